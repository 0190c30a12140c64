"""Model files: TOML whose keys are the arguments of `Model`, plus a format version."""

import codecs
import inspect
import os
import tomllib
from pathlib import Path
from typing import Any

from .. import checks
from ..workbook import Workbook
from .model import Model

VERSION = 1
MAX_BYTES = 1_000_000


def load_model(source: str | os.PathLike[str], variant: str | None = None) -> Model:
    """A paper's model as printed, by its key, or the model in a TOML file."""
    path = _locate(source)
    try:
        fields = _read(path)
        model = Model(**{"name": path.stem, **fields})
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    return model if variant is None else model.variant(variant)


def _locate(source: str | os.PathLike[str]) -> Path:
    path, workbooks = Path(source), (Workbook.built_in(), Workbook.find())
    papers = {key: workbook.model(key) for workbook in workbooks for key in workbook.models()}
    if isinstance(source, str) and source in papers:
        return papers[source]
    if path.is_file():
        return path
    if isinstance(source, str) and not path.suffix and len(path.parts) <= 1:
        raise ValueError(
            f"{source!r} is not a paper or a file. {checks.suggestion(source, papers)}"
        )
    beside = [neighbour.name for neighbour in path.parent.glob("*.toml")]
    hint = f" {checks.suggestion(path.name, beside)}" if beside else ""
    raise FileNotFoundError(f"there is no model file {path}.{hint}")


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES:,} bytes")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        fields = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ' Formulas need quotes, and so do keys with a Greek letter or an arrow: "β" = 0.3.'
        raise ValueError(f"this is not valid TOML: {error}.{hint}") from None
    version = fields.pop("version", VERSION)
    if version != VERSION:
        raise ValueError(
            f"it has format version {version!r}, and this fraclib reads version {VERSION}. "
            "Upgrade fraclib, or correct the version"
        )
    for key in fields:
        checks.lookup(key, inspect.signature(Model).parameters, "a part of a model file")
    return fields
