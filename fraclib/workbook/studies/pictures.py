"""One picture that compares a figure across the runs of a study."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...figures.style import DASHES, LOG_HEADROOM, LOG_RANGE, apply_style, plain, run_colours

MAX_PLOTS, MAX_COLUMNS, MAX_IN_LEGEND = 24, 3, 24
PLOT_INCHES = (4.6, 3.3)
MARGINS = {"left": 0.95, "right": 0.25, "top": 0.55, "bottom": 0.7}  # inches, around each plot
LEGEND_ROW = 0.25  # inches
TITLE_WIDTH, LABEL_WIDTH = 44, 34  # characters
LEGEND_WIDTH, KEY_WIDTH = 62, 9  # characters of legend above one plot, and of a line's sample
TEXT_COLUMNS = ("panel", "series", "x_label", "y_label")
LINES = ("line", "path", "outline")  # the kinds of series whose points are joined


@dataclass
class Plot:
    """What one plot shows: some rows of each run, in the axes of the figure's `panel`."""

    title: str
    panel: Mapping[str, Any]
    rows: dict[str, pd.DataFrame]
    colour_range: tuple[float, float] | None = None  # of a map, which shows one run


def compare(runs: Mapping[str, pd.DataFrame], axes: Sequence[Any], path: Path) -> None:
    """Draw each series that differs between the runs, with a colour for each run.

    Args:
        runs: {label: the figure's numbers in that run, as text}.
        axes: What `describe_axes` gave in each run.
        path: The PNG file.
    """
    panels: dict[str, dict[str, Any]] = {}
    for panel in (panel for described in axes for panel in described["panels"]):
        number = panel["panel"].partition(":")[0]  # its title may name a varied value
        merged = panels.setdefault(
            number, {**panel, "number": number, "titles": set(), "kinds": {}}
        )
        merged["titles"].add(panel["panel"])
        merged["kinds"] |= {series["name"]: series["kind"] for series in panel["series"]}
    numbers = {label: _as_numbers(rows) for label, rows in runs.items()}
    plots = [plot for panel in panels.values() for plot in _plots(panel, numbers)]
    colours = run_colours(len(runs))
    styles = {
        label: {"color": colours[i], "linestyle": DASHES[i % len(DASHES)]}
        for i, label in enumerate(runs)
    }
    title = f"{path.stem.replace('_', ' ', 1).title()}: the series that differ between the runs"
    if len(plots) > MAX_PLOTS:
        title += f" ({MAX_PLOTS} of {len(plots)})"
    if plots:
        _draw(plots[:MAX_PLOTS], styles, title).savefig(path, metadata={"Software": None})


def _as_numbers(rows: pd.DataFrame) -> pd.DataFrame:
    numeric = [name for name in rows if name not in TEXT_COLUMNS]
    return rows.assign(**{name: pd.to_numeric(rows[name], errors="coerce") for name in numeric})


def _plots(panel: Mapping[str, Any], runs: Mapping[str, pd.DataFrame]) -> Iterator[Plot]:
    """A plot for each series, or one for the panel if the runs name their series differently."""
    own = {label: rows[rows.panel.isin(panel["titles"])] for label, rows in runs.items()}
    own = {label: rows.drop(columns="panel") for label, rows in own.items() if len(rows)}
    names = {tuple(rows.series.unique()) for rows in own.values()}
    heading = f"Panel {panel['panel'] if len(panel['titles']) == 1 else panel['number']}"
    if len(names) != 1:
        yield from [Plot(heading, panel, own)] if own else []
        return
    for name in names.pop():
        rows = {label: r[r.series == name].reset_index(drop=True) for label, r in own.items()}
        first = next(iter(rows.values()))
        if len(rows) == len(runs) and all(map(first.equals, rows.values())):
            continue
        if "z" in first and first.z.notna().any() and "z" not in panel:  # z is shown by colour
            heights = pd.concat(rows.values()).z
            for label, one in rows.items():
                yield Plot(f"{name}, {label}", panel, {label: one}, (heights.min(), heights.max()))
        else:
            yield Plot(f"{heading}, {name}", panel, rows)


def _draw(plots: Sequence[Plot], styles: Mapping[str, dict[str, Any]], title: str) -> Figure:
    """The plots in a grid of fixed margins, which takes far less time than a computed layout."""
    columns = 2 if len(plots) == 4 else min(len(plots), MAX_COLUMNS)
    listed = [*styles][:: math.ceil(len(styles) / MAX_IN_LEGEND)]
    in_a_row = max(1, columns * LEGEND_WIDTH // (max(map(len, listed)) + KEY_WIDTH))
    header = LEGEND_ROW * (1.5 + math.ceil(len(listed) / in_a_row))
    plot_width, plot_height = PLOT_INCHES
    width, height = columns * plot_width, math.ceil(len(plots) / columns) * plot_height + header
    figure = Figure(figsize=(width, height))
    for place, plot in enumerate(plots):
        row, column = divmod(place, columns)
        left = column * plot_width + MARGINS["left"]
        bottom = height - header - (row + 1) * plot_height + MARGINS["bottom"]
        across = plot_width - MARGINS["left"] - MARGINS["right"]
        up = plot_height - MARGINS["top"] - MARGINS["bottom"]
        box = (left / width, bottom / height, across / width, up / height)
        ax = figure.add_axes(box, projection="3d" if "z" in plot.panel else None)
        apply_style(ax, plain(textwrap.fill(plot.title, TITLE_WIDTH, max_lines=2)))
        if plot.colour_range:
            _draw_map(ax, plot)
        else:
            for label, rows in plot.rows.items():
                for name, series in rows.groupby("series", sort=False):
                    is_line = plot.panel["kinds"].get(str(name).removeprefix("'")) in LINES
                    _draw_series(ax, series, is_line, styles[label])
        _label_axes(ax, plot)
    figure.text(0.5, 1 - LEGEND_ROW / height, title, ha="center", fontsize=10)
    keys = [Line2D([], [], label=plain(label), **styles[label]) for label in listed]
    top = (0.5, 1 - 1.2 * LEGEND_ROW / height)
    figure.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=top,
        ncols=in_a_row,
        frameon=False,
        fontsize=9,
    )
    return figure


def _draw_series(ax: Any, rows: pd.DataFrame, is_line: bool, style: Mapping[str, Any]) -> None:
    """One run's series, with any intervals. Bars and points are dots."""
    dots = {} if is_line and len(rows) > 1 else {"linestyle": "", "marker": "o", "markersize": 4}
    if ax.name == "3d":
        ax.plot(rows.x, rows.y, rows.z, **{**style, **dots})
        return
    has_x, has_y = rows.x.notna().any(), rows.y.notna().any()
    has_intervals = "y_low" in rows and rows.y_low.notna().any()
    if has_x and has_y:
        ax.plot(rows.x, rows.y, **{**style, **dots})
        if has_intervals:
            ax.vlines(rows.x, rows.y_low, rows.y_high, color=style["color"])
    elif has_intervals:
        ax.fill_between(rows.x, rows.y_low, rows.y_high, color=style["color"], alpha=0.25)
    else:  # levels that span the whole panel
        draw, levels = (ax.axvline, rows.x) if has_x else (ax.axhline, rows.y)
        for level in levels.dropna().unique():
            draw(level, **style)


def _draw_map(ax: Any, plot: Plot) -> None:
    """One run's z as colour, on a scale that all runs share."""
    [rows] = plot.rows.values()
    low, high = plot.colour_range or (None, None)
    if len(rows) == rows.x.nunique() * rows.y.nunique():
        grid = rows.pivot_table("z", "y", "x", dropna=False)
        drawn = ax.pcolormesh(grid.columns, grid.index, grid, vmin=low, vmax=high)
    else:
        drawn = ax.scatter(rows.x, rows.y, s=6, c=rows.z, vmin=low, vmax=high)
    ax.figure.colorbar(drawn, ax=ax, fraction=0.2)


def _label_axes(ax: Any, plot: Plot) -> None:
    """Give the axes the figure's names, units, scales, dates and categories."""
    rows = pd.concat(plot.rows.values())
    for letter in (letter for letter in "xyz" if letter in plot.panel):
        described, axis = plot.panel[letter], getattr(ax, f"{letter}axis")
        name, unit = described["name"], described["unit"]
        has_unit = unit not in ("", name) and described["scale"] != "date"
        label = textwrap.fill(f"{name} ({unit})" if has_unit else name, LABEL_WIDTH)
        axis.set_label_text(plain(label), fontsize=9)
        values, words = rows[letter], rows.get(f"{letter}_label", pd.Series()).fillna("")
        if values.isna().all() and rows.get(f"{letter}_low", values).isna().all():
            axis.set_ticks([])
        elif described["scale"] == "log" and ax.name != "3d" and values.max() > 0:
            ax.set(**{f"{letter}scale": "log"})
            if values[values > 0].min() < LOG_RANGE * values.max():
                ax.set(**{f"{letter}lim": (LOG_RANGE * values.max(), LOG_HEADROOM * values.max())})
        elif described["scale"] == "date":
            axis.axis_date()
            axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))
        elif any(words):
            ticks = {round(x): word for x, word in zip(values, words, strict=True) if word}
            slant = {"rotation": 25, "ha": "right"} if letter == "x" else {}
            axis.set_ticks([*ticks], [plain(word) for word in ticks.values()], fontsize=8, **slant)
