"""The contour map of an output over two values."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..analysis.sensitivity.maps import ParameterMap
from ..checks import Array
from .numbers import leave_out, record
from .style import escape_prices, legend_below, maths, panel, plain, shorten_ticks

BANDS = 12  # of colour, at most
CONSTANT = 1e-9  # relative; an output that varies less shows only its round-off
SKEWED = 20  # a positive output whose top is so many times its median gets bands of equal ratio
FAILED = "0.8"  # a grey
HALO = [patheffects.withStroke(linewidth=4.5, foreground="white")]  # shows on the darkest band


def contour_map(
    found: ParameterMap,
    *,
    level: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """An output in bands of colour, with one level drawn strongly and the model's values marked.

    Points at which the output failed are grey. An axis whose values have a constant ratio is on a
    log scale.

    Args:
        found: The result of `fraclib.parameter_map`.
        level: The level to draw strongly. For R0 the default is 1.
        label: What to call the output.
        ax: The panel to draw on; by default that of a new figure.

    Returns:
        The panel.

    Example:
        >>> found = fl.parameter_map(fl.load_model("seiqrv"), ["zeta2", "zeta6"], points=5)
        >>> ax = fl.figures.contour_map(found)
    """
    if not isinstance(found, ParameterMap):
        raise ValueError("contour_map draws the result of fl.parameter_map")
    is_r0, table = found.name == "R0", found.values
    level = checks.number(level, "level") if level is not None else 1.0 if is_r0 else None
    label = escape_prices(label or "") or ("$R_0$" if is_r0 else plain(found.name))
    ax, x, y, z = panel(ax), table.columns.to_numpy(), table.index.to_numpy(), table.to_numpy()
    ax.set(xscale=_scale(x), yscale=_scale(y))
    ax.set(xlabel=maths(table.columns.name), ylabel=maths(table.index.name))
    ax.grid(False)

    edges = _band_levels(z[np.isfinite(z)])
    colours = plt.get_cmap("viridis")(np.linspace(0, 1, len(edges) - 1))
    bands = ax.contourf(x, y, z, levels=edges, colors=colours)
    leave_out(bands)  # the grid is recorded instead
    if np.isnan(z).any():  # contours need three neighbours, so each point also fills its own cell
        norm, shades = BoundaryNorm(edges, len(colours), clip=True), ListedColormap(colours)
        leave_out(
            ax.pcolormesh(x, y, z, cmap=shades.with_extremes(bad=FAILED), norm=norm, zorder=0)
        )
        leave_out(ax.fill([], [], color=FAILED, label=f"failed at {np.isnan(z).sum()} points"))
    # As an inset, the bar is no panel of the figure, and leaves the others their numbers.
    bar = ax.figure.colorbar(bands, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    bar.set_ticks([*edges], labels=[f"{edge:.10g}" for edge in edges], fontsize=9)
    if _is_constant(z):
        ax.plot([], [], linestyle="none", label=f"{label} = {np.nanmin(z):.6g} throughout")
    elif level is not None:
        _draw_level(ax, x, y, z, level, label)
    is_inside = x[0] <= found.own[0] <= x[-1] and y[0] <= found.own[1] <= y[-1]
    words = "the model's values" if is_inside else "the model's values lie outside"
    (own,) = ax.plot(*found.own, "*", ms=12, mfc="white", mec="black", label=words, zorder=4)
    own.set_clip_on(not is_inside)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    shorten_ticks(ax)
    record(ax, label, *np.meshgrid(x, y), z, kind="heat map")
    legend_below(ax)
    return ax


def _draw_level(ax: Axes, x: Array, y: Array, z: Array, level: float, label: str) -> None:
    if np.nanmin(z) < level < np.nanmax(z):
        line = ax.contour(x, y, z, [level], colors="black", linewidths=2.2, linestyles="solid")
        line.set_path_effects([*HALO])
        leave_out(line)
        ax.plot([], [], color="black", linewidth=2.2, label=f"{label} = {level:g}")
    else:
        side = "≥" if np.nanmin(z) >= level else "≤"
        ax.plot([], [], linestyle="none", label=f"{label} {side} {level:g} throughout")


def _scale(values: Array) -> str:
    if len(values) < 3 or values[0] <= 0:
        return "linear"
    is_even = np.allclose(np.diff(values), values[1] - values[0], atol=0, rtol=0.01)
    has_one_ratio = np.allclose(values[1:] / values[:-1], values[1] / values[0])
    return "log" if has_one_ratio and not is_even else "linear"


def _is_constant(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= CONSTANT * np.nanmax(np.abs(values)))


def _band_levels(values: Array) -> Array:
    """Round numbers that cut the values into bands."""
    low, high = values.min(), values.max()
    if _is_constant(values):
        return np.array([float(f"{low + side * (abs(low) or 1) / 10:.3g}") for side in (-1, 1)])
    if low >= 0 and 0 < SKEWED * np.median(values) < high:
        least = np.quantile(values[values > 0], 0.1)
        decades = 10.0 ** np.arange(np.floor(np.log10(least)), np.ceil(np.log10(high)) + 1)
        edges = np.outer(decades, [1, 2, 5] if len(decades) <= BANDS / 2 else [1]).ravel()
        edges = edges[: np.searchsorted(edges, high) + 1][-BANDS - 1 :]
        return np.append(0, edges) if low < edges[0] else edges
    return np.asarray(MaxNLocator(BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
