"""Dimensional analysis: which parameters carry a unit of time."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from .expressions.parser import TIME, symbol
from .expressions.past import Past
from .expressions.piecewise import Cases, Condition

DURATION_COST = 3  # against 1 for a rate: models have far more rates than durations
TILT = 1e-4  # of the costs: enough to break a tie, and too little to change any other choice
ROUND_OFF = 1e-6  # a power of 1/time below this is the linear program's zero


def rate_parameters(equations: Iterable[sp.Expr], parameters: Sequence[str]) -> list[str]:
    """The rates (and durations) among the parameters, given that every equation is per time.

    Each parameter has an unknown power of 1/time. Terms that are added must agree, which gives
    linear equations; of their solutions the one with the fewest rates, then durations, is taken.
    Parameters that only scale t, as in a seasonal forcing, or only delay a state, keep their units
    and are left out.
    """
    unit = dict(zip(map(symbol, parameters), np.eye(len(parameters)), strict=True))
    zero = np.zeros(len(parameters))
    rows: list[np.ndarray] = []

    def dimension(part: sp.Expr) -> np.ndarray:
        if part.is_Mul:
            return sum(map(dimension, part.args), zero)
        if part.is_Pow and part.exp.is_Number:
            return float(part.exp) * dimension(part.base)
        if part.is_Add or isinstance(part, sp.Min | sp.Max | sp.Abs | Cases):
            alike = part.args[::2] if isinstance(part, Cases) else part.args
            first, *others = [dimension(x) for x in alike if x != 0] or [zero]
            rows.extend(first - other for other in others)
            return first
        if not part.has(TIME) and not isinstance(part, sp.Heaviside | Condition | Past):
            rows.extend(map(dimension, part.args))  # a function's argument is a pure number
        elif part.is_Pow and not part.exp.has(TIME):
            rows.append(dimension(part.exp))  # and so is the d in t^(d - 1)
        return unit.get(part, zero)

    totals = [dimension(equation) for equation in equations if equation != 0]
    matrix, wanted = np.array([*totals, *rows]), [1] * len(totals) + [0] * len(rows)
    answers = []
    for tilt in (TILT, -TILT) if parameters else ():  # opposite tie-breaks expose an ambiguity
        cost = 1 + tilt * np.sqrt(np.arange(len(parameters)))
        # Each power is its positive part, that of a rate, less its negative part.
        costs = np.concatenate([cost, DURATION_COST * cost])
        best = linprog(costs, A_eq=np.hstack([matrix, -matrix]), b_eq=wanted)
        if best.success:
            positive, negative = best.x.reshape(2, -1)
            timed = np.flatnonzero(np.abs(positive - negative) > ROUND_OFF).tolist()
            answers.append([parameters[i] for i in timed])
    if len(answers) < 2:
        raise ValueError("no choice of rates gives every term the unit 1/time; declare rates=[...]")
    if answers[0] != answers[1]:
        unsure = ", ".join(sorted(set(answers[0]) ^ set(answers[1])))
        raise ValueError(
            f"the equations do not tell which of {unsure} is a rate; declare rates=[...]"
        )
    return answers[0]
