"""The plot of a drift: a figure's expected and new numbers, and their difference."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

PANEL_INCHES = (5.0, 3.0)
MAX_PANELS = 12
MAX_MARKED_POINTS = 30  # a longer series is a curve, and needs no markers
LONGEST_LABEL = 40  # characters in the legend
HEIGHTS = ("y", "y_low", "y_high")
STYLES: dict[str, dict[str, Any]] = {
    "expected": {"color": "0.7", "linewidth": 4, "marker": "o", "markersize": 8},
    "new": {"color": "#D55E00", "linewidth": 1.2, "marker": "x", "markersize": 6},
}


def draw(new: pd.DataFrame, expected: pd.DataFrame, title: str, path: Path) -> None:
    """Save a row for each panel that changed: both sets of numbers, and then their difference.

    `new` and `expected` hold a figure's numbers, as `plotted_numbers` gives them.
    """
    names = dict.fromkeys([*expected.panel, *new.panel])
    panels = {name: (_rows(new, name), _rows(expected, name)) for name in names}
    changed = [name for name, (now, then) in panels.items() if not now.equals(then)]
    shown = changed[:MAX_PANELS] or [*names][:1]
    # Not through pyplot, which is not safe in the threads that run the notebooks.
    width, height = PANEL_INCHES
    figure = Figure(figsize=(2 * width, len(shown) * height + 0.5), layout="constrained")
    rows = figure.subplots(len(shown), 2, squeeze=False)
    for name, (both, gap) in zip(shown, rows, strict=True):
        _overlay(both, name, *panels[name])
        _difference(gap, *panels[name])
    figure.suptitle(title, parse_math=False)
    keys = [Line2D([], [], label=label, **style) for label, style in STYLES.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
    figure.savefig(path, metadata={"Software": None})


def _rows(numbers: pd.DataFrame, panel: str) -> pd.DataFrame:
    return numbers[numbers.panel == panel].reset_index(drop=True)


def _series(numbers: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A panel's rows by series; none if only the other figure has that panel."""
    return dict(iter(numbers.groupby("series")))


def _in_use(series: pd.DataFrame, columns: Iterable[str]) -> list[str]:
    """Those of `columns` in which a series has a number."""
    return [column for column in columns if column in series and series[column].notna().any()]


def _overlay(ax: Axes, name: str, new: pd.DataFrame, expected: pd.DataFrame) -> None:
    """Each series of a panel, with the new one over the expected one."""
    for label, numbers in [("expected", expected), ("new", new)]:
        for series in _series(numbers).values():
            marker = STYLES[label]["marker"] if len(series) <= MAX_MARKED_POINTS else ""
            style: dict[str, Any] = STYLES[label] | {"marker": marker}
            heights = _in_use(series, ["z"]) or _in_use(series, HEIGHTS)
            if heights == ["z"]:  # the cells of a map are joined by no line
                style |= {"linestyle": "none", "marker": "."}
            for column in heights:
                ax.plot(series.x, series[column], **style)
    ax.set_title(f"Panel {name}", parse_math=False)
    ax.set(xlabel="x", ylabel="z, or else y" if _in_use(new, ["z"]) else "y")


def _difference(ax: Axes, new: pd.DataFrame, expected: pd.DataFrame) -> None:
    """The change of each series that kept its length."""
    before = _series(expected)
    for label, now in _series(new).items():
        then = before.get(label)
        if then is None or len(then) != len(now):
            continue
        for column in _in_use(then, _in_use(now, now.select_dtypes("number").columns)):
            change = now[column].to_numpy() - then[column].to_numpy()
            if np.nan_to_num(change).any():
                text = f"{column} of {label}"[:LONGEST_LABEL].replace("$", "")
                ax.plot(then.x.fillna(0), change, ".-", label=text)
    ax.set(title="New minus expected", xlabel="expected x")
    if ax.lines:
        ax.legend(fontsize="small")
    else:
        ax.text(0.5, 0.5, "The series or their lengths differ.", ha="center")
