"""The result of a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..operators import Operator

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """States over time: `sol.y[state, time]` at the times `sol.t`, and `sol(t)` anywhere.

    `jump` is y(0+) - y0, or None from a fixed-step method.
    `markov` and `memory` (L1) have the shape of `y`, and `iterates`
    (Laplace iteration) has one such array for each iterate. `t_events` and `y_events` hold an
    array for each event. `unstable` tells that a fixed-step scheme left its stability region.
    """

    t: Array
    y: Array
    names: tuple[str, ...]
    operator: Operator
    t_span: tuple[float, float]
    interpolant: Callable[[Array], Array]
    steps: int
    jump: Array | None
    t_events: list[Array] = field(default_factory=list)
    y_events: list[Array] = field(default_factory=list)
    markov: Array | None = None
    memory: Array | None = None
    iterates: Array | None = None
    unstable: bool = False

    def __repr__(self) -> str:
        start, end = self.t_span
        return f"<Solution for {', '.join(self.names)} on [{start:g}, {end:g}], {self.operator}>"

    def __call__(self, t: ArrayLike) -> Array:
        """The states at any times in the span, of shape (states, *shape of t)."""
        times = checks.real_array(t, "t")
        start, end = self.t_span
        outside = times[(times < start) | (times > end)]
        if outside.size:
            raise ValueError(f"t = {outside[0]:g} is outside the solved span [{start:g}, {end:g}]")
        return self.interpolant(times.ravel()).reshape(len(self.names), *times.shape)

    def __getitem__(self, name: str) -> Array:
        """One state at the times `t`."""
        return self.y[self._row(name)]

    def _row(self, name: str) -> int:
        return self.names.index(checks.lookup(name, self.names, "a state"))

    def at(self, t: float) -> dict[str, float]:
        """The states at one time, by name."""
        return dict(zip(self.names, self(checks.number(t, "t")).tolist(), strict=True))

    def peak(self, name: str) -> tuple[float, float]:
        """The time and height of a state's maximum, from the dense output."""
        row = self._row(name)
        times = np.union1d(self.t, np.linspace(*self.t_span, 1001))
        for _ in range(6):  # each pass narrows the bracket 20-fold
            best = self(times)[row].argmax()
            time = times[best]
            bracket = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            times = np.union1d(np.linspace(*bracket, 40), time)
        return float(time), float(self(time)[row])

    def to_frame(self) -> "pd.DataFrame":
        """A column for each state, indexed by time."""
        import pandas as pd

        return pd.DataFrame(self.y.T, index=pd.Index(self.t, name="t"), columns=list(self.names))

    def plot(self, states: Sequence[str] | str | None = None, **options: Any) -> "Axes":
        """Draw states against time. `options` are those of `fraclib.figures.trajectories`."""
        from ..figures import trajectories

        fine = np.union1d(self.t, np.linspace(*self.t_span, 401))
        return trajectories(self, states, **{"t": fine, **options})
