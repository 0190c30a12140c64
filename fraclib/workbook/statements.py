"""The wording of a paper's claims, kept in data/claims/<key>.toml so that cells hold only tests."""

import contextlib
import math
import numbers
import string
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..analysis.formatting import readable
from ..models.files import tomlfiles
from .claims import BASES, SEVERITIES

VERSION = 1
PARTS = ("claims", "summary")


@dataclass(frozen=True)
class Statement:
    """All of a claim but its verdict. `Claim` explains the fields that it shares.

    evidence: text in which {name} stands for a number that the notebook computes.
    change: the repair under which a failing claim is tried again.
    omitted: what the paper leaves out, for a claim that is tested on several choices of it.
    numbers: those in the evidence. They are computed, so a file of claims cannot give them.
    """

    where: str
    claim: str
    evidence: str = ""
    basis: str = "numerical"
    reading: str = ""
    severity: str = ""
    cause: str = ""
    main: bool = False
    change: str = ""
    omitted: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        checks.lookup(self.basis, BASES, "a kind of evidence")
        if self.severity:
            checks.lookup(self.severity, SEVERITIES, "a severity")
        if self.main not in (True, False):
            raise ValueError(f"main must be true or false, not {self.main!r}")


@dataclass(frozen=True)
class Summary:
    """A paper's card in the book: what it `concludes`, and whether that `stands`."""

    concludes: str = ""
    stands: str = ""


def read(path: Path) -> dict[str, Statement]:
    """{id: statement} from a file of claims."""
    return _read(path)[0]


def read_summary(path: Path) -> Summary:
    """The [summary] of a file of claims; empty if there is no such table, or no file."""
    return _read(path)[1] if path.is_file() else Summary()


def _read(path: Path) -> tuple[dict[str, Statement], Summary]:
    try:
        content = tomlfiles.read(path, VERSION)
        for key in content:
            checks.lookup(key, PARTS, "a part of a file of claims, such as [claims.r0]")
        entries = content.get("claims", {})
        if not isinstance(entries, dict):
            raise ValueError("each claim needs a heading with its id, such as [claims.r0]")
        worded = {id: _statement(id, entry) for id, entry in entries.items()}
        return worded, _summary(content.get("summary", {}))
    except ValueError as error:
        raise ValueError(f"{path.parent.name}/{path.name}: {error}") from None


def _summary(entry: Any) -> Summary:
    if not isinstance(entry, dict):
        raise ValueError("the summary needs a heading of its own, [summary]")
    for key, value in entry.items():
        checks.lookup(key, [part.name for part in fields(Summary)], "a part of the summary")
        if not isinstance(value, str):
            raise ValueError(f"in the summary, {key} must be text in quotes, not {value!r}")
    return Summary(**entry)


def _statement(id: str, entry: Any) -> Statement:
    try:
        if not isinstance(entry, dict):
            raise ValueError(f"it needs a heading of its own, [claims.{id}]")
        parts = [part.name for part in fields(Statement) if part.name != "numbers"]
        for key, value in entry.items():
            checks.lookup(key, parts, "a part of a claim")
            if key != "main" and not isinstance(value, str):
                raise ValueError(f"{key} must be text in quotes, not {value!r}")
        if missing := [key for key in ("where", "claim") if key not in entry]:
            raise ValueError(f"it has no {' and no '.join(map(repr, missing))}")
        return Statement(**entry)
    except ValueError as error:
        raise ValueError(f"in the claim {id}, {error}") from None


class _Evidence(string.Formatter):
    """Fills in plain names only, and writes numbers readably unless they are given a format."""

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> tuple[Any, str]:
        name = checks.lookup(field_name, kwargs, "among the values that were passed")
        return kwargs[name], name

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            return self._one(value, format_spec)
        *first, last = [self._one(item, format_spec) for item in value] or ["none"]
        return f"{', '.join(first)} and {last}" if first else last

    def _one(self, value: Any, format_spec: str) -> str:
        if not isinstance(value, numbers.Complex):
            return format(value, format_spec)
        number: Any = value
        return format(number, format_spec).replace("-", "−") if format_spec else readable(number)


def numbers_in(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are numbers or lists of them, as JSON can hold them."""
    found = {}
    for name, value in values.items():
        with contextlib.suppress(TypeError):
            found[name] = _as_json(value)
    return found


def _as_json(value: Any) -> Any:
    """A number to 8 digits, like those of a CSV file; None if it is not finite."""
    if isinstance(value, str | bytes | Mapping) or value is None:
        raise TypeError("not a number")
    if np.iterable(value):
        return [_as_json(item) for item in value]
    if isinstance(value, numbers.Integral):
        return int(value)
    number = complex(value)
    if number.imag:
        return {"real": _as_json(number.real), "imag": _as_json(number.imag)}
    return float(f"{number.real:.8g}") if math.isfinite(number.real) else None


def filled(text: str, values: Mapping[str, Any]) -> str:
    """`text` with each {name} replaced: a number by three digits, a list by "a, b and c"."""
    try:
        return _Evidence().vformat(text, (), values)
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot fill in {text!r}: {error}") from None
