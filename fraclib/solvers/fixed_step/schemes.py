"""The fixed-step schemes that papers use, by the names that `solve` takes."""

from collections.abc import Callable

from ..solution import Solution
from .explicit import euler, grunwald_letnikov, newton_polynomial, toufik_atangana
from .l1 import l1
from .laplace import laplace_iteration
from .predictor_corrector import predictor_corrector

SCHEMES: dict[str, Callable[..., Solution]] = {
    "euler": euler,
    "grunwald-letnikov": grunwald_letnikov,
    "toufik-atangana": toufik_atangana,
    "newton-polynomial": newton_polynomial,
    "l1": l1,
    "predictor-corrector": predictor_corrector,
    "laplace": laplace_iteration,
}
