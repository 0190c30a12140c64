"""A model's operator: the names of its orders in formulas, and its table in a file."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from typing import Any

from .. import checks
from ..operators.definitions import OPERATORS, Operator, checked_operator
from .expressions.compiled import value_of
from .expressions.parser import parse, symbol

OrderNames = Mapping[str, str | None]  # the state whose order each name is; None for all states
ORDER_WORD = re.compile(r"order\w*")


def order_names(states: Collection[str], taken: Collection[str]) -> OrderNames:
    """The names by which formulas and settings know the orders. The first is the shared order's."""
    shared = "operator_order" if "order" in taken else "order"
    names = {shared: None} | {f"order_{state}": state for state in states}
    return {name: state for name, state in names.items() if name not in taken}


def order_of(operator: Operator, states: tuple[str, ...], state: str | None) -> float:
    """The order of one state, or with None the order that all states share."""
    orders = operator.for_states(states).orders
    if len(orders) == 1:
        return orders[0]
    if state is None:
        raise ValueError(
            "raise_rates, and `order` in a formula, need one order for all states, but the "
            f"operator is {operator}. Write the order of one state, as in k^order_{states[0]}"
        )
    return orders[states.index(state)]


@dataclasses.dataclass(frozen=True)
class _Normalization:
    """A normalization that is a formula in `order`, which a file can hold."""

    text: str

    def __call__(self, order: float) -> float:
        formula = parse(self.text, {"order": symbol("order")}, "the normalization")
        return value_of(formula, {"order": order})

    def __str__(self) -> str:
        return self.text


def read_operator(given: Any) -> Operator:
    """An operator, from itself or from a table of its name and its arguments."""
    if not isinstance(given, Mapping):
        return checked_operator(given)
    fields = dict(given)
    if not {"name", "order"} <= fields.keys():
        raise ValueError('the operator needs a name and an order: { name = "Caputo", order = 0.9 }')
    kinds = {name: kind for kind in OPERATORS for name in (kind.name, kind.__name__)}
    kind = kinds[checks.lookup(fields.pop("name"), kinds, "an operator")]
    for key in fields:
        checks.lookup(key, [f.name for f in dataclasses.fields(kind)], f"a field of {kind.name}")
    if isinstance(fields.get("normalization"), str):
        fields["normalization"] = _Normalization(fields["normalization"])
    return kind(**fields)


def operator_table(operator: Operator) -> dict[str, Any]:
    """The table from which `read_operator` gives an equal operator. Defaults are left out."""
    fields = dataclasses.fields(operator)
    table = {f.name: value for f in fields if (value := getattr(operator, f.name)) != f.default}
    scale = table.get("normalization")
    if type(operator) not in OPERATORS or (callable(scale) and type(scale) is not _Normalization):
        raise ValueError(
            "a file cannot hold an operator or a normalization that is written in Python. Give a "
            "normalization as a formula, as in operator={'name': 'Atangana-Baleanu', 'order': 0.8, "
            "'normalization': '1 - order + order/factorial(order - 1)'}"
        )
    return {"name": operator.name, **table}
