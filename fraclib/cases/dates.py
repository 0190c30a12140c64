"""Parsing dates in any common format. The order of day and month is inferred from a column."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time, timedelta
from functools import lru_cache

from .grids import LONGEST_CELL, majority, normalise

# How each month starts in English, French, German, Spanish, Portuguese, Italian and Dutch.
MONTHS = [
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
]  # fmt: skip
DATE_NAME = re.compile("date|fecha|yyyy|^(day|data|datum|jour|tag|time)$")
SERIALS = range(20_000, 80_000)  # a spreadsheet's day numbers from 1954 to 2119
SERIAL_ZERO = date(1899, 12, 30)  # the day from which spreadsheets count
FIRST_YEAR = 1678  # the first whole year that pandas can hold
CENTURY_TURN = 69  # two digits run from 1969 to 2068, as in POSIX
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = "dmy", "mdy", "ymd"
_BARE_NUMBER = re.compile(r"(\d{8}|\d{5})(\.\d*)?")  # 20220131 or 44592
_GROUPED_NUMBER = re.compile(r"\d{1,2}([., ']\d{2,3})+[., ']\d{3}|.*[.,].*[.,]\d{3}")  # 1,23,456
_CLOCK = re.compile(r"(t|,? )\d{1,2}:\d\d.*")
_TIME = re.compile(r"(?:^|[t ])(\d\d?):([0-5]\d)(?::([0-5]\d))?(?: ?([ap])\.?m)?")
_MONTH_FORMS = [
    re.compile(
        r"(?P<year>\d{4})(?:[-_ ]?m(?=\d)|[-/_ 年]+|\.?(?=\d\d))(?P<month>\d\d?|[^\W\d]+)[.月]?"
    ),
    re.compile(r"(?P<month>\d\d?|[^\W\d]+)(?:[-/_ .,]+| de )(?P<year>\d{4})"),
    re.compile(r"(?P<month>[^\W\d]+)[-/_ .']*(?P<year>\d{4}|\d\d)"),
]
_FILLER = re.compile(r"st|nd|rd|th|er|of|del?|[年月日년월일]|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


@lru_cache(maxsize=100_000)
def possible_dates(cell: str, numbers: bool = False) -> dict[str, date]:
    """{order of day, month and year: date} for each order under which the cell is a date.

    With `numbers`, 20220131 and a spreadsheet's 44592 are dates too.
    """
    text = _CLOCK.sub("", normalise(cell[:LONGEST_CELL]))
    if bare := _BARE_NUMBER.fullmatch(text):
        digits = bare[1]
        if not numbers:
            return {}
        if len(digits) == 5:
            serial = SERIAL_ZERO + timedelta(int(digits))
            return dict.fromkeys(ORDERS, serial) if int(digits) in SERIALS else {}
        text = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
    fields, words = _numbers_and_words(text)
    months = [str(i) for word in words for i, name in enumerate(MONTHS, 1) if re.match(name, word)]
    if len(months) != len(words) or len(months) > 1 or len(fields) + len(months) != 3:
        return {}
    if not months and _GROUPED_NUMBER.fullmatch(text):
        return {}
    if months:
        number, year = fields[::-1] if len(fields[0]) == 4 else fields
        spelled = dict.fromkeys(ORDERS, (year, months[0], number))
    elif len(fields[0]) == 4:
        spelled = dict.fromkeys(ORDERS, (fields[0], fields[1], fields[2]))
    else:
        a, b, c = fields
        spelled = {DAY_FIRST: (c, b, a), MONTH_FIRST: (c, a, b), YEAR_FIRST: (a, b, c)}
    return {order: day for order, parts in spelled.items() if (day := _date(*parts))}


def parse_month(cell: str) -> date | None:
    """The first day of the month in a cell such as 2021-05, 2021M05, May 2021 or May-21."""
    text = normalise(cell[:LONGEST_CELL])
    for form in _MONTH_FORMS:
        if match := form.fullmatch(text):
            return possible_dates(f"{full_year(match['year'])}-{match['month']}-1").get(YEAR_FIRST)
    return None


def parse_months(cells: Iterable[str], notes: list[str]) -> dict[str, date]:
    """The first day of the month in each cell that holds one. May-21 must not be 21 May."""
    found = {cell: day for cell in cells if (day := parse_month(cell))}
    short = [cell for cell in found if not re.search(r"\d{4}", cell)]
    steps = [*itertools.pairwise(found.values())]
    if short and not majority(28 <= abs(b - a).days <= 31 for a, b in steps):
        raise ValueError(f"{short[0]!r} could be a month or a day; write its year in four digits")
    if years := [a.year for a, b in steps if (a.month, b.month, b.year) == (12, 1, a.year)]:
        notes.append(
            f"January follows December in {years[0]}; if the year is that of a season, write each "
            "month's own year"
        )
    return found


def _numbers_and_words(text: str) -> tuple[list[str], list[str]]:
    """The runs of digits in a text, and its words without accents or fillers such as "th"."""
    letters = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    tokens = re.findall(r"\d+|[^\W\d]+", unicodedata.normalize("NFC", letters))
    words = [token for token in tokens if not token.isdigit() and not _FILLER.fullmatch(token)]
    return [token for token in tokens if token.isdigit()], words


def time_of_day(cell: str) -> time | None:
    """The time of day that a cell holds, alone or after a date."""
    match = _TIME.search(normalise(cell[:LONGEST_CELL])) if ":" in cell else None
    if not match:
        return None
    hour, minute, second = (int(field or 0) for field in match.groups()[:3])
    if half := match[4]:
        hour = hour % 12 + (12 if half == "p" else 0)
    return time(hour, minute, second) if hour < 24 else time.max


def full_year(digits: str) -> int:
    """The year, from four digits or from two."""
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (2000 if int(digits) < CENTURY_TURN else 1900)


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return None
    try:
        found = date(full_year(year), int(month), int(day))
    except ValueError:
        return None
    return found if found.year >= FIRST_YEAR else None


def parse_dates(cells: Iterable[str], dayfirst: bool | None) -> dict[str, date]:
    """The date in each cell that holds one. Raises ValueError if their order is ambiguous."""
    found = {cell: options for cell in cells if (options := possible_dates(cell, True))}
    allowed = ORDERS if dayfirst is None else [DAY_FIRST if dayfirst else MONTH_FIRST]
    columns = {
        order: {cell: options[order] for cell, options in found.items()}
        for order in allowed
        if all(order in options for options in found.values())
    }
    if not columns:
        misfits = [next(c for c in found if order not in found[c]) for order in allowed[:2]]
        if dayfirst is not None:
            raise ValueError(f"{misfits[0]!r} is not a date with dayfirst={dayfirst}")
        raise ValueError(f"{misfits[0]!r} has its month first and {misfits[1]!r} its day first")

    def span(order: str) -> timedelta:
        return max(columns[order].values()) - min(columns[order].values())

    # 22-01-05, 22-01-06, ... are days in 2022, and not each 22 January from 2005.
    if YEAR_FIRST in columns and len(columns) > 1 and found:
        if all(span(YEAR_FIRST) < span(order) for order in columns if order != YEAR_FIRST):
            return columns[YEAR_FIRST]
        del columns[YEAR_FIRST]
    first, *others = columns.values()
    if unsettled := [cell for other in others for cell in found if other[cell] != first[cell]]:
        cell = unsettled[0]
        raise ValueError(
            f"the date {cell.strip()!r} could be {first[cell]:%d %B} or {others[0][cell]:%d %B}, "
            "and no other date settles it. Pass dayfirst=True or dayfirst=False"
        )
    _refuse_half_converted(first, {cell for cell in found if len(found[cell]) < len(ORDERS)})
    return first


def _refuse_half_converted(days: dict[str, date], typed: set[str]) -> None:
    """Refuse a column in which a spreadsheet has swapped day and month in some dates.

    In the wrong locale it swaps them where it can, and leaves the rest as text.
    """
    converted = [day for cell, day in days.items() if cell not in typed]
    text = [days[cell] for cell in typed]
    if not (converted and text and max(d.day for d in converted) <= 12 < min(d.day for d in text)):
        return
    as_read = text + converted
    swapped_back = text + [date(d.year, d.day, d.month) for d in converted]
    # A swap scatters neighbouring days over the year, so undoing it shortens the series greatly.
    if 2 * (max(swapped_back) - min(swapped_back)) < max(as_read) - min(as_read):
        raise ValueError(
            f"a spreadsheet seems to have swapped day and month in dates such as {converted[-1]}, "
            f"and left {min(typed)!r} as text. Import the original with the right date order"
        )
