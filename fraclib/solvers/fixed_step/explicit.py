"""Four explicit schemes for y = y0 + a f + b I^β[f], which differ in how they sum the past.

Each takes the term a f from the step before, as papers do. So where a ≠ 0 the order is 1, and no
step is stable once |aλ| > 1 for an eigenvalue λ of the Jacobian.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...checks import Array
from ..problem import Problem
from ..solution import Solution
from .stepping import HistoryConvolution, march, require_caputo
from .weights import binomials, by_state, moments

# Newton's form of f within a step is f + s ∇f + s (s + 1)/2 ∇²f. These are its powers of s.
NEWTON_FORM = np.array([[1, 0, 0], [0, 1, 0], [0, 1 / 2, 1 / 2]])

Weights = Callable[[float, int], Array]  # from β and the lags, a row for each of f, ∇f and ∇²f


def euler(problem: Problem, *, step: float | None = None, memory: bool = True) -> Solution:
    """Fractional Euler: f is constant within each step. With m = n - k,

        y[n] = y0 + a f[n-1] + b h^β/Γ(β+1) Σ (m^β - (m-1)^β) f[k].

    Without `memory` it is the "generalised Euler method", y[n] = y[n-1] + h^α/Γ(α+1) f[n-1], which
    keeps the newest weight for all lags and does not converge below order 1.
    """
    if memory:
        return _solve(problem, step, "Euler", partial(_polynomial, 0))
    require_caputo(problem, "Euler's scheme without memory")

    def newest(beta: float, lags: int) -> Array:
        return np.pad(moments(beta, 1, 0), [(0, 0), (0, lags - 1)])

    return _solve(problem, step, "memoryless Euler", newest)


def grunwald_letnikov(
    problem: Problem, *, step: float | None = None, subtract_y0: bool = True
) -> Solution:
    """Σ (-1)^m C(α, m) (y[n-m] - y0) = h^α f[n-1] under Caputo, solved for y in terms of f.

    That gives the integral the weights of `binomials`, which serve every operator. Without
    `subtract_y0` the sum is over y itself, so y0 fades, and the sooner the shorter the step.
    """
    if not subtract_y0:
        require_caputo(problem, "Grünwald-Letnikov without subtract_y0")

    def weights(beta: float, lags: int) -> Array:
        return binomials(beta, lags)[None]

    return _solve(problem, step, "Grünwald-Letnikov", weights, fading=not subtract_y0)


def toufik_atangana(
    problem: Problem, *, step: float | None = None, drop_start: bool = False
) -> Solution:
    """Toufik and Atangana (2017): within each step, f is the line through f[k-1] and f[k].

    The first step has no f[-1], so f is constant there; `drop_start` leaves it out of the sum.
    At order 1 this is the two-step Adams-Bashforth method.
    """
    weights = partial(_polynomial, 1)
    return _solve(problem, step, "Toufik-Atangana", weights, dropped=1 if drop_start else 0)


def newton_polynomial(
    problem: Problem, *, step: float | None = None, drop_start: bool = False
) -> Solution:
    """Atangana and Araz: within each step, f is the parabola through f[k-2], f[k-1] and f[k].

    It is constant in the first step and a line in the second; `drop_start` leaves both out of the
    sum. At order 1 this is the three-step Adams-Bashforth method.
    """
    weights = partial(_polynomial, 2)
    return _solve(problem, step, "Newton polynomial", weights, dropped=2 if drop_start else 0)


def _polynomial(degree: int, beta: float, lags: int) -> Array:
    return NEWTON_FORM[: degree + 1, : degree + 1] @ moments(beta, lags, degree)


def _solve(
    problem: Problem,
    step: float | None,
    name: str,
    weights: Weights,
    dropped: int = 0,
    fading: bool = False,
) -> Solution:
    return march(problem, step, partial(_steps, weights, dropped, fading), name)


def _steps(
    weights: Weights, dropped: int, fading: bool, problem: Problem, t: Array, h: float
) -> tuple[Array, dict[str, Array]]:
    a, b, beta = problem.operator.weights
    y = np.zeros((len(t), len(problem.y0)))  # each row holds its change until its step is taken
    y[0] = problem.y0
    if fading:
        y[1:] = y[0] * by_state(lambda order: binomials(order, len(t))[None], beta)[0, 2:]
    rows = b * h**beta * by_state(lambda order: weights(order, len(t) - 1), beta)
    sums = [HistoryConvolution(row[None], y.shape[1]) for row in rows]
    jumps = np.any(a)
    last = problem.system.rate(t[0], y[0]) if problem.operator.continuous else 0.0
    differences: list[Array] = []  # f, ∇f and ∇²f, as far as they exist yet
    for k in range(len(t) - 1):
        earlier, differences = differences, [problem.system.rate(t[k], y[k])]
        for before in earlier[: len(sums) - 1]:
            differences.append(differences[-1] - before)
        change = y[k + 1]
        if jumps:
            change += a * (differences[0] - last)
            last = differences[0]
        for j, history in enumerate(sums):
            change += history.push(differences[j] if k >= max(j, dropped) else 0.0)[0]
        change += y[k]
    return y, {}
