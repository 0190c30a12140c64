"""R0 at many values of one model, with the costly disease-free state cached."""

import warnings
from functools import lru_cache

import numpy as np
import sympy as sp

from ...checks import Array
from ...models import Model
from ...models.expressions.compiled import Equations, jacobian
from ...models.expressions.parser import symbol
from ..symbolic import accumulating_states, autonomous, names_in
from .conventions import ConventionWarning, convention_warnings
from .disease_free import (
    CONSERVED,
    EMPTY,
    check_stays_free,
    settle_without_infection,
    starting_point,
    without_infection,
)
from .next_generation_matrix import generation_at, r0

WELL_POSED = 1e4  # a condition of the eigenvectors that leaves twelve digits of a state


class CachedR0:
    """`r0` for copies of one model. It caches the disease-free state, and warns only once."""

    def __init__(self, t: float | None) -> None:
        self._t = t
        self._states: dict[tuple[object, ...], dict[str, float]] = {}
        self._warned: set[str] = set()

    def __call__(self, model: Model) -> float:
        if model.delays:  # for which the shorter way would need the same care as `r0` takes
            return r0(model, t=self._t)
        model = autonomous(model, self._t, "R0")
        equations = tuple(without_infection(model).values())
        used = sorted(set(model.parameters).intersection(set().union(*map(names_in, equations))))
        start = np.array([*starting_point(model).values()], dtype=float)
        key = (equations, *start, *(model.parameters[name] for name in used))
        if key not in self._states:
            y = settle_without_infection(model, _linear_steady_state(model, start))
            self._states[key] = dict(zip(model.states, y.tolist(), strict=True))
            for message in convention_warnings(model, self._states[key], state_is_given=False):
                if message not in self._warned:
                    self._warned.add(message)
                    warnings.warn(message, ConventionWarning, stacklevel=2)
        check_stays_free(model, self._states[key])
        return generation_at(model, self._states[key]).r0


def _linear_steady_state(model: Model, start: Array) -> Array:
    """The steady state from `start` if the equations without infection are linear, else `start`.

    Each decaying mode dies out and each conserved one stays, so no solve is needed.
    """
    equations = without_infection(model)
    if not _is_linear(tuple(equations.values()), model.states):
        return start
    system, active = (
        Equations(equations, model.parameters, {}),
        ~np.isin(model.states, accumulating_states(model)),
    )
    f, slopes = system.rate(0, start), system.jacobian(0, start, start)
    if not (np.isfinite(f).all() and np.isfinite(slopes).all()):
        return start
    rates, modes = np.linalg.eig(slopes)
    decays = np.abs(rates) > CONSERVED * np.abs(rates).max()
    if (rates[decays].real >= 0).any() or np.linalg.cond(modes) > WELL_POSED:
        return start
    y = start - (modes[:, decays] @ (np.linalg.solve(modes, f)[decays] / rates[decays])).real
    return np.where(np.abs(y) < EMPTY * np.abs([y, start])[:, active].max(), 0.0, y)


@lru_cache(maxsize=128)
def _is_linear(equations: tuple[sp.Expr, ...], states: tuple[str, ...]) -> bool:
    is_smooth = all(equation.is_polynomial(*map(symbol, states)) for equation in equations)
    return is_smooth and all(names_in(s).isdisjoint(states) for s in jacobian(equations, states))
