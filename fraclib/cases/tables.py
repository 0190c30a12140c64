"""A table of counts, and the selection of its rows and columns."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .. import checks
from .date_fields import DateField
from .grids import has_digit, normalise

HINT_CHOICES = 2000  # compared with an unknown name; more would be slow
HINT_LENGTH = 300  # characters

Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The part of a grid from its header down.

    Attributes:
        header: The names of the columns.
        rows: By line number, each as wide as `header`.
        dated: The columns of whole dates.
        is_wide: Whether those dates are in the header, so that each date has a column.
        date_fields: The columns of weeks, of months, and of dates in parts.
        preamble: The text above the header.
    """

    header: list[str]
    rows: Rows
    dated: list[int]
    is_wide: bool
    date_fields: list[DateField]
    preamble: str

    def column(self, name: str) -> int:
        """The index of a column, whatever its case and spacing."""
        places = [i for i, cell in enumerate(self.header) if normalise(cell) == normalise(name)]
        places = [i for i in places if self.header[i] == name] or places
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are named {name!r}; rename all but one")
        if not places:
            raise ValueError(f"there is no column {name!r}. {hint(name, self.labels())}")
        return places[0]

    def labels(self) -> list[str]:
        """The names of the columns that are not dates."""
        dated = {*self.dated}
        return [cell for i, cell in enumerate(self.header) if cell and i not in dated]

    def title(self, field: DateField) -> str:
        """The columns of a date field, as a message names them."""
        names = " and ".join(repr(self.header[i]) for i in field.columns)
        return f"the columns {names}" if len(field.columns) > 1 else f"the column {names}"

    def select(self, where: Mapping[str, object], notes: list[str]) -> Rows:
        """The rows that match `where`. Warnings of merged cells are added to `notes`."""
        rows = self.rows
        for name, wanted in where.items():
            i = self.column(name)
            present = {cell: normalise(cell) for cell in dict.fromkeys(r[i] for r in rows.values())}
            targets = {normalise(value): value for value in listed(wanted)}
            if not targets:
                raise ValueError(f"where= lists no value for {name}")
            known = {*present.values()}
            if absent := [value for target, value in targets.items() if target not in known]:
                raise ValueError(f"no row has {name} = {absent[0]!r}. {hint(absent[0], present)}")
            matching = {cell for cell in present if present[cell] in targets}
            if "" not in targets and (line := self._merged_below(rows, i, matching)):
                notes.append(f"line {line} has no {name} and is left out; fill in merged cells")
            rows = {line: row for line, row in rows.items() if row[i] in matching}
        return rows

    def _merged_below(self, rows: Rows, column: int, labels: set[str]) -> int | None:
        """The first line that is blank in `column` under one of `labels`, as a merged cell is."""
        for (_, above), (line, row) in itertools.pairwise(rows.items()):
            if above[column] in labels and not row[column].strip() and not self._is_remark(row):
                return line
        return None

    def _is_remark(self, row: list[str]) -> bool:
        """Whether a row is a lone cell, or has a word such as "Total" in place of its date."""
        times = (
            [] if self.is_wide else self.dated + [i for s in self.date_fields for i in s.columns]
        )
        when = row[times[0]].strip() if times else ""
        return sum(map(bool, row)) <= 1 or (when != "" and not has_digit(when))


def listed(values: object) -> list:
    """One value as a list, or the members of a list, set, array or the like."""
    return [*values] if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def hint(name: object, known: Iterable[str]) -> str:
    """`checks.suggestion`, cut short where the choices are many."""
    choices = (choice.strip() for choice in known if choice.strip())
    text = checks.suggestion(name, itertools.islice(choices, HINT_CHOICES))
    return text if len(text) < HINT_LENGTH else f"{text[:HINT_LENGTH]}..."
