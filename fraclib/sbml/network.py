"""Reading an SBML model's quantities, rules, reactions and events into SymPy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..models.expressions.parser import KEYWORDS, TIME, exact, symbol
from ..solvers.adaptive import MAX_STATES
from .mathml import MathReader, RateOf

RESERVED = (TIME.name, *KEYWORDS)


@dataclass(frozen=True, eq=False)
class Event:
    """An event with SBML's attributes. A priority is optional."""

    name: str
    trigger: sp.Expr
    delay: sp.Expr
    priority: sp.Expr | None
    assignments: dict[str, sp.Expr]
    initial_value: bool
    persistent: bool
    uses_values_from_trigger_time: bool

    @property
    def title(self) -> str:
        return f"the event {self.name}"

    @property
    def formulas(self) -> list[sp.Expr]:
        priority = [] if self.priority is None else [self.priority]
        return [self.trigger, self.delay, *priority, *self.assignments.values()]


class Network:
    """The content of an SBML model, in tables by name. A name is the id, unless that is reserved.

    A species is a concentration, unless it has only substance units or its compartment no size.

    Attributes:
        descriptions: One for every quantity, in the file's order.
        starts: Values and initial assignments, in which names stand for their values at t = 0.
        rules: Assignment rules, and the rate of each of the `reactions`.
        rates: The derivative of each quantity that has one, less its flows and its dilution.
        flows: The rates of the reactions that only move one species to another, by (from, to).
        diluted: The compartment of each concentration that changes when that compartment does.
        compartments: The names of the compartments.
        contained: The compartment of each concentration that has no assignment rule.
        notices: What the user must be warned of.
    """

    def __init__(self, model: Any) -> None:
        self.descriptions: dict[str, str] = {}
        self.starts: dict[str, sp.Expr] = {}
        self.rules: dict[str, sp.Expr] = {}
        self.rates: dict[str, sp.Expr] = {}
        self.flows: dict[tuple[str | None, str | None], sp.Expr] = {}
        self.diluted: dict[str, sp.Expr] = {}
        self.contained: dict[str, sp.Expr] = {}
        self.reactions: set[str] = set()
        self.notices: list[str] = []
        _check_supported(model)
        self._model, self._symbols = model, dict[str, sp.Expr]()
        self._read = MathReader(model, self._symbols)
        self._declare()
        self._read_rules()
        self._ruled = {*self.rules, *self.rates}
        for species in model.getListOfSpecies():
            self._place(species)
        self._read_initial_assignments()
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        self.events = [self._event(event, i) for i, event in enumerate(model.getListOfEvents(), 1)]

    def unused_name(self, stem: str) -> str:
        """Reserve and return a new name that starts with `stem`."""
        while stem in self._taken:
            stem += "_"
        self._taken.add(stem)
        return stem

    def _declare(self) -> None:
        """Give each quantity a symbol, a description and any initial value."""
        model = self._model
        quantities = [*model.getListOfSpecies(), *model.getListOfParameters()]
        quantities += model.getListOfCompartments()
        references = [r for r in _references(model) if r.isSetId() and model.getLevel() > 2]
        elements = [*quantities, *references, *model.getListOfReactions()]
        self._taken = {*RESERVED, *(element.getId() for element in elements)}
        assigned = set(_targets(model))
        for element in elements:
            key = name = element.getId()
            if key in self._symbols:
                raise ValueError(f"the id {key!r} is declared twice")
            if key in RESERVED:
                name = self.unused_name(key)
                self.notices.append(f"the id {key} is called {name}, as formulas reserve {key}")
            value = _value(element)
            if element.getElementName() == "speciesReference" and key not in assigned:
                self._symbols[key] = _stoichiometry(element)
                continue
            self._symbols[key] = symbol(name)
            self.descriptions[name] = "" if element.getName() == key else element.getName()
            if math.isfinite(value):
                self.starts[name] = exact(value)
        self.compartments = {self._symbols[c.getId()].name for c in model.getListOfCompartments()}
        self.reactions = {self._symbols[r.getId()].name for r in model.getListOfReactions()}

    def _name(self, key: str, where: str) -> str:
        if key not in self._symbols or str(self._symbols[key]) in self.reactions:
            raise ValueError(
                f"{where} names {key!r}, which is no species, parameter or compartment"
            )
        return str(self._symbols[key])

    def _read_rules(self) -> None:
        for rule in self._model.getListOfRules():
            name = self._name(rule.getVariable(), "a rule")
            if name in self.rules or name in self.rates:
                raise ValueError(f"{name} has two rules")
            table = self.rates if rule.isRate() else self.rules
            table[name] = self._read(rule, f"the rule for {name}")

    def _read_initial_assignments(self) -> None:
        seen = set()
        for assignment in self._model.getListOfInitialAssignments():
            name = self._name(assignment.getSymbol(), "an initial assignment")
            if name in seen or name in self.rules:
                raise ValueError(f"{name} has an initial assignment, and a second one or a rule")
            seen.add(name)
            self.starts[name] = self._read(assignment, f"the initial assignment to {name}")

    def _place(self, species: Any) -> None:
        """Record a species' compartment, and convert its initial value to the species' units."""
        name = self._name(species.getId(), "a species")
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ValueError(f"the species {name} is in no compartment that the model declares")
        size = self._symbols[compartment.getId()]
        is_amount = (
            species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        )
        if name in self.starts and is_amount != species.isSetInitialAmount():
            self.starts[name] *= size if is_amount else 1 / size
        if not is_amount and name not in self.rules:
            self.contained[name] = size
            if name not in self.rates and size.name in self._ruled:
                self.diluted[name] = -symbol(name) * RateOf(size) / size

    def _read_reaction(self, reaction: Any) -> None:
        """Add a reaction as a flow if it moves one species to another, or else to the rates."""
        key, law = reaction.getId(), reaction.getKineticLaw()
        local = {}
        for parameter in map(law.getParameter, range(law.getNumParameters())) if law else ():
            name = self.unused_name(f"{key}_{parameter.getId()}")
            local[parameter.getId()] = symbol(name)
            self.descriptions[name] = f"{parameter.getName() or parameter.getId()} in {key}"
            if math.isfinite(value := _value(parameter)):
                self.starts[name] = exact(value)
        rate = self._read(law, f"the kinetic law of the reaction {key}", local)
        self.rules[str(self._symbols[key])] = rate

        changes = self._changes(reaction)
        for name in changes:
            self.rates.setdefault(name, sp.S.Zero)
        moved = {name: change for name, change in changes.items() if change != 0}
        if len(moved) == 1 or (len(moved) == 2 and sum(moved.values()) == 0):
            ends = {change.could_extract_minus_sign(): name for name, change in moved.items()}
            source, target = ends.get(True), ends.get(False)
            flow = rate * (moved[target] if target else -moved[str(source)])
            self.flows[source, target] = self.flows.get((source, target), 0) + flow
        else:
            for name, change in moved.items():
                self.rates[name] += change * rate

    def _changes(self, reaction: Any) -> dict[str, sp.Expr]:
        """The net stoichiometry of each species in a reaction, in the species' own units."""
        changes: dict[str, sp.Expr] = {}
        where = f"the reaction {reaction.getId()}"
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in side:
                species = self._model.getSpecies(reference.getSpecies())
                if species is None:
                    raise ValueError(f"{where} names {reference.getSpecies()!r}, not a species")
                if species.getBoundaryCondition():
                    continue
                name = self._name(species.getId(), where)
                if species.getConstant() or name in self._ruled:
                    raise ValueError(
                        f"{where} changes {name}, which is constant or has a rule. "
                        "Make it a boundary species"
                    )
                if reference.isSetStoichiometryMath():
                    count = self._read(
                        reference.getStoichiometryMath(), f"a stoichiometry in {where}"
                    )
                elif reference.isSetId() and self._model.getLevel() > 2:
                    count = self._symbols[reference.getId()]
                else:
                    count = _stoichiometry(reference)
                if factor := species.getConversionFactor() or self._model.getConversionFactor():
                    count *= symbol(self._name(factor, "a conversion factor"))
                changes[name] = changes.get(name, 0) + sign * count / self.contained.get(name, 1)
        return changes

    def _event(self, event: Any, number: int) -> Event:
        key = event.getId() or f"event_{number}"
        title = f"the event {key}"
        trigger, assignments = event.getTrigger(), {}
        for assignment in event.getListOfEventAssignments():
            name = self._name(assignment.getVariable(), title)
            if name in self.rules or name in assignments:
                raise ValueError(f"{title} assigns to {name} twice, or although it has a rule")
            assignments[name] = self._read(assignment, f"the assignment to {name} in {title}")
        delay, priority = event.getDelay(), event.getPriority()
        return Event(
            key,
            self._read(trigger, f"the trigger of {title}"),
            sp.S.Zero if delay is None else self._read(delay, f"the delay of {title}"),
            None if priority is None else self._read(priority, f"the priority of {title}"),
            assignments,
            trigger.getInitialValue(),
            trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
        )


def _check_supported(model: Any) -> None:
    """Refuse algebraic rules, constraints, fast reactions and too many species."""
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise ValueError(f"the algebraic rule 0 = {rule.getFormula()} is not supported")
    for constraint in model.getListOfConstraints():
        raise ValueError(
            f"the constraint on line {constraint.getLine()} is not supported: nothing would check "
            "it. It changes no solution, so you can remove it"
        )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise ValueError(f"the fast reaction {reaction.getId()} is not supported")
    if len({reference.getSpecies() for reference in _references(model)}) > MAX_STATES:
        raise ValueError(f"over {MAX_STATES:,} species take part in reactions, which is the limit")


def _references(model: Any) -> Iterator[Any]:
    for reaction in model.getListOfReactions():
        yield from [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def _targets(model: Any) -> Iterator[str]:
    """The ids to which a rule, an initial assignment or an event gives a value."""
    yield from (rule.getVariable() for rule in model.getListOfRules())
    yield from (assignment.getSymbol() for assignment in model.getListOfInitialAssignments())
    for event in model.getListOfEvents():
        yield from (assignment.getVariable() for assignment in event.getListOfEventAssignments())


def _value(element: Any) -> float:
    """The number that an element's attributes give it, or NaN."""
    match element.getElementName():
        case "species" | "specie" if element.isSetInitialAmount():
            return float(element.getInitialAmount())
        case "species" if element.isSetInitialConcentration():
            return float(element.getInitialConcentration())
        case "compartment" if element.isSetSize() or element.getLevel() == 1:
            return float(element.getSize())
        case "parameter" | "localParameter" if element.isSetValue():
            return float(element.getValue())
        case "speciesReference":
            return float(element.getStoichiometry())
    return math.nan


def _stoichiometry(reference: Any) -> sp.Expr:
    if not math.isfinite(reference.getStoichiometry()):
        raise ValueError(
            f"{reference.getSpecies()} has no stoichiometry on line {reference.getLine()}"
        )
    return exact(reference.getStoichiometry()) / reference.getDenominator()
