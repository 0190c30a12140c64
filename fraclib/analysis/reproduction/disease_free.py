"""The disease-free state: where the population settles when nobody is infected."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ...checks import Array
from ...models import Model
from ...models.expressions.compiled import Equations
from ...models.expressions.parser import symbol
from ...solvers import SolverError, solve
from ...solvers.linalg import finite
from ..structure.delay_equilibria import delayed_totals, without_delays
from ..structure.population import before_infection, named_totals, with_totals
from ..symbolic import accumulating_states, autonomous, value_at_start

SETTLING = 60  # time constants of the slowest mode: exp(-60) leaves nothing
ROUNDS = 4  # the slowest mode is measured anew after each
RTOL = 1e-10  # of the solve, and of the test that a rate's terms cancel
MAX_STEPS = 2000  # settling takes far fewer; a population that cycles for ever should fail soon
CONSERVED = 1e-11  # of the fastest mode: a slower one is a conserved total, and never decays
EMPTY = 1e-13  # of the largest state: what is left of one that has decayed
MISSING = "the model has no disease-free state:"


def without_infection(model: Model) -> dict[str, sp.Expr]:
    """The equations with every infected state at zero."""
    if not model.infected:
        raise ValueError('R0 needs to know the infected states: declare infected=["I", ...]')
    return dict(_without_infection(tuple(model.equations.items()), model.infected))


@lru_cache(maxsize=128)
def _without_infection(
    equations: tuple[tuple[str, sp.Expr], ...], infected: tuple[str, ...]
) -> dict[str, sp.Expr]:
    zeros = {symbol(state): sp.S.Zero for state in infected}
    return {s: sp.S.Zero if s in infected else e.xreplace(zeros) for s, e in equations}


def starting_point(model: Model, *, symbolic: bool = False) -> dict[str, Any]:
    """The population before any infection, scaled to the size N that the model gives it.

    In the `symbolic` one, a state's symbol stands for its initial value.
    """
    values = {s: symbol(s) if symbolic else value for s, value in model.initial.items()}
    y = before_infection(model, values)
    for members, size in named_totals(model).items():
        total = sum(values[state] for state in members)
        for state in members:
            y[state] = y[state] / total * (size if symbolic else value_at_start(model, size))
    return with_totals(model, y)


def disease_free_state(model: Model, *, t: float | None = None) -> dict[str, float]:
    """The equilibrium that the initial population reaches when all infection is removed.

    A closed population keeps its size, and those past infection count as susceptible.

    Args:
        model: A model that declares its infected states.
        t: A time at which to hold coefficients that vary.

    Returns:
        The value of each state, with NaN for a counter that keeps growing.

    Raises:
        ValueError: If there is no such state.

    Example:
        >>> flows = {"S -> I": "b*S*I", "I -> S": "g*I"}
        >>> sis = fl.Model(flows=flows, parameters={"b": 3, "g": 1}, initial={"S": 0.9, "I": 0.1},
        ...                infected=["I"])
        >>> fl.disease_free_state(sis)
        {'S': 1.0, 'I': 0.0}
    """
    model = autonomous(model, t, "the disease-free state")
    if model.delays and delayed_totals(list(without_infection(model).values())):
        raise ValueError(
            "the disease-free state depends on the history, as uninfected people wait out a delay "
            "in a closed population. For R0, name the state with at="
        )
    model = without_delays(model)
    y = settle_without_infection(model, np.array([*starting_point(model).values()], dtype=float))
    state = dict(zip(model.states, y.tolist(), strict=True))
    check_stays_free(model, state)
    return state


def settle_without_infection(model: Model, y: Array) -> Array:
    """The steady state that `y` converges to when nobody is infected."""
    system = Equations(without_infection(model), model.parameters, {})
    active = ~np.isin(model.states, accumulating_states(model))
    for _ in range(ROUNDS):
        f = system.rate(0, y)
        jacobian = finite(system.jacobian(0, y, f))
        rates = np.abs(np.linalg.eigvals(jacobian))
        slowest = min(rates[rates > CONSERVED * rates.max()], default=1.0)
        restless = np.abs(f) > RTOL * (np.abs(jacobian) @ np.abs(y))
        if not restless[active].any():
            return np.where(restless, np.nan, y)
        before = y
        scale = np.abs(y[active]).max() or np.abs(f[active]).max() / slowest
        try:
            y = solve(system, (0, SETTLING / slowest), y, rtol=RTOL, max_steps=MAX_STEPS).y[:, -1]
        except SolverError as error:
            why = f"without infection it does not settle ({error.cause})"
            raise ValueError(f"{MISSING} {why}") from None
        y = np.where(np.abs(y) < EMPTY * max(scale, np.abs(y[active]).max()), 0.0, y)
    worst = model.states[np.argmax(np.abs(y - before) * active)]
    raise ValueError(f"{MISSING} without infection, {worst} never stops changing")


def check_stays_free(model: Model, state: Mapping[str, float]) -> None:
    """Raise ValueError unless the infected states stay zero at `state`."""
    rates = model.rhs(0, np.nan_to_num([*state.values()]))
    for name, rate in zip(model.states, rates, strict=True):
        if name in model.infected and rate != 0:
            why = f"{name} is fed even when nobody is infected"
            if np.isnan(rate):
                why = f"the equation for {name} is undefined where the population settles"
            raise ValueError(f"{MISSING} {why}")
