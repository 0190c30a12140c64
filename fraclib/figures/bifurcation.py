"""The bifurcation diagram."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import checks
from ..analysis.bifurcations.branches import off_the_curves
from ..analysis.bifurcations.special_points import BRANCH_POINT, CORNER, FOLD, HOPF, POLE, THRESHOLD
from ..checks import Array
from .numbers import keep_instead, leave_out, record
from .style import BY_LETTER, SPARE, legend, maths, panel, shorten_ticks

COLOURS = {"unstable": BY_LETTER["I"], "stable": BY_LETTER["S"], "neutral": SPARE[-1]}
# A stable curve is the wider, and lies on top, so that it shows where it hides an unstable one.
LINES: dict[str, dict[str, Any]] = {
    "unstable": {"linestyle": "--", "linewidth": 1.4},
    "stable": {"linestyle": "-", "linewidth": 2.2, "zorder": 2.2},
    "neutral": {"linestyle": ":", "linewidth": 2.2, "zorder": 2.1},
}
DOTS: dict[str, dict[str, Any]] = {
    "unstable": {"fillstyle": "none", "markersize": 7},
    "stable": {"fillstyle": "full", "markersize": 4.5},
    "neutral": {"fillstyle": "full", "markersize": 3},
}
COINCIDE = 1e-3  # of the picture's size: about a pixel
ROUND_OFF = 1e-9  # relative; a state that varies less is drawn level
MARKS = {  # the legend's words, the marker and its filling
    FOLD: ("fold", "o", "black"),
    BRANCH_POINT: ("branch point", "s", "white"),
    HOPF: ("Hopf point", "D", BY_LETTER["E"]),
    POLE: ("eigenvalue at $1/a$", "^", BY_LETTER["Q"]),
    THRESHOLD: ("threshold", "v", "white"),
    CORNER: ("corner", "p", BY_LETTER["R"]),
}


def bifurcation_diagram(
    branches: pd.DataFrame, state: str, *, ax: Axes | None = None, unit: str = "people"
) -> Axes:
    """One state of the equilibria that `fraclib.bifurcation` found, against its parameter.

    Curves are solid where stable, dashed where unstable and dotted where neither, and their special
    points are marked. A table that was filtered, edited or made by hand has no curves, and its rows
    are drawn as dots. Either way, the figure's numbers are the stable and unstable rows.

    Args:
        branches: The result of `fraclib.bifurcation`, or its `by_r0()`. Or any table with the
            parameter first, and the columns `stable` and `state`.
        state: The state to show.
        ax: The panel to draw on; by default that of a new figure.
        unit: The state's unit, for the label of its axis.

    Returns:
        The panel.

    Example:
        >>> branches = fl.bifurcation(fl.load_model("seiqrv"), "zeta2", [0.02, 0.1])
        >>> ax = fl.figures.bifurcation_diagram(branches, "I")
    """
    if not isinstance(branches, pd.DataFrame) or "stable" not in branches:
        raise ValueError("branches must be a table from fl.bifurcation, with the column 'stable'")
    parameter, *others = branches.columns
    state = checks.lookup(state, [c for c in others if c not in ("stable", "complete")], "a state")
    ax, loose = panel(ax), off_the_curves(branches, state)
    words = branches["stable"].map({True: "stable", False: "unstable"}).astype(object)
    for stability, colour in COLOURS.items():
        chosen = (words.isna() if stability == "neutral" else words == stability).to_numpy()
        rows = branches.loc[chosen, [parameter, state]].to_numpy(float).T
        curves = (
            np.empty((2, 0))
            if loose is None
            else _branch_polyline(branches.curves, stability, state)
        )
        dots = rows[:, loose[chosen]] if loose is not None and curves.size else rows
        drawn = []
        if curves.size:
            drawn += ax.plot(*curves, color=colour, **LINES[stability])
        if dots.size:
            drawn += ax.plot(*dots, "o", color=colour, **DOTS[stability])
        if drawn:
            drawn[0].set_label(stability)
            leave_out(drawn[1:])
            keep_instead(drawn[0], *([] if stability == "neutral" else rows))
    if loose is not None:
        _mark_special_points(ax, branches.points, state)
    if branches.empty and (loose is None or branches.curves.empty):
        ax.text(0.5, 0.5, "no equilibrium", ha="center", transform=ax.transAxes)
        record(ax, "stable", [], [])
    name = "order" if parameter == "order" else maths(parameter)
    ax.set(xlabel=name, ylabel=f"{maths(state)} at equilibrium ({unit})")
    if "complete" in branches and not branches["complete"].all():
        ax.set_title(f"{ax.get_title()} (some may be missing)".strip(), fontsize=10)
    if 0 < ax.dataLim.height < ROUND_OFF * ax.dataLim.ymax:
        ax.set_ylim(0, 2 * ax.dataLim.ymax)
    shorten_ticks(ax)
    legend(ax, least=1)
    return ax


def _branch_polyline(curves: pd.DataFrame, stability: str, state: str) -> Array:
    """The x and y of all stretches of one stability, with NaN between them.

    Where several coincide in this state only one is drawn, or their dashes would make a solid line.
    """
    labels, points = curves.iloc[:, [0, -1]], np.column_stack([curves.iloc[:, 1], curves[state]])
    numbers = (labels != labels.shift()).any(axis=1).cumsum()
    joined = np.empty((0, 2))
    for number in numbers[labels.iloc[:, 1] == stability].unique():
        size = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
        stretch = points[numbers == number]
        hidden = _is_near(stretch / size, joined / size)
        is_needed = ~(hidden & np.append(hidden[1:], True) & np.append(True, hidden[:-1]))
        shown = np.where(is_needed[:, None], stretch, np.nan)
        joined = np.vstack([joined, shown, [np.nan, np.nan]])
    return joined.T


def _is_near(points: Array, line: Array) -> Array:
    """Which `points` lie on the broken `line`."""
    starts, steps = line[:-1], np.diff(line, axis=0)
    lengths = (steps**2).sum(axis=1)
    starts, steps, lengths = (part[lengths > 0] for part in (starts, steps, lengths))
    offsets = points[:, None] - starts
    shares = np.clip((offsets * steps).sum(axis=2) / lengths, 0, 1)
    return (np.linalg.norm(offsets - shares[..., None] * steps, axis=2) < COINCIDE).any(axis=1)


def _mark_special_points(ax: Axes, points: pd.DataFrame, state: str) -> None:
    for kind, (label, marker, filling) in MARKS.items():
        if len(chosen := points[points.iloc[:, 0] == kind]):
            style: dict[str, Any] = {"color": "black", "markerfacecolor": filling, "zorder": 3}
            (line,) = ax.plot(chosen.iloc[:, 1], chosen[state], marker, label=label, **style)
            keep_instead(line)
