"""Finding the table in a grid: its header row, and whether it is in long or wide format."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from . import counts, dates, weeks
from .date_fields import DateField, find_date_fields
from .grids import Grid, has_digit, majority, normalise
from .tables import Rows, Table

HEADER_WITHIN = 100  # rows from the top
SAMPLE = 30  # rows that tell whether a column holds dates
_NO_SERIES = (
    "it holds no time series: no column of dates under a header, and no row of dates. A date needs "
    "a month and a year, and a week needs its year. Name such columns with date=, as in "
    'date=["Year", "Week"], date=["Year", "Month"] or date=["Year", "Month", "Day"]. A table of '
    "years by months or weeks must first be stacked, with a row for each"
)
_AFFIXED = [
    re.compile(r"(\D*[_ ])([^\W\d_]+[-_ .]*\d.{0,18}\d)(\D*)"),  # Cases Jan 22 2020
    re.compile(r"(\D*)(\d.{3,18}\d)(\D*)"),  # X1.22.20, cases_2020_01_22 or 20200122
]


class _Candidate(NamedTuple):
    """A row that could be the header. `dated`, `is_wide` and `date_fields` are as in `Table`."""

    line: int
    dated: list[int]
    is_wide: bool
    date_fields: list[DateField]
    wanted: int  # how many of the user's names it has
    headings: int  # how many different words and dates it has
    names_its_dates: bool

    def rank(self) -> tuple[int, int, bool, int]:
        """A sort key. Ties go to the lowest row, since titles stand above a header."""
        return self.wanted, self.headings, self.names_its_dates, self.line


def find_table(grid: Grid, names: list[str], date_names: list[str]) -> Table:
    """The table under the most likely header: one with `names`, many cells, and dates.

    `date_names` are the columns that the user gave for the dates, if any.
    """
    candidates = [*_candidates(grid, {*map(normalise, names)}, [*map(normalise, date_names)])]
    if not candidates and (plain := _with_plain_dates(grid)):
        grid, candidates = plain, [*_candidates(plain, {*map(normalise, names)}, [])]
    if not candidates:
        raise ValueError(_NO_SERIES if grid.rows else "it is empty")
    best = max(candidates, key=_Candidate.rank)
    best = next((other for other in candidates if _heads_earlier_rows(grid, other, best)), best)
    header = [cell.strip() for cell in grid.rows[best.line]]
    above = itertools.takewhile(lambda line: line < best.line, grid.rows)
    preamble = " ".join(cell for line in above for cell in grid.rows[line])
    rows = _rows_below(grid, best.line)
    return Table(header, rows, best.dated, best.is_wide, best.date_fields, preamble)


def _with_plain_dates(grid: Grid) -> Grid | None:
    """The grid without the text that stands around each date across its top, if there is any."""
    for line, row in itertools.islice(grid.rows.items(), HEADER_WITHIN):
        header, affixes = [*row], []
        for i, cell in enumerate(row):
            for match in filter(None, (form.fullmatch(cell.strip()) for form in _AFFIXED)):
                text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", match[2]).replace("_", "-")
                is_period = match[1] and (weeks.parse_week(text) or dates.parse_month(text))
                if is_period or dates.possible_dates(text):
                    header[i] = text
                    affixes.append(f"{match[1]}...{match[3]}")
                    break
        if len(kinds := sorted({*affixes})) < len(affixes):
            if len(kinds) > 1:
                raise ValueError(
                    f"line {line} has dates under both {kinds[0]!r} and {kinds[1]!r}; keep the "
                    "columns of one series"
                )
            return dataclasses.replace(grid, rows=grid.rows | {line: header})
    return None


def _candidates(grid: Grid, wanted: set[str], date_names: list[str]) -> Iterator[_Candidate]:
    """The rows near the top that have dates below them or in them."""
    lines = [*itertools.islice(grid.rows, HEADER_WITHIN + SAMPLE)]
    sample = [grid.rows[line] for line in lines]
    spelled = [  # for each row, its columns that spell a date
        [i for i, cell in enumerate(row) if not cell.isdigit() and dates.possible_dates(cell)]
        for row in sample
    ]
    for n, header in enumerate(sample[:HEADER_WITHIN]):
        under = slice(n + 1, n + 1 + SAMPLE)
        below, cells = sample[under], [*map(normalise, header)]
        words = {c for c in cells if c and not c.isdigit() and not counts.possible_values(c)}
        named = {i for i, c in enumerate(cells) if c in words and dates.DATE_NAME.search(c)}
        down, date_fields = [], []
        if not spelled[n]:
            possible = sorted(i for i in named.union(*spelled[under]) if i < len(header))
            down = [i for i in possible if _holds_dates(below, i, i in named)]
            date_fields = find_date_fields(cells, below, date_names)
        if any(dates.possible_dates(header[i], True) for i in down):
            continue  # a row of data
        top = [] if down or date_fields else _dates_on_top(header, spelled[n], below)
        if down or date_fields or top:
            yield _Candidate(
                lines[n],
                dated=down or top,
                is_wide=bool(top),
                date_fields=date_fields,
                wanted=len(wanted & words),
                headings=len(words | {cells[i] for i in top}),
                names_its_dates=any(i in named or cells[i] in wanted for i in down),
            )


def _heads_earlier_rows(grid: Grid, other: _Candidate, best: _Candidate) -> bool:
    """Whether `other` is a like header with counts above `best`, as in joined files.

    Starting from `best` would take those counts for titles, and lose them.
    """
    if other.line >= best.line or other.wanted < best.wanted:
        return False
    column = (other.dated or other.date_fields[0].columns)[0]
    first, second = ([*map(normalise, grid.rows[line])] for line in (other.line, best.line))
    alike = first == second or (first[column] != "" and first[column] in second)
    between = (grid.rows.get(line, []) for line in range(other.line + 1, best.line))
    return alike and any(counts.is_count(cell) for row in between for cell in row)


def _rows_below(grid: Grid, start: int) -> Rows:
    """The rows under the header on line `start`, each made as wide as it."""
    rows, width = {}, len(grid.rows[start])
    for line, row in grid.rows.items():
        if line > start:
            if grid.separator and "".join(row[width:]).strip():
                raise ValueError(
                    f"line {line} has {len(row)} fields, but the header on line {start} has "
                    f"{width}; is there a {grid.separator!r} inside a value without quotes?"
                )
            rows[line] = row + [""] * (width - len(row))
    return rows


def _dates_on_top(header: list[str], spelled: list[int], below: list[list[str]]) -> list[int]:
    """The columns whose heading is a date, week or month, unless the rows below have dates too.

    `spelled` lists the columns whose heading is a date.
    """
    if not below:
        return []
    if spelled:
        return spelled if len(spelled) > 1 and not _holds_dates(below, spelled[0], False) else []
    found = [i for i, cell in enumerate(header) if weeks.parse_week(cell)]
    period = "week" if found else "month"
    months = {i: day.month for i, cell in enumerate(header) if (day := dates.parse_month(cell))}
    if not found and len({*months.values()}) > 1:  # "Deceased 2020" and 2021 are no Decembers
        found = [*months]
    if len(found) < 2 or DateField((found[0],), period).fits(below):
        return []
    # 202105 may be a count, but then so are others in its row.
    numbers = {i for i, cell in enumerate(header) if cell.strip().isdigit()}
    return found if numbers <= {*found} else []


def _holds_dates(rows: list[list[str]], column: int, numbers: bool) -> bool:
    """Whether most cells with digits are dates. With `numbers`, 20220131 counts as one."""
    cells = (row[column] for row in rows if column < len(row))
    return majority(dates.possible_dates(cell, numbers) for cell in cells if has_digit(cell))
