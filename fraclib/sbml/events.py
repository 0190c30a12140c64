"""Converting timed SBML events to a piecewise formula in t for each quantity that they set.

So an event needs nothing of the solver, holds under every operator, and can be written to TOML.
Its time stays a formula, and the result is right in whatever order new values put the events.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import NamedTuple

import sympy as sp

from ..models.expressions.codegen import derivative
from ..models.expressions.parser import TIME, symbol
from ..models.expressions.past import Past
from ..models.expressions.piecewise import (
    Above,
    AllOf,
    AnyOf,
    AtLeast,
    AtMost,
    Below,
    Cases,
    Comparison,
    Equal,
    Jump,
    as_condition,
    comparison,
    negation,
)
from .mathml import RateOf
from .network import Event

MAX_FIRINGS = 500  # each is compared with every other
MAX_STEPS = 5000  # assignments that build on earlier ones, over all the orders that are possible
# The order of what happens at one time: t >= 5 fires AT 5, and t > 5 AFTER it. A formula that is
# evaluated at that time, NOW, sees the effect of the first alone.
AT, NOW, AFTER = 0, 0.5, 1


class Moment(NamedTuple):
    """A time, with a `side` that orders what happens at that same time."""

    time: sp.Expr
    side: float

    def follows(self, other: "Moment") -> sp.Expr:
        return (AtLeast if self.side > other.side else Above)(self.time, other.time)


@dataclass(frozen=True, eq=False)
class Firing:
    """One execution of an event: at `moment`, if `condition` holds, with values from `read_at`."""

    event: Event
    condition: sp.Expr
    moment: Moment
    read_at: Moment

    @property
    def priority(self) -> sp.Expr:
        formula = self.event.priority
        return sp.S.Zero if formula is None else formula.xreplace({TIME: self.moment.time})


def unsupported_reason(
    event: Event, states: Collection[str], targets: Collection[str]
) -> str | None:
    """Why an event is not supported, or None. Its formulas must have their rules expanded.

    `targets` are the quantities that any event sets.
    """
    if changed := [name for name in event.assignments if name in states]:
        return f"it assigns to the state {changed[0]}"
    parts = {"trigger": event.trigger, "delay": event.delay, "priority": event.priority}
    values = {f"value for {name}": value for name, value in event.assignments.items()}
    for part, formula in (parts | values).items():
        for name in sorted(map(str, getattr(formula, "free_symbols", ()))):
            if name in states:
                return f"its {part} depends on the state {name}"
            if name in targets and part in parts:
                return f"its {part} depends on {name}, which an event sets"
        if formula is not None and formula.has(Past, RateOf):
            return f"its {part} uses delay or rateOf"
    crossings = _crossings(event.trigger)
    if event.trigger.xreplace({test: sp.Dummy(real=True) for test in crossings}).has(TIME):
        return "its trigger is not linear in time"
    if not event.persistent and event.delay != 0 and len(crossings) > 1:
        return "it has a delay, and a trigger that is not persistent and switches more than once"
    return None


def _crossings(trigger: sp.Expr) -> dict[Comparison, tuple[sp.Expr, sp.Expr]]:
    """Each comparison that is linear in t, with the time at which it switches and its slope."""
    found = {}
    for test in sp.ordered(trigger.atoms(Comparison)):
        gap = test.args[0] - test.args[1]
        if not any(jump.has(TIME) for jump in gap.atoms(Jump)):
            slope = derivative(gap, TIME)
            if slope != 0 and not slope.has(TIME):
                found[test] = -gap.xreplace({TIME: sp.S.Zero}) / slope, slope
    return found


def _firings(event: Event) -> Iterator[Firing]:
    """The firings of an event: wherever its trigger turns true, from t = 0 on."""
    crossings = _crossings(event.trigger)

    def holds(time: sp.Expr, side: int) -> sp.Expr:
        def switched(truths: Sequence[int], switch: sp.Expr) -> sp.Expr:
            return comparison([truths[0], truths[1 + side], truths[2]], time, switch)

        values = {
            test: Cases(switched(test.truths, at), Above(slope, 0), switched(test.truths[::-1], at))
            for test, (at, slope) in crossings.items()
        }
        return as_condition(event.trigger.xreplace(values))

    start = sp.S.Zero
    rises = {} if event.initial_value else {(start, AT): holds(start, AT)}
    for time, _ in crossings.values():
        for side, in_span in ((AT, Above), (AFTER, AtLeast)):
            turns = AllOf(holds(time, side), negation(holds(time, side - 1)), in_span(time, 0))
            rises[time, side] = AnyOf(rises.get((time, side), 0), turns)
    for (time, side), condition in rises.items():
        moment = Moment(time + event.delay.xreplace({TIME: time}), side)
        if not event.persistent and event.delay != 0:
            condition = AllOf(condition, holds(moment.time, side))
        if condition != 0:
            read_at = Moment(time, side) if event.uses_values_from_trigger_time else moment
            yield Firing(event, condition, moment, read_at)


class EventSchedule:
    """Builds the piecewise `definitions` that replace some supported events.

    Args:
        events: The events.
        initial_values: The value of each quantity that they set, before any event.
        number: Gives the value of a formula in the model's constants.
        unused_name: Gives a name for a further definition.
    """

    def __init__(
        self,
        events: Sequence[Event],
        initial_values: Mapping[str, sp.Expr],
        number: Callable[[sp.Expr], float],
        unused_name: Callable[[str], str],
    ) -> None:
        self._initial_values, self._number, self._unused_name = initial_values, number, unused_name
        self._steps: dict[tuple[Firing, str, tuple[Firing, ...]], sp.Expr] = {}
        self.definitions: dict[str, sp.Expr] = {}
        found = [firing for event in events for firing in _firings(event)]
        if len(found) > MAX_FIRINGS:
            raise ValueError(f"events fire {len(found):,} times, over the limit of {MAX_FIRINGS}")
        self._ranks = {firing: self._rank(firing) for firing in found}
        firings = tuple(sorted(found, key=self._ranks.__getitem__))
        in_order = dict.fromkeys(firing.event for firing in firings)
        self._places = {event: place for place, event in enumerate(in_order)}
        active = [firing for firing in firings if number(firing.condition)]
        for _, together in groupby(active, key=lambda firing: self._ranks[firing][:2]):
            for first, second in combinations(together, 2):
                self._check_simultaneous(first, second)
        now = Moment(TIME, NOW)
        for name in initial_values:
            self.definitions[name] = self._value(name, lambda f: now.follows(f.moment), firings)
        self._name_times(firings)

    def _name_times(self, firings: Sequence[Firing]) -> None:
        """Give each time that is a formula a definition, so that conditions do not repeat it."""
        times = {firing.moment.time: firing.event for firing in firings if firing.moment.time.args}
        names = {time: symbol(self._unused_name(f"{e.name}_time")) for time, e in times.items()}
        shortened = {name: formula.xreplace(names) for name, formula in self.definitions.items()}
        self.definitions = {name.name: time for time, name in names.items()} | shortened

    def _rank(self, firing: Firing) -> tuple[float, float, float]:
        """A sort key for the order of execution, at the file's values."""
        if self._number(firing.event.delay.xreplace({TIME: firing.read_at.time})) < 0:
            raise ValueError(f"{firing.event.title} has a negative delay")
        return self._number(firing.moment.time), firing.moment.side, -self._number(firing.priority)

    def _check_simultaneous(self, first: Firing, second: Firing) -> None:
        """Refuse two simultaneous firings whose result depends on an unspecified order."""
        one, other = first.event, second.event
        if one is other:
            return
        both = f"{one.title} and {other.title} fire together at t = {self._ranks[first][0]:g}"
        is_ordered = None not in (one.priority, other.priority) and (
            self._ranks[first] != self._ranks[second]
        )
        for name, value in one.assignments.items():
            if other.assignments.get(name, value) != value and not is_ordered:
                raise ValueError(f"{both} and both set {name}, with no priorities to order them")
        for reader, writer in ((one, other), (other, one)):
            written = list(map(symbol, writer.assignments))
            reads = any(value.has(*written) for value in reader.assignments.values())
            if reads and not reader.uses_values_from_trigger_time:
                raise ValueError(
                    f"{both}, and one reads what the other sets; that is not supported"
                )

    def _value(
        self, name: str, is_past: Callable[[Firing], sp.Expr], firings: tuple[Firing, ...]
    ) -> sp.Expr:
        """The formula for a quantity, as set by the latest of the `firings` that are past."""
        setting = [firing for firing in firings if name in firing.event.assignments]
        happened = [AllOf(firing.condition, is_past(firing)) for firing in setting]
        cases: list[sp.Expr] = []
        for i, firing in enumerate(setting):  # each goes in front of those that usually precede it
            overruled = [
                AllOf(later, happened[j])
                for j, other in enumerate(setting[:i])
                if (later := self._is_later(other, firing)) != 0
            ]
            condition = AllOf(happened[i], *map(negation, overruled))
            cases[:0] = self._assigned(firing, name, firings), condition
        return Cases(*cases, self._initial_values[name])

    def _is_later(self, one: Firing, other: Firing) -> sp.Expr:
        """The condition that `one` is executed after `other`, at any values of the constants.

        At one moment the lower priority is later. Equal ones keep their order at the file's values.
        """
        times, ranks = (one.moment.time, other.moment.time), (self._ranks[one], self._ranks[other])
        if all(time.is_Number for time in times) and ranks[0][:2] != ranks[1][:2]:
            return sp.S.One if ranks[0] > ranks[1] else sp.S.Zero  # quicker than SymPy
        if one.moment.side != other.moment.side or one.event is other.event:
            return one.moment.follows(other.moment)
        is_usually_later = self._places[one.event] > self._places[other.event]
        yields = (AtMost if is_usually_later else Below)(one.priority, other.priority)
        if yields == 1:
            return AtLeast(*times)
        return AnyOf(Above(*times), AllOf(yields, Equal(*times)))

    def _assigned(self, firing: Firing, name: str, firings: tuple[Firing, ...]) -> sp.Expr:
        """The value that a firing assigns to `name`, given the firings before it."""
        value = firing.event.assignments[name].xreplace({TIME: firing.read_at.time})
        used = sorted(s.name for s in value.free_symbols if s.name in self._initial_values)
        if not used:
            return value

        def is_past(other: Firing) -> sp.Expr:
            if firing.event.uses_values_from_trigger_time:
                return firing.read_at.follows(other.moment)
            return self._is_later(firing, other)

        earlier = tuple(f for f in firings if self._is_later(firing, f) != 0 and is_past(f) != 0)
        if (firing, name, earlier) not in self._steps:
            if len(self._steps) > MAX_STEPS:
                raise ValueError(f"too many events build on each other's values of {name}")
            before = {symbol(s): self._value(s, is_past, earlier) for s in used}
            step = self._unused_name(f"{name}_{len(self._steps) + 1}")
            self.definitions[step] = value.xreplace(before)
            self._steps[firing, name, earlier] = symbol(step)
        return self._steps[firing, name, earlier]
