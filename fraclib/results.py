"""A paper's folder of results: how its files are written, and how it replaces the last one."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

VERSION = 1  # of the folder's layout and CSV columns, recorded in its manifest
MANIFEST = "run.json"
TOLERANCES = "tolerances.json"  # {result: relative tolerance}, where the usual one is too tight
OUTPUT_VARIABLE = "FRACLIB_OUTPUT"  # how the runner tells a notebook's Report where to save
OVERRIDES_VARIABLE = "FRACLIB_OVERRIDES"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Save with 8 significant digits. Text that a spreadsheet would run gets a leading quote."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        )

    safe = frame.map(inert).rename(columns=inert)
    safe.to_csv(path, index=False, float_format="%.8g", lineterminator="\n", encoding="utf-8")


def write_manifest(folder: Path, **fields: Any) -> None:
    """Record a run, and which files are its own."""
    files = sorted({MANIFEST, *(path.name for path in folder.iterdir())})
    text = json.dumps({"version": VERSION, **fields, "files": files}, indent=1, ensure_ascii=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The record of the run in `folder`; empty if it holds none of ours."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) and {"version", "files"} <= set(manifest) else {}


def check_replaceable(folder: Path) -> None:
    """Refuse a folder that holds files but no results of ours."""
    if (
        folder.exists()
        and not read_manifest(folder)
        and (folder.is_file() or any(folder.iterdir()))
    ):
        raise ValueError(f"{folder} exists and is not a folder of results; choose another with -o")


def publish(new: Path, folder: Path) -> None:
    """Put `new` in the place of `folder` by renaming, and keep any files that a user added."""
    old = new.with_name(new.name + ".old")
    if folder.exists():
        folder.rename(old)
    new.rename(folder)
    if old.exists():
        ours = read_manifest(old).get("files", [])
        for path in old.iterdir():
            if path.name not in ours:
                taken = (folder / path.name).exists()
                path.rename(folder / (f"kept_{os.getpid()}_{path.name}" if taken else path.name))
        shutil.rmtree(old)


def discard(folder: Path) -> None:
    """Remove a run's own files, and the folder too unless a user added to it."""
    ours = read_manifest(folder).get("files")
    if ours:
        for path in folder.iterdir():
            if path.name in ours and path.name != MANIFEST and path.is_file():
                path.unlink()
        if len(list(folder.iterdir())) == 1:
            shutil.rmtree(folder)
