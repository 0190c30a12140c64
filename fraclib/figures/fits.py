"""Data beside a fitted model."""

import itertools

import pandas as pd
from matplotlib.axes import Axes

from .numbers import record
from .style import BY_LETTER, TIME_LABEL, finish, panel, plain

COLOURS = [BY_LETTER[letter] for letter in "ISRQEV"]


def fit_plot(
    observed: pd.DataFrame,
    curves: pd.DataFrame,
    *,
    ax: Axes | None = None,
    log: bool = False,
    unit: str = "people",
    time_label: str = TIME_LABEL,
) -> Axes:
    """Each column of `observed` as dots, and each of `curves` as a line, both indexed by time.

    `curves` may be a forecast, with the columns (series, "mean" | "low" | "high").
    """
    ax, banded = panel(ax), curves.columns.nlevels > 1
    for name, marker in zip(observed, itertools.cycle("os^v"), strict=False):
        # The data have no label, so they stay out of the stored numbers: they may not be ours.
        ax.plot(observed[name].dropna(), marker, color="0.25", markersize=3)
        ax.plot([], [], marker, color="0.25", markersize=3, label=f"{plain(name)}, observed")
    for name, colour in zip(curves.columns.unique(0), itertools.cycle(COLOURS), strict=False):
        mean = curves[name]["mean"] if banded else curves[name]
        ax.plot(mean, color=colour, label=plain(name) + ", fitted" * (name in observed))
        if banded:
            low, high = curves[name]["low"], curves[name]["high"]
            ax.fill_between(curves.index, low, high, color=colour, alpha=0.2, linewidth=0)
            record(ax, f"{name}, low", curves.index, low)
            record(ax, f"{name}, high", curves.index, high)
    return finish(ax, time_label, unit, log_y=log)


def residual_plot(
    residuals: pd.DataFrame, *, ax: Axes | None = None, time_label: str = TIME_LABEL
) -> Axes:
    """Residuals against time. Long runs of one sign mean that the model misses something."""
    ax = panel(ax)
    ax.axhline(0, color="0.6", linewidth=0.8)
    for name, colour in zip(residuals, itertools.cycle(COLOURS), strict=False):
        ax.plot(residuals[name].dropna(), "o", color=colour, markersize=3, label=plain(name))
    return finish(ax, time_label, "residual")
