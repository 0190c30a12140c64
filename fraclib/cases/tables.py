"""Finding the table in a grid: its header, and whether its dates run down or across."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .. import checks
from . import counts, dates
from .grids import Grid, plain

HEADER_WITHIN = 100  # rows from the top
SAMPLE = 30  # rows that tell whether a column holds dates


@dataclass(frozen=True)
class Table:
    """`rows` by line number, each as wide as `header`. `dated` lists the columns of dates, which
    are in the header itself if `across`."""

    header: list[str]
    rows: dict[int, list[str]]
    dated: list[int]
    across: bool

    def column(self, name: str) -> int:
        """The place of a column, whatever its case and spacing."""
        places = [i for i, cell in enumerate(self.header) if plain(cell) == plain(name)]
        places = [i for i in places if self.header[i] == name] or places
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are named {name!r}; rename all but one")
        if not places:
            raise ValueError(f"there is no column {name!r}. {hint(name, self.labels())}")
        return places[0]

    def labels(self) -> list[str]:
        """The names of the columns that are not dates."""
        return [cell for i, cell in enumerate(self.header) if cell and i not in self.dated]

    def select(self, where: Mapping[str, object], notes: list[str]) -> dict[int, list[str]]:
        """The rows whose cells equal those of `where`. Near misses go to `notes`."""
        rows = self.rows
        for name, wanted in where.items():
            i = self.column(name)
            present = dict.fromkeys(row[i] for row in rows.values())
            target = plain(wanted)
            matching = {cell for cell in present if plain(cell) == target}
            if not matching:
                raise ValueError(f"no row has {name} = {wanted!r}. {hint(wanted, present)}")
            for cell in present:
                if cell not in matching and _letters(cell) == _letters(target):
                    notes.append(
                        f"rows with {name} = {cell!r} are left out; did you mean them too?"
                    )
            for (_, above), (line, row) in itertools.pairwise(rows.items()):
                if (
                    above[i] in matching
                    and target
                    and not row[i].strip()
                    and sum(map(bool, row)) > 1
                ):
                    notes.append(f"line {line} has no {name} and is left out; fill in merged cells")
                    break
            rows = {line: row for line, row in rows.items() if row[i] in matching}
        return rows


def _letters(cell: str) -> str:
    """A label without footnote marks, markup or spaces."""
    return re.sub(r"<[^<>]*>|\x1b\[[\d;]*m|[\W_]", "", plain(cell))


def hint(name: object, known: Iterable[str]) -> str:
    """`checks.suggestion`, cut short where the choices are many."""
    text = checks.suggestion(name, [*itertools.islice(filter(None, map(str.strip, known)), 2000)])
    return text if len(text) < 300 else f"{text[:300]}..."


def find_table(grid: Grid, names: list[str]) -> Table:
    """The table whose header best fits: it has `names` and many cells, and dates below or in it."""
    lines = [*itertools.islice(grid.rows, HEADER_WITHIN + SAMPLE)]
    wanted, candidates = {*map(plain, names)}, []
    for n, line in enumerate(lines[:HEADER_WITHIN]):
        header, below = grid.rows[line], [grid.rows[k] for k in lines[n + 1 : n + 1 + SAMPLE]]
        cells = [*map(plain, header)]
        named = [bool(dates.DATE_NAME.search(cell)) or cell in wanted for cell in cells]
        in_header = [i for i, cell in enumerate(header) if dates.readings(cell)]
        down = [
            i
            for i, cell in enumerate(cells)
            if not in_header and _holds_dates(below, i, bool(dates.DATE_NAME.search(cell)))
        ]
        across = len(in_header) > 1 and below and not _holds_dates(below, in_header[0], False)
        is_data = any(dates.readings(header[i], True) for i in down)
        if (down and not is_data) or across:
            words = {cell for cell in cells if cell and not counts.readings(cell)}
            fit = len(wanted & words), len(words), any(named[i] for i in down), line
            candidates.append((fit, down or in_header, not down))
    if not candidates:
        raise ValueError(
            "it holds no time series: no column of dates under a header, and no row of dates. "
            "A date needs a day, a month and a year"
            if grid.rows
            else "it is empty"
        )
    (*_, top), dated, across = max(candidates)
    header = [cell.strip() for cell in grid.rows[top]]
    rows = {}
    for line, row in grid.rows.items():
        if line > top:
            if grid.separator and "".join(row[len(header) :]).strip():
                raise ValueError(
                    f"line {line} has {len(row)} fields, but the header on line {top} has "
                    f"{len(header)}; is there a {grid.separator!r} inside a value without quotes?"
                )
            rows[line] = row + [""] * (len(header) - len(row))
    return Table(header, rows, dated, across)


def _holds_dates(rows: list[list[str]], column: int, numbers: bool) -> bool:
    """Whether most cells with digits do. Only a column named like a date may hold bare numbers."""
    cells = [
        row[column] for row in rows if any(map(str.isdigit, "".join(row[column : column + 1])))
    ]
    return 2 * sum(bool(dates.readings(cell, numbers)) for cell in cells) > len(cells)
