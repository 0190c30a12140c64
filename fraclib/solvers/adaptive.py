"""The default method: adaptive collocation, through changes of parameters and events."""

import bisect
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .collocation import MAX_WHOLE, Collocation
from .delays.discontinuities import Echoes
from .dense import Pieces
from .events import Event
from .problem import Problem
from .safeguards import GrowthWatch, warn_of_growth
from .solution import Solution
from .stalls import past_discontinuity
from .step_control import Controller
from .tolerance import ENTRY, Floor, entry_floor

MAX_STATES = 2000  # the Jacobian is held as a dense matrix


def collocate(
    problem: Problem,
    *,
    max_step: float = math.inf,
    breakpoints: Iterable[float] = (),
    changes: Mapping[Any, Any] | None = None,
    events: Callable[..., float] | Sequence[Callable[..., float]] | None = None,
) -> Solution:
    """Solve to the problem's tolerance. `fraclib.solve` describes the options."""
    if len(problem.y0) > MAX_STATES:
        raise ValueError(f"the solver takes at most {MAX_STATES:,} states, not {len(problem.y0):,}")
    if len(problem.y0) > MAX_WHOLE and len(problem.operator.orders) > 1:
        raise ValueError(
            f"with several orders, or one above 1, the solver takes at most {MAX_WHOLE} states "
            f"and slopes, not {len(problem.y0):,}"
        )
    events = [] if events is None else events
    functions = [events] if callable(events) or isinstance(events, str) else list(events)

    def run(problem: Problem, bottomless: bool = False) -> Solution:
        unchanged = dataclasses.replace(problem, system=problem.system.copy())
        return Run(unchanged, max_step, breakpoints, changes, functions, bottomless).solution()

    try:
        solution = run(problem)
        if problem.relative and not problem.y0.any():  # only the solution can tell its scale
            unit = np.abs(solution.y).max()
            if 0 < unit < ENTRY:
                atol = np.full_like(problem.atol, entry_floor(unit, problem.rtol))
                solution = run(dataclasses.replace(problem, atol=atol))
    except _FloorTooHigh:
        solution = run(problem, bottomless=True)
    return solution


class _FloorTooHigh(Exception):
    """A state grows from below the default floor, so the solve must begin again without it."""


class Run:
    """A solve as a chain of stretches, within each of which f is smooth."""

    def __init__(
        self,
        problem: Problem,
        max_step: float = math.inf,
        breakpoints: Iterable[float] = (),
        changes: Mapping[Any, Any] | None = None,
        events: Sequence[Callable[..., float]] = (),
        bottomless: bool = False,
    ) -> None:
        if changes is not None and not isinstance(changes, Mapping):
            raise TypeError("changes must be a dict from times or events to new values")
        changes = changes or {}
        longest = max_step if max_step == math.inf else checks.positive(max_step, "max_step")
        self.longest = longest / problem.span
        self.problem, self.state = problem, Collocation(problem, Floor(problem, bottomless))
        self.watch: GrowthWatch | None = GrowthWatch(self.state)
        self.control, self.pieces = Controller(self.state), Pieces(self.state)
        self.events = [Event(function, problem.system.event_args) for function in events]
        self.triggers = {
            Event(key, problem.system.event_args): problem.system.checked(change)
            for key, change in changes.items()
            if callable(key)
        }
        self.timed = sorted(
            (
                (checks.number(key, "the time of a change"), problem.system.checked(change))
                for key, change in changes.items()
                if not callable(key)
            ),
            key=lambda pair: pair[0],
        )
        times = [*checks.real_array(breakpoints, "breakpoints").ravel(), *dict(self.timed)]
        self.stops = sorted({problem.end, *(t for t in times if problem.start < t < problem.end)})
        self.end, self.searched = problem.end, problem.start
        self.echoes: Echoes | None = None
        if problem.record:
            self.echoes = Echoes(problem.record, self.state, self.stops, times)

    def advance(self) -> Array:
        """Step to the end, filling `pieces`. Returns the jump at the start."""
        problem, state = self.problem, self.state
        t, earliest, jump = problem.start, problem.start, None
        while t < self.end:
            is_echo = self.echoes is not None and self.echoes.arrive(t, self.control.h)
            while self.timed and self.timed[0][0] <= t:
                problem.system.apply(self.timed.pop(0)[1])
            del self.stops[: bisect.bisect(self.stops, t)]
            state.restart(t, earliest)
            if is_echo:
                self.control.resume()
            else:
                self.control.restart()
            jump = state.y - problem.y0 if jump is None else jump
            t, earliest = self._stretch()
        return np.asarray(jump)

    def solution(self) -> Solution:
        """Step to the end, and give the result of a single system."""
        problem, jump = self.problem, self.advance()
        dense = self.pieces.since(problem.start)
        times, y = dense.samples()
        if self.end < problem.end:
            times = np.r_[times[times < self.end], self.end]
            y = dense(times)
        return Solution(
            times,
            y,
            problem.system.names,
            problem.operator,
            (problem.start, self.end),
            dense,
            steps=len(self.pieces),
            jump=None if self.state.jumps and problem.exponents is not None else jump,
            status=int(any(len(event.times) == event.limit for event in self.events)),
            t_events=[np.array(event.times) for event in self.events],
            y_events=[np.reshape(event.states, (-1, len(problem.y0))) for event in self.events],
        )

    def _stretch(self) -> tuple[float, float]:
        """Step to the next stop. Returns its time, and the first time at which f is past it."""
        state, control, span = self.state, self.control, self.problem.span
        while True:
            stop = self.stops[0]
            state.aim(stop)
            room = (stop - state.origin) / span - state.clock
            if room <= 0:
                return _past(stop)
            if (step := control.step(room, self.longest)) is None:
                return state.t, past_discontinuity(state, control.first_f)
            arrived = step.h == room
            end = stop if arrived else min(state.origin + (state.clock + step.h) * span, stop)
            rough = end < state.origin + control.resolution * span and step.errors.max() > 1
            self.pieces.add(state, step, end, control.resolution if rough and not arrived else 0.0)
            if (self.events or self.triggers) and self._triggered(end):
                self.pieces.drop()  # step again, to the new stop
                continue
            growing = self.watch.growing(step) if self.watch else {}
            if end < self.end:
                state.accept(step)
            if growing:
                self._report_hidden(growing, end)
            if end >= self.end:
                return _past(self.end)
            if end == stop:
                return _past(stop)

    def _report_hidden(self, growing: dict[int, list[str]], t: float) -> None:
        """Begin again, alone and with a lower floor if there is one, or else warn, once."""
        state = self.state
        if state.members > 1:
            state.forget(state.system.dismiss(np.isin(range(state.members), list(growing))))
        elif state.floor.can_sink:
            raise _FloorTooHigh
        else:
            warn_of_growth(growing[0], t, own_atol=not self.problem.relative)
            self.watch = None

    def _triggered(self, end: float) -> bool:
        """Record the latest step's events. True if one of them calls for a change within it."""
        if end <= self.searched:
            return False
        dense, start = self.pieces.since(self.searched), self.searched
        zeros = [(t, e) for e in [*self.events, *self.triggers] for t in e.zeros(dense, start, end)]
        changed = False
        for t, event in sorted(zeros, key=lambda pair: pair[0]):
            if t > end:
                break
            if event in self.triggers:
                self.timed.insert(0, (t, self.triggers.pop(event)))
                self.stops.insert(0, t)
                end, changed = t, True
            event.times.append(t)
            event.states.append(dense(np.array([t]))[:, 0])
            if len(event.times) == event.limit and event in self.events:
                self.end = end = t
        self.searched = end
        return changed and end < self.end


def _past(stop: float) -> tuple[float, float]:
    return stop, math.nextafter(stop, math.inf)
