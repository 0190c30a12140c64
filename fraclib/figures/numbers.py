"""The numbers that a figure shows, read back from what was drawn."""

import re
import weakref

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

_RECORDS: "weakref.WeakKeyDictionary[Axes, list[tuple[str, ArrayLike]]]" = (
    weakref.WeakKeyDictionary()
)


def record(ax: Axes, series: str, *coordinates: ArrayLike) -> None:
    """Note the numbers behind something that is not a line, such as bars or arrows."""
    _RECORDS.setdefault(ax, []).append((series, np.array(np.broadcast_arrays(*coordinates), float)))


def plotted_numbers(figure: Figure) -> pd.DataFrame:
    """Every labelled line and record, with the columns panel, series, x, y and, if used, z."""
    frames = []
    for number, ax in enumerate(figure.axes, 1):
        lines = [
            (str(line.get_label()), getattr(line, "get_data_3d", line.get_data)())
            for line in ax.lines
            if not str(line.get_label()).startswith("_")
        ]
        name = f"{number}: {_words(ax.get_title())}" if ax.get_title() else str(number)
        for label, data in [*lines, *_RECORDS.get(ax, [])]:
            columns = dict(zip("xyz", np.array(data, float).reshape(len(data), -1), strict=False))  # type: ignore[arg-type]
            frames.append(pd.DataFrame({"panel": name, "series": _words(label), **columns}))
    if not frames:
        raise ValueError("the figure has no labelled line, so there are no numbers to keep")
    return pd.concat(frames, ignore_index=True)


def _words(label: str) -> str:
    return re.sub(r"\\mathrm|[${}\\]", "", label)
