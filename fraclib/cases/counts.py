"""Parsing numbers in any common format. The decimal mark is inferred from a whole column."""

import math
import re
from collections.abc import Iterable, Mapping

from .grids import LONGEST_CELL, has_digit, normalise

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "..", "?"}


def _number_form(mark: str, group: str) -> re.Pattern[str]:
    """A pattern for numbers with the decimal `mark` and the thousands separator `group`."""
    gap = f"[{group} '’]"
    grouped = rf"[1-9]\d{{0,2}}({gap}\d{{2,3}})*{gap}\d{{3}}"  # 123,456, or India's 1,23,456
    no_whole_part = rf"(?=[{mark}]\d)"
    return re.compile(rf"[-+]?(\d+|{grouped}|{no_whole_part})([{mark}]\d*)?(e[-+]?\d+)?")


_FORMS = {".": _number_form(".", group=","), ",": _number_form(",", group=".")}


def possible_values(cell: str) -> dict[str, float]:
    """{decimal mark: number} for each mark under which the cell is a number."""
    if cell.isdecimal() and len(cell) < LONGEST_CELL:
        return dict.fromkeys(_FORMS, float(cell))
    text = normalise(cell).replace("−", "-")
    if text in MISSING:
        return dict.fromkeys(_FORMS, math.nan)
    values = {
        mark: float(re.sub(rf"[^-+\de{mark}]", "", text).replace(mark, "."))
        for mark, form in _FORMS.items()
        if len(text) < LONGEST_CELL and form.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_count(cell: str) -> bool:
    """Whether a cell holds a number, and not a mark for a missing one."""
    return has_digit(cell) and bool(possible_values(cell))


def parse_counts(
    cells: Mapping[str, str], decimal: str | None, others: Iterable[str], separator: str
) -> list[float]:
    """The number in each of {place: cell}; NaN where it is missing.

    If the cells leave the decimal mark open, the `others` of their table may settle it.
    """
    found = {place: possible_values(cell) for place, cell in cells.items()}
    marks = {decimal} if decimal else set(_FORMS)
    for place, options in found.items():
        if not marks & options.keys():
            why = f" with the decimal mark {marks.pop()!r}" if options else ""
            raise ValueError(
                f"{place} holds {cells[place]!r}, which is not a number{why}. Write the count "
                "there; a blank is read as unknown"
            )
        marks &= options.keys()
    unsure = [place for place, options in found.items() if _is_ambiguous(options)]
    if len(marks) > 1 and unsure:
        present = [cells[place] for place in found if not math.isnan(found[place]["."])]
        settled = _implied_mark(present, others, separator)
        if settled is None:
            options = found[unsure[0]]
            raise ValueError(
                f"{unsure[0]} holds {cells[unsure[0]]!r}, which could be {options['.']:g} or "
                f'{options[","]:g}. Pass decimal="." or decimal=","'
            )
        marks = {settled}
    mark = min(marks)  # if both are left, they agree on every cell
    return [options[mark] for options in found.values()]


def _is_ambiguous(options: Mapping[str, float]) -> bool:
    """Whether a cell is one number under a point, and another under a comma."""
    return len(options) > 1 and not math.isnan(options["."]) and options["."] != options[","]


def _implied_mark(cells: list[str], others: Iterable[str], separator: str) -> str | None:
    """The decimal mark of ambiguous `cells`, if the rest of their file implies one."""
    elsewhere = {
        mark for options in map(possible_values, others) if len(options) == 1 for mark in options
    }
    if len(elsewhere) == 1:
        return elsewhere.pop()
    # Where commas separate the fields the mark is a point, unless 738 stands beside 1.469.
    written_alike = len({"." in cell for cell in cells}) == 1
    return "." if separator == "," and written_alike else None
