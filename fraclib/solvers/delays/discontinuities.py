"""PropagatedDiscontinuities: a jump or a kink in y comes back, one delay later, as one in f.

Each echo is a stop for the solver, and has echoes of its own. Under Caputo's derivative each is
smoother than the last; where a ≠ 0 it is only smaller. The chain is followed until it is too faint
to matter, which keeps the number of stops down where there are several delays or a short one.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from ..collocation import Collocation
from ..tableau import nodes
from .history import DelayHistory

FAINT = 0.1  # of the tolerance: an echo that moves y by less cannot fail a step
REACH = 0.25  # of the next step, on each side: what is smooth leaves no miss over so short a time


class PropagatedDiscontinuities:
    """Keeps the echoes among a run's sorted `stops`. f jumps at the `breakpoints`."""

    def __init__(
        self,
        record: DelayHistory,
        state: Collocation,
        stops: list[float],
        breakpoints: Sequence[float],
    ) -> None:
        self._record, self._state, self._stops = record, state, stops
        self._waiting: set[float] = set()
        outputs = state.problem.t_eval
        self._outputs = [] if outputs is None else outputs.tolist()
        in_history = [t for t in breakpoints if t < state.problem.start]
        record.begin(in_history)
        for t in in_history:
            self._send(t)

    def arrive(self, t: float, h: float) -> bool:
        """Send the echoes of a restart at `t`, and say whether it is only an echo itself.

        `h` is the size of the step that would come next.
        """
        is_echo = t in self._waiting
        self._waiting.discard(t)
        if not is_echo or self._is_felt(t, h):
            self._send(t)
        return is_echo

    def _send(self, t: float) -> None:
        problem, fuzz = self._state.problem, self._record.fuzz
        for echo in (t + self._record.lags).tolist():
            if problem.start + fuzz < echo < problem.end and self._near(echo, self._stops) is None:
                output = self._near(echo, self._outputs)  # it then has the value before the jump
                stop = echo if output is None else output
                bisect.insort(self._stops, stop)
                self._waiting.add(stop)

    def _near(self, t: float, times: list[float]) -> float | None:
        """The first of some sorted `times` that is `t` but for round-off."""
        fuzz = self._record.fuzz
        place = bisect.bisect(times, t - fuzz)
        return times[place] if place < len(times) and times[place] <= t + fuzz else None

    def _is_felt(self, t: float, h: float) -> bool:
        """Whether f, at the present y, is too rough across `t` for a step of size `h`."""
        state, problem = self._state, self._state.problem
        known = min(self._record.lags[0], problem.end - t, t - problem.start)
        reach = min(REACH * h * problem.span, known)
        rule = nodes(state.stages)
        times = t + reach * (2 * np.r_[0, rule.u] - 1)
        self._record.release()
        f = state.system.rates(times.tolist(), state.y + np.zeros((len(times), 1)))
        moved = np.abs(rule.at_left @ f[1:] - f[0]) * state.response(h)
        return not (moved <= FAINT * (state.floor.level + problem.rtol * np.abs(state.y))).all()
