"""Parsing and checking the arguments of `Model`."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import sympy as sp

from .. import checks
from ..solvers.adaptive import MAX_STATES
from . import flows as flow_tools, values as value_tools
from .expressions.compiled import evaluate_formulas
from .expressions.definitions import Definitions, dependency_order, expand_lags
from .expressions.parser import check_name, parse, symbol
from .expressions.past import delays_in, undelayed
from .expressions.spelling import by_known_name, warn_of_duplicate_spellings
from .values import Note, as_text, lags_of, parse_entry
from .variants import apply_variant

VARIANT_KEYS = (
    "description",
    "equations",
    "flows",
    "definitions",
    "new_infections",
    "parameters",
    "initial",
)


class Declaration:
    """The base class of `Model`, which parses its arguments. `Model` documents them.

    The texts are kept beside what is parsed from them, so that a changed copy can be read anew.
    """

    def __init__(
        self,
        equations: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        *,
        flows: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        infected: Sequence[str] = (),
        new_infections: Mapping[str, Any] | None = None,
        auxiliary: Sequence[str] = (),
        rates: Sequence[str] | None = None,
        variants: Mapping[str, Mapping[str, Any]] | None = None,
        name: str = "model",
        source: str = "",
    ) -> None:
        self.name, self.source = as_text(name, "name"), as_text(source, "source")
        self._texts = {
            "equations": as_table(equations, "equations"),
            "flows": as_table(flows, "flows"),
            "definitions": as_table(definitions, "definitions"),
            "new_infections": as_table(new_infections, "new_infections"),
        }
        given = as_table(initial, "initial")
        states = given if self._texts["flows"] else self._texts["equations"]
        self.states = tuple(check_name(state, "a state") for state in states)
        self._require_initial_values(given)
        if not 0 < len(states) <= MAX_STATES:
            raise ValueError(
                f"a model needs equations, or flows with initial values, for 1 to {MAX_STATES} "
                f"states, not {len(states)}"
            )
        self.notes: dict[str, Note] = {}
        self._value_texts: dict[str, str] = {}
        self._parameters = self._values(as_table(parameters, "parameters"), "a parameter")
        values = self._values(self._by_state(given, "initial"), "a state")
        if missing := [state for state in self.states if state not in values]:
            raise ValueError(f"initial has no value for {', '.join(missing)}")
        self._initial = {state: values[state] for state in self.states}

        self.infected = tuple(self._state(s, "infected") for s in as_names(infected, "infected"))
        self.auxiliary = tuple(
            self._state(s, "auxiliary") for s in as_names(auxiliary, "auxiliary")
        )
        self._rates = (
            None if rates is None else list(map(self._parameter, as_names(rates, "rates")))
        )
        self._parse()
        self.variants = {
            k: as_table(v, f"variant {k}") for k, v in as_table(variants, "variants").items()
        }
        for variant in self.variants:
            self._with_variant(variant)  # so that a mistake in one shows at once

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_value_texts" not in state:  # a pickle of the first release, whose values are numbers
            self._value_texts = {}
            self._parse()

    def _require_initial_values(self, initial: Mapping[str, Any]) -> None:
        """Refuse a flow or an equation for a state that `initial` leaves out.

        With flows, `initial` declares the states, so any later error would call the name unknown.
        """
        flows, equations = self._texts["flows"], self._texts["equations"]
        if not flows:
            return
        uses = [
            (s, f"the flow {arrow!r} names") for arrow in flows for s in flow_tools.sides_of(arrow)
        ]
        uses += [(str(state), "has an equation") for state in equations]
        given = set(map(checks.spelled_out, initial))
        for state, use in uses:
            spelt = checks.spelled_out(state)
            if spelt.isidentifier() and spelt not in given:
                hint = (
                    f", or correct the name. {checks.suggestion(state, initial)}" if given else ""
                )
                raise ValueError(f"initial has no value for {state}, which {use}. Add one{hint}")

    def _state(self, name: object, where: str) -> str:
        return checks.lookup(name, self.states, f"a state, as {where} needs")

    def _parameter(self, name: object) -> str:
        return checks.lookup(name, self._parameters, "a parameter")

    def _by_state(self, table: Mapping[str, Any], where: str) -> dict[str, Any]:
        return by_known_name(table, self.states, f"a state, as {where} needs")

    def _values(
        self, entries: Mapping[str, Any], kind: str, provenance: str = ""
    ) -> dict[str, float]:
        """The number in each entry, or NaN for a formula not yet evaluated. Stores the notes."""
        values = {}
        for name, entry in entries.items():
            old = self.notes.get(name)
            description = "" if old is None else old.description
            known = check_name(name, kind) if old is None else name
            value, self.notes[name] = parse_entry(known, entry, description, provenance)
            self._value_texts.pop(name, None)
            if isinstance(value, str):
                self._value_texts[name], value = value, np.nan
            values[name] = value
        return values

    def _parse(self) -> None:
        """Parse every text into SymPy, and evaluate the values that are formulas."""
        self.symbols: dict[str, sp.Expr] = {}
        for name in [*self.states, *self._parameters, *self._texts["definitions"]]:
            if check_name(name, "a definition") in self.symbols:
                raise ValueError(f"{name!r} is declared twice: as a state, parameter or definition")
            self.symbols[name] = symbol(name)
        warn_of_duplicate_spellings(self.symbols)
        self._shorthands = Definitions.read(self._texts["definitions"], self.symbols)
        self._definitions = self._shorthands.written
        self._flows = flow_tools.parse_flows(self._texts["flows"], self.states, self.symbols)
        self._written = {state: flow_tools.net_rate(self._flows, state) for state in self.states}
        for state, text in self._by_state(self._texts["equations"], "an equation").items():
            self._written[state] += parse(text, self.symbols, f"the equation for {state}")
        self.equations = {
            state: self._expand(rate, f"the equation for {state}")
            for state, rate in self._written.items()
        }
        kind = "an infected state, as new_infections needs"
        gains = by_known_name(self._texts["new_infections"], self.infected, kind)
        self.new_infections = {
            state: self._expand(text, f"new_infections for {state}")
            for state, text in gains.items()
        }
        self._delays = delays_in(self.equations.values())
        written = delays_in([*self._written.values(), *self._definitions.values()])
        self._in_delays = {  # the names that set a delay, or that a delayed definition uses
            name.name
            for past in written
            if past.lag != 0
            for name in self._shorthands.expand(past, "a delay").free_symbols
        }
        self._powers = value_tools.constant_powers(self.equations.values(), self._parameters)
        self._read_formulas()
        self._evaluate_formulas()

    def _expand(self, text: str | sp.Expr, where: str) -> sp.Expr:
        """A formula with its definitions written out. `where` names it in errors."""
        short = text if isinstance(text, sp.Basic) else parse(text, self.symbols, where)
        return expand_lags(self._shorthands.expand(short, where), self.states, where)

    def _read_formulas(self) -> None:
        """Parse the values that are formulas, and sort them by their dependencies."""
        formulas = {
            name: value_tools.parse_formula(name, text, self.symbols, self.states, self._shorthands)
            for name, text in self._value_texts.items()
        }
        self._formulas = {  # before the start, the states are taken to have been constant
            name: undelayed(expand_lags(formulas[name], self.states, f"the value of {name}"))
            for name in dependency_order(formulas, "values")
        }

    def _evaluate_formulas(self) -> None:
        """Recompute the values that are formulas, and check the results."""
        self._formulas = {n: f for n, f in self._formulas.items() if n in self._value_texts}
        values = evaluate_formulas(self._formulas, self._parameters | self._initial)
        value_tools.check_powers(self._powers, values)
        self._parameters = {name: values[name] for name in self._parameters}
        self._initial = {state: values[state] for state in self.states}
        lags_of(self._delays, values)  # refuses a negative one

    def _with_entries(self, parameters: Any = None, initial: Any = None) -> Self:
        """A copy with these entries replaced. Its formulas are not yet evaluated."""
        new = copy.copy(self)
        new.notes, new._value_texts = dict(self.notes), dict(self._value_texts)
        changed = by_known_name(as_table(parameters, "parameters"), self._parameters, "a parameter")
        new._parameters = self._parameters | new._values(changed, "a parameter", "overridden")
        changed = self._by_state(as_table(initial, "initial"), "initial")
        new._initial = self._initial | new._values(changed, "a state", "overridden")
        return new

    def _with_counter(self, name: str, rate: str, added: Mapping[str, Any]) -> Self:
        if taken := self.symbols.keys() & {name, *added}:
            raise ValueError(f"the model already uses the name {min(taken)!r}")
        new = self._with_entries()
        new.states, new.auxiliary = (*self.states, name), (*self.auxiliary, name)
        new._initial |= new._values({name: 0}, "a state")
        new._parameters |= new._values(added, "a parameter")
        new._texts = self._texts | {"equations": self._texts["equations"] | {name: rate}}
        new._parse()
        return new

    def _with_variant(self, name: str) -> Self:
        changes = self.variants[checks.lookup(name, self.variants, "a variant")]
        for key in changes:
            checks.lookup(key, VARIANT_KEYS, f"a part of the variant {name}")
        new = self._with_entries(changes.get("parameters"), changes.get("initial"))
        new.name = f"{self.name}, {name}"
        texts = {part: as_table(changes.get(part), part) for part in self._texts}
        new._texts = apply_variant(self._texts, self._written, texts, name)
        new._parse()
        return new


def as_table(value: Any, name: str) -> dict[str, Any]:
    """A mapping as a new dict, and None as an empty one. `name` is for errors."""
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{name} must map names to values, but is {value!r}")
    return dict(value or {})


def as_names(value: Any, name: str) -> list[str]:
    """One name or several as a list, without repeats. `name` is for errors."""
    if not isinstance(value, str | list | tuple):
        raise ValueError(f"{name} must be a list of names, but is {value!r}")
    return list(dict.fromkeys(map(str, [value] if isinstance(value, str) else value)))
