"""Assigning a date to each row of a long table, or to each column of a wide one."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from .counts import is_count
from .date_fields import PERIODS, DateField, month_columns, named_field
from .dates import parse_dates, parse_month, parse_months, possible_dates
from .grids import normalise
from .headers import SAMPLE
from .tables import Rows, Table
from .weeks import parse_week, parse_weeks


@dataclass(frozen=True)
class DateOptions:
    """The arguments of `read_cases` on dates: their columns, their order and the calendar."""

    columns: list[str]
    dayfirst: bool | None
    weeks: str | None


def header_dates(table: Table, options: DateOptions, notes: list[str]) -> dict[int, date]:
    """The date of each column that has one in the header."""
    cells = {i: table.header[i] for i in table.dated}
    sides = {i: name for i, name in enumerate(table.header) if i not in cells}
    for i, name in sides.items():
        if i > table.dated[0] and name[:1].isdigit():
            raise ValueError(f"the header holds {name!r} in column {i + 1}, which is not a date")
    if possible_dates(cells[table.dated[0]]):
        days = parse_dates(cells.values(), options.dayfirst)
    elif not parse_week(cells[table.dated[0]]):
        days = parse_months(cells.values(), notes)
    else:
        heading = " ".join(name for name in sides.values() if "week" in normalise(name))
        days = parse_weeks(cells.values(), heading, _context(table), options.weeks, notes)
    if strays := [i for i in sides if _may_be_dated(table, i)]:
        notes.append(
            f"column {strays[0] + 1} holds counts under {sides[strays[0]]!r}, which is not a date; "
            f"left out ({len(strays)} such in all)"
        )
    return {i: days[cell] for i, cell in cells.items()}


def _may_be_dated(table: Table, column: int) -> bool:
    """Whether a column of counts lies among the dates, or has a heading like a date."""
    own, usual = (len(re.findall(r"\d+", table.header[i])) for i in (column, table.dated[0]))
    is_like_a_date = own >= max(usual, 2) or parse_month(table.header[column])
    if table.dated[0] < column < table.dated[-1] or is_like_a_date:
        return any(is_count(row[column]) for row in table.rows.values())
    return False


def _context(table: Table) -> str:
    """The titles and headings, which may name a calendar of weeks."""
    return " | ".join([table.preamble, *table.labels()])


def row_dates(
    table: Table, rows: Rows, options: DateOptions, notes: list[str]
) -> tuple[DateField, dict[str, date]]:
    """The date field of the chosen `rows`, and the date for each of its texts."""
    if options.columns:
        sample = [*itertools.islice(rows.values(), SAMPLE)]
        field = named_field(table.header, [*map(table.column, options.columns)], sample)
        return field, _parse(table, field, options, notes)
    if table.dated:
        field, days = _date_column(table, options)
        # A date of publication, say, is the same for many weeks.
        keys = {n: days.get(field.text(row)) for n, row in rows.items()}
        if finer := [other for other in table.date_fields if _tells_apart(other, rows, keys)]:
            raise _ambiguity_error(table, [field, *finer])
        return field, days
    shortest = min((field.period for field in table.date_fields), key=[*PERIODS].index)
    date_fields = [field for field in table.date_fields if field.period == shortest]
    read = parse_month if shortest == "month" else _numbers
    spelled = {tuple(read(field.text(row)) for row in rows.values()) for field in date_fields}
    if len(spelled) > 1:
        raise _ambiguity_error(table, date_fields)
    return date_fields[0], _parse(table, date_fields[0], options, notes)


def _numbers(text: str) -> tuple[int, ...]:
    """The numbers in a date's text, which are the same for 2021-5, 2021-W05 and 202105."""
    return tuple(map(int, re.findall(r"\d{1,4}", text)))


def _tells_apart(field: DateField, rows: Rows, days: dict[int, date | None]) -> bool:
    """Whether rows of one day differ in `field`. Months must also outnumber the days."""
    pairs = {(day, _numbers(field.text(rows[n]))) for n, day in days.items() if day}
    finer = {month for _, month in pairs} if field.period == "month" else pairs
    return len(finer) > len({day for day, _ in pairs})


def _ambiguity_error(table: Table, date_fields: Iterable[DateField]) -> ValueError:
    names = [[table.header[i] for i in field.columns] for field in date_fields]
    listed = " and ".join(repr(name if len(name) > 1 else name[0]) for name in names)
    return ValueError(f"the columns {listed} hold different dates; choose one with date=")


def _parse(
    table: Table, field: DateField, options: DateOptions, notes: list[str]
) -> dict[str, date]:
    cells = dict.fromkeys(map(field.text, table.rows.values()))
    try:
        if field.period == "month":
            return parse_months(cells, notes)
        if field.period == "week":
            _refuse_weeks_of_months(table, field)
            return parse_weeks(cells, table.title(field), _context(table), options.weeks, notes)
        return parse_dates(cells, options.dayfirst)
    except ValueError as error:
        raise ValueError(f"in {table.title(field)}, {error}") from None


def _refuse_weeks_of_months(table: Table, field: DateField) -> None:
    """Refuse weeks that are numbered within each month.

    A week of the year touches two months at most, whereas a week of the month is in them all.
    """
    for i in month_columns(table.header):
        pairs = dict.fromkeys((field.text(row), normalise(row[i])) for row in table.rows.values())
        months = Counter(week for week, month in pairs if month and parse_week(week))
        if spread := [week for week, count in months.items() if count > 2]:
            raise ValueError(
                f"the week {spread[0]!r} lies in {months[spread[0]]} months of "
                f"{table.header[i]!r}; weeks must be numbered through the year"
            )


def _date_column(table: Table, options: DateOptions) -> tuple[DateField, dict[str, date]]:
    """The column of whole dates, and the date in each cell. Others may resolve its order."""
    places = table.dated
    parsed, errors = {}, {}
    for i in places:
        try:
            parsed[i] = _parse(table, DateField((i,)), options, [])
        except ValueError as error:
            errors[i] = error

    def settles(i: int, j: int) -> bool:
        """Whether column j can spell the dates of column i."""
        pairs = {(parsed[i].get(row[i]), row[j]) for row in table.rows.values()}
        choices = ((day, possible_dates(cell, True).values()) for day, cell in pairs)
        return all(day in days for day, days in choices if day and days)

    agreed = [i for i in parsed if all(settles(i, j) for j in places if j != i)]
    chosen = agreed or [i for i in places if normalise(table.header[i]) == "date"]
    if not parsed or (chosen and chosen[0] in errors):
        raise errors[(chosen or places)[0]]
    if not chosen:
        raise _ambiguity_error(table, [DateField((i,)) for i in places])
    return DateField((chosen[0],)), parsed[chosen[0]]
