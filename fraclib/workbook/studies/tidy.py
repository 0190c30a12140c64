"""A study's files: one CSV for each figure and table, with a column for each varied name."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import results
from ..runner.parameters import as_json
from . import pictures

RUNS = "runs.csv"


def write_runs(
    settings: Sequence[Mapping[str, Any]], problems: Sequence[str], folder: Path
) -> pd.DataFrame:
    """List the runs in runs.csv. Return their settings as that file has them, in text."""
    table = pd.DataFrame([{name: _one_cell(x) for name, x in run.items()} for run in settings])
    results.write_csv(table, folder / RUNS)
    as_text = _read(folder / RUNS)
    statuses = ["failed" if problem else "passed" for problem in problems]
    outcomes = pd.DataFrame({"status": statuses, "problem": problems})
    results.write_csv(_side_by_side(table, outcomes), folder / RUNS)
    return as_text


def gather(
    settings: pd.DataFrame, runs: Mapping[int, Path], shared: Path, folder: Path
) -> list[str]:
    """Join the runs' results in `folder`. Return the names of those that differ between runs.

    Args:
        settings: A row for each run.
        runs: {row: the folder of that run's results}, for those that passed.
        shared: The folder of the results that are the same in all runs.
        folder: Where to write.
    """
    found = [path for each in [shared, *runs.values()] for path in results.compared(each)]
    labels = [", ".join(f"{k} = {v}" for k, v in row.items()) for _, row in settings.iterrows()]
    changed = []
    for name in sorted({path.name for path in found if path.suffix == ".csv"} if runs else ()):
        sources = {
            row: own / name if (own / name).exists() else shared / name for row, own in runs.items()
        }
        sources = {row: path for row, path in sources.items() if path.exists()}
        parts = {row: _read(path) for row, path in sources.items()}
        numbers = pd.concat(parts).droplevel(1)
        joined = _side_by_side(settings.loc[numbers.index], numbers)
        joined.to_csv(folder / name, index=False, lineterminator="\n", encoding="utf-8")

        first = next(iter(parts.values()))
        differs = len(parts) < len(runs) or not all(map(first.equals, parts.values()))
        if differs:
            changed.append(Path(name).stem)
        if name.startswith("figure_"):
            axes = [path.with_suffix(".json") for path in sources.values()]
            shutil.copyfile(axes[0], folder / axes[0].name)
            if differs:
                described = [json.loads(path.read_bytes()) for path in axes]
                by_run = {labels[row]: part for row, part in parts.items()}
                pictures.compare(by_run, described, (folder / name).with_suffix(".png"))
    return changed


def _one_cell(value: Any) -> Any:
    """A setting as one entry of a table."""
    is_plain = isinstance(value, str | int | float)
    return value if is_plain else json.dumps(as_json(value), ensure_ascii=False)


def _read(path: Path) -> pd.DataFrame:
    """A CSV file as text, so that writing it again changes nothing."""
    return pd.read_csv(path, dtype=str, keep_default_na=False, skip_blank_lines=False)


def _side_by_side(settings: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """The settings' columns and then the others. A name in both is "name (varied)" on the left."""
    left = settings.rename(columns=lambda name: f"{name} (varied)" if name in numbers else name)
    return pd.concat([left.reset_index(drop=True), numbers.reset_index(drop=True)], axis=1)
