"""Sliding modes: f jumps at a threshold of one state, and pushes that state back from both sides.

The state then stays at the threshold, with a rate between the two (Filippov's solution). No step
can follow that, so the solve begins again with the jump smoothed over a few tolerances.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..checks import Array
from .collocation import Collocation
from .system import System, Wrapper
from .tolerance import ENTRY

WIDTH = 4  # tolerances on each side, since the steps before may have missed the threshold by one
SHARP = 10  # a jump in f is this many times its change over the same distance on either side
NOISE = 1e-9  # of f: a smaller jump may be round-off


class Smoothed(Wrapper):
    """`inner`, interpolated linearly in one `state` wherever that is within `width` of `level`."""

    def __init__(self, inner: System, state: int, level: float, width: float) -> None:
        super().__init__(inner)
        self._state, self._edges = state, (level - width, level + width)

    def _sides(self, y: Array) -> tuple[Array, Array, Array]:
        """The points between which each row of `y` is interpolated, and the upper one's share."""
        (low, high), value = self._edges, y[:, self._state]
        inside, below, above = (low < value) & (value < high), y.copy(), y.copy()
        below[inside, self._state], above[inside, self._state] = low, high
        return below, above, inside * (value - low) / (high - low)

    def rates(self, t: Sequence[float], y: Array) -> Array:
        below, above, share = self._sides(y)
        f = self.inner.rates(t, below)
        return f + share[:, None] * (self.inner.rates(t, above) - f) if share.any() else f

    def jacobians(self, t: Sequence[float], y: Array, f: Array) -> Array:
        *points, share = self._sides(y)
        rates = [self.inner.rates(t, point) for point in points]
        lower, upper = map(self.inner.jacobians, (t, t), points, rates)
        result, slopes = lower + share[:, None, None] * (upper - lower), rates[1] - rates[0]
        result[share > 0, :, self._state] = slopes[share > 0] / np.ptp(self._edges)
        return result


def find_threshold(
    stepper: Collocation, largest: Array, moved: Array | float = 0.0
) -> tuple[int, float, float] | None:
    """The state, level and width of a threshold at the stepper's y, if f jumps down at one.

    `largest` is each state's largest size so far. A state that has lately `moved` is left out.
    """
    y, times = stepper.y, [max(stepper.t, stepper.window[0])] * 4
    widths = WIDTH * (stepper.atol.level + stepper.problem.rtol * (np.abs(y) + ENTRY * largest))
    for state in np.flatnonzero(moved <= widths):
        points = np.tile(y, (4, 1))
        points[:, state] += widths[state] * np.array([-2, -0.75, 0.75, 2])
        with contextlib.suppress(ArithmeticError, ValueError):  # f may have no value past zero
            f = stepper.system.rates(times, points)[:, state]
            before, across, after = np.diff(f)
            if -across > SHARP * (abs(before) + abs(after)) + NOISE * np.abs(f).max():
                return int(state), y[state], widths[state]
    return None
