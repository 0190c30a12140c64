"""Delays in a model: each written as one state at one constant lag, and solved as such."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from ..solvers.delays.system import Delayed
from .expressions.compiled import Equations, names_used, value_of
from .expressions.parser import TIME, symbol
from .expressions.past import Past


def resolved(formula: sp.Expr, states: Collection[str], where: str) -> sp.Expr:
    """`formula`, with whatever it takes at an earlier time written in the states at that time.

    Its definitions must be written out. `where` names it in errors.
    """
    if not formula.has(Past):
        return formula
    varying = [TIME, *map(symbol, states)]

    def shifted(inner: sp.Expr, lag: sp.Expr) -> sp.Expr:
        if not inner.has(*varying):
            raise ValueError(
                f"{where} calls {str(inner)!r}, which is not a function, nor a state that can be "
                f"delayed. Write {inner} alone, or {inner}*(...) for a product."
            )
        if lag.has(*varying):
            raise ValueError(
                f"{where} takes {inner} at the time {TIME - lag}. A delay must be constant, as in "
                f"I(t - tau); for a product, write {inner}*(...)"
            )
        if lag.is_zero:
            return inner
        further = {past: Past(past.state, past.lag + lag) for past in inner.atoms(Past)}
        present = {state: Past(state, lag) for state in varying[1:]}
        return inner.xreplace(further | present | {TIME: TIME - lag})

    return formula.replace(Past, shifted)


def delays_in(formulas: Iterable[sp.Expr]) -> tuple[Past, ...]:
    """The delayed states that some formulas use, in a fixed order."""
    return tuple(sorted({past for f in formulas for past in f.atoms(Past)}, key=str))


def undelayed(formula: sp.Expr) -> sp.Expr:
    """`formula` where the past equals the present. A delay's other uses stay, as in exp(-m*tau)."""
    return formula.xreplace({past: past.state for past in formula.atoms(Past)})


def lags_of(delays: Iterable[Past], parameters: Mapping[str, float]) -> list[float]:
    """The value of each delay's lag."""
    lags = []
    for past in delays:
        lags.append(value_of(past.lag, parameters))
        if not 0 <= lags[-1] < math.inf:
            raise ValueError(f"the delay in {past} must be zero or more, but is {lags[-1]:g}")
    return lags


@lru_cache(maxsize=128)
def _as_inputs(equations: tuple[sp.Expr, ...], delays: tuple[Past, ...]) -> list[sp.Expr]:
    return [e.xreplace({past: symbol(str(past)) for past in delays}) for e in equations]


class DelayedEquations(Delayed):
    """`Equations` that hold the `delays`. A lag is never raised to a power.

    The parameters among the names `fixed` cannot change during a solve.
    """

    def __init__(
        self,
        delays: tuple[Past, ...],
        fixed: Collection[str],
        equations: Mapping[str, sp.Expr],
        parameters: Mapping[str, float],
        powers: Mapping[str, float],
        formulas: Mapping[str, sp.Expr],
    ) -> None:
        rates = dict(zip(equations, _as_inputs(tuple(equations.values()), delays), strict=True))
        inner = Equations(rates, parameters, powers, formulas, inputs=tuple(map(str, delays)))
        sources = [inner.names.index(past.state.name) for past in delays]
        super().__init__(inner, lags_of(delays, parameters), sources)
        self._fixed = set(fixed)
        for name, formula in reversed([*formulas.items()]):  # each follows those that it uses
            if name in self._fixed:
                self._fixed.update(names_used(formula))

    def checked(self, change: Any) -> Any:
        values = super().checked(change)
        if fixed := self._fixed & values.keys():
            raise ValueError(
                f"{min(fixed)} sets a delay, or is part of a delayed definition, so changes= "
                "cannot alter it. In a definition, write piecewise(old, t < when, new) instead"
            )
        return values
