"""Propagated discontinuities: a jump or a kink in y comes back, one delay later, as one in f.

Each is a stop for the solver, and propagates in turn. Under Caputo's derivative each is smoother
than the last; where a ≠ 0 it is only smaller. The chain is followed until its effect is negligible,
which keeps the number of stops down where there are several delays or a short one.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from ..collocation import Collocation
from ..tableau import nodes
from .history import DelayHistory

NEGLIGIBLE = 0.1  # of the tolerance: a discontinuity that moves y by less cannot fail a step
REACH = 0.25  # of the next step, on each side: a smooth f is a polynomial over so short a time


class PropagatedDiscontinuities:
    """Adds stops to a solve's sorted `stops`. f or the history jumps at the `breakpoints`."""

    def __init__(
        self,
        history: DelayHistory,
        stepper: Collocation,
        stops: list[float],
        breakpoints: Sequence[float],
    ) -> None:
        self._history, self._stepper, self._stops = history, stepper, stops
        self._pending: set[float] = set()
        outputs = stepper.problem.t_eval
        self._outputs = [] if outputs is None else outputs.tolist()
        in_history = [t for t in breakpoints if t < stepper.problem.start]
        history.reset(in_history)
        for t in in_history:
            self._propagate(t)

    def arrive(self, t: float, h: float) -> bool:
        """Add a stop at t + lag for each delay. Return whether `t` is itself a propagated one.

        `h` is the size of the step that would come next.
        """
        is_propagated = t in self._pending
        self._pending.discard(t)
        if not is_propagated or self._matters(t, h):
            self._propagate(t)
        return is_propagated

    def _propagate(self, t: float) -> None:
        problem, margin = self._stepper.problem, self._history.time_tolerance
        for later in (t + self._history.lags).tolist():
            if (
                problem.start + margin < later < problem.end
                and self._near(later, self._stops) is None
            ):
                output = self._near(later, self._outputs)  # it then has the value before the jump
                stop = later if output is None else output
                bisect.insort(self._stops, stop)
                self._pending.add(stop)

    def _near(self, t: float, times: list[float]) -> float | None:
        """The first of some sorted `times` that is `t` but for round-off."""
        margin = self._history.time_tolerance
        place = bisect.bisect(times, t - margin)
        return times[place] if place < len(times) and times[place] <= t + margin else None

    def _matters(self, t: float, h: float) -> bool:
        """Whether f, at the present y, is too rough across `t` for a step of size `h`."""
        stepper, problem = self._stepper, self._stepper.problem
        known = min(self._history.lags[0], problem.end - t, t - problem.start)
        reach = min(REACH * h * problem.span, known)
        rule = nodes(stepper.stages)
        times = t + reach * (2 * np.r_[0, rule.u] - 1)
        self._history.clear_limits()
        f = stepper.system.rates(times.tolist(), stepper.y + np.zeros((len(times), 1)))
        moved = np.abs(rule.at_left @ f[1:] - f[0]) * stepper.step_response(h)
        return not (
            moved <= NEGLIGIBLE * (stepper.atol.level + problem.rtol * np.abs(stepper.y))
        ).all()
