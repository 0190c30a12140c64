"""Newton's method, for the stages of a collocation step and for y = base + weight f(y).

A step's equations are y = history + a f(y) + gain × matrix f(y). `FullNewton` has a Jacobian at
every stage, and converges in the fewest iterations. `SimplifiedNewton` has one for the step, so
that diagonalising the stage matrix leaves a few systems of the size of the state, as in SciPy's
Radau method. It suits large systems and ensembles.

`solve_implicit` solves the second equation, and `jump` follows its root from a weight of zero.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ..checks import Array
from . import linalg
from .hooks import SINGLE, Policy
from .problem import Problem, SolverError
from .system import System
from .tableau import Tableau, apply

TOLERANCE = 0.003  # of the error tolerance, since these errors add up over the steps
NOISE = 0.3  # of the error tolerance: an iteration that stalls below this has reached round-off

# For `solve_implicit` and `jump`.
ITERATIONS = 8  # Newton's method converges well before this when the guess is on the branch
ACCURACY = 1e-9  # of the last correction; quadratic convergence leaves only round-off after it
MINOR = 1e-5  # of the largest state: a smaller one is solved to the accuracy of one this size
CORRECTION = 0.3  # the largest move from the linear prediction, as a share of the state
ABSENT = 1e-30  # of the largest state: the room that a state of zero has to move
STRIDE_GROWTH, STRIDE_CUT = 3, 4
SHORTEST_STRIDE = 1e-13  # a branch that needs less has reached a fold or a pole
MAX_STRIDES = 2000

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


class FullNewton:
    """Newton's matrix for all stages and states at once, factorised. It takes a single member.

    `coupling` is the system's `stage_coupling`.
    """

    ITERATIONS = 8
    STALLED = 0.5  # a rate of contraction that only round-off explains
    BEST_RATE = 0.0  # the lowest rate that is assumed for the next iteration

    def __init__(self, problem: Problem, stages: Stages, y: Array, f: Array) -> None:
        jacobians = linalg.finite(problem.system.jacobians(stages.t, y, f))
        self.jacobians, self._has_zeros = jacobians[..., None], 0 in y[-1].tolist()
        weights = stages.weights
        by_state = weights[:, None] if weights.ndim == 2 else weights.transpose(0, 2, 1)
        blocks = by_state[..., None] * jacobians.transpose(1, 0, 2)
        matrix = _identity(y.size) - blocks.reshape(y.size, y.size)
        self.coupling = problem.system.stage_coupling(stages.t, y, f)
        if self.coupling is not None:
            through = by_state.swapaxes(0, 1) @ self.coupling.reshape(*y.shape, -1).swapaxes(0, 1)
            matrix -= through.swapaxes(0, 1).reshape(y.size, y.size)
        self._scales = linalg.pivot_scales(y[-1])
        if self._scales is not None:
            matrix *= np.tile(self._scales, len(y))
        self._factors, self._pivots, _ = dgetrf(matrix.T, overwrite_a=True)

    def solve(self, residual: Array) -> Array:
        """The move that cancels `residual`, with a row for each stage."""
        move = dgetrs(self._factors, self._pivots, residual.ravel(), trans=1)[0]
        move = move.reshape(residual.shape)
        if self._has_zeros and not (pushed := residual.any(axis=0)).all():
            move[:, linalg.at_rest(pushed, self.jacobians[..., 0].any(axis=0))] = 0
        return move if self._scales is None else move * self._scales

    @staticmethod
    def is_stale(iteration: int, rate: float) -> bool:
        """Whether fresh Jacobians now cost less than more iterations."""
        return rate > 0.03


class SimplifiedNewton:
    """Newton's matrix with the Jacobian of mid-step, as a system for each conjugate pair."""

    ITERATIONS = 24
    STALLED = 0.9
    BEST_RATE = 0.1  # a quick first fall may be one member's, and hide another's slow one
    coupling: Array | None = None

    def __init__(self, problem: Problem, stages: Stages, y: Array, f: Array) -> None:
        middle = slice(len(y) // 2, len(y) // 2 + 1)
        jacobian = linalg.finite(problem.system.jacobians(stages.t[middle], y[middle], f[middle]))
        self.jacobians = jacobian.reshape(*jacobian.shape[:3], -1)
        values, self._to, self._back = stages.tableau.diagonalised
        weights = stages.gain * values + stages.instant
        self._solve = linalg.shifted_solver(weights, self.jacobians[0], y[middle][0])

    def solve(self, residual: Array) -> Array:
        """The move that cancels `residual`, with a row for each stage."""
        return apply(self._back, self._solve(apply(self._to, residual))).real

    @staticmethod
    def is_stale(iteration: int, rate: float) -> bool:
        """Whether the guess was so poor that the Jacobian is worth taking once more."""
        return iteration == 1 and rate > 0.1


NewtonMatrix = FullNewton | SimplifiedNewton


class NewtonResult(NamedTuple):
    """Where the iteration ended. `sizes` holds its last move over the tolerance."""

    converged: bool
    y: Array
    f: Array
    matrix: NewtonMatrix
    sizes: Array


def solve_stages(
    problem: Problem, kind: type[NewtonMatrix], stages: Stages, y: Array, atol: Array
) -> NewtonResult:
    """Solve for the stages, from the guess `y`, to a small share of atol + rtol |y|."""
    previous, stale = math.inf, True
    for iteration in range(kind.ITERATIONS):
        problem.system.hooks.on_iterate(y)
        f = problem.system.rates(stages.t, y)
        if stale:
            matrix = kind(problem, stages, y, f)
            problem.stats.nlu += 1
        move = matrix.solve(stages.history + apply(stages.weights, f) - y)
        y = y + move
        sizes = np.abs(move) / (atol + problem.rtol * np.abs(y))
        size = float(_largest(sizes, None))
        rate = size / previous if previous else 0.0
        believed = max(rate, kind.BEST_RATE)
        left = size * min(believed / (1 - believed), 1) if iteration and rate < 1 else size
        if left < TOLERANCE or (rate > kind.STALLED and size < NOISE):
            # Moving f along with y keeps the integral equation, and so conservation, exact.
            f = f + linalg.matvec(matrix.jacobians, move)
            if matrix.coupling is not None:
                f += (matrix.coupling @ move.ravel()).reshape(f.shape)
            return NewtonResult(True, y, f, matrix, sizes)
        if not size < math.inf or (iteration > 2 and rate > 1):
            break
        next_will_do = left * rate < TOLERANCE
        previous, stale = size, kind.is_stale(iteration, rate) and not next_will_do
    return NewtonResult(False, y, f, matrix, sizes)


class Root(NamedTuple):
    """The last iterate and its Jacobian. `found` says for each member whether it is a root."""

    y: Array
    jacobian: Array
    found: Array


def _linearised(system: System, t: float, y: Array) -> tuple[Array, Array]:
    f = system.rate(t, y)
    return f, system.finite_jacobian(t, y, f)


def _correction(y: Array, residual: Array, weight: Array, jacobian: Array) -> Array:
    return linalg.shifted_solver(weight[None], jacobian, y)(residual[None])[0]


def solve_implicit(system: System, t: float, base: Array, weight: Array, guess: Array) -> Root:
    """The root of y = base + weight f(t, y) near `guess`, if the iteration keeps contracting."""
    y, previous = guess, np.full(system.members, np.inf)
    for _ in range(ITERATIONS):
        f, jacobian = _linearised(system, t, y)
        move = _correction(y, base + weight * f - y, weight, jacobian)
        y = y + move
        moves, sizes = (np.abs(values).reshape(-1, system.members) for values in (move, y))
        largest = moves.max(axis=0)
        close = (moves <= ACCURACY * (sizes + MINOR * sizes.max(axis=0))).all(axis=0)
        found = close & (largest < np.inf)
        contracting = largest < previous
        if (found | ~contracting).all():
            break
        previous = np.where(contracting, largest, -1.0)  # a member that has failed stays so
    return Root(y, jacobian, found)


def _eigenvalues_past_one(weight: Array, jacobian: Array) -> Array:
    """For each member, how many real eigenvalues of weight J are 1 or more."""
    slope = weight.reshape(len(jacobian), 1, -1) * jacobian
    counts = np.zeros(jacobian.shape[-1], dtype=int)
    if (doubtful := ~(linalg.rightmost_bound(slope) < 1)).any():
        values = linalg.eigenvalues(slope[:, :, doubtful])
        counts[doubtful] = ((values.imag == 0) & (values.real >= 1)).sum(axis=1)
    return counts


def jump(
    system: System, t: float, before: Array, weight: Any, offset: Any, policy: Policy = SINGLE
) -> Array:
    """The root of y = before + θ weight (f(t, y) - offset), followed from θ = 0 to θ = 1.

    The other roots are spurious, often with negative populations. To land on one, a real
    eigenvalue of θ weight J must pass 1, so a stride over which one does is held to a strict test.
    """
    weight = weight + np.zeros(len(before))
    theta, stride, y, passed = 0.0, 1.0, before, np.zeros(system.members, dtype=int)
    f, jacobian = _linearised(system, t, y)
    for _ in range(MAX_STRIDES):
        target = min(theta + stride, 1.0)
        base, reach = before - target * weight * offset, target * weight
        guess = y + _correction(y, base + reach * f - y, reach, jacobian)
        root = solve_implicit(system, t, base, reach, guess)
        now_passed = _eigenvalues_past_one(reach, root.jacobian) if root.found.any() else passed
        good = root.found & _is_near(root.y, y, guess, strict=now_passed != passed)
        if not good.all() and policy.charge(~good):
            f, jacobian = _linearised(system, t, y)
            continue
        if (good | ~policy.active).all():
            if target == 1:
                return root.y
            y, jacobian, passed = root.y, root.jacobian, now_passed
            theta, stride, f = target, STRIDE_GROWTH * stride, system.rate(t, root.y)
            continue
        stride = (target - theta) / STRIDE_CUT
        if stride < SHORTEST_STRIDE * theta or stride < SHORTEST_STRIDE**2:
            break
    raise SolverError(
        t,
        f"the jump has no solution, as the branch of y = y0 + a f(y) that starts at a = 0 ends "
        f"at a = {theta * weight.max():.4g}, before the operator's a = {weight.max():.4g}",
        "Use an order nearer 1, slower rates or the Caputo operator; "
        'initial="continuous" avoids a jump at the start',
    )


def _is_near(root: Array, last: Array, guess: Array, strict: Array) -> Array:
    """For each member, whether `root` is near the guess, or if `strict` near the last root."""
    root, last, guess = (values.reshape(-1, len(strict)) for values in (root, last, guess))
    largest = np.abs(last).max(axis=0)
    move = np.where(strict, root - last, root - guess)
    loose = np.maximum(largest, np.abs(guess).max(axis=0))
    room = np.where(strict, np.abs(last) + ABSENT * largest, loose)
    return (np.abs(move) <= CORRECTION * room).all(axis=0)
