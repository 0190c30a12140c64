"""Plots of solutions: time series, phase plots and quiver plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..solvers import Solution
from .numbers import leave_out, record, set_state, set_unit
from .style import (
    TIME_LABEL,
    escape_prices,
    finish,
    maths,
    panel,
    panels,
    run_styles,
    share_legend,
    state_colours,
)

POINTS = 201  # on a fixed grid, so that a figure's numbers do not depend on the solver's steps
LOG_TIME_RANGE = 1e-5  # a log time axis starts at this share of the span
FEW_POINTS = 30  # up to this many get a marker each
ZOOM_3D = 0.88  # Matplotlib's layout leaves no room for the labels of a box that fills its panel
Runs = Solution | Mapping[str, Solution]


def _as_mapping(runs: Runs) -> Mapping[str, Solution]:
    return {"": runs} if isinstance(runs, Solution) else runs


def _times(run: Solution, log_time: bool = False) -> Array:
    start, end = run.t_span
    if not log_time:
        return np.linspace(start, end, POINTS)
    return np.minimum(start + (end - start) * np.geomspace(LOG_TIME_RANGE, 1, POINTS), end)


def _values(run: Solution, state: str, t: ArrayLike) -> Array:
    return run(t)[run.names.index(checks.lookup(state, run.names, "a state"))]


def trajectories(
    runs: Runs,
    states: Sequence[str] | str | None = None,
    *,
    ax: Axes | None = None,
    t: ArrayLike | None = None,
    log: bool = False,
    log_time: bool = False,
    unit: str = "people",
    time_label: str = TIME_LABEL,
    strong: str | None = None,
) -> Axes:
    """States against time, for one solution or several.

    Colour tells the states apart and dashes the runs; several runs of one state take shades.

    Args:
        runs: One solution, or {label: solution}.
        states: The state or states to draw; by default all.
        ax: The panel to draw on; by default that of a new figure.
        t: The times to draw; by default 201 across each run's span.
        log: Whether the states are on a log axis.
        log_time: Whether time is.
        unit: The states' unit, for the labels of the axes.
        time_label: The label of the time axis.
        strong: The label of the run to draw solid and bold; by default the first.

    Returns:
        The panel.

    Example:
        >>> model = fl.load_model("svir")
        >>> runs = {f"order {a}": model.solve((0, 20), fl.Caputo(a)) for a in (1, 0.8)}
        >>> ax = fl.figures.trajectories(runs, "S", unit="share")
        >>> [line.get_label() for line in ax.lines]
        ['order 1', 'order 0.8']
    """
    ax, named = panel(ax), _as_mapping(runs)
    names = next(iter(named.values())).names
    asked = [states] if isinstance(states, str) else states or names
    chosen = [checks.lookup(state, names, "a state") for state in asked]
    shaded = len(chosen) == 1 and len(named) > 1
    for (label, run), style in zip(named.items(), run_styles([*named], strong), strict=True):
        times = _times(run, log_time) if t is None else np.asarray(t, dtype=float)
        for state in chosen:
            text = label if shaded else ", ".join(filter(None, [maths(state), label]))
            if not shaded:
                style["color"] = state_colours(names)[state]
            (line,) = ax.plot(times, _values(run, state, times), **style, label=text)
            set_state(line, state)
    ylabel = f"{maths(chosen[0])} ({unit})" if len(chosen) == 1 else unit
    finish(ax, time_label, ylabel, log_time, log)
    set_unit(ax.yaxis, unit)
    return ax


def by_state(runs: Runs, states: Sequence[str] | None = None, **options: Any) -> list[Axes]:
    """A panel for each state, with one legend.

    Args:
        runs: One solution, or {label: solution}.
        states: The states to draw; by default all.
        **options: Those of `trajectories`, such as `log`.

    Returns:
        The panels of a new figure.

    Example:
        >>> run = fl.load_model("svir").solve((0, 20))
        >>> left, right = fl.figures.by_state(run, ["S", "V"], unit="share")
    """
    chosen = states or next(iter(_as_mapping(runs).values())).names
    axes = panels([""] * len(chosen))
    for ax, state in zip(axes, chosen, strict=True):
        trajectories(runs, state, ax=ax, **options)
    share_legend(axes[0].figure)  # type: ignore[arg-type]
    return axes


def curves(
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    *,
    xlabel: str,
    ylabel: str,
    ax: Axes | None = None,
    log: bool = False,
    log_x: bool = False,
    strong: str | None = None,
) -> Axes:
    """Any labelled series over one `x`, with markers where the points are few.

    Args:
        x: The values along the horizontal axis.
        series: {label: a value for each x}.
        xlabel: The label of the horizontal axis.
        ylabel: The label of the vertical axis.
        ax: The panel to draw on; by default that of a new figure.
        log: Whether the vertical axis is logarithmic.
        log_x: Whether the horizontal one is.
        strong: The label of the series to draw solid and bold; by default the first.

    Returns:
        The panel.

    Example:
        >>> t = np.linspace(0, 5)
        >>> ax = fl.figures.curves(t, {"decay": np.exp(-t)}, xlabel="t", ylabel="y", log=True)
    """
    ax, marker = panel(ax), "o" if np.size(x) <= FEW_POINTS else ""
    for (label, y), style in zip(series.items(), run_styles([*series.keys()], strong), strict=True):
        ax.plot(x, y, **style, label=label, marker=marker, markersize=4)
    return finish(ax, xlabel, ylabel, log_x, log)


def phase(
    runs: Runs,
    states: Sequence[str],
    *,
    ax: Axes | None = None,
    log_time: bool = False,
    unit: str = "people",
    strong: str | None = None,
) -> Axes:
    """The path through two or three states, from a dot at its start to a cross at its end.

    Args:
        runs: One solution, or {label: solution}.
        states: The two or three states, one for each axis.
        ax: The panel to draw on; by default that of a new figure.
        log_time: Whether to spread the points evenly in log t, which resolves a fast start.
        unit: The states' unit, for the labels of the axes.
        strong: The label of the run to draw solid and bold; by default the first.

    Returns:
        The panel. For three states it is a new one, in the place of `ax`.

    Example:
        >>> run = fl.load_model("svir").solve((0, 20))
        >>> ax = fl.figures.phase(run, ["S", "V", "R"], unit="share")
    """
    if len(states) not in (2, 3):
        raise ValueError(f"a phase plot takes two or three states, not {len(states)}")
    ax, named = panel(ax), _as_mapping(runs)
    if len(states) == 3:
        ax = _replace_with_3d(ax, maths(states[2]), unit)
        labels = [*map(maths, states)]
    else:
        labels = [f"{maths(state)} ({unit})" for state in states]
    for (label, run), style in zip(named.items(), run_styles([*named], strong), strict=True):
        times = np.union1d(run.t_span[0], _times(run, log_time))
        path = np.array([_values(run, state, times) for state in states])
        ax.plot(*path, **style, label=label or ", ".join(states))
        leave_out(ax.plot(*path[:, :1], "o", color=style["color"], markersize=5))
        leave_out(ax.plot(*path[:, -1:], "x", color=style["color"]))
    finish(ax, labels[0], labels[1])
    for letter in "xyz"[: len(states)]:
        set_unit(getattr(ax, f"{letter}axis"), unit)
    return ax


def _replace_with_3d(flat: Axes, zlabel: str, unit: str) -> Axes:
    """A panel with three axes, in the place of a `flat` one.

    The unit is written once, in a corner: on slanted axes long labels collide and are cut off.
    """
    ax = flat.figure.add_subplot(flat.get_subplotspec(), projection="3d")
    ax.set_title(flat.get_title(), fontsize=10)
    flat.remove()
    ax.set_zlabel(zlabel)
    ax.text2D(0, 1, escape_prices(f"unit: {unit}"), transform=ax.transAxes, va="top", fontsize=9)
    ax.set_box_aspect(None, zoom=ZOOM_3D)
    ax.locator_params(nbins=3)
    ax.tick_params(labelsize=8, pad=0)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_formatter(_short_tick)
        axis.labelpad = -2
    return ax


def _short_tick(value: float, _: object) -> str:
    """30k for 30000: on a slanted axis, long ticks run into each other and into its label."""
    return EngFormatter(sep="")(value) if abs(value) >= 1000 else f"{value:g}".replace("-", "−")


def quiver(
    run: Solution,
    x: str,
    states: Sequence[str],
    t: ArrayLike,
    *,
    ax: Axes | None = None,
    unit: str = "people",
) -> Axes:
    """Each of `states` against the state `x`, with an arrow from each time in `t` to the next.

    Args:
        run: A solution.
        x: The state along the horizontal axis.
        states: The states along the vertical one.
        t: The times at which arrows start and end.
        ax: The panel to draw on; by default that of a new figure.
        unit: The states' unit, for the labels of the axes.

    Returns:
        The panel.

    Example:
        >>> run = fl.load_model("svir").solve((0, 20))
        >>> ax = fl.figures.quiver(run, "S", ["V", "R"], np.linspace(0, 20, 11), unit="share")
    """
    ax, across = panel(ax), _values(run, x, t)
    for state in states:
        up, colour = _values(run, state, t), state_colours(run.names)[state]
        arrows = across[:-1], up[:-1], np.diff(across), np.diff(up)
        drawn = ax.quiver(
            *arrows,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.004,
            color=colour,
            label=maths(state),
        )
        ax.update_datalim([(across[-1], up[-1])])
        leave_out(drawn)
        record(ax, state, across, up, kind="path")
    return finish(ax, f"{maths(x)} ({unit})", unit)
