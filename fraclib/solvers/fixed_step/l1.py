"""The L1 scheme for the Caputo derivative, split into a Markov term and a memory trace."""

from functools import partial

import numpy as np
from scipy.special import gamma

from ...checks import Array
from ..newton import solve_implicit
from ..problem import Problem, SolverError
from ..solution import Solution
from .stepping import HistoryConvolution, march, require_caputo
from .weights import by_state, power_differences


def l1(problem: Problem, *, step: float | None = None, implicit: bool = False) -> Solution:
    """y[n] = Markov term - memory trace, where

        Markov term  = y[n-1] + h^α Γ(2-α) f
        memory trace = sum over k < n-1 of (y[k+1] - y[k]) ((n-k)^(1-α) - (n-1-k)^(1-α)).

    With f at t[n-1] the scheme is explicit and of order 1. With `implicit`, f is at t[n]; the
    order is then 2-α on smooth solutions, and still 1 on those that start like t^α.
    """
    require_caputo(problem, "L1")
    if not implicit:
        return march(problem, step, _l1, "L1")
    return march(problem, step, partial(_l1, implicit=True), "implicit L1", check_stability=False)


def _l1(
    problem: Problem, t: Array, h: float, implicit: bool = False
) -> tuple[Array, dict[str, Array]]:
    order, system, lags = problem.weights[2], problem.system, np.arange(1.0, len(t))
    gain = np.full_like(problem.y0, h**order * gamma(2 - order))
    weights = by_state(lambda alpha: np.r_[0, power_differences(lags, 1 - alpha)][None], order)
    history = HistoryConvolution(weights, len(gain))
    y, memory = np.full((len(t), len(gain)), np.nan), np.zeros((len(t) + 1, len(gain)))
    y[0] = problem.y0
    for n in range(1, len(t)):
        if not implicit:
            y[n] = y[n - 1] + gain * system.rate(t[n - 1], y[n - 1]) - memory[n]
        elif (root := solve_implicit(system, t[n], y[n - 1] - memory[n], gain, y[n - 1])).found:
            y[n] = root.y
        else:
            raise SolverError(t[n - 1], "Newton's method failed in an L1 step", "Shorten the step")
        memory[n + 1] = history.push(y[n] - y[n - 1])[0]
    return y, {"markov": y + memory[:-1], "memory": memory[:-1]}
