"""Newton's method on the equations of a step: y = history + a f(y) + gain × matrix f(y).

The iteration is one, and its linear systems are solved in one of two ways. `Whole` has a Jacobian
at every stage, and converges in the fewest iterations. `Split` has one for the step, so that
diagonalising the stage matrix leaves a few systems of the size of the state. It suits large systems
and batches. SciPy's Radau method splits its three stages in the same way.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ..checks import Array
from . import linalg as linear
from .problem import Problem
from .tableau import Tableau, apply

TOLERANCE = 0.003  # of the error tolerance, since these errors add up over the steps
NOISE = 0.3  # of the error tolerance: an iteration that stalls below this has reached round-off

_identity = cache(np.eye)
_largest = np.maximum.reduce  # as ndarray.max, without its wrapper in Python


class Stages:
    """A step's equations, y = history + weights f(t, y).

    `instant` is a, and `gain` is b h^β: numbers, or arrays with one for each entry of the state.
    """

    def __init__(self, t: Any, history: Array, tableau: Tableau, instant: Any, gain: Any) -> None:
        self.t, self.history, self.tableau = t, history, tableau
        self.instant, self.gain = instant, gain
        matrix, shared = tableau.matrix, not isinstance(gain, np.ndarray)
        self.weights = gain * (matrix if shared else matrix.reshape(len(matrix), len(matrix), -1))
        if not shared or instant:
            diagonal = _identity(len(matrix))
            self.weights += instant * (diagonal if shared else diagonal[:, :, None])


class Whole:
    """Newton's matrix for all stages and states at once, factorised. It takes a single member.

    `across` is how f at one stage depends on y at the others, in a step longer than a delay.
    """

    ITERATIONS = 8
    STALLED = 0.5  # a rate of contraction that only round-off explains
    BEST_RATE = 0.0  # the least that is believed of the next one

    def __init__(self, problem: Problem, stages: Stages, y: Array, f: Array) -> None:
        jacobians = linear.finite(problem.system.jacobians(stages.t, y, f))
        self.jacobians, self._has_zeros = jacobians[..., None], 0 in y[-1].tolist()
        weights = stages.weights
        by_state = weights[:, None] if weights.ndim == 2 else weights.transpose(0, 2, 1)
        coupling = by_state[..., None] * jacobians.transpose(1, 0, 2)
        matrix = _identity(y.size) - coupling.reshape(y.size, y.size)
        self.across = problem.delayed.across_stages(stages.t, y, f) if problem.delayed else None
        if self.across is not None:
            through = by_state.swapaxes(0, 1) @ self.across.reshape(*y.shape, -1).swapaxes(0, 1)
            matrix -= through.swapaxes(0, 1).reshape(y.size, y.size)
        self._scales = linear.pivot_scales(y[-1])
        if self._scales is not None:
            matrix *= np.tile(self._scales, len(y))
        self._factors, self._pivots, _ = dgetrf(matrix.T, overwrite_a=True)

    def solve(self, residual: Array) -> Array:
        """The move that cancels `residual`, with a row for each stage."""
        move = dgetrs(self._factors, self._pivots, residual.ravel(), trans=1)[0]
        move = move.reshape(residual.shape)
        if self._has_zeros and not (pushed := residual.any(axis=0)).all():
            move[:, linear.at_rest(pushed, self.jacobians[..., 0].any(axis=0))] = 0
        return move if self._scales is None else move * self._scales

    @staticmethod
    def is_stale(iteration: int, rate: float) -> bool:
        """Whether fresh Jacobians now cost less than more iterations."""
        return rate > 0.03


class Split:
    """Newton's matrix with the Jacobian of mid-step at every stage, as one system a pair."""

    ITERATIONS = 24
    STALLED = 0.9
    BEST_RATE = 0.1  # a quick first fall may be one member's, and hide another's slow one
    across: Array | None = None

    def __init__(self, problem: Problem, stages: Stages, y: Array, f: Array) -> None:
        middle = slice(len(y) // 2, len(y) // 2 + 1)
        jacobian = linear.finite(problem.system.jacobians(stages.t[middle], y[middle], f[middle]))
        self.jacobians = jacobian.reshape(*jacobian.shape[:3], -1)
        values, self._to, self._back = stages.tableau.diagonalised
        weights = stages.gain * values + stages.instant
        self._solve = linear.shifted_solver(weights, self.jacobians[0], y[middle][0])

    def solve(self, residual: Array) -> Array:
        """The move that cancels `residual`, with a row for each stage."""
        return apply(self._back, self._solve(apply(self._to, residual))).real

    @staticmethod
    def is_stale(iteration: int, rate: float) -> bool:
        """Whether the guess was so poor that the Jacobian is worth taking once more."""
        return iteration == 1 and rate > 0.1


class Outcome(NamedTuple):
    """Where the iteration ended. `sizes` holds its last move over the tolerance."""

    converged: bool
    y: Array
    f: Array
    matrix: Whole | Split
    sizes: Array


def newton(
    problem: Problem, kind: type[Whole] | type[Split], stages: Stages, y: Array, floor: Array
) -> Outcome:
    """Solve for the stages, from the guess `y`, to a small share of floor + rtol |y|."""
    previous, stale = math.inf, True
    for iteration in range(kind.ITERATIONS):
        if problem.record:
            problem.record.suppose(y)
        f = problem.system.rates(stages.t, y)
        if stale:
            matrix = kind(problem, stages, y, f)
            problem.work.nlu += 1
        move = matrix.solve(stages.history + apply(stages.weights, f) - y)
        y = y + move
        sizes = np.abs(move) / (floor + problem.rtol * np.abs(y))
        size = float(_largest(sizes, None))
        rate = size / previous if previous else 0.0
        believed = max(rate, kind.BEST_RATE)
        left = size * min(believed / (1 - believed), 1) if iteration and rate < 1 else size
        if left < TOLERANCE or (rate > kind.STALLED and size < NOISE):
            # Moving f along with y keeps the integral equation, and so conservation, exact.
            f = f + linear.times(matrix.jacobians, move)
            if matrix.across is not None:
                f += (matrix.across @ move.ravel()).reshape(f.shape)
            return Outcome(True, y, f, matrix, sizes)
        if not size < math.inf or (iteration > 2 and rate > 1):
            break
        next_will_do = left * rate < TOLERANCE
        previous, stale = size, kind.is_stale(iteration, rate) and not next_will_do
    return Outcome(False, y, f, matrix, sizes)
