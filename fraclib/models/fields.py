"""The parts of a model's declaration, each checked as it is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from .. import checks
from .expressions import parse, symbol

PROVENANCES = ("stated", "derived", "assumed", "overridden")
MAX_EXPRESSION_SIZE = 20_000  # operations, with definitions written out; they can double in turn


@dataclass(frozen=True)
class Note:
    """What a value means and where it comes from."""

    description: str = ""
    provenance: str = ""
    source: str = ""


def noted_value(name: str, entry: Any, description: str) -> tuple[float, Note]:
    """A number, or a table with a value, and its note. `description` stands unless it has one."""
    if name in ("infected", "auxiliary", "rates") and isinstance(entry, list):
        raise ValueError(f"{name} is among the values; in a file, put it above the first [table]")
    fields = dict(entry) if isinstance(entry, Mapping) else {"value": entry}
    for key in fields:
        checks.lookup(key, ["value", *vars(Note())], f"a field of {name}")
    value = checks.number(fields.pop("value", None), name)
    if "provenance" in fields:
        checks.lookup(fields["provenance"], PROVENANCES, f"a provenance, as {name} needs")
    texts = {key: as_text(text, f"the {key} of {name}") for key, text in fields.items()}
    return value, Note(**{"description": description, **texts})


def shorthands(texts: Mapping[str, Any], names: Mapping[str, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The definitions, each of which may use those before it."""
    found: dict[sp.Symbol, sp.Expr] = {}
    sizes: dict[sp.Symbol, int] = {}
    for name, text in texts.items():
        short = parse(text, names, f"the definition of {name}")
        for used in map(str, short.free_symbols):
            if used in texts and symbol(used) not in found:
                raise ValueError(f"the definition of {name} uses {used} before it is defined")
        size = sum(sizes.get(node, 1) for node in sp.preorder_traversal(short))
        if size > MAX_EXPRESSION_SIZE:
            raise ValueError(
                f"the definition of {name} has over {MAX_EXPRESSION_SIZE:,} operations"
            )
        found[symbol(name)], sizes[symbol(name)] = short, size
    return found


def as_table(value: Any, name: str) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{name} must map names to values, but is {value!r}")
    return dict(value or {})


def as_names(value: Any, name: str) -> list[str]:
    if not isinstance(value, str | list | tuple):
        raise ValueError(f"{name} must be a list of names, but is {value!r}")
    return list(dict.fromkeys(map(str, [value] if isinstance(value, str) else value)))


def as_text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text, but is {value!r}")
    return value
