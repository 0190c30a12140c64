"""Roots of y = base + weight f(y): the jump of a bounded-kernel operator, and implicit steps."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import Array
from . import linalg as linear
from .problem import SolverError
from .system import System

ITERATIONS = 8  # Newton's method converges well before this when the guess is on the branch
ACCURACY = 1e-9  # of the last correction; quadratic convergence leaves only round-off after it
MINOR = 1e-5  # of the largest state: a smaller one is solved to the accuracy of one this size
CORRECTION = 0.3  # the largest move from the linear prediction, as a share of the state
ABSENT = 1e-30  # of the largest state: the room that a state of zero has to move
STRIDE_GROWTH, STRIDE_CUT = 3, 4
SHORTEST_STRIDE = 1e-13  # a branch that needs less has reached a fold or a pole
MAX_STRIDES = 2000


class Root(NamedTuple):
    """The end of Newton's method, with the Jacobian there. `found` has an entry for each member."""

    y: Array
    jacobian: Array
    found: Array


def _linearised(system: System, t: float, y: Array) -> tuple[Array, Array]:
    f = system.rate(t, y)
    jacobian = linear.finite(system.jacobian(t, y, f))
    return f, jacobian.reshape(len(jacobian), len(jacobian), -1)


def _correction(y: Array, residual: Array, weight: Array, jacobian: Array) -> Array:
    return linear.shifted_solver(weight[None], jacobian, y)(residual[None])[0]


def newton(system: System, t: float, base: Array, weight: Array, guess: Array) -> Root:
    """The root near `guess`. It is not found where the iteration stops contracting."""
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


def _passed(weight: Array, jacobian: Array) -> Array:
    """For each member, how many real eigenvalues of weight J are 1 or more."""
    slope = weight.reshape(len(jacobian), 1, -1) * jacobian
    counts = np.zeros(jacobian.shape[-1], dtype=int)
    if (doubtful := ~(linear.rightmost_bound(slope) < 1)).any():
        values = linear.eigenvalues(slope[:, :, doubtful])
        counts[doubtful] = ((values.imag == 0) & (values.real >= 1)).sum(axis=1)
    return counts


def jump(system: System, t: float, before: Array, weight: Any, offset: Any) -> Array:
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
        root = newton(system, t, base, reach, guess)
        now_passed = _passed(reach, root.jacobian) if root.found.any() else passed
        good = root.found & _is_near(root.y, y, guess, strict=now_passed != passed)
        if not good.all() and system.charge(~good) is not None:
            f, jacobian = _linearised(system, t, y)
            continue
        if (good | ~system.aboard).all():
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
