"""Dense output of the default solver: the polynomial of each step."""

import bisect

import numpy as np

from ..checks import Array
from .collocation import Collocation, Step
from .rules import nodes


class Pieces:
    """The steps taken so far, as one function of time."""

    def __init__(self, state: Collocation) -> None:
        self._problem = state.problem
        self._places: list[tuple[float, ...]] = []
        self._values: list[tuple[Array, Array]] = []

    def __len__(self) -> int:
        return len(self._places)

    def add(self, state: Collocation, step: Step, end: float, trusted_from: float) -> None:
        """Record `step`, which starts where `state` stands."""
        self._places.append((end, state.origin, state.clock, step.h, step.rule.power, trusted_from))
        self._values.append((state.y, step.y))

    def drop(self) -> None:
        """Forget the latest step."""
        del self._places[-1], self._values[-1]

    def since(self, t: float) -> "Dense":
        """The function of time from `t` on, including the value before any jump at `t`."""
        first = bisect.bisect_left(self._places, t, key=lambda place: place[0])
        lefts, stages = zip(*self._values[first:], strict=True)
        values = np.concatenate([np.array(lefts)[:, None], np.array(stages)], axis=1)
        problem = self._problem
        return Dense(
            problem.start, problem.span, problem.y0, np.array(self._places[first:]), values
        )


class Dense:
    """Piecewise polynomials, continuous from the left: at a jump, the value before it."""

    def __init__(self, start: float, span: float, y0: Array, places: Array, values: Array) -> None:
        self._start, self._span, self._y0, self._values = start, span, y0, values
        self._ends, self._origins, self._clocks, self._h, self._powers, self._trusted = places.T

    def __call__(self, t: Array) -> Array:
        i = np.minimum(np.searchsorted(self._ends, t), len(self._ends) - 1)
        x = ((t - self._origins[i]) / self._span - self._clocks[i]) / self._h[i]
        basis = nodes(self._values.shape[1] - 1).dense_basis(np.clip(x, 0, 1) ** self._powers[i])
        y = np.zeros((len(t), len(self._y0)))
        for k in range(basis.shape[1]):  # node by node, so that a long `t` takes little memory
            y += basis[:, k, None] * self._values[i, k]
        y[t == self._start] = self._y0
        return y.T

    def samples(self) -> tuple[Array, Array]:
        """The start, and every node that met the tolerance, as (t, y)."""
        x = nodes(self._values.shape[1] - 1).u ** (1 / self._powers[:, None])
        clocks = self._clocks[:, None] + self._h[:, None] * x
        t = self._origins[:, None] + self._span * clocks
        t[:, -1] = self._ends
        kept = clocks >= self._trusted[:, None]
        kept[-1, -1] = True
        times, first = np.unique(np.r_[self._start, t[kept]], return_index=True)
        return times, np.vstack([self._y0, self._values[:, 1:][kept]])[first].T
