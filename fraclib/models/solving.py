"""Solving a model, or many copies of one that differ in their values."""

import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..operators import Operator
from ..solvers import Solution, solve
from ..solvers.ensemble.solve import Member
from .expressions.breakpoints import switch_times
from .expressions.compiled import compiled
from .expressions.parser import symbol
from .expressions.past import undelayed
from .expressions.spelling import by_known_name

if TYPE_CHECKING:
    from .model import Model

# If set, it is offered each solve of a model first, and may answer with a solution that it holds.
SOLVED_AHEAD: ContextVar[Callable[..., Solution | None] | None] = ContextVar("ahead", default=None)


class ConservationWarning(UserWarning):
    """States of different orders exchange people, so their total is no longer conserved.

    Example:
        >>> import warnings
        >>> model = fl.Model(flows={"I -> R": "I"}, initial={"I": 1, "R": 0})
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     solution = model.solve((0, 1), fl.Caputo([0.9, 0.8]))
        >>> print(caught[0].message)
        people flow between states of different orders, from I (0.9) to R (0.8), so the total
        is not conserved
    """


def solve_one(
    model: "Model", t_span: ArrayLike, operator: Operator, options: Mapping[str, Any]
) -> Solution:
    """`Model.solve`, whose keyword arguments are the `options`."""
    if (ahead := SOLVED_AHEAD.get()) and (held := ahead(model, t_span, operator, options)):
        return held
    member, rest = _posed(model, t_span, operator, options)
    return solve(member.system, t_span, member.y0, operator, **rest)


def _posed(
    model: "Model", t_span: ArrayLike, operator: Operator, options: Mapping[str, Any]
) -> tuple[Member, dict[str, Any]]:
    """The model as the solver takes it, and the options of `fraclib.solve`."""
    if given := options.keys() & {"args", "jac", "y0", "delays"}:
        raise TypeError(
            f"a model supplies its own {min(given)}; use model.replace to change values"
        )
    rest = dict(options)
    orders = set(operator.orders if isinstance(operator, Operator) else [1])
    if len(orders) > 1 and len(operator.orders) == len(model.states):
        _warn_of_leaks(model, dict(zip(model.states, operator.orders, strict=True)))
    powers = None
    if rest.pop("raise_rates", False):
        if len(orders) > 1:
            raise ValueError("raise_rates needs one order for all states")
        powers = dict.fromkeys(model.rates, orders.pop())

    switches = switch_times(tuple(model.equations.values()), model.parameters, t_span)
    if isinstance(rest.get("history"), Mapping):
        rest["history"], jumps = _history(model, rest["history"], t_span)
        switches = [*jumps, *switches]
    if switches and str(rest.get("method", "collocation")).lower() == "collocation":
        given_times = np.ravel(rest.get("breakpoints", ()))
        rest["breakpoints"] = [*given_times, *switches]
    return Member(model.system(powers), [*model.initial.values()], operator), rest


def _history(
    model: "Model", given: Mapping[str, Any], t_span: ArrayLike
) -> tuple[Callable[[float], Array], list[float]]:
    """The history and the times at which it jumps, from {state: formula in t}.

    A state that is named in a formula, or is left out, has its initial value.
    """
    texts = by_known_name(given, model.states, "a state, as history needs")
    formulas = tuple(
        undelayed(model.expression(texts.get(state, symbol(state)), f"the history of {state}"))
        for state in model.states
    )
    function = compiled(formulas, model.states, tuple(model.parameters))
    first, values = np.array([[*model.initial.values()]]), [*model.parameters.values()]
    start, reach = checks.interval(t_span, "t_span")[0], max(model.delays.values(), default=0)
    known = {**model.parameters, **model.initial}
    jumps = switch_times(formulas, known, (start - reach, start)) if reach else []
    return lambda t: function([t], first, values)[0], jumps


def _warn_of_leaks(model: "Model", orders: Mapping[str, float]) -> None:
    leaks = [
        f"{flow.source} ({orders[flow.source]:g}) to {flow.target} ({orders[flow.target]:g})"
        for flow in model.flows
        if flow.source and flow.target and orders[flow.source] != orders[flow.target]
    ]
    if leaks:
        message = (
            f"people flow between states of different orders, from {'; '.join(leaks)}, "
            "so the total is not conserved"
        )
        warnings.warn(message, ConservationWarning, stacklevel=5)  # the caller of Model.solve
