"""Sliders for one number each, and their labels."""

import html
import math
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
from traitlets import validate

from .. import checks
from ..models import Model
from ..models.expressions.latex import name_parts

SPREAD = 10.0  # a log slider reaches this factor either side of the model's value
LOG_STEP = 0.01  # in decades
LINEAR_STEPS = 200
_LETTERS = "αβγδεζηθικλμνξοπρστυφχψω"
GREEK = {checks.spelled_out(letter): letter for letter in _LETTERS + _LETTERS.upper()}
SUBSCRIPT = '<span style="vertical-align:sub; font-size:smaller; line-height:0">{}</span>'


class _Unrounded(widgets.Widget):
    """A slider that keeps a value which lies between its steps.

    A browser that reports each move also rounds the value to a step, and reports that as a move.
    So a slider that rests between steps reports only when it is released.
    """

    def notify_change(self, change: Any) -> None:
        if change["name"] in ("value", "min"):
            position = self.value
            if isinstance(self, widgets.FloatLogSlider):
                position = math.log10(position) if position else self.min - self.step / 2
            steps = (position - self.min) / self.step
            self.continuous_update = math.isclose(steps, round(steps), abs_tol=1e-9)
        super().notify_change(change)


class FloatSlider(_Unrounded, widgets.FloatSlider):
    """A linear slider."""


class FloatLogSlider(_Unrounded, widgets.FloatLogSlider):
    """A log slider."""


class LogSliderWithZero(FloatLogSlider):
    """A log slider whose leftmost position stands for exactly 0."""

    @validate("value")
    def _validate_value(self, proposal: Any) -> float:
        value, leftmost = proposal["value"], self.base**self.min
        if value <= 0 or math.isclose(value, leftmost):
            return 0.0
        return float(min(max(value, self.base ** (self.min + self.step)), self.base**self.max))

    def set_state(self, sync_data: Any) -> None:
        """Take a move from the browser, which must be told of 0 even if the value was 0 before."""
        super().set_state(sync_data)
        if self.value == 0:
            self.send_state("value")


def slider(model: Model, name: str, low: float, high: float, with_zero: bool = False) -> Any:
    """The slider of a parameter or an initial value. A wide, positive range gets a log scale."""
    is_state = name in model.states
    text = f"<b>{symbol(name)}</b> {html.escape(model.notes[name].description)}"
    options = {
        "value": (model.initial if is_state else model.parameters)[name],
        "readout_format": ".5" if is_state else ".3",
        # The class stops Jupyter from reading the text between two dollar signs as mathematics.
        "description": f'<span class="mathjax_ignore">{text}</span>',
        "description_allow_html": True,
        "tooltip": name,
    }
    if low > 0 and high > SPREAD * low:
        kind = LogSliderWithZero if with_zero else FloatLogSlider
        leftmost = math.log10(low) - (LOG_STEP if with_zero else 0)
        made = kind(min=leftmost, max=math.log10(high), step=LOG_STEP, **options)
    else:
        made = FloatSlider(min=low, max=high, step=(high - low) / LINEAR_STEPS, **options)
    return made.add_class("fraclib-slider")


def slider_around(model: Model, name: str, values: Sequence[float]) -> Any:
    """A slider that reaches 0, and well beyond each of `values`."""
    low, high = min(values), max(values)
    if low > 0:
        return slider(model, name, low / SPREAD, high * SPREAD, with_zero=True)
    return slider(model, name, 2 * low, 2 * max(-low, high) or 1.0)


def initial_sliders(model: Model) -> dict[str, Any]:
    """A slider for each initial value. Unless one is negative, all share the range of them all."""
    values = [value for value in model.initial.values() if value] or [1.0]
    return {state: slider_around(model, state, values) for state in model.states}


def move_to(slider: Any, value: float) -> None:
    """Set a slider, and widen its range if the value lies outside it."""
    is_log = isinstance(slider, widgets.FloatLogSlider)
    if value > 0 or not is_log:
        position = math.log10(value) if is_log else value
        lowest = position - LOG_STEP if is_log else position
        slider.min, slider.max = min(slider.min, lowest), max(slider.max, position)
    slider.value = value


def symbol(name: str, subscript: str = SUBSCRIPT) -> str:
    """A name as its symbol, with no need of a typesetter: "eta7" becomes η₇.

    `subscript` is the markup of one. The default suits a widget's label, which loses a <sub>.
    """
    stem, *subscripts = [GREEK.get(part, part) for part in name_parts(name)] or [name]
    return stem + subscript.format(",".join(subscripts)) if subscripts else stem
