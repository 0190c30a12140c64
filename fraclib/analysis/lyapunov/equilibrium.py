"""Refining a stated equilibrium to exact fractions, or else to high precision."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..formatting import readable
from ..signs.evaluation import Evaluator
from ..signs.region import Substitution

DIGITS = 200  # so that fractions with up to MAX_DENOMINATOR are recognised
MAX_DENOMINATOR = 10**80
SETTLED = sp.Rational(1, 10**180)  # of the size of its terms: a smaller rate is zero
ITERATIONS = 100  # each gains about as many digits as the Jacobian's floats hold
ROUNDING = 5e-3  # relative: the most that is lost in printing a number to three digits


class RefinedEquilibrium(NamedTuple):
    """An equilibrium in fractions, which are `exact` or have 180 digits.

    If the stated point is no equilibrium, `fault` says why.
    """

    state: dict[sp.Symbol, sp.Rational]
    exact: bool = False
    fault: str = ""


def refine_equilibrium(
    rates: Mapping[sp.Symbol, Sequence[sp.Expr]],
    planes: Sequence[sp.Expr],
    stars: Substitution,
    point: Substitution,
    parameters: Substitution,
) -> RefinedEquilibrium:
    """The equilibrium nearest to `point`, whose floats may be rounded but whose formulas may not.

    `rates` holds what must vanish for each state. Rounded values are also moved onto `planes`.
    """
    start = {x: _number(x, formula.xreplace(parameters)) for x, formula in point.items()}
    rounded = [x for x, formula in point.items() if formula.is_Float]
    own = {star: x for x, star in stars.items()}
    steady = [part.xreplace(parameters) for parts in rates.values() for part in parts]
    flat = [plane.xreplace(own).xreplace(parameters) for plane in planes]
    for zeros in ([*steady, *flat], steady):
        found = _refined(zeros, start, rounded)
        if found and all(abs(found[x] - start[x]) <= ROUNDING * abs(found[x]) for x in rounded):
            precise = {x: sp.Rational(value) for x, value in found.items()}
            simple = {x: value.limit_denominator(MAX_DENOMINATOR) for x, value in precise.items()}
            is_near = all(
                abs(simple[x] - v) <= sp.sqrt(SETTLED) * abs(v) for x, v in precise.items()
            )
            is_rational = all(zero.is_rational_function() for zero in zeros)
            if is_near and is_rational and all(zero.xreplace(simple) == 0 for zero in zeros):
                return RefinedEquilibrium(simple, exact=True)
            if not any(precise.values()):
                return RefinedEquilibrium(precise, exact=True)
            return RefinedEquilibrium(precise)
    state = {x: sp.Rational(value) for x, value in start.items()}
    return RefinedEquilibrium(state, fault=_fault(rates, start, parameters))


def _number(state: sp.Symbol, formula: sp.Expr) -> sp.Expr:
    value = sp.Float(str(formula), DIGITS) if formula.is_Float else sp.N(formula, DIGITS)
    if not value.is_real:
        raise ValueError(f"the equilibrium's {state} is no real number at the model's values")
    return value


def _misses(zeros: Sequence[sp.Expr], point: Substitution) -> tuple[list[sp.Expr], list[float]]:
    """Each formula's residual relative to the size of its terms, and those sizes."""
    evaluate = Evaluator({x: float(value) for x, value in point.items()})
    sizes = [float(np.nan_to_num(evaluate(zero)[1])) or 1.0 for zero in zeros]
    values = [sp.N(zero.xreplace(point), DIGITS) for zero in zeros]
    return [value / sp.Rational(size) for value, size in zip(values, sizes, strict=True)], sizes


def _refined(
    zeros: Sequence[sp.Expr], start: Substitution, rounded: Sequence[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr] | None:
    """Newton's method, by least squares because a conserved total makes the Jacobian singular."""
    point = dict(start)
    zeros_at = {x: value for x, value in start.items() if value.is_zero}
    slopes = [[x * zero.xreplace(zeros_at).diff(x) for x in rounded] for zero in zeros]
    for _ in range(ITERATIONS):
        misses, sizes = _misses(zeros, point)
        if not all(miss.is_real for miss in misses):
            return None
        if (worst := max(map(abs, misses), default=0)) <= SETTLED:
            return point
        evaluate = Evaluator({x: float(value) for x, value in point.items()})
        jacobian = np.array([[evaluate(slope)[0] for slope in row] for row in slopes])
        if not rounded or not np.isfinite(jacobian).all():
            return None
        shares = [float(miss / worst) for miss in misses]
        steps = np.linalg.lstsq(jacobian / np.c_[sizes], shares, rcond=None)[0]
        if not 0 < np.abs(steps).max() * float(worst) < 1:
            return None
        for x, step in zip(rounded, steps, strict=True):
            point[x] *= 1 - sp.Rational(step) * worst
    return None


def _fault(
    rates: Mapping[sp.Symbol, Sequence[sp.Expr]], point: Substitution, parameters: Substitution
) -> str:
    """Which derivative is furthest from zero, in words."""
    found = []
    for state, parts in rates.items():
        misses, sizes = _misses([part.xreplace(parameters) for part in parts], point)
        if not all(miss.is_real for miss in misses):
            raise ValueError(f"the equation for {state} has no value at the equilibrium")
        for miss, size in zip(misses, sizes, strict=True):
            words = "changes with t" if len(parts) > 1 else f"is {readable(float(miss * size))}"
            found.append((abs(miss), f"d{state}/dt {words} there"))
    return max(found)[1]
