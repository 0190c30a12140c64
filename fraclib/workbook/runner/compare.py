"""A run's numbers and verdicts against the expected ones."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .. import claims
from ..results import TOLERANCES, compared

RTOL = 1e-5  # of each number; the notebooks solve at least 100 times more accurately
FLOOR = 1e-3  # a number near zero is judged as this share of the largest in its series or column


def differences(folder: Path, expected: Path, *, pictures: bool = False) -> list[str]:
    """A line for each figure, table or verdict in `folder` that is not as in `expected`.

    With `pictures`, each figure that drifted also gets a drift_figure_N.png in `folder`.
    """
    found, listed = [], expected / TOLERANCES
    tolerances = json.loads(listed.read_text()) if listed.exists() else {}
    paths = [*folder.glob("*.csv"), *compared(expected)]
    for name in sorted({path.name for path in paths if path.suffix == ".csv"}):
        title = name.removesuffix(".csv").replace("_", " ")
        if not (folder / name).exists():
            found.append(f"{title} was not produced")
        elif not (expected / name).exists():
            found.append(f"{title} has no expected result")
        else:
            rtol = tolerances.get(name.removesuffix(".csv"), RTOL)
            new, old = _read(folder / name), _read(expected / name)
            if worst := _drift(new, old, rtol):
                if pictures and _is_figure(new) and _is_figure(old):
                    from . import drift_plot  # Matplotlib is slow to load, and seldom needed here

                    picture = folder / f"drift_{Path(name).stem}.png"
                    drift_plot.draw(new, old, f"The drift of {title}", picture)
                    worst += f"; see {picture.name}"
                found.append(f"{title}: {worst}")
    return [*found, *_changed_verdicts(folder / "claims.json", expected / "claims.json")]


def _read(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(
            path, keep_default_na=False, na_values=[""], dtype={"panel": str, "series": str}
        )
    except ValueError as error:
        return pd.DataFrame(columns=[f"unreadable: {error}"])


def _is_figure(numbers: pd.DataFrame) -> bool:
    """Whether a table has the columns of a figure's numbers."""
    return {"panel", "series", "x", "y"} <= {*numbers} and all(
        numbers[column].dtype.kind in "fi" for column in "xyz" if column in numbers
    )


def _drift(new: pd.DataFrame, old: pd.DataFrame, rtol: float) -> str:
    """The worst difference between two tables, or nothing if they agree."""
    if list(new.columns) != list(old.columns):
        return f"has the columns {list(new.columns)}, expected {list(old.columns)}"
    if len(new) != len(old):
        return f"has {len(new)} rows, expected {len(old)}"
    numeric = [c for c in old if old[c].dtype.kind in "fi" and new[c].dtype.kind in "fi"]
    texts = [*old.columns.difference(numeric)]
    return _worst_number(new, old, numeric, rtol) or _first_text(new, old, texts)


def _worst_number(new: pd.DataFrame, old: pd.DataFrame, columns: list[str], rtol: float) -> str:
    """The number that is farthest beyond its tolerance, if any is."""
    if not columns:
        return ""
    now, then = new[columns].to_numpy(float), old[columns].to_numpy(float)
    sizes = old[columns].abs().replace(np.inf, np.nan)
    if _is_figure(old):
        largest = sizes.groupby([old.panel, old.series]).transform("max").to_numpy(float)
    else:
        largest = sizes.max().to_numpy(float)
    with np.errstate(all="ignore"):
        excess = np.abs(now - then) / (rtol * (np.abs(then) + FLOOR * largest))
        excess[np.isnan(excess)] = np.inf
        excess[(now == then) | (np.isnan(now) & np.isnan(then))] = 0
        if not (excess > 1).any():
            return ""
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        is_now, was = now[row, column], then[row, column]
        return (
            f"{_place(old, int(row), columns[column])} is {is_now:.8g}, expected {was:.8g}: a "
            f"difference of {abs(is_now - was):.3g} ({abs(is_now / was - 1):.2g} relative, "
            f"tolerance {rtol:g}); {(excess > 1).sum()} of {excess.size} numbers differ"
        )


def _first_text(new: pd.DataFrame, old: pd.DataFrame, columns: list[str]) -> str:
    """The first cell of text that changed, if any did."""
    for column in columns:
        now, then = new[column], old[column]
        changed = np.flatnonzero(now.fillna("").astype(str) != then.fillna("").astype(str))
        if changed.size:
            row = int(changed[0])
            return f"{_place(old, row, column)} is {now[row]!r}, expected {then[row]!r}"
    return ""


def _place(table: pd.DataFrame, row: int, column: str) -> str:
    """A cell, as a reader would find it."""
    if _is_figure(table):
        series, panel, x = table.series[row], table.panel[row], table.x[row]
        return f"{column} of {series!r} (panel {panel}, x = {x:g})"
    return f"{column} in row {row + 1} ({table.iloc[row, 0]})"


def _changed_verdicts(new: Path, old: Path) -> Iterator[str]:
    now, then = ({claim.id: claim for claim in claims.read(path)} for path in (new, old))
    for id, claim in (then | now).items():
        if id not in now:
            yield f"claim {id} was not tested"
        elif id not in then:
            yield f"claim {id} has no expected verdict"
        elif claim.verdict != then[id].verdict:
            yield f"claim {id} ({claim.where}) is {claim.verdict}, expected {then[id].verdict}"
