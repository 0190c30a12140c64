"""Sliders for any model.

The controls redraw an Image widget. `interact` and `Output` can hang a headless run, and they
swallow exceptions.
"""

import html
import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import checks
from ..analysis import equilibria, next_generation
from ..analysis.structure.population import varied
from ..analysis.symbolic import holding_time
from ..locate import CURVES_MIME, CURVES_VARIABLE, SLIDERS_TEXT
from ..models import Model
from ..models.expressions.latex import name_parts
from ..operators import OPERATORS, Caputo, Operator
from ..solvers import SolverError
from ..solvers.ivp import ORDINARY
from . import precomputed as ahead, trajectories
from .sampling import drawing_times, quick_solution
from .style import TIME_LABEL, dress

PRINTED = "as printed"
SPREAD = 10.0  # a log slider reaches this factor either side of the model's value
_LETTERS = "αβγδεζηθικλμνξοπρστυφχψω"
GREEK = {checks.spelled_out(letter): letter for letter in _LETTERS + _LETTERS.upper()}
# A parameter's label takes a row of its own above the track, so that a long meaning can wrap.
STYLE_SHEET = """<style>
.fraclib-slider.widget-slider {flex-flow: row wrap; align-content: end; width: 250px; height: auto}
.fraclib-slider.widget-slider .widget-label {
    width: 100%; height: auto; margin-top: 6px; line-height: 1.3;
    text-align: left; white-space: normal; overflow-wrap: anywhere;
}
.fraclib-slider.widget-slider .slider-container {flex: 1 1 0}
</style>"""
SUBSCRIPT_STYLE = "vertical-align:sub; font-size:smaller; line-height:0"  # labels lose a <sub>


class Explorer(widgets.VBox):
    """A model's solution under live controls; `explore` makes one.

    `controls` holds the widgets "model", "operator", "order", "states", "log" and "ordinary",
    and `sliders` one for each parameter. `image` is the picture and `status` the line below it.
    `reset_button` calls `reset`.
    """

    def __init__(
        self,
        model: Model,
        t_span: ArrayLike,
        operator: Operator,
        states: Sequence[str],
        sliders: dict[str, Any],
        unit: str,
        time_label: str = TIME_LABEL,
    ) -> None:
        self._models = {PRINTED: model} | {name: model.variant(name) for name in model.variants}
        self._span, self._unit = checks.interval(t_span, "t_span"), unit
        self._time_label = time_label
        self._operators = {kind.name: kind(1.0) for kind in OPERATORS} | {operator.name: operator}
        order = operator.orders[0]
        self.sliders = sliders
        self.controls = {
            "model": widgets.Dropdown(options=[*self._models], disabled=not model.variants),
            "operator": widgets.Dropdown(options=[*self._operators], value=operator.name),
            "order": widgets.FloatSlider(order, min=min(order, 0.05), max=1, step=0.01),
            "states": widgets.SelectMultiple(
                options=model.states, value=states, rows=min(len(model.states), 6)
            ),
            "log": widgets.Checkbox(False, description="log axis"),
            "ordinary": widgets.Checkbox(True, description="show the ordinary solution"),
        }
        for name, control in self.controls.items():
            control.description = control.description or name
            control.style.description_width = "6.5em"
        self._first = {each: each.value for each in [*self.controls.values(), *sliders.values()]}
        for control in self._first:
            is_variant = control is self.controls["model"]
            control.observe(self._switch if is_variant else self.redraw, "value")
        self._holding = False
        self.reset_button = widgets.Button(
            description="Reset", icon="undo", tooltip="Put every control back as it was at first"
        )
        self.reset_button.on_click(lambda _: self.reset())

        self._figure = Figure(figsize=(7.4, 3.8), dpi=100)
        FigureCanvasAgg(self._figure)
        self._ax = dress(self._figure.add_axes((0.11, 0.13, 0.67, 0.81)))
        self.image = widgets.Image(format="png", layout={"max_width": "min(100%, 740px)"})
        self.status = widgets.HTML()
        rows = [
            widgets.Box(group, layout={"flex_flow": "row wrap"})
            for group in ([*self.controls.values(), self.reset_button], [*sliders.values()])
        ]
        styles = widgets.HTML(STYLE_SHEET, layout={"display": "none"})
        super().__init__([rows[0], self.image, self.status, rows[1], styles])
        self.redraw()

    @property
    def model(self) -> Model:
        """The chosen variant with the sliders' values."""
        chosen = self._models[self.controls["model"].value]
        return varied(chosen, {name: slider.value for name, slider in self.sliders.items()})

    @property
    def operator(self) -> Operator:
        """The chosen operator at the chosen order."""
        kind = self._operators[self.controls["operator"].value]
        return kind.with_order(self.controls["order"].value)

    def reset(self) -> None:
        """Put every control and slider back to its first value, and redraw."""
        with self._one_redraw():
            for control, value in self._first.items():  # the variant first, as it moves sliders
                control.value = value

    @contextmanager
    def _one_redraw(self) -> Iterator[None]:
        """Let several controls move, and draw only where they end."""
        was_holding, self._holding = self._holding, True
        try:
            yield
        finally:
            self._holding = was_holding
        self.redraw()

    def _switch(self, change: Any) -> None:
        """Move the sliders of the parameters that the two variants give different values."""
        old, new = (self._models[change[key]].parameters for key in ("old", "new"))
        with self._one_redraw():
            for name, slider in self.sliders.items():
                if old[name] != new[name]:
                    slider.value = new[name]

    def redraw(self, *_: Any) -> None:
        """Solve and draw. If that fails, fade the last picture and say why."""
        if self._holding:
            return
        model, operator = self.model, self.operator
        try:
            self._draw(model, operator)
            failure = ""
            self._ax.set_title("")
        except (SolverError, ValueError) as error:
            failure = f'<b style="color:#D55E00">No solution:</b> {html.escape(str(error))}<br>'
            for line in self._ax.lines:
                line.set_alpha(0.15)
            self._ax.set_title("No solution for these settings", fontsize=10, color="#D55E00")
        picture = io.BytesIO()
        self._figure.canvas.print_png(picture, pil_kwargs={"compress_level": 1})  # type: ignore[attr-defined]
        self.image.value = picture.getvalue()
        self.status.value = failure + html.escape(_summary(model, operator, self._span[0]))

    def _draw(self, model: Model, operator: Operator) -> None:
        if not self.controls["states"].value:
            raise ValueError("choose at least one state to show")
        operators = {"": operator}
        if self.controls["ordinary"].value and operator.orders != (1,):
            operators["ordinary"] = ORDINARY
        runs = {label: quick_solution(model, self._span, kind) for label, kind in operators.items()}
        ax, log = self._ax, self.controls["log"].value
        for line in [*ax.lines]:
            line.remove()
        if not log and ax.get_yscale() == "log":
            ax.set_yscale("linear")
        ax.relim()
        ax.autoscale()
        states = self.controls["states"].value
        times = np.unique(np.concatenate([drawing_times(run, states) for run in runs.values()]))
        trajectories(
            runs, states, ax=ax, t=times, log=log, unit=self._unit, time_label=self._time_label
        )
        shown = [line for line in ax.lines if line.get_linestyle() == "-"]
        if len(runs) > 1:
            shown += ax.plot([], [], "--", color="0.4", label="ordinary")
        if len(shown) == 2 and len(runs) > 1:  # one state, whose runs differ in colour
            shown[0].set_label(str(operator))
        ax.legend(handles=shown, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The picture stands in for the sliders wherever no kernel runs."""
        still = {"image/png": bytes(self.image.value), "text/plain": SLIDERS_TEXT}
        curves = {CURVES_MIME: self._curves_ahead()} if os.environ.get(CURVES_VARIABLE) else {}
        return {**super()._repr_mimebundle_(**options), **still, **curves}

    def _curves_ahead(self) -> dict[str, Any]:
        """What the book's slider shows: each variant at each order, with any slider as moved."""
        usual = self._models[self.controls["model"].value].parameters
        moved = {name: s.value for name, s in self.sliders.items() if s.value != usual[name]}
        models = {name: varied(model, moved) for name, model in self._models.items()}
        states = self.controls["states"].value
        labels = self._unit, self._time_label
        return ahead.curves_ahead(models, self._span, self.operator, states, *labels)


def _summary(model: Model, operator: Operator, start: float) -> str:
    """R0, and which equilibria are stable. Coefficients that vary are held at the `start`."""
    parts, t = [], holding_time(model, start)
    note = "" if t is None else f"Coefficients are held at their values at t = {t:g}."
    try:
        if model.infected:
            generation = next_generation(model, t=t)
            parts.append(f"R₀ = {generation.r0:.4g}")
            note = generation.note
    except ValueError as error:
        parts.append(f"No R₀: {error}")
    try:
        verdicts = []
        for point in equilibria(model, quick=True, t=t):
            present = [state for state in model.infected or model.states if point.state[state] > 0]
            name = f"with {', '.join(present)}" if present else "empty"
            name = "disease-free" if model.infected and not present else name
            kind = "a continuum" if point.free else point.stability(operator)
            verdicts.append(f"{name}, {kind}")
        parts.append(f"Equilibria found: {'; '.join(verdicts) or 'none'}")
    except ValueError as error:
        parts.append(f"No equilibria: {error}")
    return f"{'. '.join(parts)}. {note}".strip()


def explore(
    model: Model,
    t_span: ArrayLike = (0, 100),
    operator: Operator = Caputo(0.9),  # noqa: B008, operators are immutable
    *,
    states: Sequence[str] | None = None,
    parameters: Mapping[str, tuple[float, float]] | Sequence[str] | None = None,
    unit: str = "people",
    time_label: str = TIME_LABEL,
) -> Explorer:
    """Sliders for a model's operator, order and parameters, with its R0 and stability.

    Each slider shows its parameter's symbol and `description`. A positive value gets a log slider
    unless its range reaches zero.

    Args:
        model: Any model. Its variants are offered in a list.
        t_span: The first and last time.
        operator: The derivative at first, with one order of at most 1.
        states: Those shown at first; by default all.
        parameters: Those that get a slider, or {name: (low, high)}. By default all that follow
            no others.
        unit: The states' unit, for the label of the axis.
        time_label: The label of the time axis.

    Returns:
        A widget, which shows itself as the last line of a notebook's cell.

    Example:
        >>> explorer = fl.explore(fl.load_model("svir"), (0, 20), parameters={"mu": (0, 1)})
        >>> explorer.controls["order"].value = 0.8  # as if its slider were moved
        >>> print(explorer.operator)
        Caputo 0.8
    """
    if len(operator.orders) > 1 or operator.orders[0] > 1:
        raise ValueError("the sliders take one order of at most 1")
    versions = [model, *map(model.variant, model.variants)]
    sliders = {}
    free = [name for name in model.parameters if not any(name in v.formulas for v in versions)]
    for given in free if parameters is None else parameters:
        name = checks.lookup(given, model.parameters, "a parameter")
        values = np.array([version.parameters[name] for version in versions])
        if isinstance(parameters, Mapping):
            ends = [*checks.interval(parameters[given], f"the range of {name}"), *values]
        elif values.min() > 0:
            ends = [values.min() / SPREAD, values.max() * SPREAD]
        else:
            ends = [2 * values.min(), np.abs(values).max() * 2 or 1.0]
        sliders[name] = _slider(model, name, min(ends), max(ends)).add_class("fraclib-slider")
    shown = [checks.lookup(state, model.states, "a state") for state in states or model.states]
    return Explorer(model, t_span, operator, shown, sliders, unit, time_label)


def _slider(model: Model, name: str, low: float, high: float) -> Any:
    options = {
        "value": model.parameters[name],
        "readout_format": ".3g",
        "description": _label(name, model.notes[name].description),
        "description_allow_html": True,
        "tooltip": name,
    }
    if low > 0 and high > SPREAD * low:
        ends = {"min": math.log10(low), "max": math.log10(high)}
        return widgets.FloatLogSlider(step=0.01, **ends, **options)
    return widgets.FloatSlider(min=low, max=high, step=(high - low) / 200, **options)


def _label(name: str, meaning: str) -> str:
    """A symbol and its meaning in HTML, which needs no typesetter: "eta7" becomes η₇."""
    stem, *subscripts = [GREEK.get(part, part) for part in name_parts(name)] or [name]
    if subscripts:
        stem += f'<span style="{SUBSCRIPT_STYLE}">{",".join(subscripts)}</span>'
    # The class stops Jupyter from reading the text between two dollar signs as mathematics.
    text = f"<b>{stem}</b> {html.escape(meaning)}"
    return f'<span class="mathjax_ignore">{text}</span>'
