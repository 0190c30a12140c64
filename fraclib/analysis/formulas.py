"""A printed formula against the derived one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..models import Model
from ..models.compiled import jacobian
from .symbolic import time_limit

POINTS = 30  # at random; two different analytic formulas agree at one with probability zero
DIGITS = 60


@dataclass(frozen=True)
class FormulaCheck:
    """True if the formulas agree: `proved` by algebra, or else at every sampled point.

    Otherwise they take the values `printed` and `derived` at `counterexample`, which is the
    model's own values if those show the difference. `entries` lists where two lists or
    matrices differ, counting from 1.
    """

    agrees: bool
    proved: bool = False
    counterexample: dict[str, float] | None = None
    printed: float | complex | None = None
    derived: float | complex | None = None
    entries: tuple[Any, ...] = ()
    at_model_values: bool = False

    def __bool__(self) -> bool:
        return self.agrees

    def __str__(self) -> str:
        if self.agrees:
            return (
                "the formulas are identical"
                if self.proved
                else f"the formulas agree at {POINTS} random points"
            )
        values = ", ".join(
            f"{name} = {value:.6g}" for name, value in (self.counterexample or {}).items()
        )
        point = "the model's values" if self.at_model_values else values
        entry = f"entry {self.entries[0]} is" if self.entries else "it gives"
        return (
            f"{entry} {self.printed:.6g} as printed and {self.derived:.6g} as derived, at {point}"
        )


def jacobian_formula(model: Model, at: Mapping[str, Any] | None = None) -> sp.Matrix:
    """The Jacobian in SymPy, with the formulas in `at` put in for those states."""
    size = len(model.states)
    matrix = sp.Matrix(size, size, jacobian(tuple(model.equations.values()), model.states))
    return matrix.xreplace(
        {model.expression(k): model.expression(v) for k, v in (at or {}).items()}
    )


def characteristic_coefficients(matrix: sp.Matrix) -> list[sp.Expr]:
    """The coefficients of det(λ - matrix), highest power first."""
    # One symbol for each entry keeps the determinant short.
    stand_ins = {entry: sp.Dummy() for entry in matrix if entry != 0}
    with time_limit():
        plain = matrix.applyfunc(lambda entry: stand_ins.get(entry, 0)).charpoly()
    back = {dummy: entry for entry, dummy in stand_ins.items()}
    return [c.xreplace(back) for c in plain.all_coeffs()]


def check_formula(
    model: Model,
    printed: Any,
    derived: Any,
    extra: Mapping[str, float] | None = None,
    *,
    prove: bool = True,
) -> FormulaCheck:
    """Compare two formulas, or two lists or matrices of them, given as text or in SymPy.

    They may use the model's names, and the `extra` ones, which come with a typical value.
    `prove=False` skips the algebra, for formulas that take long to multiply out.
    """
    typical = {**model.parameters, **model.initial, **(extra or {})}
    left, right = (model.matrix(formula, extra or ()) for formula in (printed, derived))
    if left.shape != right.shape:
        raise ValueError(f"the printed shape {left.shape} differs from the derived {right.shape}")
    proved = [a == b or (prove and _is_zero(a - b)) for a, b in zip(left, right, strict=True)]
    open_entries = [i for i, zero in enumerate(proved) if not zero]
    if not open_entries:
        return FormulaCheck(True, proved=True)

    pairs = [[left[i], right[i]] for i in open_entries]
    used = sorted(sp.Matrix(pairs).free_symbols, key=str)
    function = sp.lambdify(used, pairs, "mpmath", dummify=True)
    centre = np.array([typical.get(s.name, 1.0) for s in used])
    factors = 10 ** np.random.default_rng(0).uniform(-1, 1, (POINTS, len(used)))
    points: list[Any] = [
        centre,
        *([float(f"{x:.2g}") for x in row] for row in np.where(centre, centre, 1) * factors),
    ]
    evaluated = 0
    with mpmath.workdps(DIGITS):
        for number, point in enumerate(points):
            try:
                values = function(*(mpmath.mpf(repr(float(x))) for x in point))
            except ZeroDivisionError:
                continue
            evaluated += 1
            wrong = [
                k
                for k, (a, b) in enumerate(values)
                if abs(a - b) > 1e-30 * (abs(a) + abs(b)) + 1e-45
            ]
            if wrong:
                a, b = (
                    complex(v) if mpmath.im(v) else float(mpmath.re(v)) for v in values[wrong[0]]
                )
                involved = sp.Matrix(pairs[wrong[0]]).free_symbols
                example = {
                    s.name: float(x) for s, x in zip(used, point, strict=True) if s in involved
                }
                places = (
                    [divmod(open_entries[k], left.cols) for k in wrong] if len(left) > 1 else []
                )
                entries = tuple((r + 1, c + 1) if left.cols > 1 else r + 1 for r, c in places)
                return FormulaCheck(
                    False, False, example, a, b, entries, at_model_values=number == 0
                )
    if not evaluated:
        raise ValueError("a formula divides by zero at every point tried")
    return FormulaCheck(True)


def _is_zero(difference: sp.Expr) -> bool:
    """Whether multiplying out shows it."""
    if difference == 0 or not difference.free_symbols:
        return bool(difference == 0)
    # A value at one point settles most unequal pairs, far sooner than cancelling would.
    ordered = sorted(difference.free_symbols, key=str)
    probe = difference.xreplace({s: sp.Rational(7 + i * i, 13 + i) for i, s in enumerate(ordered)})
    if probe.is_Rational and probe != 0:
        return False
    try:
        with time_limit():
            return bool(sp.expand(sp.together(difference).as_numer_denom()[0]) == 0)
    except TimeoutError:
        return False
