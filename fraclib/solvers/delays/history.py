"""The states at earlier times, for equations with delays: a history, and then the steps so far.

A step may be longer than a delay. It then looks back into itself, so the step being tried is
recorded too, and is rewritten at each of Newton's iterations.
"""

import bisect
import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ...checks import Array
from ..solution import CLOCK, END, SIZE, DenseOutput
from ..tableau import nodes

SAME_TIME = 1e-12  # of the span: sums of delays that differ by less differ only by round-off
SPARE_ULPS = 16  # of the times themselves, which are coarse if the span lies far from zero


class DelayHistory:
    """The past of a solve over `span`, to be looked up at some `lags`.

    `history(t)` gives the states up to the start, with a row for each time. A lag too short for
    floating point is not `delayed`: it sees the present.
    """

    def __init__(
        self, lags: Array, history: Callable[[Array], Array], span: tuple[float, float]
    ) -> None:
        self._start, self._span, self._history = span[0], span[1] - span[0], history
        self.time_tolerance = SAME_TIME * self._span + SPARE_ULPS * math.ulp(max(map(abs, span)))
        self.delayed = lags > self.time_tolerance
        self.lags, self._of_lag = np.unique(lags[self.delayed], return_inverse=True)
        self.reset(())

    def reset(self, earlier_jumps: Iterable[float]) -> None:
        """Discard every step. The history may jump at the `earlier_jumps`."""
        self._origins = sorted(earlier_jumps)
        self._places, self._values = np.empty((6, 0)), np.empty((0, 0, 0))
        self._accepted = self._held = 0
        self._known_until, self.is_present = self._start, False
        self._asked: Sequence[float] | None = None
        self._answer: tuple[Array, Array] = np.empty(0), np.empty(0)
        self.restart(self._start)

    def restart(self, origin: float) -> None:
        """Begin an interval at `origin`, where y may jump. Each lag sees the far side of a jump."""
        if self._accepted:
            self._places[END, self._accepted - 1] = self._known_until = origin
        self._held, self._origin = self._accepted, origin
        bisect.insort(self._origins, origin)
        self._bases = np.array([self._snapped(origin - lag, max) for lag in self.lags])
        self._earliest = np.nextafter(self._bases, math.inf)
        self.set_stop(math.inf)

    def set_stop(self, stop: float) -> None:
        """End the interval at `stop`. Each lag sees the near side of a jump."""
        ends = np.array([self._snapped(stop - lag, min, math.inf) for lag in self.lags])
        self._latest, self._asked = np.maximum(ends, self._earliest), None

    def clear_limits(self) -> None:
        """End the interval, so that a look-up may cross the jumps at its two ends."""
        self._earliest = np.full(len(self.lags), -math.inf)
        self.set_stop(math.inf)

    def _snapped(self, t: float, pick: Callable[..., float], default: float | None = None) -> float:
        """The time of a restart that `t` misses only by round-off."""
        first, last = (
            bisect.bisect(self._origins, t + side * self.time_tolerance) for side in (-1, 1)
        )
        return pick(self._origins[first:last], default=t if default is None else default)

    def open_step(self, clock: float, h: float, power: float, left: Array, stages: int) -> None:
        """Make room for the next step, which starts from the state `left`."""
        index = self._accepted
        if index == len(self._values):
            self._places = np.pad(self._places, [(0, 0), (0, index + 1)])
            self._values = np.resize(self._values, (2 * index + 1, 1 + stages, len(left)))
        end = self._origin + (clock + h) * self._span
        self._places[:, index] = end, self._origin, clock, h, power, 0
        self._values[index], self._held, self._asked = left, index + 1, None

    def set_stages(self, stages: Array) -> None:
        """Take these as the stages of the open step."""
        self._values[self._accepted, 1:] = stages

    def accept(self, stages: Array) -> None:
        """Close the open step with these stages."""
        self.set_stages(stages)
        self._known_until = self._places[END, self._accepted]
        self._accepted, self._asked = self._accepted + 1, None

    @contextlib.contextmanager
    def as_present(self) -> Iterator[None]:
        """Take the past to be the present for a while, which shows all the feedback at once."""
        self.is_present = True
        try:
            yield
        finally:
            self.is_present = False

    def look_back(self, t: Sequence[float], sources: Array) -> tuple[Array, Array]:
        """The states `sources`, each at its `delayed` lag, and which lie within the open step.

        Both arrays have a row for each time.
        """
        if t is self._asked:
            return self._answer
        times = self._earlier(t)
        states = self._at(times.ravel()).reshape(*times.shape, -1)
        within = times > self._known_until
        self._answer = states[:, self._of_lag, sources], within[:, self._of_lag]
        self._asked = None if within.any() else t  # Newton's method asks again for the same times
        return self._answer

    def stage_weights(self, t: Sequence[float]) -> Array:
        """Each stage's weight in the values that `look_back` takes from within the open step.

        The shape is (times, `delayed` lags, stages).
        """
        times, (_, _, clock, h, power, _) = self._earlier(t), self._places[:, self._accepted]
        x = ((times - self._origin) / self._span - clock) / h
        basis = nodes(self._values.shape[1] - 1).dense_basis(x.clip(0, 1) ** power)
        return (basis[..., 1:] * (times > self._known_until)[..., None])[:, self._of_lag]

    def overlaps(self, t: float) -> bool:
        """Whether the open step, which ends at `t`, is longer than a lag."""
        return bool((self._earlier([t]) > self._known_until).any())

    def _earlier(self, t: Sequence[float]) -> Array:
        elapsed = np.array(t)[:, None] - self._origin
        return (self._bases + elapsed).clip(self._earliest, self._latest)

    def _at(self, t: Array) -> Array:
        before = t <= self._start
        if before.all() or not self._held:
            return self._history(np.minimum(t, self._start))
        places, values = self._places[:, : self._held], self._values[: self._held]
        states = DenseOutput(self._start, self._span, values[0, 0], places, values)(t).T
        if before.any():
            early = self._history(t[before])
            states[before, : early.shape[1]] = early  # slopes, if any, follow the states
        return states

    def delayed_steps(self, start: float, end: float, shortest: float) -> tuple[Array, Array]:
        """The ends of earlier steps that a lag shifts into (start, end), and those steps' sizes.

        Steps that end within `shortest` of their origin are left out.
        """
        ends, clocks, sizes = (self._places[row, : self._accepted] for row in (END, CLOCK, SIZE))
        times, lengths = [np.empty(0)], [np.empty(0)]
        margin = self.time_tolerance
        for lag in self.lags:
            inside = slice(*ends.searchsorted([start - lag + margin, end - lag - margin]))
            kept = clocks[inside] > shortest
            times.append(ends[inside][kept] + lag)
            lengths.append(sizes[inside][kept])
        return np.concatenate(times), np.concatenate(lengths)
