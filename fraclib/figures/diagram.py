"""A model's flow diagram, drawn with Matplotlib alone."""

import cmath
import math

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Circle, FancyArrowPatch

from ..models import Model
from ..models.expressions import symbol
from ..models.flows import Flow
from ..models.latex import latex
from .layout import positions
from .numbers import record
from .style import maths, plain, state_colours

MAX_STATES = 25
RADIUS = 0.3  # inches, like every length here
SPACING = 2.3 + 1.7j
STUB = 0.42  # the length of an arrow from or to the outside
WIDEST_LABEL = 1.0  # a longer rate goes below the diagram
SIZE = 10  # points


def flow_diagram(model: Model, *, ax: Axes | None = None) -> Axes:
    """States and the flows between them. A flow out of a state shows its rate per head."""
    if len(model.states) > MAX_STATES:
        raise ValueError(f"a diagram takes at most {MAX_STATES} states, not {len(model.states)}")
    flows, index = model.flows, model.states.index
    inner = [(f.source, f.target) for f in flows if f.source and f.target]
    grid = positions(len(model.states), tuple((index(a), index(b)) for a, b in inner))
    place = dict(
        zip(model.states, grid.real * SPACING.real + 1j * grid.imag * SPACING.imag, strict=True)
    )
    own_figure = ax is None
    ax = plt.figure().add_axes((0, 0, 1, 1)) if ax is None else ax

    for state, colour in state_colours(model.states).items():
        dashes = "--" if state in model.auxiliary else "-"
        ax.add_patch(
            Circle(_xy(place[state]), RADIUS, fc=to_rgba(colour, 0.18), ec=colour, lw=2, ls=dashes)
        )
        ax.text(*_xy(place[state]), maths(state), ha="center", va="center", fontsize=14)

    taken = {
        s: [place[b if a == s else a] - place[s] for a, b in inner if s in (a, b)] for s in place
    }
    notes: list[str] = []
    extent = [point + 1.2 * RADIUS * 1j**k for point in place.values() for k in range(4)]
    for flow in sorted(flows, key=lambda flow: flow.source is not None):  # arrivals choose first
        label, width = _label(flow, model.states)
        if width > WIDEST_LABEL:
            notes.append(f"({len(notes) + 1})  {label}")
            label, width = f"({len(notes)})", 0.3
        if flow.source and flow.target:
            _between(
                ax,
                place[flow.source],
                place[flow.target],
                label,
                (flow.target, flow.source) in inner,
            )
        else:
            state = flow.source or flow.target or ""
            others = [point - place[state] for name, point in place.items() if name != state]
            way = _free_direction(taken[state], others, -1 if flow.target else -1j)
            taken[state].append(way)
            extent += _outside(ax, place[state], way, label, width, arriving=flow.source is None)
        name = f"{flow.source or 'outside'} to {flow.target or 'outside'} at {flow.rate}"
        record(ax, name, 0.0, model.evaluate(flow.rate))

    left, bottom = min(p.real for p in extent) - 0.1, min(p.imag for p in extent) - 0.1
    right, top = max(p.real for p in extent) + 0.1, max(p.imag for p in extent) + 0.1
    for note in notes:
        bottom -= 0.55
        ax.text(left + 0.2, bottom + 0.28, note, va="center", fontsize=SIZE + 1)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    if own_figure:
        plt.gcf().set_size_inches(right - left, top - bottom)
    return ax


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _label(flow: Flow, states: tuple[str, ...]) -> tuple[str, float]:
    """A flow's label and its width."""
    rate = sp.factor_terms(flow.rate)
    if flow.source and symbol(flow.source) in sp.Mul.make_args(rate):
        rate /= symbol(flow.source)
    text = f"${latex(rate, states)}$".replace(r"\frac", r"\dfrac")
    try:
        width = MathTextParser("path").parse(text, dpi=72).width / 72
        return text, math.inf if "frac" in text else width  # a fraction is too tall for an arrow
    except ValueError:  # beyond Matplotlib's subset of LaTeX
        return plain(str(rate)), math.inf


def _arrow(ax: Axes, tail: complex, head: complex, colour: str) -> None:
    style = {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 1}
    ax.add_patch(FancyArrowPatch(_xy(tail), _xy(head), color=colour, **style))  # type: ignore[arg-type]


def _between(ax: Axes, source: complex, target: complex, label: str, two_way: bool) -> None:
    way = (target - source) / abs(target - source)
    side = 1j * way * (-1 if way.real < 0 and not two_way else 1)
    shift = 0.08 * side * two_way
    _arrow(ax, source + RADIUS * way + shift, target - RADIUS * way + shift, "0.15")
    along = 0.36 if way.real and way.imag else 0.5  # diagonals cross at their middles
    angle = (math.degrees(cmath.phase(way)) + 89) % 180 - 89
    middle = source + along * (target - source) + shift + 0.14 * side
    ax.text(*_xy(middle), label, rotation=angle, ha="center", va="center", fontsize=SIZE + 1)


def _free_direction(
    arrows: list[complex], neighbours: list[complex], preferred: complex
) -> complex:
    """The direction that keeps farthest from a state's other arrows, then from other states."""

    def room(way: complex) -> float:
        gap = min((abs(cmath.phase(way / arrow)) for arrow in arrows), default=math.pi)
        crowding = sum(abs(1.2 * way - point) < 1.3 for point in neighbours)
        return round(min(gap, 1.2) - 0.25 * crowding + 0.05 * (way / preferred).real, 9)

    return max(np.exp(1j * math.pi / 8 * np.arange(16)), key=room)


def _outside(
    ax: Axes, centre: complex, way: complex, label: str, width: float, arriving: bool
) -> list[complex]:
    """Draw a flow from or to the outside. Returns the corners of its label."""
    ends = [centre + RADIUS * way, centre + (RADIUS + STUB) * way]
    _arrow(ax, ends[arriving], ends[not arriving], "0.5")
    half = complex(width / 2 + 0.08, 0.13)
    middle = ends[1] + complex(half.real * way.real, half.imag * way.imag)
    ax.text(*_xy(middle), label, ha="center", va="center", fontsize=SIZE, color="0.3")
    return [middle - half, middle + half]
