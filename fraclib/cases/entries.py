"""Extracting the cells with the chosen counts, each with its date and its series' labels."""

import contextlib
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from datetime import date, time
from typing import NamedTuple

from . import counts
from .date_fields import DateField
from .dates import parse_dates, time_of_day
from .grids import has_digit, majority, normalise
from .labels import label_warnings
from .tables import Rows, Table, hint

COUNTS_WITHIN = 500  # rows that tell whether a column holds counts
LINE_LIST = "If each row is one case, count the rows of each date first"
_CODE_NAME = re.compile(r"(?<![a-z])(u?id|cod(?!ing)|fips|zip|ags|age(?![a-z]))|(_id|code|fips)$")
_PLACE_NAME = re.compile(r"(?<![a-z])(state|region|country|county|province|district|area|location)")

Labels = tuple[tuple[str, str], ...]


class Entry(NamedTuple):
    """One cell of counts. `labels` are the (column, value) pairs that tell its series.

    `issued` is another date in its row, which may be that of a revision.
    """

    line: int
    column: int
    day: date
    time_of_day: time | None
    labels: Labels
    issued: date | None = None


def from_long_table(
    table: Table,
    rows: Rows,
    names: list[str],
    field: DateField,
    days: dict[str, date],
    notes: list[str],
) -> tuple[str, list[Entry]]:
    """The series' name and the entries of the columns `names`, with a row for each date."""
    dated = {line: day for line, row in rows.items() if (day := days.get(field.text(row)))}
    if not dated:
        held = field.text(next(iter(rows.values()), []))
        raise ValueError(
            f"no row has a date in {table.title(field)}; the first holds {held!r}. For a date in "
            'parts, pass them all, as in date=["Year", "Week"]'
        )
    times = {*table.dated, *field.columns}
    columns = [*map(table.column, names)] or [_count_column(table, [rows[n] for n in dated], times)]
    if len({*columns}) < len(columns):
        raise ValueError(f"column={names} names a column twice")
    for i in columns:
        if i in field.columns:
            raise ValueError(f"{table.header[i]!r} holds the dates. {hint('', table.labels())}")
    _refuse_second_header(table, field, columns)
    undated = {line: row for line, row in rows.items() if line not in dated}
    notes += _undated_counts(table, undated, field, columns)

    others = sorted({*range(len(table.header))} - times - {*columns})
    repeated = len({*dated.values()}) < len(dated)
    keys = _key_columns(table, dated, others) if repeated else []
    timed = [*field.columns, *(i for i in others if _holds_times(table, dated, i))]
    issued = _issued(table, dated, field) if repeated else {}
    entries = []
    for line, day in dated.items():
        times_of_day = (time_of_day(rows[line][i]) for i in reversed(timed))
        at, labels = next(filter(None, times_of_day), None), _labels(table, line, keys)
        entries += [Entry(line, i, day, at, labels, issued.get(line)) for i in columns]
    return " + ".join(table.header[i] for i in columns), entries


def from_wide_table(
    table: Table, rows: Rows, names: list[str], days: dict[int, date], notes: list[str]
) -> tuple[str, list[Entry]]:
    """The series' name and the entries of the rows `names`, with a column for each date."""
    rows = {n: row for n, row in rows.items() if any(row[i].strip() for i in days)}
    sides = [i for i in range(len(table.header)) if i not in days]
    labels = {n: {normalise(row[i]) for i in sides} for n, row in rows.items()}
    places = {_label_column(table, rows, sides, name) for name in names}
    for i in sorted(places):
        notes += label_warnings(table, i, rows.values(), [*names], lambda row: filled(row, days))
    lines = [n for n in rows if not names or labels[n] & {*map(normalise, names)}]
    if not lines:
        raise ValueError("the chosen row has no counts")
    varying = [i for i in sides if len({rows[n][i] for n in lines}) > 1]
    keys = [i for i in varying if not all(counts.possible_values(rows[n][i]) for n in lines)]
    if len({_labels(table, n, keys) for n in lines}) < len(lines):
        keys = varying
    series = {n: _labels(table, n, keys) for n in lines}
    times_of_day = {i: time_of_day(table.header[i]) for i in days}
    entries = [
        Entry(n, i, day, times_of_day[i], series[n]) for n in lines for i, day in days.items()
    ]
    return " + ".join(names) or "cases", entries


def filled(row: list[str], days: dict[int, date]) -> set[Hashable]:
    """The dates for which a row has a count, in a table with a column for each date."""
    return {day for i, day in days.items() if counts.is_count(row[i])}


def mixed_places(table: Table, entries: list[Entry], where: Iterable[str]) -> list[str]:
    """A warning if the series mixes rows of several places, which no repeated date shows."""
    lines, chosen = dict.fromkeys(entry.line for entry in entries), {*map(table.column, where)}
    for i, name in enumerate(table.header):
        if i not in chosen and _PLACE_NAME.search(normalise(name)):
            cells = {normalise(cell): cell.strip() for cell in (table.rows[n][i] for n in lines)}
            places = [cell for cell in cells.values() if not counts.possible_values(cell)]
            if len(places) > 1:
                return [
                    f"the series mixes rows with {name} = {places[0]!r} and {places[1]!r}. Choose "
                    'one with where=, or pass combine="sum" if all are meant'
                ]
    return []


def _label_column(table: Table, rows: Rows, sides: list[int], name: str) -> int:
    """Which of the columns `sides` of a wide table holds the row label `name`."""
    label = normalise(name)
    in_each_row = ({i for i in sides if normalise(row[i]) == label} for row in rows.values())
    found = [columns for columns in in_each_row if columns]
    if not found:
        known = dict.fromkeys(row[i] for row in rows.values() for i in sides)
        raise ValueError(f"dates run across, and no row is labelled {name!r}. {hint(name, known)}")
    shared = set.intersection(*found)
    if not shared:  # Georgia is a country and a state
        headings = [table.header[i] for i in sorted(set.union(*found))]
        example = {headings[-1]: name}
        raise ValueError(
            f"{name!r} labels different rows in the columns {headings}. Say which is meant, as "
            f"in where={example}"
        )
    return min(shared)


def _undated_counts(table: Table, undated: Rows, field: DateField, columns: list[int]) -> list[str]:
    """A warning for each row with a count but no date. An unreadable date is an error."""
    notes = []
    for line, row in undated.items():
        lost = [row[i].strip() for i in columns if counts.is_count(row[i])]
        if not lost:
            continue
        if has_digit(field.text(row)):
            raise ValueError(
                f"line {line} holds {field.text(row)!r} in {table.title(field)}, which is "
                f"not a {'date' if field.period == 'day' else field.period}"
            )
        notes.append(
            f"line {line} has the count {lost[0]} but no date in {table.title(field)}; left out"
        )
    return notes


def _refuse_second_header(table: Table, field: DateField, columns: list[int]) -> None:
    """Refuse a second header further down, unless it gives our columns the same names."""
    first = field.columns[0]
    heading, any_case = table.header[first], normalise(table.header[first])
    for line, row in table.rows.items():
        if heading and (heading in row or normalise(row[first]) == any_case):
            for i in [*columns, *field.columns]:
                if normalise(row[i]) != normalise(table.header[i]):
                    raise ValueError(
                        f"line {line} starts another table, with {row[i]!r} in place of "
                        f"{table.header[i]!r}; give each table a file or a sheet of its own"
                    )


def _issued(table: Table, dated: dict[int, date], field: DateField) -> dict[int, date]:
    """Each line's date of issue: the first other date that differs between rows of one day."""
    for i in table.dated:
        cells = {line: table.rows[line][i] for line in dated}
        pairs = {(dated[line], cell) for line, cell in cells.items()}
        if i not in field.columns and len(pairs) > len({*dated.values()}):
            with contextlib.suppress(ValueError):  # then the order of the file decides
                days = parse_dates({*cells.values()}, None)
                return {line: days[cell] for line, cell in cells.items() if cell in days}
    return {}


def _count_column(table: Table, rows: list[list[str]], times: set[int]) -> int:
    """The only numeric column that is not part of a date. Raises ValueError if there is none."""
    numeric = [
        i
        for i, name in enumerate(table.header)
        if name and i not in times and any(counts.is_count(row[i]) for row in rows[:COUNTS_WITHIN])
    ]
    parts = {i for field in table.date_fields for i in field.columns}
    numeric = [i for i in numeric if i not in parts] or numeric
    if len(numeric) != 1:
        names = [table.header[i] for i in numeric]
        raise ValueError(f"say which column holds the counts. {hint('', names)} {LINE_LIST}")
    return numeric[0]


def _labels(table: Table, line: int, keys: list[int]) -> Labels:
    return tuple((table.header[i], table.rows[line][i].strip()) for i in keys)


def _holds_times(table: Table, dated: dict[int, date], column: int) -> bool:
    return time_of_day(table.rows[next(iter(dated))][column]) is not None


def _key_columns(table: Table, dated: dict[int, date], columns: list[int]) -> list[int]:
    """Those `columns` that identify a series: names, and numbers that act as codes."""
    sizes = Counter(dated.values())
    most_repeat = majority(size > 1 for size in sizes.values())
    keys = []
    for i in columns:
        pairs = {(day, table.rows[line][i].strip()) for line, day in dated.items()}
        values = {value for _, value in pairs}
        if len(pairs) == len(sizes) or any(map(time_of_day, values)):
            continue
        # A code takes the same few values on every date, where a count keeps changing.
        recurs = most_repeat and len(pairs) == len(dated) and len(values) == max(sizes.values())
        is_text = not all(map(counts.possible_values, values))
        if is_text or (recurs and len(sizes) > 1) or _CODE_NAME.search(normalise(table.header[i])):
            keys.append(i)
    return keys
