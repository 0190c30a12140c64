"""Measuring the round-off in f, from a table of differences.

The differences of a smooth function shrink as their order rises, while those of noise grow.
"""

import math

import numpy as np

from ..checks import Array
from . import linalg as linear
from .problem import Problem

POINTS = np.arange(21)  # enough that one jump in f spoils under half of the differences
LOW, HIGH = 4, 6  # the two orders of difference that are compared
FINE = 1.37e-8  # the spacing as a share of a state or the span; odd, so that points round unevenly
VISIBLE = 1.37e-12  # a small state moves this far, to show in a sum with 1, as in 1 - exp(-y)
WIDEST = 0.0137  # but by no more than this share of itself


def rate_noise(problem: Problem, t: float, y: Array) -> tuple[Array, Array]:
    """The size of the round-off in each rate near (t, y), and how fast each state damps it."""
    size, system = np.abs(y), problem.system
    spacing = np.sign(y) * np.clip(VISIBLE, FINE * size, WIDEST * size)
    times = np.minimum(t + POINTS * FINE * problem.span, problem.end)
    f = system.rates(times.tolist(), y + POINTS[:, None] * spacing)
    low, high = (np.median(np.abs(np.diff(f, order, axis=0)), axis=0) for order in (LOW, HIGH))
    scatter = np.where(high > low, high, 0)

    # Each state also flickers in its last digit, and with it the rates that it feeds.
    jacobian = np.abs(linear.finite(system.jacobian(t, y, f[0])))
    jacobian = jacobian.reshape(len(jacobian), len(jacobian), -1)
    flicker = math.ulp(1) * linear.times(jacobian, size)
    return np.maximum(scatter, flicker), jacobian.diagonal().T.ravel()
