"""Reading a CSV, TSV or xlsx file into rows of text."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MAX_BYTES = 100_000_000  # of a file, and of a workbook once unzipped
SEPARATORS = "\t;|,"  # the comma comes last, since it also appears inside numbers
LONGEST_CELL = 100  # characters; no date or count is longer, and the limit keeps patterns quick
SNIFFED_BYTES = 200  # at a file's start, that tell UTF-16 without a byte-order mark
SNIFFED_ROWS, SNIFFED_CHARACTERS = 200, 100_000  # at most, that tell the separator
# The first separator wins that splits this share of the rows that the best one splits.
SPLIT_SHARE = 0.6
_XLSX = b"PK\x03\x04"  # how a zip file starts
_UNREADABLE = (b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")  # how .xls, PDF and gzip start
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as surrogateescape keeps what is not UTF-8
_UNSAVED_FORMULA = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Grid:
    """A sheet's non-blank rows, by line number. `separator` is empty for a worksheet."""

    rows: dict[int, list[str]]
    separator: str = ""
    guessed_encoding: bool = False
    blank_formulas: bool = False


def normalise(cell: object) -> str:
    """A cell's text for comparisons: lower case, ASCII digits, single spaces, nothing invisible."""
    text = str(cell).replace("\0", "")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    return " ".join(text.casefold().split())


def has_digit(cell: str) -> bool:
    """Whether a cell could hold a date or a count at all."""
    return any(map(str.isdigit, cell))


def majority(tests: Iterable[object]) -> bool:
    """Whether more than half of `tests` are true."""
    outcomes = [bool(test) for test in tests]
    return 2 * sum(outcomes) > len(outcomes)


def read_grids(path: Path, encoding: str | None) -> dict[str, Grid]:
    """Each worksheet by name; a text file has one grid."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
    raw = path.read_bytes()
    if raw.startswith(_XLSX):
        return _worksheets(raw)
    if raw.startswith(_UNREADABLE):
        raise ValueError("this is an old .xls, a PDF or a compressed file; save it as xlsx or CSV")
    return {"": _delimited(*_decoded(raw, encoding))}


def _decoded(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether some bytes had to be read as Windows-1252.

    That guess cannot change a count or a date in digits. At worst a name is not found.
    """
    if chosen := encoding or _wide_encoding(raw):
        try:
            return raw.decode(chosen), False
        except (UnicodeDecodeError, LookupError) as error:
            raise ValueError(f"the file cannot be read as {chosen}: {error}") from None

    def as_windows(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    text, strays = _STRAY_BYTE.subn(as_windows, raw.decode("utf-8", "surrogateescape"))
    return text, bool(strays)


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file's byte-order mark or its zero bytes say so."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    start = raw[:SNIFFED_BYTES]
    if start.count(0) <= len(start) / 3:  # in UTF-16, every other byte of Latin text is zero
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _delimited(text: str, guessed: bool) -> Grid:
    """The grid in a text, whose separator is detected."""
    text = text.removeprefix("\ufeff")

    def reader(separator: str, source: str, strict: bool) -> Any:
        lines = io.StringIO(source, newline=None)
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)

    def rows_split_by(separator: str) -> int:
        start = reader(separator, text[:SNIFFED_CHARACTERS], strict=False)
        return sum(len(row) > 1 for row in itertools.islice(start, SNIFFED_ROWS))

    counts = {separator: rows_split_by(separator) for separator in SEPARATORS}
    separator = next(s for s in SEPARATORS if counts[s] >= SPLIT_SHARE * max(counts.values()))
    rows, line, records = {}, 1, reader(separator, text, strict=True)
    try:
        for row in records:
            if "".join(row).strip():
                rows[line] = row
            line = records.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} has a misplaced or unclosed quote ({error})") from None
    return Grid(rows, separator, guessed)


def _worksheets(raw: bytes) -> dict[str, Grid]:
    """The grid of each worksheet in an xlsx file, by name."""
    import openpyxl  # slow to load, and most files are text

    def text(value: Any) -> str:
        if isinstance(value, float):  # an exponent keeps 1.234 from looking like a thousand
            return str(int(value)) if value.is_integer() else f"{value:.17e}"
        return "" if value is None else str(value)

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"unzipped, it is over the limit of {MAX_BYTES // 10**6} MB")
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        blank = any(_UNSAVED_FORMULA.search(xml) for xml in sheets)
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            grids = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
                rows = enumerate(([*map(text, row)] for row in sheet.values), 1)
                grids[sheet.title] = Grid(
                    {n: row for n, row in rows if "".join(row).strip()}, blank_formulas=blank
                )
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise ValueError(f"this is not a readable xlsx workbook: {error}") from None
    return grids
