"""The default method: the loop over steps, through breakpoints, changes and events."""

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
from .problem import Problem, SolverError
from .safeguards import HiddenGrowthMonitor, warn_of_growth, warn_of_instability
from .sliding import Smoothed, find_threshold
from .solution import DenseOutput, Solution
from .step_control import StepSizeController, handle_step_underflow
from .tolerance import ENTRY, AbsoluteTolerance, initial_atol

MAX_STATES = 2000  # the Jacobian is held as a dense matrix
EVENT_SAMPLES = 16  # per step, which can span a whole wave, so its ends alone would miss zeros
TOGETHER = 1e-10  # of a step: zeros this close differ only by round-off
SETTLING = 100  # times rtol, of a step: how far a zero may move when that step is taken again
CHATTER, CHATTER_WITHIN = 100, 1e-4  # so many changes in this share of the span will never finish
STALL, STALL_WITHIN = 150, 0.01  # so many steps in this share of the span may be a sliding mode
MAX_THRESHOLDS = 10  # that are smoothed, each at the cost of a new start

MakeStepper = Callable[[Problem, AbsoluteTolerance], Collocation]


def collocate(
    problem: Problem,
    *,
    max_step: float = math.inf,
    breakpoints: Iterable[float] = (),
    changes: Mapping[Any, Any] | None = None,
    events: Callable[..., float] | Sequence[Callable[..., float]] | None = None,
    stepper: MakeStepper = Collocation,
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

    def run(problem: Problem, pure_relative: bool = False, spare: int = MAX_THRESHOLDS) -> Solution:
        unchanged = dataclasses.replace(problem, system=problem.system.copy())
        integrator = Integrator(
            unchanged, stepper, max_step, breakpoints, changes, functions, pure_relative
        )
        try:
            return integrator.solution()
        except SolverError as error:
            if (threshold := find_threshold(integrator.stepper, integrator.output.sizes())) is None:
                raise
            if not spare or integrator.control.attempts > problem.max_steps:
                raise _sliding(error.t, problem.system.names[threshold[0]], error.cause) from None
        smoothed = dataclasses.replace(problem, system=Smoothed(problem.system, *threshold))
        return run(smoothed, pure_relative, spare - 1)

    try:
        solution = run(problem)
        if problem.default_atol and not problem.y0.any():  # only the solution can tell its scale
            unit = np.abs(solution.y).max()
            if 0 < unit < ENTRY:
                atol = np.full_like(problem.atol, initial_atol(unit, problem.rtol))
                solution = run(dataclasses.replace(problem, atol=atol))
    except _AtolTooHigh:
        solution = run(problem, pure_relative=True)
    return solution


def _sliding(t: float, name: str, cause: str) -> SolverError:
    return SolverError(
        t,
        f"{cause}, at a threshold of {name} where f jumps",
        "If the state slides along one that moves, smooth the jump, as with tanh",
    )


class _AtolTooHigh(Exception):
    """A state grows from below the default atol, so the solve must begin again without it."""


class Integrator:
    """Runs one solve, as a chain of intervals between `stops`. Within each, f is smooth."""

    def __init__(
        self,
        problem: Problem,
        stepper: MakeStepper,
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
        self.problem = problem
        self.stepper = stepper(problem, AbsoluteTolerance(problem, pure_relative))
        self.monitor: HiddenGrowthMonitor | None = HiddenGrowthMonitor(self.stepper)
        self.control, self.output = StepSizeController(self.stepper), DenseOutputBuilder(problem)
        self.events = [Event(function, problem.system.event_args) for function in events]
        self.event_changes = {
            Event(key, problem.system.event_args): problem.system.checked(change)
            for key, change in changes.items()
            if callable(key)
        }
        self.timed_changes = sorted(
            (
                (checks.number(key, "the time of a change"), problem.system.checked(change))
                for key, change in changes.items()
                if not callable(key)
            ),
            key=lambda pair: pair[0],
        )
        times = [*checks.real_array(breakpoints, "breakpoints").ravel(), *dict(self.timed_changes)]
        self.stops = sorted({problem.end, *(t for t in times if problem.start < t < problem.end)})
        self.end, self.searched = problem.end, problem.start
        self._checked = problem.start, problem.y0  # by the latest check for a sliding mode
        self._warned = False  # of an instability
        self._in_force: Any = None  # the latest change
        self._fired: list[float] = []  # the times of the changes that events made
        problem.system.hooks.on_start(self.stepper, self.stops, times)

    def advance(self) -> Array:
        """Step to the end, filling `output`. Returns the jump at the start."""
        problem, stepper = self.problem, self.stepper
        t, earliest, jump = problem.start, problem.start, None
        while t < self.end:
            keep_step_size = problem.system.hooks.on_breakpoint(t, self.control.h)
            while self.timed_changes and self.timed_changes[0][0] <= t:
                self._in_force = self.timed_changes.pop(0)[1]
                problem.system.apply(self._in_force)
            del self.stops[: bisect.bisect(self.stops, t)]
            stepper.restart(t, earliest)
            if keep_step_size:
                self.control.resume()
            else:
                self.control.restart()
            jump = stepper.y - problem.y0 if jump is None else jump
            t, earliest = self._step_to_stop()
        return np.asarray(jump)

    def solution(self) -> Solution:
        """Step to the end, and return the result of a single solve."""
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
            jump=jump if self.stepper.resolves_jump else None,
            status=int(any(len(event.times) == event.limit for event in self.events)),
            t_events=[np.array(event.times) for event in self.events],
            y_events=[np.reshape(event.states, (-1, len(problem.y0))) for event in self.events],
        )

    def _step_to_stop(self) -> tuple[float, float]:
        """Step to the next stop. Returns its time, and the first time at which f is past it."""
        stepper, control, span = self.stepper, self.control, self.problem.span
        while True:
            stop = self.stops[0]
            stepper.set_stop(stop)
            room = (stop - stepper.origin) / span - stepper.clock
            if room <= 0:
                return _past(stop)
            if (step := control.step(room, self.longest)) is None:
                return stepper.t, handle_step_underflow(stepper, control.first_f)
            if stepper.system.hooks.damps_instability(stepper, step):
                self._report_unstable(step.t[-1])
                control.h = step.h / 2
                continue
            arrived = step.h == room
            end = stop if arrived else min(stepper.origin + (stepper.clock + step.h) * span, stop)
            rough = end < stepper.origin + control.resolution * span and step.errors.max() > 1
            trusted_from = control.resolution if rough and not arrived else 0.0
            self.output.add(stepper, step, end, trusted_from)
            if (self.events or self.event_changes) and self._find_events(end):
                self.output.drop()  # step again, to the new stop
                continue
            growing = self.monitor.growing(step) if self.monitor else {}
            if end < self.end:
                stepper.accept(step)
            if growing:
                self._report_hidden(growing, end)
            if end >= self.end:
                return _past(self.end)
            if len(self.output) % STALL == 0 and stepper.members == 1:
                self._check_sliding()
            if end == stop:
                return _past(stop)

    def _check_sliding(self) -> None:
        """Raise if many short steps have left a state at a threshold."""
        stepper, (t, y) = self.stepper, self._checked
        self._checked = stepper.t, stepper.y
        is_slow = stepper.t - t < STALL_WITHIN * self.problem.span
        if is_slow and find_threshold(stepper, self.output.sizes(), np.abs(stepper.y - y)):
            raise SolverError(stepper.t, "the steps have stalled", "Smooth the jump in f")

    def _report_unstable(self, t: float) -> None:
        """Begin again with a lower atol if that may hide the unstable mode, or else warn once."""
        atol, size = self.stepper.atol, np.abs(self.stepper.y)
        if atol.can_be_lowered and ((size > 0) & (size < atol.hidden_below)).any():
            raise _AtolTooHigh
        if not self._warned:
            warn_of_instability(t)
        self._warned = True

    def _report_hidden(self, growing: dict[int, list[str]], t: float) -> None:
        """Drop the members that grew unseen, or else begin again with a lower atol, or warn."""
        stepper = self.stepper
        if stepper.policy.drop(np.isin(range(stepper.members), list(growing))):
            return
        if stepper.atol.can_be_lowered:
            raise _AtolTooHigh
        warn_of_growth(growing[0], t, own_atol=not self.problem.default_atol)
        self.monitor = None

    def _find_events(self, end: float) -> bool:
        """Record the latest step's events. Return whether one changes parameters within it."""
        if end <= self.searched:
            return False
        dense, start = self.output.since(self.searched), self.searched
        events = [*self.events, *self.event_changes]
        zeros = [(*zero, event) for event in events for zero in event.zeros(dense, start, end)]
        zeros.sort(key=lambda zero: zero[0])
        length, changed = end - start, False
        margin = TOGETHER * length + 4 * math.ulp(end)
        for zero, side, event in zeros:
            if zero > end + margin * changed:
                break
            if side * event.direction < 0:
                continue
            t = min(zero, end)
            if event in self.event_changes and (
                changed or self.event_changes[event] is not self._in_force
            ):
                self._fire(event, t)
                end, changed = t, True
            event.times.append(t)
            event.states.append(dense(np.array([t]))[:, 0])
            if len(event.times) == event.limit and event in self.events:
                self.end = end = t
        if changed:
            until = end + min(SETTLING * self.problem.rtol, 1 / EVENT_SAMPLES**2) * length
            sides = {event: side for t, side, event in zeros if abs(t - end) <= margin}
            for event in events:
                if event in sides or end < event.held_until:
                    side = sides.get(event) or np.sign(event.value(end + margin, dense))
                    event.held_side, event.held_until = side, until
        self.searched = end
        return changed and end < self.end

    def _fire(self, event: "Event", t: float) -> None:
        """Plan the event's change for the time `t`, unless the changes chatter."""
        self.timed_changes.insert(0, (t, self.event_changes[event]))
        self.stops.insert(0, t)
        self._fired = [*self._fired[1 - CHATTER :], t]
        if len(self._fired) == CHATTER and t - self._fired[0] < CHATTER_WITHIN * self.problem.span:
            raise SolverError(
                t,
                f"the changes chatter: events have set off {CHATTER} of them within "
                f"{t - self._fired[0]:.2g}, as each undoes the last at once",
                "Move the thresholds further apart. Under Caputo-Fabrizio or Atangana-Baleanu, "
                "their gap must exceed the jump that a change makes",
            )


def _past(stop: float) -> tuple[float, float]:
    """`stop`, and the first time after it."""
    return stop, math.nextafter(stop, math.inf)


class DenseOutputBuilder:
    """Collects the steps of a solve, and makes a `DenseOutput` of them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._places: list[tuple[float, ...]] = []
        self._values: list[tuple[Array, Array]] = []
        self.first_powers: float | Array = 1.0

    def __len__(self) -> int:
        return len(self._places)

    def add(self, stepper: Collocation, step: Step, end: float, trusted_from: float) -> None:
        """Record `step`, which starts at the stepper's time. See `DenseOutput.places`."""
        if not self._places:
            self.first_powers = step.tableau.powers
        power = step.tableau.rule.power
        self._places.append((end, stepper.origin, stepper.clock, step.h, power, trusted_from))
        self._values.append((stepper.y, step.y))

    def drop(self) -> None:
        """Remove the latest step."""
        del self._places[-1], self._values[-1]

    def sizes(self) -> Array:
        """Each state's largest size so far."""
        return np.abs([self._problem.y0, *(left for left, _ in self._values)]).max(axis=0)

    def since(self, t: float) -> DenseOutput:
        """The dense output from `t` on, including the value before any jump at `t`."""
        first = bisect.bisect_left(self._places, t, key=lambda place: place[0])
        lefts, stages = zip(*self._values[first:], strict=True)
        values = np.concatenate([np.array(lefts)[:, None], np.array(stages)], axis=1)
        problem, places = self._problem, np.array(self._places[first:]).T
        return DenseOutput(problem.start, problem.span, problem.y0, places, values)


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
    """One event function with its `terminal` and `direction` attributes, and its zeros.

    A step is taken again up to a change, and may then end on either side of a zero there. So that
    such a zero counts exactly once, the sign is taken to be `held_side` until `held_until`.
    """

    def __init__(self, function: Callable[..., float], args: Callable[[], tuple[Any, ...]]) -> None:
        if not callable(function):
            raise TypeError(f"an event must be a function g(t, y), not {function!r}")
        self.function, self._args = function, args
        self.direction = getattr(function, "direction", 0)
        terminal = getattr(function, "terminal", False)
        self.limit = checks.count(float(terminal), "terminal") if terminal else math.inf
        self.times: list[float] = []
        self.states: list[Array] = []
        self.held_side, self.held_until = 0.0, -math.inf

    def value(self, t: float, dense: Callable[[Array], Array]) -> float:
        return self._at(t, dense(np.array([t]))[:, 0])

    def _at(self, t: float, y: Array) -> float:
        return _one_number(self.function(t, y, *self._args()))

    def zeros(
        self, dense: Callable[[Array], Array], start: float, end: float
    ) -> list[tuple[float, float]]:
        """The times in (start, end] at which the function reaches zero, each with the new sign."""
        if end <= self.held_until:
            return []
        times = np.linspace(max(start, self.held_until), end, EVENT_SAMPLES + 1)
        signs = np.sign([self._at(t, y) for t, y in zip(times, dense(times).T, strict=True)])
        if start <= self.held_until:
            times = np.r_[times[0], times]
            signs = np.r_[self.held_side, signs[0] or self.held_side, signs[1:]]
        found = []
        for i in np.flatnonzero((signs[:-1] != signs[1:]) & (signs[:-1] != 0)):
            low, zero = times[i : i + 2]
            # Round-off may move a zero onto an end. The product of two tiny values underflows.
            if np.sign(self.value(low, dense)) * self.value(zero, dense) < 0:
                zero = brentq(self.value, low, zero, (dense,), xtol=1e-15 * (zero - low))
            found.append((zero, -signs[i]))
        return found
