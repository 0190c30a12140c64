"""Pictures of stability, bifurcation and sensitivity."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import checks
from ..operators import Operator
from ..solvers.ivp import ORDINARY
from .numbers import record
from .style import BY_LETTER, legend, maths, panel, panels

UNSTABLE = "#F6D9C4"


def eigenvalue_plot(
    eigenvalues: Mapping[str, ArrayLike], operator: Operator = ORDINARY, *, ax: Axes | None = None
) -> Axes:
    """Labelled sets of eigenvalues, over the region in which `operator` makes one unstable."""
    ax = panel(ax)
    sets = {label: np.asarray(values, dtype=complex) for label, values in eigenvalues.items()}
    every = np.nan_to_num(np.concatenate([[0], *sets.values()]))
    reach = 1.15 * np.abs(every).max() or 1.0
    height = max(0.75 * reach, 1.9 * np.abs(every.imag).max())  # leaves room for the legend
    x, y = np.meshgrid(np.linspace(-reach, reach, 400), np.linspace(-height, height, 300))
    ax.contourf(x, y, 1.0 - operator.is_stable(x + 1j * y), [0.5, 1.5], colors=[UNSTABLE])
    ax.fill([], [], color=UNSTABLE, label=f"unstable, {operator}")
    styles = itertools.cycle(zip("o+x^", (BY_LETTER[k] for k in "SHRQ"), strict=True))
    for (label, values), (marker, colour) in zip(sets.items(), styles, strict=False):
        ax.plot(values.real, values.imag, marker, color=colour, fillstyle="none", label=label)
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    ax.axvline(0, color="0.6", linewidth=0.6, zorder=1)
    ax.set(xlabel="Re λ (1/day)", ylabel="Im λ (1/day)")
    ax.legend(fontsize=8.5, framealpha=0.85, edgecolor="none", loc="upper left")
    return ax


def bifurcation_diagram(
    branches: pd.DataFrame, state: str, *, ax: Axes | None = None, unit: str = "people"
) -> Axes:
    """One state of the equilibria that `fraclib.bifurcation` found, against its parameter."""
    ax, parameter = panel(ax), branches.columns[0]
    state = checks.lookup(state, branches.columns[1:-2], "a state")
    for stable, label, fill, size in [
        (False, "unstable", "none", 7),
        (True, "stable", "full", 4.5),
    ]:
        rows = branches[branches["stable"] == stable]
        colour = BY_LETTER["S" if stable else "I"]
        ax.plot(
            rows[parameter],
            rows[state],
            "o",
            color=colour,
            fillstyle=fill,
            markersize=size,
            label=label,
        )
    ax.set(xlabel=maths(parameter), ylabel=f"{maths(state)} at equilibrium ({unit})")
    if not branches["complete"].all():
        ax.set_title(f"{ax.get_title()} (some may be missing)".strip(), fontsize=10)
    legend(ax)
    return ax


def sensitivity_plot(elasticities: pd.Series, indices: pd.DataFrame, output: str) -> list[Axes]:
    """The elasticities of R0 that are not zero, beside the Sobol indices of `output`."""
    left, right = panels(["$R_0$, locally", f"{output}, globally"])
    shown = elasticities[elasticities.abs() >= 5e-4]
    colours = [BY_LETTER["I" if value > 0 else "S"] for value in shown]
    left.barh([*map(maths, shown.index)], shown, color=colours)
    left.set(xlabel="elasticity (% per %)")
    record(left, "elasticity of " + ", ".join(shown.index), np.arange(len(shown)), shown)

    rows, indices = np.arange(len(indices)), indices.round(3)  # the rest is sampling noise
    for kind, label, shift, letter in [
        ("first", "alone", -0.2, "V"),
        ("total", "in all", 0.2, "S"),
    ]:
        right.barh(
            rows + shift,
            indices[kind],
            0.4,
            xerr=indices[f"{kind} ±"],
            color=BY_LETTER[letter],
            label=label,
            error_kw={"linewidth": 0.8},
        )
        record(right, f"{kind} index of " + ", ".join(indices.index), rows, indices[kind])
    right.set_yticks(rows, [*map(maths, indices.index)])
    right.set(xlabel="share of the variance, with 95% intervals")
    legend(right)
    for ax in (left, right):
        ax.invert_yaxis()
        ax.set_axisbelow(True)
    return [left, right]
