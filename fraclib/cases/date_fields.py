"""Finding the columns that date a row: a date, a week, a month, or the parts of one."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from . import dates, weeks
from .grids import has_digit, majority, normalise

_PARTS = {
    "year": "year|current(?:mmwr)?year|yr|yyyy|^yy?$|jahr|ann[eé]e|a[nñ]o|anio|anno|jaar|年",
    "month": "month|mm|mn?th|monat|mois|mese|m[eê]s|maand|月|^m(?:on?)?$",
    "day": "dayof(?:the)?month|day|dd|tag|jour|d[ií]a|giorno|dag|日|^(?:dy?|date)$",
    "week": f"(?:{weeks.WEEK_WORD})(?:ofyear)?|se",
}
# Words that may stand beside a part. Any other, as in "cases this week", makes it something else.
_QUALIFIERS = (
    "(?:iso|mmwr|cdc|epi(?:demiol[oó]gi(?:cal|ca|co|que|c))?|calendar|kalender|melde|surveillance"
    "|report(?:ing|ed)?|onset|name|number|num|no|nr|of)*"
)
_PART_NAMES = {
    part: re.compile(f"({_QUALIFIERS})(?:{w})({_QUALIFIERS})") for part, w in _PARTS.items()
}
_WEEK_NAME = re.compile(f"{weeks.WEEK_WORD}|period|^se$|{dates.DATE_NAME.pattern}")
_MONTH_NAME = re.compile(f"month|monat|yyyy.?mm|(?<![a-z])(?:{_PARTS['month']})(?![a-z])")
_OTHER_CALENDAR = re.compile("fiscal|financial|season|(?<![a-z])fy")
_SPLITS = [("year", "month", "day"), ("year", "week"), ("year", "month")]
# From the shortest period to the longest, with what reads its text.
PERIODS: dict[str, Callable[[str], object]] = {
    "day": dates.possible_dates,
    "week": weeks.parse_week,
    "month": dates.parse_month,
}


@dataclass(frozen=True)
class DateField:
    """The columns of a date: a single one, (year, week), (year, month) or (year, month, day)."""

    columns: tuple[int, ...]
    period: str = "day"

    def text(self, row: Sequence[str]) -> str:
        """The row's date as one string."""
        cells = [row[i] if i < len(row) else "" for i in self.columns]
        if len(cells) == 1:
            return cells[0]
        year, *rest = (re.sub(r"[.,]0+$", "", normalise(cell)) for cell in cells)
        year = re.sub("[,. ]", "", year)  # portals export 2,021
        if re.fullmatch(r"\d\d", year):
            year = str(dates.full_year(year))
        return (" " if self.period == "week" else "-").join([year, *rest])

    def fits(self, rows: list[list[str]]) -> bool:
        """Whether most rows hold a date of this period. Blanks and words are not counted."""
        rows = [row for row in rows if all(i < len(row) and row[i].strip() for i in self.columns)]
        read = PERIODS[self.period]
        return majority(read(cell) for cell in map(self.text, rows) if has_digit(cell))


def month_columns(header: list[str]) -> list[int]:
    """The columns that are named as months."""
    return [i for i, name in enumerate(header) if _PART_NAMES["month"].fullmatch(normalise(name))]


def named_field(header: list[str], columns: list[int], rows: list[list[str]]) -> DateField:
    """The date field in `columns`. The last one's heading tells whether 2021-05 is a month."""
    weekly, monthly = (DateField(tuple(columns), period) for period in ("week", "month"))
    name = normalise(header[columns[-1]])
    says_month = _MONTH_NAME.search(name) and not re.search(weeks.WEEK_WORD, name)
    if monthly.fits(rows) and (says_month or not weekly.fits(rows)):
        return monthly
    if len(columns) == 2 or (len(columns) == 1 and weekly.fits(rows)):
        return weekly
    return DateField(tuple(columns))


def find_date_fields(header: list[str], rows: list[list[str]], named: list[str]) -> list[DateField]:
    """The fields of weeks, months and dates in parts. `header` and `named` must be normalised."""
    if named and {*named} <= {*header}:
        field = named_field(header, [header.index(name) for name in named], rows)
        if field.fits(rows):
            return [field]
    names = {i: name for i, name in enumerate(header) if not name.isdigit()}
    date_fields = _multi_column_fields(names)
    for i, name in names.items():
        marked = any(_is_marked(row[i]) for row in rows[:2] if i < len(row))
        is_named = _WEEK_NAME.search(name) or _MONTH_NAME.search(name)
        if (marked or is_named) and not _is_week_or_month(name):
            date_fields.append(named_field(header, [i], rows))
    found = [f for f in date_fields if (f.period != "day" or len(f.columns) > 1) and f.fits(rows)]
    if all(field.period == "month" for field in found):
        found += [f for f in _fields_named_alike(names) if f not in found and f.fits(rows)]
    return found


def _is_week_or_month(cell: str) -> bool:
    return bool(weeks.parse_week(cell) or dates.parse_month(cell))


def _is_marked(cell: str) -> bool:
    """Whether a cell is explicitly a week or a month, as 2021-W05 and May 2021 are."""
    return any(map(str.isalpha, cell)) and _is_week_or_month(cell)


def _fields_named_alike(names: dict[int, str]) -> list[DateField]:
    """The sets of columns whose names differ only in the part, as test_year and test_month do."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for (i, name), (part, words) in itertools.product(names.items(), _PARTS.items()):
        for match in () if _OTHER_CALENDAR.search(name) else re.finditer(words, name):
            found[name[: match.start()] + name[match.end() :]].setdefault(part, i)
    return [
        DateField(tuple(columns[part] for part in parts), parts[-1])
        for columns, parts in itertools.product(found.values(), _SPLITS)
        if columns.keys() >= {*parts}
    ]


def _multi_column_fields(names: dict[int, str]) -> list[DateField]:
    """The sets of columns that are named like the parts of a date."""
    # For each part, {column: the words beside the part in its name}.
    found: dict[str, dict[int, str]] = {part: {} for part in _PARTS}
    for i, name in names.items():
        if letters := re.sub(r"[\W_]", "", name).lstrip("0123456789"):
            for part, form in _PART_NAMES.items():
                if match := form.fullmatch(letters):
                    found[part][i] = match[1] + match[2]
    date_fields = []
    for parts in _SPLITS:
        # Of each part, only the first column of a name counts, which keeps the sets few.
        choices = [{beside: i for i, beside in reversed(found[p].items())} for p in parts]
        shared = [beside for beside in choices[0] if all(beside in c for c in choices)]
        alike = [tuple(c[beside] for c in choices) for beside in shared]  # ISO year, ISO week
        sets = alike or itertools.product(*(c.values() for c in choices))
        date_fields += [DateField(columns, parts[-1]) for columns in sets]
    return date_fields
