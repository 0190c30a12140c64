"""Applying a variant to a model's texts. Each of its entries replaces the one of that name."""

from collections.abc import Callable, Collection
from typing import Any

from .. import checks
from .expressions.spelling import by_known_name, warn_ambiguous
from .flow_graph import FlowGraph
from .flows import parse_arrow

Texts = dict[str, dict[str, Any]]  # {"equations": {state: text}, "flows": ..., ...}


def apply_variant(
    texts: Texts,
    states: Collection[str],
    graph: Callable[[], FlowGraph],
    changes: Texts,
    variant: str,
) -> Texts:
    """The model's `texts` with the variant's `changes`. `graph` gives the model's flow graph."""
    new = dict(changes)
    result = {"flows": _replace_flows(texts["flows"], new["flows"], states)}
    for part in ("equations", "new_infections"):
        kind = f"a state, as the {part} of the variant {variant} need"
        new[part] = by_known_name(new[part], states, kind)
        result[part] = by_known_name(texts[part], states, kind) | new[part]
    old = texts["definitions"]
    spelt = set(map(checks.spelled_out, old))
    added = [name for name in new["definitions"] if checks.spelled_out(str(name)) not in spelt]
    result["definitions"] = old | by_known_name(new["definitions"], [*old, *added], "a definition")
    _warn_if_added(states, graph, texts, new, variant)
    return result


def _replace_flows(
    old: dict[str, Any], new: dict[str, Any], states: Collection[str]
) -> dict[str, Any]:
    """Replace flows in place, so that a variant's diagram is laid out like the model's."""
    replacing: dict[Any, dict[str, Any]] = {}
    for arrow, text in new.items():
        replacing.setdefault(parse_arrow(arrow, states), {})[arrow] = text
    result: dict[str, Any] = {}
    for arrow, text in old.items():
        result |= replacing.get(parse_arrow(arrow, states), {arrow: text})
    return result | new


def _warn_if_added(
    states: Collection[str], graph: Callable[[], FlowGraph], old: Texts, new: Texts, variant: str
) -> None:
    """Warn where a variant's equation adds to a flow, or the reverse, instead of replacing it."""
    declared = {parse_arrow(arrow, states) for arrow in old["flows"]}
    with_equation = by_known_name(old["equations"], states, "a state")
    for state in new["equations"]:
        if state not in with_equation and any(state in pair for pair in declared):
            warn_ambiguous(
                f"the equation for {state} in the variant {variant} adds to the flows of {state}, "
                "and does not replace them. Write the change as flows"
            )
    for arrow in new["flows"]:
        pair = parse_arrow(arrow, states)
        if pair in declared or not with_equation or any(end in new["equations"] for end in pair):
            continue
        if any((flow.source, flow.target) == pair for flow in graph().edges):
            warn_ambiguous(
                f"the flow {arrow!r} in the variant {variant} adds to the one in the equations, "
                "and does not replace it. Write the change as equations"
            )
