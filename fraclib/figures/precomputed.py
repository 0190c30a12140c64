"""Precomputed solutions at a range of orders, for the book's slider, which has no kernel."""

import html
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..checks import Array
from ..models import Model
from ..operators import Operator
from ..solvers import SolverError
from .sampling import caveat, drawing_times, quick_solution
from .sliders import symbol
from .style import TIME_LABEL, state_colours

ORDERS = [percent / 100 for percent in range(50, 101, 5)]
CPU_SECONDS = 10.0  # after which no more curves are begun, so a large model cannot hold up a run
DIGITS = 5  # of a value; a time has twice as many, since points crowd beside a peak


def precomputed_curves(
    models: Mapping[str, Model],
    span: tuple[float, float],
    operator: Operator,
    states: Sequence[str],
    unit: str,
    time_label: str = TIME_LABEL,
) -> dict[str, Any]:
    """Each of the named `models` at each order, as JSON. Order 1 comes last."""
    start = operator.orders[0]
    orders = sorted({*ORDERS, start})
    deadline = time.process_time() + CPU_SECONDS
    runs = {}
    # Those that a reader sees first are computed first.
    for order in sorted(orders, key=lambda order: (order not in (start, 1), abs(order - start))):
        for name, model in models.items():
            if time.process_time() < deadline:
                runs[name, order] = _run(model, span, operator.with_order(order), states, unit)
            else:
                runs[name, order] = _missing(states, "This curve took too long to compute ahead.")
    printed = next(iter(models.values()))
    colours = state_colours(printed.states)
    return {
        "operator": operator.name,
        "orders": orders,
        "start": orders.index(start),
        "states": [
            {"name": state, "label": _label(printed, state), "colour": colours[state]}
            for state in states
        ],
        "labels": {"x": time_label, "y": unit},
        "models": [
            {
                "name": name,
                "description": str(model.variants.get(name, {}).get("description", "")),
                "runs": [runs[name, order] for order in orders],
            }
            for name, model in models.items()
        ],
    }


def _label(model: Model, state: str) -> str:
    """A state's symbol and meaning, in the HTML that Plotly reads."""
    meaning = html.escape(model.notes[state].description, quote=False)
    return f"<b>{symbol(state, '<sub>{}</sub>')}</b> {meaning}".strip()


def _run(
    model: Model, span: tuple[float, float], operator: Operator, states: Sequence[str], unit: str
) -> dict[str, Any]:
    """The times `t`, a row of `y` for each state, and a `note` of any failure or caveat."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run = quick_solution(model, span, operator)
        except (SolverError, ValueError) as error:
            return _missing(states, f"No solution: {error}")
    times = drawing_times(run, states)
    values = dict(zip(run.names, run(times), strict=True))
    notes = [
        *(str(w.message) for w in caught),
        caveat(model.with_operator(operator), operator, run, times, unit),
    ]
    return {
        "t": _rounded(times, 2 * DIGITS),
        "y": [_rounded(values[state], DIGITS) for state in states],
        "note": " ".join(dict.fromkeys(notes)).strip(),
    }


def _missing(states: Sequence[str], why: str) -> dict[str, Any]:
    return {"t": [], "y": [[] for _ in states], "note": why}


def _rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
