"""Solutions for the sliders: a low-accuracy solve, the times to plot, and a note for the reader."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..models import Model
from ..operators import Operator
from ..solvers import Solution
from .sliders import symbol

RTOL = 1e-4  # far below a pixel
MAX_STEPS = 2000  # a solve that needs more would leave the sliders stuck for seconds
EVEN_POINTS = 201  # drawn across the span, besides the solver's own
TURN_POINTS = 17  # drawn in each gap beside a peak or trough, which cuts its error 256-fold
NEAR_THE_START = np.geomspace(1e-12, 0.1, 12)  # shares of the first gap, where a jump may peak
ACCURATE_FROM = 1e-6  # of the span: the solver's tolerance holds from this long after the start
NEGATIVE = 10 * RTOL  # of a state's largest size: a smaller dip below zero cannot be seen
ABRUPT = 0.1  # of a state's range: a larger change in an unresolved first step gets a note


def quick_solution(model: Model, span: tuple[float, float], operator: Operator) -> Solution:
    """A solution that is good enough to draw."""
    return model.solve(span, operator, rtol=RTOL, max_steps=MAX_STEPS)


def drawing_times(run: Solution, states: Sequence[str]) -> Array:
    """Times at which straight lines reach every peak and trough of `states`, however brief.

    The solver's own points crowd wherever the solution is fast, but they straddle a turn.
    """
    t = np.union1d(run.t, np.linspace(*run.t_span, EVEN_POINTS))
    rising = np.diff(run(t)[[run.names.index(state) for state in states]]) > 0
    turns = 1 + np.flatnonzero((rising[:, 1:] != rising[:, :-1]).any(axis=0))
    beside = [np.linspace(t[turns], t[turns + side], TURN_POINTS) for side in (-1, 1)]
    after_a_jump = t[0] + (t[1] - t[0]) * NEAR_THE_START
    return reliable(run, np.union1d(t, np.append(beside, after_a_jump)))


def reliable(run: Solution, t: Array) -> Array:
    """The times `t`, less those at which interpolation within the first step may be far off.

    At a low Caputo order a whole outbreak can fit in that step, and its polynomial then swings
    to negative values that the solution never takes.
    """
    return t[(t == run.t_span[0]) | (t >= _resolved_from(run))]


def _resolved_from(run: Solution) -> float:
    start, end = run.t_span
    if run.jump is not None and run.jump.any():  # the jump takes up the fast change
        return start
    return float(min(run.t[1], start + ACCURATE_FROM * (end - start)))


def caveat(model: Model, operator: Operator, run: Solution, t: Array, unit: str) -> str:
    """What a reader should know of a curve drawn at the times `t`; empty if there is nothing."""
    y, notes = run(t), []
    first = _resolved_from(run)
    if first > t[0] and np.any(
        np.abs(run(first) - y[:, 0]) > ABRUPT * np.ptp(y, axis=1) + RTOL * np.abs(y[:, 0])
    ):
        notes.append(
            f"The solution changes too fast to draw in the first {first - t[0]:.0e} units of "
            "time, so a peak there is missed."
        )
    if unit == "people" or model.infected:
        notes.append(_why_negative(model, operator, t, y))
    return " ".join(filter(None, notes))


def _why_negative(model: Model, operator: Operator, t: Array, y: Array) -> str:
    """Which compartment is the first to fall below zero, and the cause."""
    counts = np.array([state not in model.auxiliary for state in model.states])
    below = counts[:, None] & (y < -NEGATIVE * np.abs(y).max(axis=1, keepdims=True))
    if not below.any() or below[:, 0].any():  # a state that starts negative is no count
        return ""
    first = below.any(axis=0).argmax()
    row = below[:, first].argmax()
    emptied = np.where(counts[:, None], np.maximum(y, 0), y)
    if any(model.rhs(t[i], emptied[:, i])[row] < 0 for i in (first, y[row].argmin())):
        cause = "its equation still takes from it when it is empty"
    elif getattr(operator, "initial", "") == "continuous" and operator.orders != (1,):
        cause = 'initial="continuous" subtracts a share of the first rates at all later times'
    elif model.delays:
        cause = "a delayed term can still take from it when it is empty"
    else:
        cause = "its equation does not take it there, so suspect the error of this quick solve"
    return f"{symbol(model.states[row], '_{}')} falls below zero, to {y[row].min():.3g}: {cause}."
