"""A model's flow diagram, drawn with Matplotlib alone."""

import contextlib
import itertools
import math
import textwrap

import matplotlib.pyplot as plt
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Circle

from ..models import Model
from ..models.expressions.latex import latex, name_parts
from ..models.expressions.parser import symbol
from ..models.flows import Flow
from . import arrows
from .arrows import FONT_SIZE, RADIUS, STUB, Line, xy
from .layout import positions
from .numbers import leave_out, record
from .style import maths, plain, state_colours

MAX_STATES = 25
COLUMN, ROW = 2.3, 1.7  # the spacing of the grid, in inches like every length here
WIDEST_LABEL = 0.8  # a longer rate goes below the diagram, and leaves a number in its place
NUMBER_WIDTH = 0.3  # of that number
LINE_HEIGHT = 0.19  # the least, in a note
WIDEST_NOTE, NOTE_CHARACTERS = 9.0, 100  # a longer formula is broken into lines of plain text
STATE_SIZE, NOTE_SIZE = 14, FONT_SIZE + 1  # in points
MAX_INITIALS = 3  # in the subscript of a state whose name is shortened
MARGIN = 0.1
LEFT, DOWN = -1, -1j  # where there is a choice, arrivals come from one and departures go the other

Label = tuple[str, float]  # a text and its width


def flow_diagram(model: Model, *, ax: Axes | None = None) -> Axes:
    """States and the flows between them. A flow out of a state shows its rate per head.

    A state with a long name is shown by its initials, with a key.

    Args:
        model: A model of up to 25 states.
        ax: The panel to draw on. By default a new figure is made, of the diagram's size.

    Returns:
        The panel.

    Example:
        >>> ax = fl.figures.flow_diagram(fl.load_model("svir"))
    """
    if len(model.states) > MAX_STATES:
        raise ValueError(f"a diagram takes at most {MAX_STATES} states, not {len(model.states)}")
    figure = plt.figure() if ax is None else None
    ax = figure.add_axes((0, 0, 1, 1)) if figure else ax
    assert ax is not None
    flows = sorted(model.flows, key=lambda flow: flow.source is not None)  # arrivals choose first
    short = _short_names(model)
    labels, notes = _labels(flows, short)
    notes[:0] = [f"{maths(new)}:  {plain(old)}" for old, new in short.items() if new != old]
    place = _places(model)
    _draw_states(ax, model, place, short)
    corners = _draw_flows(ax, place, [*zip(flows, labels, strict=True)])
    for flow in flows:
        name = f"{flow.source or 'outside'} to {flow.target or 'outside'} at {flow.rate}"
        record(ax, name, 0.0, model.evaluate(flow.rate), kind="flow")

    rim = (RADIUS + MARGIN / 2) * (1 + 1j)
    corners += [centre + sign * rim for centre in place.values() for sign in (-1, 1)]
    x, y = zip(*map(xy, corners), strict=True)
    left, right, bottom, top = min(x) - MARGIN, max(x) + MARGIN, min(y) - MARGIN, max(y) + MARGIN
    for note in notes:
        widths, heights = zip(
            *(_extent(line, NOTE_SIZE) for line in note.splitlines()), strict=True
        )
        height = sum(max(each, LINE_HEIGHT) for each in heights) + MARGIN
        where = left + 2 * MARGIN, bottom - height / 2
        ax.text(*where, note, va="center", fontsize=NOTE_SIZE)
        bottom, right = bottom - height, max(right, where[0] + max(widths) + MARGIN)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    if figure:
        figure.set_size_inches(right - left, top - bottom)
    return ax


def _places(model: Model) -> dict[str, complex]:
    """The centre of each state."""
    index = model.states.index
    edges = tuple((index(f.source), index(f.target)) for f in model.flows if f.source and f.target)
    cells = positions(len(model.states), edges)
    return dict(zip(model.states, COLUMN * cells.real + 1j * ROW * cells.imag, strict=True))


def _short_names(model: Model) -> dict[str, str]:
    """Each state's name, or its initials if it is too wide for a circle."""
    short: dict[str, str] = {}
    for state in model.states:
        short[state] = state
        if _extent(maths(state), STATE_SIZE)[0] > 2 * RADIUS:
            first, *others = (part[0] for part in name_parts(state))
            stem = f"{first}_{''.join(others[:MAX_INITIALS])}".rstrip("_")
            names = itertools.chain([stem], (f"{stem}{n}" for n in itertools.count(2)))
            short[state] = next(n for n in names if n not in {*model.symbols, *short.values()})
    return short


def _extent(text: str, size: float) -> tuple[float, float]:
    """A text's width and height. Raises ValueError for LaTeX that Matplotlib lacks."""
    box = MathTextParser("path").parse(text, dpi=72, prop=FontProperties(size=size))
    return box.width / 72, box.height / 72


def _draw_states(ax: Axes, model: Model, place: dict[str, complex], short: dict[str, str]) -> None:
    for state, colour in state_colours(model.states).items():
        dashes = "--" if state in model.auxiliary else "-"
        centre = xy(place[state])
        circle = Circle(centre, RADIUS, fc=to_rgba(colour, 0.18), ec=colour, lw=2, ls=dashes)
        leave_out(ax.add_patch(circle))
        ax.text(*centre, maths(short[state]), ha="center", va="center", fontsize=STATE_SIZE)


def _draw_flows(
    ax: Axes, place: dict[str, complex], flows: list[tuple[Flow, Label]]
) -> list[complex]:
    """Draw the arrows with their labels. Returns the corners of the labels that stick out."""
    pairs = [(flow.source, flow.target) for flow, _ in flows]
    taken: dict[str, list[complex]] = {state: [] for state in place}  # the directions of arrows
    inner: list[tuple[Line, Label]] = []
    outer: list[tuple[Flow, Label]] = []
    for flow, label in flows:
        if flow.source and flow.target:
            source, target = place[flow.source], place[flow.target]
            taken[flow.source].append(target - source)
            taken[flow.target].append(source - target)
            two_way = (flow.target, flow.source) in pairs
            inner.append((arrows.between(source, target, two_way), label))
        else:
            outer.append((flow, label))

    lines, corners = [line for line, _ in inner], []
    for flow, label in outer:
        state = flow.source or flow.target or ""
        neighbours = [point - place[state] for name, point in place.items() if name != state]
        way = arrows.free_direction(taken[state], neighbours, LEFT if flow.target else DOWN)
        taken[state].append(way)
        near, far = place[state] + RADIUS * way, place[state] + (RADIUS + STUB) * way
        arrows.draw(ax, (far, near) if flow.target else (near, far), "0.5")
        diagonal = arrows.label_end(ax, far, way, *label)
        lines += [(near, far), diagonal]
        corners += [*diagonal]
    for line, label in inner:
        arrows.draw(ax, line, "0.15")
        others = [other for other in lines if other is not line]
        lines.append(arrows.label_side(ax, line, *label, others))
    return corners


def _labels(flows: list[Flow], short: dict[str, str]) -> tuple[list[Label], list[str]]:
    """The label of each flow, and the numbered notes for those too long to stand by an arrow."""
    labels: list[Label] = []
    notes: list[str] = []
    for flow in flows:
        text, width = _label(flow, short)
        if width > WIDEST_LABEL:
            number = f"({len(notes) + 1})"
            notes.append(f"{number}  {text}")
            text, width = number, NUMBER_WIDTH
        labels.append((text, width))
    return labels, notes


def _label(flow: Flow, short: dict[str, str]) -> Label:
    """A flow's rate, per head of its source if that is a factor, in the states' `short` names."""
    rate = sp.factor_terms(flow.rate)
    if flow.source and symbol(flow.source) in sp.Mul.make_args(rate):
        rate /= symbol(flow.source)
    rate = rate.xreplace({symbol(old): symbol(new) for old, new in short.items() if new != old})
    text = f"${latex(rate, [*short.values()])}$".replace(r"\frac", r"\dfrac")
    with contextlib.suppress(ValueError):
        if (width := _extent(text, FONT_SIZE)[0]) < WIDEST_NOTE:
            return text, math.inf if "frac" in text else width  # too tall for an arrow
    return plain(textwrap.fill(str(rate), NOTE_CHARACTERS)), math.inf
