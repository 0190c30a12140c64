"""A paper's folder of results: how its files are written, and how it replaces the last one."""

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

VERSION = 1  # of the folder's layout and CSV columns, recorded in its manifest
MANIFEST = "run.json"
TOLERANCES = "tolerances.json"  # {result: relative tolerance}, where the usual one is too tight
WARNINGS = "warnings.json"  # {"version": 1, "warnings": [text, ...]}, if a Report has any
OUTPUT_VARIABLE = "FRACLIB_OUTPUT"  # how the runner tells a notebook's Report where to save
OVERRIDES_VARIABLE = "FRACLIB_OVERRIDES"
COMPARED = ("figure_*.csv", "table_*.csv", "claims.json", TOLERANCES)
REPLACED = ".old"  # ends the name of the results that are being replaced
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet runs a cell that starts so


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Save with 8 significant digits. Text that a spreadsheet would run gets a leading quote."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    safe = frame.map(inert).rename(columns=inert)
    safe.to_csv(path, index=False, float_format="%.8g", lineterminator="\n", encoding="utf-8")


def write_whole(path: Path, text: str) -> None:
    """Write a file so that an interruption leaves the old one or the new one, never a part."""
    path = path.resolve()  # a link stays a link
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    draft.write_text(text, encoding="utf-8")
    if path.exists():
        shutil.copymode(path, draft)
    draft.replace(path)


def write_json(path: Path, content: Any) -> None:
    """Write a JSON file whole, with an entry on each line."""
    write_whole(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def compared(folder: Path) -> list[Path]:
    """The files in `folder` that hold a run's numbers, verdicts and tolerances."""
    return sorted(path for pattern in COMPARED for path in folder.glob(pattern))


def write_manifest(folder: Path, **fields: Any) -> None:
    """Record a run, and which files are its own, at any depth."""
    files = sorted({MANIFEST, *(path.relative_to(folder).as_posix() for path in folder.rglob("*"))})
    _write_manifest(folder, {"version": VERSION, **fields, "files": files})


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_json(folder / MANIFEST, manifest)


def read_manifest(folder: Path) -> dict[str, Any]:
    """The record of the run in `folder`; empty if it holds none of ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) and {"version", "files"} <= set(manifest) else {}


def check_replaceable(folder: Path) -> None:
    """Refuse a folder that holds files but no results of ours."""
    occupied = folder.exists() and (folder.is_file() or any(folder.iterdir()))
    if occupied and not read_manifest(folder):
        raise ValueError(f"{folder} exists and is not a folder of results; choose another with -o")


@contextlib.contextmanager
def staging(output: Path, name: str) -> Iterator[Path]:
    """A hidden folder in `output`, in which results are built before `publish` moves them."""
    prefix = f".{name}.{os.getpid()}."
    folder = Path(tempfile.mkdtemp(".staging", prefix, output)).resolve()
    try:
        yield folder
    finally:
        _clear(folder)


def clear_abandoned(output: Path) -> None:
    """Remove the staging folders of runs that were killed."""
    for folder in output.glob(".*.staging"):
        owner = re.fullmatch(r"\..*\.(\d{1,9})\.\w+\.staging", folder.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            _clear(folder)


def _clear(staged: Path) -> None:
    """Remove a staging folder, after finishing any `publish` that was cut short in it."""
    for old in staged.glob(f"*{REPLACED}"):
        if read_manifest(old):
            _retire(old, staged.parent / old.name.removesuffix(REPLACED))
    shutil.rmtree(staged)


def publish(new: Path, folder: Path) -> None:
    """Put `new` in the place of `folder` by renaming, and keep any files that a user added."""
    old = new.with_name(folder.name + REPLACED)
    if folder.exists():
        folder.rename(old)
    new.rename(folder)
    if old.exists():
        _retire(old, folder)


def _retire(old: Path, folder: Path) -> None:
    """Move what a user added from the `old` results to `folder`, and remove the rest."""
    if not folder.exists():
        old.rename(folder)
        return
    ours = set(read_manifest(old).get("files", []))
    if not any("/" in name for name in ours):
        # The first release listed only the top level. Below it, whatever we write again is ours.
        rewritten = read_manifest(folder).get("files", [])
        ours |= {name for name in rewritten if name.split("/")[0] in ours}
    for path in list(_added(old, old, ours)):
        place = folder / path.relative_to(old)
        place.parent.mkdir(parents=True, exist_ok=True)
        while os.path.lexists(place):
            place = place.with_name(f"kept_{os.getpid()}_{place.name}")
        path.rename(place)
    if old.is_symlink():
        old.unlink()
    else:
        shutil.rmtree(old)


def _added(folder: Path, top: Path, ours: Collection[str]) -> Iterator[Path]:
    """The files and whole folders below `folder` whose paths from `top` are not `ours`."""
    for path in folder.iterdir():
        if path.relative_to(top).as_posix() not in ours:
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _added(path, top, ours)


def discard(folder: Path) -> None:
    """Remove a run's own files, and the folder too unless a user added to it."""
    ours = read_manifest(folder).get("files")
    if not ours:
        return
    for path in sorted(folder.rglob("*"), reverse=True):  # a folder after what it holds
        name = path.relative_to(folder).as_posix()
        if name not in ours or name == MANIFEST:
            continue
        if path.is_symlink() or not path.is_dir():
            path.unlink()
        elif not any(path.iterdir()):
            path.rmdir()
    if list(folder.iterdir()) == [folder / MANIFEST]:
        shutil.rmtree(folder)
    else:
        _write_manifest(folder, {"version": VERSION, "files": [MANIFEST]})
