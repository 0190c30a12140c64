"""Parsing and checking the arguments of `Model`."""

import copy
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp

from .. import checks
from ..operators import Operator
from ..solvers.adaptive import MAX_STATES
from ..solvers.ivp import ORDINARY
from . import flows as flow_tools, values as value_tools
from .expressions.compiled import check_rates, evaluate_formulas
from .expressions.definitions import Definitions, dependency_order, expand_lags
from .expressions.parser import check_name, exact, parse, symbol
from .expressions.past import Past, delays_in, undelayed
from .expressions.spelling import by_known_name, warn_of_duplicate_spellings
from .flow_graph import FlowGraph
from .flow_terms import names_in
from .orders import ORDER_WORD, OrderNames, order_names, order_of, read_operator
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
MAX_GRAPHS = 32  # kept for one model, whose copies may be held at many times
# A model and its copies with other values share their definitions, and so these graphs.
_GRAPHS: WeakKeyDictionary[Definitions, list[tuple[object, FlowGraph]]] = WeakKeyDictionary()


class Declaration:
    """The base class of `Model`, which parses its arguments. `Model` documents them.

    The texts are kept beside what is parsed from them, so that a changed copy can be read anew.
    An order that a formula uses is a parameter, whose value is the operator's. `raise_rates` writes
    such an order into the parsed formulas, so no analysis needs to know of it.
    """

    # These defaults also serve the pickles of releases in which a model had no operator.
    _operator: Operator | None = None
    raise_rates = False
    order_names: tuple[str, ...] = ()
    _raised: Mapping[str, sp.Expr] = MappingProxyType({})  # what stands for each raised rate
    _held: Mapping[sp.Expr, sp.Expr] = {}  # what an analysis puts for t, to hold coefficients still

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
        operator: Operator | Mapping[str, Any] | None = None,
        raise_rates: bool = False,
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
        self._operator = None if operator is None else read_operator(operator)
        self.raise_rates = as_flag(raise_rates, "raise_rates")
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

    @property
    def operator(self) -> Operator:
        """The model's derivative: the ordinary one, unless it declares another."""
        return self._operator or ORDINARY

    @property
    def _orders(self) -> OrderNames:
        """Every name for an order of the operator, whether or not a formula uses it."""
        declared = {*self.states, *self._parameters, *self._texts["definitions"]}
        return order_names(self.states, declared.difference(self.order_names))

    @property
    def _nonnegative(self) -> tuple[str, ...]:
        """The rates that stand under a fractional power."""
        return tuple(self._raised) if self.operator.orders[0] != 1 else ()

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
        self._declare_orders()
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
        if self.raise_rates:
            self._raise_rates()

    def _declare_orders(self) -> None:
        """Make a parameter of each order that the texts use."""
        orders = self._orders
        texts = [
            text for part in [*self._texts.values(), self._value_texts] for text in part.values()
        ]
        words = set(ORDER_WORD.findall(" ".join(map(str, texts))))
        if self.raise_rates:
            words.add(next(iter(orders)))
        self.notes = {n: note for n, note in self.notes.items() if n not in self.order_names}
        declared = {n: x for n, x in self._parameters.items() if n not in self.order_names}
        self.order_names, self._raised = tuple(name for name in orders if name in words), {}
        self._parameters = declared | dict.fromkeys(self.order_names, np.nan)
        self.notes |= dict.fromkeys(self.order_names, Note("order of the derivative"))

    def _raise_rates(self) -> None:
        """Write each rate in the parsed formulas as its power. A lag stays as it is."""
        from .units import raised_forms

        values, order = self._parameters | self._initial, symbol(self.order_names[0])
        self._raised = raised_forms(
            self.equations, values, self._formulas, self.auxiliary, self._rates, order
        )
        check_rates(self._nonnegative, self._parameters)
        raised = self._with_raised_rates
        self._shorthands = Definitions({s.name: raised(e) for s, e in self._definitions.items()})
        self._definitions = self._shorthands.written
        self._flows = [dataclasses.replace(flow, rate=raised(flow.rate)) for flow in self._flows]
        self._written, self.equations, self.new_infections = (
            {state: raised(formula) for state, formula in table.items()}
            for table in (self._written, self.equations, self.new_infections)
        )

    def _with_raised_rates(self, formula: sp.Expr) -> sp.Expr:
        lags = {p: Past(self._with_raised_rates(p.state), p.lag) for p in formula.atoms(Past)}
        forms = {symbol(name): form for name, form in self._raised.items()}
        return formula.xreplace(forms | lags) if forms else formula

    def _expand(self, text: str | sp.Expr, where: str) -> sp.Expr:
        """A formula with its definitions written out. `where` names it in errors."""
        short = text if isinstance(text, sp.Basic) else parse(text, self._names(text), where)
        full = expand_lags(self._shorthands.expand(short, where), self.states, where)
        return full.xreplace(self._held)

    def _flow_graph(self) -> FlowGraph:
        """Who moves from which state to which, at the present values."""
        used = set().union(*map(names_in, self.equations.values()))
        ends = sorted((s for s in self.states if s not in used), key=lambda s: -self._initial[s])
        key = (*self.equations.values(), ends)  # a counter starts lowest, and so comes last
        known = _GRAPHS.setdefault(self._shorthands, [])
        for other, graph in known:
            if other == key and graph.holds_at(self._parameters):
                return graph
        graph = FlowGraph(
            *self._uncollected(), self.infected, self.auxiliary, ends, self._parameters
        )
        known[:] = [(key, graph), *known[:MAX_GRAPHS]]
        return graph

    def _uncollected(self) -> tuple[list[flow_tools.Flow], dict[str, sp.Expr]]:
        """The declared flows, and the equations besides them with their numbers kept apart.

        If an analysis has rewritten the equations, by more than dropping delays, only those count.
        """

        def full(formula: sp.Expr) -> sp.Expr:
            expanded = self._expand(formula, "a flow")
            return expanded if self._delays else undelayed(expanded)

        if any(full(self._written[state]) != self.equations[state] for state in self.states):
            return [], self.equations

        def kept(text: object) -> sp.Expr:
            with warnings.catch_warnings(action="ignore"):  # they were given at the first reading
                written = parse(text, self.symbols, "a flow", keep_numbers=True)
            return full(self._with_raised_rates(written))

        flows = zip(self._flows, self._texts["flows"].values(), strict=True)
        others = self._by_state(self._texts["equations"], "an equation")
        return (
            [dataclasses.replace(flow, rate=kept(text)) for flow, text in flows],
            {state: kept(others.get(state, 0)) for state in self.states},
        )

    def _names(self, text: object) -> dict[str, sp.Expr]:
        """The names that `text` may use. An order that is no parameter stands for its value."""
        words = set(ORDER_WORD.findall(str(text))) - self.symbols.keys()
        if not words:
            return self.symbols
        used = {name: state for name, state in self._orders.items() if name in words}
        values = {name: order_of(self.operator, self.states, s) for name, s in used.items()}
        return self.symbols | {name: exact(value) for name, value in values.items()}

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
        operator = self.operator.for_states(self.states)
        orders = {n: order_of(operator, self.states, self._orders[n]) for n in self.order_names}
        values = evaluate_formulas(self._formulas, self._parameters | self._initial | orders)
        check_rates(self._nonnegative, values)
        value_tools.check_powers(self._powers, values)
        self._parameters = {name: values[name] for name in self._parameters}
        self._initial = {state: values[state] for state in self.states}
        lags_of(self._delays, values)  # refuses a negative one

    def _with_entries(self, parameters: Any = None, initial: Any = None) -> Self:
        """A copy with these entries replaced. Its formulas are not yet evaluated."""
        new = copy.copy(self)
        new.notes, new._value_texts = dict(self.notes), dict(self._value_texts)
        changed = by_known_name(as_table(parameters, "parameters"), self._parameters, "a parameter")
        for name in self.order_names:
            if name in changed:
                new._operator = new._operator_at(name, changed.pop(name))
        new._parameters = self._parameters | new._values(changed, "a parameter", "overridden")
        changed = self._by_state(as_table(initial, "initial"), "initial")
        new._initial = self._initial | new._values(changed, "a state", "overridden")
        return new

    def _operator_at(self, name: str, order: Any) -> Operator:
        """The operator with the order that is called `name` changed."""
        if (state := self._orders[name]) is not None:
            order = {s: order_of(self.operator, self.states, s) for s in self.states} | {
                state: order
            }
        return self.operator.with_order(order)

    def _with_counter(self, name: str, rate: str, added: Mapping[str, Any]) -> Self:
        if taken := self.symbols.keys() & {name, *added}:
            raise ValueError(f"the model already uses the name {min(taken)!r}")
        new = self._with_entries()
        new.states, new.auxiliary = (*self.states, name), (*self.auxiliary, name)
        new._initial |= new._values({name: 0}, "a state")
        new._parameters |= new._values(added, "a parameter")
        new._texts = self._texts | {"equations": self._texts["equations"] | {name: rate}}
        if not isinstance(self.operator.order, float):
            orders = {s: order_of(self.operator, self.states, s) for s in self.states}
            new._operator = self.operator.with_order(orders | {name: self.operator.orders[0]})
            new._parse()
            counted = (orders[s] for s in self.states if new.equations[name].has(symbol(s)))
            new._operator = new._operator_at(f"order_{name}", next(counted, 1))
        new._parse()
        return new

    def _with_variant(self, name: str) -> Self:
        changes = self.variants[checks.lookup(name, self.variants, "a variant")]
        for key in changes:
            checks.lookup(key, VARIANT_KEYS, f"a part of the variant {name}")
        new = self._with_entries(changes.get("parameters"), changes.get("initial"))
        new.name = f"{self.name}, {name}"
        texts = {part: as_table(changes.get(part), part) for part in self._texts}
        new._texts = apply_variant(self._texts, self.states, self._flow_graph, texts, name)
        new._parse()
        return new


def as_table(value: Any, name: str) -> dict[str, Any]:
    """A mapping as a new dict, and None as an empty one. `name` is for errors."""
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{name} must map names to values, but is {value!r}")
    return dict(value or {})


def as_flag(value: Any, name: str) -> bool:
    """`value`, if it is true or false. `name` is for errors."""
    if value not in (True, False):
        raise ValueError(f"{name} must be true or false, but is {value!r}")
    return bool(value)


def as_names(value: Any, name: str) -> list[str]:
    """One name or several as a list, without repeats. `name` is for errors."""
    if not isinstance(value, str | list | tuple):
        raise ValueError(f"{name} must be a list of names, but is {value!r}")
    return list(dict.fromkeys(map(str, [value] if isinstance(value, str) else value)))
