"""The default method: adaptive collocation, through changes of parameters and events."""

import bisect
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .. import checks
from ..checks import Array
from .collocation import MAX_FULL, Collocation, Step
from .delays.discontinuities import PropagatedDiscontinuities
from .problem import Problem
from .safeguards import HiddenGrowthMonitor, warn_of_growth
from .solution import POWER, DenseOutput, Solution
from .step_control import StepSizeController, handle_step_underflow
from .tolerance import ENTRY, AbsoluteTolerance, entry_floor

MAX_STATES = 2000  # the Jacobian is held as a dense matrix


LOOKS = 16  # per step: a step here can span a whole wave, so its ends alone would miss zeros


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
    if len(problem.y0) > MAX_FULL and len(problem.operator.orders) > 1:
        raise ValueError(
            f"with several orders, or one above 1, the solver takes at most {MAX_FULL} states "
            f"and slopes, not {len(problem.y0):,}"
        )
    events = [] if events is None else events
    functions = [events] if callable(events) or isinstance(events, str) else list(events)

    def run(problem: Problem, pure_relative: bool = False) -> Solution:
        unchanged = dataclasses.replace(problem, system=problem.system.copy())
        return Integrator(
            unchanged, max_step, breakpoints, changes, functions, pure_relative
        ).solution()

    try:
        solution = run(problem)
        if problem.relative and not problem.y0.any():  # only the solution can tell its scale
            unit = np.abs(solution.y).max()
            if 0 < unit < ENTRY:
                atol = np.full_like(problem.atol, entry_floor(unit, problem.rtol))
                solution = run(dataclasses.replace(problem, atol=atol))
    except _FloorTooHigh:
        solution = run(problem, pure_relative=True)
    return solution


class _FloorTooHigh(Exception):
    """A state grows from below the default floor, so the solve must begin again without it."""


class Integrator:
    """A solve as a chain of stretches, within each of which f is smooth."""

    def __init__(
        self,
        problem: Problem,
        max_step: float = math.inf,
        breakpoints: Iterable[float] = (),
        changes: Mapping[Any, Any] | None = None,
        events: Sequence[Callable[..., float]] = (),
        pure_relative: bool = False,
    ) -> None:
        if changes is not None and not isinstance(changes, Mapping):
            raise TypeError("changes must be a dict from times or events to new values")
        changes = changes or {}
        longest = max_step if max_step == math.inf else checks.positive(max_step, "max_step")
        self.longest = longest / problem.span
        self.problem, self.state = (
            problem,
            Collocation(problem, AbsoluteTolerance(problem, pure_relative)),
        )
        self.watch: HiddenGrowthMonitor | None = HiddenGrowthMonitor(self.state)
        self.control, self.output = StepSizeController(self.state), DenseOutputBuilder(self.state)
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
        self.echoes: PropagatedDiscontinuities | None = None
        if problem.record:
            self.echoes = PropagatedDiscontinuities(problem.record, self.state, self.stops, times)

    def advance(self) -> Array:
        """Step to the end, filling `output`. Returns the jump at the start."""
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
        dense = self.output.since(problem.start)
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
            steps=len(self.output),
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
                return state.t, handle_step_underflow(state, control.first_f)
            arrived = step.h == room
            end = stop if arrived else min(state.origin + (state.clock + step.h) * span, stop)
            rough = end < state.origin + control.resolution * span and step.errors.max() > 1
            self.output.add(state, step, end, control.resolution if rough and not arrived else 0.0)
            if (self.events or self.triggers) and self._triggered(end):
                self.output.drop()  # step again, to the new stop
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
        dense, start = self.output.since(self.searched), self.searched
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


class DenseOutputBuilder:
    """The steps taken so far, as one function of time."""

    def __init__(self, state: Collocation) -> None:
        self._problem = state.problem
        self._places: list[tuple[float, ...]] = []
        self._values: list[tuple[Array, Array]] = []
        self._first_powers: float | Array = 1.0

    def __len__(self) -> int:
        return len(self._places)

    def add(self, state: Collocation, step: Step, end: float, trusted_from: float) -> None:
        """Record `step`, which starts where `state` stands."""
        if not self._places:
            self._first_powers = step.tableau.powers
        power = step.tableau.rule.power
        self._places.append((end, state.origin, state.clock, step.h, power, trusted_from))
        self._values.append((state.y, step.y))

    def drop(self) -> None:
        """Forget the latest step."""
        del self._places[-1], self._values[-1]

    def since(self, t: float) -> DenseOutput:
        """The function of time from `t` on, including the value before any jump at `t`."""
        first = bisect.bisect_left(self._places, t, key=lambda place: place[0])
        lefts, stages = zip(*self._values[first:], strict=True)
        values = np.concatenate([np.array(lefts)[:, None], np.array(stages)], axis=1)
        problem, places = self._problem, np.array(self._places[first:]).T
        return DenseOutput(problem.start, problem.span, problem.y0, places, values)

    def by_member(self) -> list[DenseOutput]:
        """The whole function of time, for each member of a batch."""
        whole, members = self.since(self._problem.start), self._problem.system.members
        starts = whole.y0.reshape(-1, members).T
        values = np.moveaxis(whole.values.reshape(*whole.values.shape[:2], -1, members), -1, 0)
        places = np.repeat(whole.places[None], members, axis=0)
        places[:, POWER, 0] = self._first_powers
        parts = zip(starts.copy(), places, values.copy(), strict=True)
        return [DenseOutput(whole.start, whole.span, *part) for part in parts]


def _one_number(value: Any) -> float:
    """What an event returned. As in SciPy, it may be an array of one element."""
    array = np.asarray(value)
    if array.size != 1:
        raise ValueError(
            f"an event must return one number, not {array.size}. "
            "Pass a list of functions, one for each event"
        )
    if array.dtype == bool:
        raise ValueError(
            "an event must return a number that changes sign, not True or False. "
            "For y[0] > 5, write y[0] - 5"
        )
    return checks.number(array.item(), "the value of an event")


class Event:
    """One event function with its `terminal` and `direction` attributes, and its zeros."""

    def __init__(self, function: Callable[..., float], args: Callable[[], tuple[Any, ...]]) -> None:
        if not callable(function):
            raise TypeError(f"an event must be a function g(t, y), not {function!r}")
        self.function, self._args = function, args
        self.direction = getattr(function, "direction", 0)
        terminal = getattr(function, "terminal", False)
        self.limit = checks.count(float(terminal), "terminal") if terminal else math.inf
        self.times: list[float] = []
        self.states: list[Array] = []

    def zeros(self, dense: Callable[[Array], Array], start: float, end: float) -> list[float]:
        """The times in (start, end] at which the function reaches zero in its direction."""

        def value(t: float, y: Array | None = None) -> float:
            point = dense(np.array([t]))[:, 0] if y is None else y
            return _one_number(self.function(t, point, *self._args()))

        times = np.linspace(start, end, LOOKS + 1)
        signs = np.sign([value(t, y) for t, y in zip(times, dense(times).T, strict=True)])
        found = []
        for i in np.flatnonzero((signs[:-1] != signs[1:]) & (signs[:-1] != 0)):
            if signs[i] * self.direction <= 0:
                low, high = times[i : i + 2]
                # Round-off may move a zero onto an end. The product of two tiny values underflows.
                crossed = np.sign(value(low)) * value(high) < 0
                found.append(
                    brentq(value, low, high, xtol=1e-15 * (high - low)) if crossed else high
                )
        return found
