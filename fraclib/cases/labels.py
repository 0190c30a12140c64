"""Warnings about row labels that may be other spellings of the chosen one."""

import difflib
import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping

from .grids import has_digit, normalise
from .tables import Table, listed

ALIKE = 0.85  # difflib's ratio for one wrong letter in seven
_MARKUP = re.compile(r"<[^<>]*>|\x1b\[[\d;]*m")
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]| [-–—] .*")

Reported = Callable[[list[str]], set[Hashable]]  # the dates for which a row gives counts


def similar_label_warnings(
    table: Table, where: Mapping[str, object], reported: Reported
) -> list[str]:
    """A warning for each label that `where` leaves out, but that may be the same series."""
    notes = []
    for name, wanted in where.items():
        rows = table.select({n: value for n, value in where.items() if n != name}, [])
        notes += label_warnings(table, table.column(name), rows.values(), listed(wanted), reported)
    return notes


def label_warnings(
    table: Table, column: int, rows: Collection[list[str]], wanted: list[object], reported: Reported
) -> list[str]:
    """A warning for each label in `column` that is not `wanted`, but may mean one that is.

    West Virginia is reported beside Virginia, so it is another place. Goa State, on just the dates
    that Goa lacks, is Goa.
    """
    labelled = defaultdict(list)
    for row in rows:
        labelled[normalise(row[column])].append(row)

    def dates(label: str) -> set[Hashable]:
        return set().union(*map(reported, labelled[label]))

    chosen = {label: dates(label) for label in map(normalise, wanted) if label in labelled}

    def may_be_chosen(label: str) -> bool:
        return any(
            _same(label, target) or (_is_similar(label, target) and days.isdisjoint(dates(label)))
            for target, days in chosen.items()
        )

    return [
        f"rows with {table.header[column]} = {found[0][column]!r} are left out; did you mean them "
        "too? If so, list both labels"
        for label, found in labelled.items()
        if label not in chosen and may_be_chosen(label) and dates(label)
    ]


def _words(label: str) -> list[str]:
    """The words and numbers of a label, without markup, accents, footnote marks or padding."""
    text = unicodedata.normalize("NFD", _MARKUP.sub("", normalise(html.unescape(label))))
    text = re.sub("[\u0300-\u036f]", "", text)  # the accents, which NFD has set apart
    text = re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+$", "", text)  # the codes 01001 and 1001.0
    return re.findall(r"[<>≤≥]?\d+\+?|[^\W\d_]+", text)


def _spelling(label: str) -> str:
    """A label without spacing or punctuation, except between numbers: 1-4 is not 14."""
    return "".join(word if word.isalpha() else f"{word} " for word in _words(label))


def _same(a: str, b: str) -> bool:
    """Whether two labels differ only in spelling, or by a remark such as (revised) on one."""
    return any(
        _spelling(x) in (_spelling(y), _spelling(_REMARK.sub("", y))) for x, y in [(a, b), (b, a)]
    )


def _is_similar(a: str, b: str) -> bool:
    """Whether one name has all the words of the other, or nearly its letters."""
    fewer, more = sorted([{*_words(a)}, {*_words(b)}], key=len)
    if fewer and fewer <= more:
        return True
    numbered = has_digit(a + b)  # a code that is nearly the same is another code
    return not numbered and difflib.SequenceMatcher(None, a, b).ratio() >= ALIKE
