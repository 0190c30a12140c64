"""Matching one equation's losses to another's gains, to infer the transfers between states.

Nothing here depends on the values, or on the order or names of the states.
"""

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp

from ...models.expressions.parser import multiplied_out, symbol, terms
from ..symbolic import factors_in, names_in

Items = tuple[tuple[str, sp.Expr], ...]  # a model's equations, in a form that a cache can hold


class TermTable:
    """The terms of some equations, by state. `states` may name more than have an equation."""

    def __init__(self, equations: Mapping[str, sp.Expr], states: tuple[str, ...]) -> None:
        self.states = states
        self.rows = {state: terms(equation) for state, equation in equations.items()}
        self._losses = [
            (state, term)
            for state, row in self.rows.items()
            for term, factor in row.items()
            if factor < 0 and not self._only_reduces_a_gain(state, term)
        ]

    def rate_names(self, term: sp.Expr) -> frozenset[str]:
        """The parameters in a term."""
        return names_in(term).difference(self.states)

    def is_multiple(self, term: sp.Expr, of: sp.Expr) -> bool:
        """Whether `term` has every symbol of `of`, as p γ I has those of γ I."""
        return term == of or (bool(self.rate_names(of)) and names_in(of) <= names_in(term))

    def is_share(self, term: sp.Expr, of: sp.Expr) -> bool:
        """Whether `term` is a multiple of `of` with the same states as factors."""
        return self.is_multiple(term, of) and (
            factors_in(term, self.states) == factors_in(of, self.states)
        )

    def _only_reduces_a_gain(self, state: str, loss: sp.Expr) -> bool:
        """Whether a loss is part of a gain, as -p γ I is of (1 - p) γ I."""
        return any(f > 0 and self.is_share(loss, gain) for gain, f in self.rows[state].items())

    def sources(self, gain: sp.Expr) -> set[str]:
        """The states that lose this gain, or lose a term of which it is a share."""
        return {state for state, loss in self._losses if self.is_share(gain, loss)}


@lru_cache(maxsize=128)
def with_remainders(items: Items) -> tuple[dict[str, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The equations with a symbol for each eliminated state, and the formula of each symbol.

    A reduced model writes such a state as the remainder of a total, as in S = N - I - R.
    """
    states = tuple(state for state, _ in items)
    meanings: dict[sp.Symbol, sp.Expr] = {}

    def named(remainder: sp.Expr) -> sp.Symbol:
        name = symbol(f"({remainder})")
        meanings[name] = remainder
        return name

    brackets = {
        part: named(part)
        for state, equation in items
        for part in equation.atoms(sp.Add) - {equation}
        if _is_remainder(part, state, states)
    }
    equations = {}
    for state, equation in items:
        equations[state] = equation.xreplace(brackets)
        if found := _opened_remainders(equations[state], state, states):
            for rate, remainder in found:
                equations[state] += rate * (named(remainder) - remainder)
            equations[state] = multiplied_out(equations[state])
    return equations, meanings


def _is_remainder(bracket: sp.Expr, state: str, states: tuple[str, ...]) -> bool:
    """Whether `bracket` is a total less some states, of which `state` is one."""
    row, inside = terms(bracket), names_in(bracket).intersection(states)
    total = [factor for term, factor in row.items() if names_in(term).isdisjoint(states)]
    subtracted = {
        name
        for term, factor in row.items()
        for name in factors_in(term, states)
        if factor < 0 and names_in(term / symbol(name)).isdisjoint(states)
    }
    return state in inside and subtracted == inside and bool(total) and min(total) > 0


def _opened_remainders(
    equation: sp.Expr, state: str, states: tuple[str, ...]
) -> list[tuple[sp.Expr, sp.Expr]]:
    """The remainders that are multiplied out in an equation, as (rate, remainder).

    For β N I - β I² - β I R in the equation for I, that is (β I, N - I - R).
    """
    row, found = dict(terms(equation)), []
    for loss, factor in terms(equation).items():
        rate = loss / symbol(state)
        if factor > 0 or state not in factors_in(loss, states) or not factors_in(rate, states):
            continue
        totals = [
            term
            for term in row
            if row[term] > 0
            and names_in(term / rate).isdisjoint(states)
            and factors_in(rate, names_in(rate)) <= names_in(term)
            and (term == rate or names_in(rate).difference(states))
        ]
        if len(totals) == 1:
            taken = [
                *totals,
                *(rate * x for x in map(symbol, states) if row.get(rate * x) == factor),
            ]
            remainder = sp.Add(*(row.pop(term) * term / (-factor * rate) for term in taken))
            found.append((-factor * rate, remainder))
    return found
