"""Flows between compartments: parsing them and summing them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy as sp

from .. import checks
from .expressions.parser import parse
from .expressions.spelling import warn_ambiguous

_ARROW = re.compile("[-−–—=]+ *>|[→⟶➝➔⇒]")


@dataclass(frozen=True)
class Flow:
    """A flow at `rate` from `source` to `target`. None stands for outside the model."""

    source: str | None
    target: str | None
    rate: sp.Expr


def sides_of(arrow: str) -> list[str]:
    """The text on each side of a flow's arrow, unchecked: ["S", "I"] for "S -> I"."""
    return [side.strip() for side in _ARROW.split(str(arrow))]


def parse_arrow(arrow: str, states: Collection[str]) -> tuple[str | None, str | None]:
    """The source and target of "S -> I", with any kind of arrow. None is outside the model."""
    sides = sides_of(arrow)
    if len(sides) == 2:
        kind = f"a state with an initial value, as the flow {arrow!r} needs"
        source, target = (checks.lookup(side, states, kind) if side else None for side in sides)
        if source != target:
            return source, target
    raise ValueError(f"the flow {arrow!r} must read 'S -> I', '-> S' or 'I ->'")


def parse_flows(
    texts: Mapping[str, object], states: Collection[str], names: Mapping[str, sp.Expr]
) -> list[Flow]:
    """The flows in {"S -> I": rate}, where "-> S" is an inflow and "I ->" an outflow."""
    flows = []
    first: dict[tuple[str | None, str | None], str] = {}
    for arrow, text in texts.items():
        pair = parse_arrow(arrow, states)
        if first.setdefault(pair, arrow) != arrow:
            warn_ambiguous(
                f"{first[pair]!r} and {arrow!r} are one flow, at the sum of both rates. Join them"
            )
        flows.append(Flow(*pair, parse(text, names, f"the flow {arrow!r}")))
    return flows


def net_rate(flows: list[Flow], state: str) -> sp.Expr:
    """A state's inflows minus its outflows."""
    arrivals = [flow.rate for flow in flows if flow.target == state]
    departures = [-flow.rate for flow in flows if flow.source == state]
    return sp.Add(*arrivals, *departures)
