"""A model's non-negative equilibria, their stability, and how they move with a parameter."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

import mpmath
import numpy as np
import pandas as pd
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space

from .. import checks
from ..checks import Array
from ..models import Model
from ..models.expressions import symbol
from ..operators import Operator
from ..solvers.ivp import ORDINARY
from ..solvers.system import finite
from .roots import ExactSearch, NotRational, Root
from .symbolic import conserved_sums, exact_values, require_autonomous, time_limit

STARTS = 300  # of Newton's method, where the exact search does not apply
QUICK_STARTS = 36


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. If `free` names any states, it is one point of a continuum in them.

    `eigenvalues` are the Jacobian's, largest real part first, less one zero for each conserved
    total. They are NaN where the equations have no derivative.
    """

    state: dict[str, float]
    eigenvalues: NDArray[np.complex128]
    free: tuple[str, ...] = ()

    def is_stable(self, operator: Operator = ORDINARY) -> bool:
        """Whether the linearisation is asymptotically stable. No point of a continuum is."""
        return not self.free and bool(operator.is_stable(self.eigenvalues).all())

    def critical_order(self, operator: Operator = ORDINARY) -> float | None:
        """The highest order at which stability changes under this kind of operator, if any."""
        orders = np.linspace(operator.highest - 1e-9, 1e-9, 401)
        stable = [self.is_stable(operator.with_order(order)) for order in orders]
        if len(set(stable)) == 1:
            return None
        change = stable.index(not stable[0])
        high, low = orders[change - 1 : change + 1]
        while high - low > 1e-13:
            middle = (high + low) / 2
            same = self.is_stable(operator.with_order(middle)) == stable[0]
            high, low = (middle, low) if same else (high, middle)
        return float(high)


class Equilibria(list[Equilibrium]):
    """A list of equilibria. `note` says why some may be missing, as they may unless `complete`."""

    def __init__(self, found: Iterable[Equilibrium], complete: bool, note: str) -> None:
        super().__init__(found)
        self.complete, self.note = complete, note

    def to_frame(self, operator: Operator = ORDINARY) -> pd.DataFrame:
        """A row for each: the state, the leading eigenvalue's real part, and stability."""
        rows = [
            e.state
            | {"max Re λ": e.eigenvalues.real.max(initial=-np.inf), "stable": e.is_stable(operator)}
            | ({"continuum in": ", ".join(e.free)} if any(other.free for other in self) else {})
            for e in self
        ]
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="equilibrium"))

    def __repr__(self) -> str:
        table = self.to_frame().to_string() if self else "No non-negative equilibrium."
        return f"{table}\n{self.note}".strip()


def equilibria(model: Model, *, quick: bool = False) -> Equilibria:
    """All non-negative equilibria, those with the fewest occupied states first.

    A total that the equations conserve keeps its initial value. The search is exact for rational
    equations; for others, or past SymPy's time limit, it is numerical and says so. `quick` asks
    for a short numerical search alone, which is fast enough for a slider.

    An auxiliary state that feeds nothing, such as cumulative deaths, need not settle; it is NaN.
    """
    require_autonomous(model, "an equilibrium")
    idle = [s for s in model.states if not any(f.has(symbol(s)) for f in model.equations.values())]
    counters = [state for state in idle if state in model.auxiliary]
    model = copy.copy(model)
    model.equations = model.equations | {state: -symbol(state) for state in counters}
    states, y0 = [*map(symbol, model.states)], np.array([*model.initial.values()])
    values, start = exact_values(model.parameters), exact_values(model.initial)
    equations = [equation.xreplace(values) for equation in model.equations.values()]
    if any(equation.has(sp.zoo, sp.nan) for equation in equations):
        raise ValueError("the equations divide by zero at these parameter values")
    laws = conserved_sums(tuple(equations))
    equations += [sum(w * (s - start[s]) for w, s in zip(law, states, strict=True)) for law in laws]
    totals = np.array(laws, dtype=float).reshape(-1, len(states))

    roots, why = ([], "it was a quick one") if quick else _exact_search(equations, states, y0)
    if why and not any(root.free for root in roots):
        roots = _newton_search(model, totals, roots, QUICK_STARTS if quick else STARTS)

    held = np.vstack([totals, np.eye(len(states))[np.isin(model.states, counters)]])
    within = null_space(held) if len(held) else np.eye(len(states))
    found = []
    for root in sorted(roots, key=lambda root: (np.count_nonzero(root.y), *np.round(-root.y, 9))):
        jacobian = within.T @ model.jacobian(0, root.y) @ within
        eigenvalues = np.linalg.eigvals(finite(jacobian)).astype(complex)
        eigenvalues[np.abs(eigenvalues) < 1e-14 * np.abs(eigenvalues).max(initial=0)] = 0
        if not np.isfinite(jacobian).all():
            eigenvalues[:] = np.nan
        state = dict(zip(model.states, root.y.tolist(), strict=True)) | dict.fromkeys(
            counters, np.nan
        )
        free = tuple(model.states[i] for i in root.free)
        found.append(Equilibrium(state, np.sort_complex(eigenvalues)[::-1], free))
    notes = [f"The search may be incomplete, because {why}."] * bool(why) + [
        f"{state} only accumulates, so nothing may flow into it at an equilibrium. To find where "
        f'the other states settle, declare auxiliary=["{state}"].'
        for state in idle
        if state not in counters and not totals[:, model.states.index(state)].any()
    ]
    return Equilibria(found, not why, " ".join(notes))


def _exact_search(
    equations: list[sp.Expr], states: list[sp.Symbol], near: Array
) -> tuple[list[Root], str]:
    """The roots, and why some may be missing."""
    try:
        with time_limit():
            search = ExactSearch(equations, states, near)
    except NotRational:
        return [], "the equations are not rational"
    except (TimeoutError, mpmath.libmp.NoConvergence):
        return [], "the exact search took too long"
    return search.roots, "" if search.complete else "part of the solution set is degenerate"


def _newton_search(model: Model, totals: Array, known: list[Root], starts: int) -> list[Root]:
    """`known`, and the roots that Newton's method reaches from seeded starts of many sizes."""
    system, y0 = model.system(), np.array([*model.initial.values()])
    rng, scale = np.random.default_rng(0), np.abs(y0).max() or 1.0
    y = scale * 10 ** rng.uniform(-4, 1, (starts, len(y0)))
    y[: starts // 2] *= rng.random((starts // 2, len(y0))) < 0.6  # half start on the boundary

    def linearised(y: Array) -> tuple[Array, Array]:
        t = [0.0] * len(y)
        f = np.hstack([system.rates(t, y), (y - y0) @ totals.T])
        return f, np.hstack([finite(system.jacobians(t, y, f)), np.tile(totals, (len(y), 1, 1))])

    moving = np.arange(starts)
    with np.errstate(all="ignore"):
        for _ in range(60):
            before = y[moving]
            f, slopes = linearised(before)
            move = (np.linalg.pinv(slopes, rcond=1e-13) @ finite(f)[..., None])[..., 0]
            after = np.clip(before - move, 0.01 * before, 1e12 * scale)
            y[moving] = after = np.where(after < 1e-14 * scale, 0, after)
            moving = moving[(np.abs(after - before) > 1e-10 * after).any(axis=1)]
            if not moving.size:
                break
        f, slopes = linearised(y)
    solved = (np.abs(f) <= 1e-11 * (np.abs(slopes) @ y[..., None])[..., 0]).all(axis=1)

    roots = list(known)
    for point, slope in zip(y[solved], slopes[solved], strict=True):
        flat = null_space(slope, rcond=1e-12)
        free = tuple(np.flatnonzero(np.abs(flat).max(axis=1, initial=0) > 1e-6).tolist())
        if not any(
            (free and set(free) <= set(r.free)) or np.allclose(r.y, point, 1e-6, 1e-9 * scale)
            for r in roots
        ):
            roots.append(Root(point, free))
    return roots


def bifurcation(
    model: Model, parameter: str, values: ArrayLike, operator: Operator = ORDINARY
) -> pd.DataFrame:
    """Every equilibrium at each value of a parameter: a row each, with `stable` and `complete`."""
    rows = []
    name = checks.lookup(parameter, model.parameters, "a parameter")
    for value in checks.increasing(values, "values"):
        found = equilibria(model.replace({name: value}))
        rows += [[value, *e.state.values(), e.is_stable(operator), found.complete] for e in found]
    return pd.DataFrame(rows, columns=[name, *model.states, "stable", "complete"])
