"""Reading and writing TOML files that have a format version."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

MAX_BYTES = 1_000_000
PASTED = re.compile("[\u00a0\u2009\u200b\u202f“”‘’−–]")  # look like a space, a quote or a minus


def read(path: Path, version: int) -> dict[str, Any]:
    """A UTF-8 or UTF-16 file's content without its `version`, which is this or an older one."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES:,} bytes")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = re.sub("\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig"))
        content = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"this is not valid TOML: {error}. {_hint(text, str(error))}") from None
    known = range(1, version + 1)
    if (found := content.pop("version", version)) not in (*known, *map(str, known)):
        raise ValueError(
            f"it has format version {found!r}, and this fraclib reads version {version}. "
            "Upgrade fraclib, or correct the version"
        )
    return content


def dumps(content: Mapping[str, Any], version: int) -> str:
    """TOML for tables of text, numbers and lists, laid out as by hand: one entry a line."""
    tables = {key: value for key, value in content.items() if isinstance(value, Mapping)}
    head = {"version": version} | {key: content[key] for key in content if key not in tables}
    sections = [_entries(head)]
    sections += [[f"[{_key(name)}]", *_entries(table)] for name, table in tables.items()]
    return "\n\n".join(map("\n".join, sections)) + "\n"


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    # JSON spells text, numbers and lists as TOML does, but leaves the delete character bare.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _hint(text: str, error: str) -> str:
    """The likely cause of TOML's `error` in `text`."""
    if place := re.search(r"line (\d+), column (\d+)", error):
        line, column = map(int, place.groups())
        if pasted := PASTED.match(text.split("\n")[line - 1], column - 1):
            return f"Retype the {unicodedata.name(pasted[0]).lower()} there as a plain character."
    if text.lstrip().startswith("```"):
        return "Remove the lines of ``` that were copied with it."
    return 'Formulas need quotes, and so do keys with a Greek letter or an arrow: "β" = 0.3.'
