"""The map between a free value and its search coordinate, which runs from 0 to 1."""

import math
from dataclasses import dataclass
from functools import cached_property

LOG_SCALE = 100  # bounds further apart than this factor are searched on a log scale
SCALE_FREE = 1e8  # bounds further apart than this factor say nothing of a value's size


@dataclass(frozen=True)
class Axis:
    """The range of one free value, on a linear, logarithmic or arcsinh scale.

    A range that holds zero has no log scale. Given a `knee`, it is linear below that size and
    logarithmic above it, so a value of that size is resolved however far away the bounds are.
    """

    low: float
    high: float
    knee: float | None = None

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def reach(self) -> float:
        """The largest absolute value in the range."""
        return max(abs(self.low), abs(self.high))

    @property
    def least(self) -> float:
        """The value in the range that is nearest to zero."""
        return self.clip(0.0)

    @cached_property
    def is_log(self) -> bool:
        return not self.holds_zero and self.reach >= LOG_SCALE * abs(self.least)

    @property
    def is_wide(self) -> bool:
        """Whether the range spans several orders of magnitude."""
        return self.holds_zero or self.is_log

    @property
    def is_scale_free(self) -> bool:
        """Whether the range is too wide to say anything about the value's magnitude."""
        return self.reach >= SCALE_FREE * abs(self.least)

    def rescaled(self, size: float) -> "Axis":
        """This range, with a scale that resolves values of about `size`."""
        small = self.holds_zero and 0 < LOG_SCALE * abs(size) < self.reach
        return Axis(self.low, self.high, abs(size) if small else None)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def _stretched(self, value: float) -> float:
        if self.knee:
            return math.asinh(value / self.knee)
        return math.log(abs(value)) if self.is_log else value

    def coordinate(self, value: float) -> float:
        """The coordinate nearest to `value`."""
        low, x, high = map(self._stretched, (self.low, self.clip(value), self.high))
        return (x - low) / (high - low)

    def value(self, u: float) -> float:
        """The value at the coordinate `u`."""
        if u in (0, 1):
            return self.high if u else self.low
        if self.is_log:
            return self.clip(self.low * (self.high / self.low) ** u)
        low, high = self._stretched(self.low), self._stretched(self.high)
        x = low + (high - low) * u
        return self.clip(self.knee * math.sinh(x) if self.knee else x)

    def own_size(self, u: float) -> float:
        """The step in the coordinate that changes the value at `u` by 100%, to first order."""
        length = abs(self._stretched(self.high) - self._stretched(self.low))
        if self.is_log:
            return 1 / length
        value = abs(self.value(u))
        return (value / math.hypot(value, self.knee) if self.knee else value) / length
