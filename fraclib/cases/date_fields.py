"""Finding the columns that date a row: a date, a week, or the parts of either."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from . import dates, weeks
from .grids import has_digit, majority, normalise

_PARTS = {
    "year": "year|current(?:mmwr)?year|yr|yyyy|jahr|ann[eé]e|a[nñ]o|anio|anno|jaar|年",
    "month": "month|mm|monat|mois|m[eê]s|mese|maand|月",
    "day": "day|dd|dayofmonth|tag|jour|d[ií]a|giorno|dag|日",
    "week": f"(?:{weeks.WEEK_WORD})(?:ofyear)?|se",
}
# Words that may stand beside a part. Any other, as in "cases this week", makes it something else.
_QUALIFIERS = (
    "(?:iso|mmwr|cdc|epi(?:demiol[oó]gi(?:cal|ca|co|que|c))?|calendar|kalender|melde|surveillance"
    "|report(?:ing|ed)?|onset|number|num|no|nr|of)*"
)
_PART_NAMES = {
    part: re.compile(f"({_QUALIFIERS})(?:{w})({_QUALIFIERS})") for part, w in _PARTS.items()
}
_WEEK_NAME = re.compile(f"{weeks.WEEK_WORD}|period|^se$|{dates.DATE_NAME.pattern}")
_SPLITS = [("year", "month", "day"), ("year", "week")]


@dataclass(frozen=True)
class DateField:
    """The columns of a date: one of dates or weeks, (year, week) or (year, month, day)."""

    columns: tuple[int, ...]
    weekly: bool = False

    def text(self, row: Sequence[str]) -> str:
        """The row's date as one string."""
        cells = [row[i] if i < len(row) else "" for i in self.columns]
        if len(cells) == 1:
            return cells[0]
        year, *rest = (re.sub(r"[.,]0+$", "", normalise(cell)) for cell in cells)
        year = re.sub("[,. ]", "", year)  # portals export 2,021
        if re.fullmatch(r"\d\d", year):
            year = str(dates.full_year(year))
        return (" " if self.weekly else "-").join([year, *rest])

    def fits(self, rows: list[list[str]]) -> bool:
        """Whether most rows hold a week or a date here. Blanks and words are not counted."""
        rows = [row for row in rows if all(i < len(row) and row[i].strip() for i in self.columns)]
        read = weeks.parse_week if self.weekly else dates.possible_dates
        return majority(read(cell) for cell in map(self.text, rows) if has_digit(cell))


def month_columns(header: list[str]) -> list[int]:
    """The columns that are named as months."""
    return [i for i, name in enumerate(header) if _PART_NAMES["month"].fullmatch(normalise(name))]


def named_field(columns: list[int], rows: list[list[str]]) -> DateField:
    """The date field in `columns`, which a user has named."""
    weekly = DateField(tuple(columns), weekly=True)
    if len(columns) == 2 or (len(columns) == 1 and weekly.fits(rows)):
        return weekly
    return DateField(tuple(columns))


def find_date_fields(header: list[str], rows: list[list[str]], named: list[str]) -> list[DateField]:
    """The fields of weeks, and of dates in parts. `header` and `named` must be normalised."""
    if named and {*named} <= {*header}:
        field = named_field([header.index(name) for name in named], rows)
        if field.fits(rows):
            return [field]
    names = {i: name for i, name in enumerate(header) if not name.isdigit()}
    date_fields = _multi_column_fields(names)
    for i, name in names.items():
        marked = any(weeks.is_marked(row[i]) for row in rows[:2] if i < len(row))
        if (marked or _WEEK_NAME.search(name)) and not weeks.parse_week(name):
            date_fields.append(DateField((i,), weekly=True))
    return [field for field in date_fields if field.fits(rows)]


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
        date_fields += [DateField(columns, weekly="week" in parts) for columns in sets]
    return date_fields
