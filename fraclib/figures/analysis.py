"""Plots of eigenvalues, elasticities, Sobol indices and rank correlations."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..operators.definitions import Operator, checked_operator
from ..solvers.ivp import ORDINARY
from .numbers import leave_out, record, transpose
from .style import BY_LETTER, legend_below, maths, panel, panels, plain

UNSTABLE = "#F6D9C4"
MARGIN = 1.15  # the real axis reaches this factor beyond the largest eigenvalue
FLATTEST = 0.75  # the least ratio of the imaginary axis to the real one
SHADING_GRID = (400, 300)  # points at which stability is tested, about one for each pixel
NEGLIGIBLE = 5e-4  # an elasticity that would draw no visible bar
BAR = 0.4  # the thickness of each of a parameter's two bars, in rows
ROW, SURROUND = 0.2, 1.0  # inches for a rank correlation, and for the title and the axis
NOTE_GAP = 0.15  # from zero to a note on a correlation, clear of a short bar's interval


def eigenvalue_plot(
    eigenvalues: Mapping[str, ArrayLike],
    operator: Operator = ORDINARY,
    *,
    ax: Axes | None = None,
    unit: str = "1/day",
) -> Axes:
    """Labelled sets of eigenvalues, over the region in which `operator` makes one unstable.

    Args:
        eigenvalues: {label: eigenvalues}, such as those of each equilibrium.
        operator: The derivative; by default the ordinary one.
        ax: The panel to draw on; by default that of a new figure.
        unit: The eigenvalues' unit, for the labels of the axes.

    Returns:
        The panel.

    Example:
        >>> ax = fl.figures.eigenvalue_plot({"endemic": [0.1 + 1j, 0.1 - 1j]}, fl.Caputo(0.8))
    """
    ax = panel(ax)
    sets = {label: np.asarray(values, dtype=complex) for label, values in eigenvalues.items()}
    every = np.nan_to_num(np.concatenate([[0], *sets.values()]))
    reach = MARGIN * np.abs(every).max() or 1.0
    height = max(FLATTEST * reach, MARGIN * np.abs(every.imag).max())
    across, up = SHADING_GRID
    x, y = np.meshgrid(np.linspace(-reach, reach, across), np.linspace(-height, height, up))
    unstable = 1.0 - checked_operator(operator).is_stable(x + 1j * y)
    leave_out(ax.contourf(x, y, unstable, levels=[0.5, 1.5], colors=[UNSTABLE]))  # shades the ones
    region = "unstable" if operator.orders == (1,) else f"unstable, {operator}"
    leave_out(ax.fill([], [], color=UNSTABLE, label=region))  # for the legend
    styles = itertools.cycle(zip("o+x^", (BY_LETTER[k] for k in "SHRQ"), strict=True))
    for (label, values), (marker, colour) in zip(sets.items(), styles, strict=False):
        if len(values) and np.isnan(values).all():
            label += " (none: a delay, or no derivative)"
        ax.plot(values.real, values.imag, marker, color=colour, fillstyle="none", label=label)
    leave_out(ax.axhline(0, color="0.6", linewidth=0.6, zorder=1))
    leave_out(ax.axvline(0, color="0.6", linewidth=0.6, zorder=1))
    ax.set(xlabel=f"Re λ ({unit})", ylabel=f"Im λ ({unit})")
    legend_below(ax)
    return ax


def sensitivity_plot(
    elasticities: pd.Series | pd.DataFrame | None = None,
    indices: pd.DataFrame | None = None,
    output: str = "The output",
) -> list[Axes]:
    """The elasticities of R0 that are not zero, beside Sobol indices or rank correlations.

    Each result that is given gets a panel, so one alone will do, and so will Sobol indices beside
    rank correlations. An index is a share, so its interval is drawn no further than 0 and 1.

    Args:
        elasticities: The result of `fraclib.elasticities`, or one as for `indices`.
        indices: The result of `fraclib.sobol_indices` or of `fraclib.rank_correlations`.
        output: What the indices are of, for the title.

    Returns:
        The panels of a new figure.

    Example:
        >>> import pandas as pd
        >>> columns = {"first": 0.6, "first ±": 0.1, "total": 0.7, "total ±": 0.1}
        >>> indices = pd.DataFrame(columns, index=["beta"])
        >>> local = pd.Series({"beta": 1.0, "gamma": -1.0})
        >>> left, right = fl.figures.sensitivity_plot(local, indices, "The peak")
    """
    results = [result for result in (elasticities, indices) if result is not None]
    drawers = [*map(_drawing_function, results or [None])]
    axes = panels(
        ["$R_0$, locally" if d is _draw_elasticities else f"{output}, globally" for d in drawers]
    )
    for ax, draw, result in zip(axes, drawers, results, strict=True):
        draw(ax, result)
        ax.invert_yaxis()
        ax.set_axisbelow(True)
    figure = axes[0].get_figure(root=True)
    if figure is not None and _draw_rank_correlations in drawers:
        figure.set_figheight(max(figure.get_figheight(), ROW * max(map(len, results)) + SURROUND))
    return axes


def _drawing_function(result: object) -> Callable[[Axes, Any], None]:
    if isinstance(result, pd.Series):
        return _draw_elasticities
    if isinstance(result, pd.DataFrame) and {"prcc", "low", "high"} <= {*result}:
        return _draw_rank_correlations
    if isinstance(result, pd.DataFrame) and {"first", "first ±", "total", "total ±"} <= {*result}:
        return _draw_sobol_indices
    raise ValueError("give the results of elasticities, sobol_indices or rank_correlations")


def _colours_by_sign(values: pd.Series) -> list[str]:
    return [BY_LETTER["I" if value > 0 else "S"] for value in values]


def _draw_elasticities(ax: Axes, elasticities: pd.Series) -> None:
    shown = elasticities[elasticities.abs() >= NEGLIGIBLE]
    leave_out(ax.barh([*map(maths, shown.index)], shown, color=_colours_by_sign(shown)))
    ax.set(xlabel="elasticity (% per %)")
    _record_bars(ax, "elasticity", shown)


def _draw_sobol_indices(ax: Axes, indices: pd.DataFrame) -> None:
    rows, indices = np.arange(len(indices)), indices.round(3)  # the rest is sampling noise
    for kind, label, shift, letter in [
        ("first", "alone", -BAR / 2, "V"),
        ("total", "in all", BAR / 2, "S"),
    ]:
        share, margin = indices[kind], indices[f"{kind} ±"]
        below, above = (margin.clip(upper=room.clip(lower=0)) for room in (share, 1 - share))
        bars = ax.barh(
            rows + shift,
            share,
            BAR,
            xerr=[below, above],  # no further than 0 and 1
            color=BY_LETTER[letter],
            label=label,
            error_kw={"linewidth": 0.8},
        )
        leave_out(bars)
        _record_bars(ax, f"{kind} index", share, y_low=share - below, y_high=share + above)
    ax.set_yticks(rows, [*map(maths, indices.index)])
    ax.set(xlabel="share of the variance, with 95% intervals")
    legend_below(ax)


def _draw_rank_correlations(ax: Axes, table: pd.DataFrame) -> None:
    rows, value = np.arange(len(table)), table["prcc"]
    margins = [value - table["low"], table["high"] - value]
    leave_out(
        ax.barh(
            rows, value, xerr=margins, color=_colours_by_sign(value), error_kw={"linewidth": 0.8}
        )
    )
    leave_out(ax.axvline(0, color="0.4", linewidth=0.6))
    for row, (note, size) in enumerate(zip(table.get("note", ()), value, strict=False)):
        if note:  # on the side that the bar leaves free
            side, gap = ("right", -NOTE_GAP) if size > 0 else ("left", NOTE_GAP)
            ax.text(gap, row, plain(note), ha=side, va="center", fontsize=8.5, style="italic")
    ax.set_yticks(rows, [*map(maths, table.index)])
    ax.set(xlim=(-1.05, 1.05), xlabel="partial rank correlation, with 95% intervals")
    ax.set_ylim(-0.6, len(rows) - 0.4)  # also where a row has no bar
    ends = {"y_low": table["low"].round(3), "y_high": table["high"].round(3)}
    _record_bars(ax, "rank correlation", value.round(3), **ends)


def _record_bars(ax: Axes, quantity: str, values: pd.Series, **interval: pd.Series) -> None:
    """Record horizontal bars with the parameter in x and the value in y."""
    name = f"{quantity} of {', '.join(values.index)}"
    record(ax, name, np.arange(len(values)), values, kind="bars", **interval)
    transpose(ax)
