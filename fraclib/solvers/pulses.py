"""Keeping a long step from passing over a pulse in f that falls between its nodes."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..checks import Array
from . import linalg as linear
from .collocation import RESOLUTION, Collocation, Step
from .rules import Rule

GAP = 0.01  # of the span: f is read at least this often, which is twice a week in a year


@lru_cache(maxsize=512)
def _between_nodes(rule: Rule, looks: int) -> tuple[Array, Array]:
    """Points that leave no gap over 1/`looks` of a step, and the nodes' polynomials at them."""
    points: list[float] = []
    for left, right in zip([0, *rule.x[:-1]], rule.x, strict=True):
        parts = math.ceil((right - left) * looks)
        points += [left + (right - left) * part / parts for part in range(1, parts)]
    x = np.array(points)
    return x, rule.nodes.basis(x**rule.power)


def missed_pulses(state: Collocation, step: Step) -> Array | None:
    """The members, if any, whose f strays from its polynomial between the nodes of `step`."""
    missed = None
    if step.h * step.tableau.widest_gap > GAP and state.system.may_pulse:
        x, basis = _between_nodes(step.tableau.rule, math.ceil(step.h / GAP))
        missed = _strays(state, step, x, basis, GAP)
    if missed is None and (record := state.problem.record):
        # Short steps in the past show where a state changed quickly, and a delay brings that back.
        length = state.problem.span * step.h
        times, sizes = record.steps_felt(state.t, state.t + length, RESOLUTION)
        brief = sizes < step.h * step.tableau.widest_gap
        if brief.any():
            rule, x = step.tableau.rule, (times[brief] - state.t) / length
            missed = _strays(state, step, x, rule.nodes.basis(x**rule.power), sizes[brief, None])
    return missed


def _strays(state: Collocation, step: Step, x: Array, basis: Array, widths: Any) -> Array | None:
    """The members that pulses of these `widths`, at the shares `x` of the step, would harm."""
    times = state.t + state.problem.span * step.h * x
    strayed = np.abs(state.system.rates(times.tolist(), basis @ step.y) - basis @ step.f)

    # The error that is tolerated in y moves f too, and far where the equations are stiff.
    explained = linear.times(np.abs(step.jacobians[-1]), step.tolerance)
    harmless = strayed <= step.tolerance / state.response(widths) + explained
    return None if harmless.all() else state.by_member(~harmless)
