"""Which parameters carry a unit of time, read from the equations."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from .expressions import TIME, symbol


def timed_parameters(equations: Iterable[sp.Expr], parameters: Sequence[str]) -> list[str]:
    """The rates (and durations) among the parameters, given that every equation is per time.

    Each parameter has an unknown power of 1/time. Terms that are added must agree, which gives
    linear equations; of their solutions the one with the fewest rates, then durations, is taken.
    Parameters that only scale t, as in a seasonal forcing, keep their units and are left out.
    """
    unit = dict(zip(map(symbol, parameters), np.eye(len(parameters)), strict=True))
    zero = np.zeros(len(parameters))
    rows: list[np.ndarray] = []

    def dimension(part: sp.Expr) -> np.ndarray:
        if part.is_Mul:
            return sum(map(dimension, part.args), zero)
        if part.is_Pow and part.exp.is_Number:
            return float(part.exp) * dimension(part.base)
        if part.is_Add or isinstance(part, sp.Min | sp.Max | sp.Abs):
            first, *others = map(dimension, part.args)
            rows.extend(first - other for other in others)
            return first
        if not part.has(TIME) and not isinstance(part, sp.Heaviside):
            rows.extend(map(dimension, part.args))  # a function's argument is a pure number
        return unit.get(part, zero)

    totals = [dimension(equation) for equation in equations if equation != 0]
    matrix, wanted = np.array([*totals, *rows]), [1] * len(totals) + [0] * len(rows)
    answers = []
    for tilt in (1e-4, -1e-4) if parameters else ():  # opposite tie-breaks expose an ambiguity
        cost = 1 + tilt * np.sqrt(np.arange(len(parameters)))
        best = linprog(np.r_[cost, 3 * cost], A_eq=np.c_[matrix, -matrix], b_eq=wanted)
        if best.success:
            powers = np.subtract(*best.x.reshape(2, -1))
            answers.append(
                [p for p, power in zip(parameters, powers, strict=True) if abs(power) > 1e-6]
            )
    if len(answers) < 2:
        raise ValueError("no choice of rates gives every term the unit 1/time; declare rates=[...]")
    if answers[0] != answers[1]:
        unsure = ", ".join(sorted(set(answers[0]) ^ set(answers[1])))
        raise ValueError(
            f"the equations do not tell which of {unsure} is a rate; declare rates=[...]"
        )
    return answers[0]
