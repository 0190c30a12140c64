"""Roots of y = base + weight f(y): the jump of a bounded-kernel operator, and implicit steps."""

import numpy as np

from ..checks import Array
from .problem import SolverError
from .system import System

ITERATIONS = 8  # Newton's method converges well before this when the guess is on the branch
ACCURACY = 1e-9  # of the last correction; quadratic convergence leaves only round-off after it
CORRECTION = 0.3  # the largest move from the tangent's prediction, as a share of the state
SHORTEST_STRIDE = 1e-13  # a branch that needs less has reached a fold or a pole
MAX_STRIDES = 2000


def newton(
    system: System, t: float, base: Array, weight: Array, guess: Array
) -> tuple[Array, Array] | None:
    """The root near `guess` and the Jacobian there, or None if the iteration does not contract."""
    y, previous = guess, np.inf
    for _ in range(ITERATIONS):
        f = system.rate(t, y)
        jacobian = system.jacobian(t, y, f)
        try:
            move = np.linalg.solve(np.eye(len(y)) - weight[:, None] * jacobian, base + weight * f - y)
        except np.linalg.LinAlgError:
            return None
        y, size = y + move, np.abs(move).max()
        if (np.abs(move) <= ACCURACY * (np.abs(y) + 1e-5 * np.abs(y).max())).all():
            return y, jacobian
        if not size < previous:
            return None
        previous = size
    return None


def jump(system: System, t: float, before: Array, weight: Array, offset: Array) -> Array:
    """The root of y = before + θ weight (f(t, y) - offset), followed from θ = 0 to θ = 1.

    The other roots are spurious, often with negative populations. To land on one, a real
    eigenvalue of θ weight J must pass 1, so a stride over which one does is held to a strict test.
    """
    theta, stride, y, passed = 0.0, 1.0, before, 0
    tangent = weight * (system.rate(t, y) - offset)
    for _ in range(MAX_STRIDES):
        target = min(theta + stride, 1.0)
        guess = y + (target - theta) * tangent
        root = newton(system, t, before - target * weight * offset, target * weight, guess)
        if root is not None:
            new, slope = root[0], target * weight[:, None] * root[1]
            eigenvalues = np.linalg.eigvals(slope)
            now_passed = int(((eigenvalues.imag == 0) & (eigenvalues.real >= 1)).sum())
            size = np.maximum(np.abs(y), np.abs(guess))
            room = size.max() if now_passed == passed else size + 1e-30 * size.max()
            if (np.abs(new - guess) <= CORRECTION * room).all():
                if target == 1:
                    return new
                theta, y, passed, stride = target, new, now_passed, 3 * stride
                tangent = np.linalg.solve(np.eye(len(y)) - slope, (y - before) / theta)
                continue
        stride = (target - theta) / 4
        if stride < SHORTEST_STRIDE * theta or stride < SHORTEST_STRIDE**2:
            break
    raise SolverError(
        t,
        f"the jump has no solution, as the branch of y = y0 + a f(y) that starts at a = 0 ends "
        f"at a = {theta * weight.max():.4g}, before the operator's a = {weight.max():.4g}",
        "Use an order nearer 1, slower rates or the Caputo operator; "
        'initial="continuous" avoids a jump at the start',
    )
