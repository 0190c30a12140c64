"""Classifying the terms of the infected equations as new infections or transitions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from ...models import Model
from ...models.expressions.parser import symbol, terms
from ..structure.transfers import Items, TermTable, with_remainders
from ..symbolic import factors_in, names_in, unmatched_gains

Gain = tuple[str, sp.Expr]  # a state, and a term of its equation


@dataclass(frozen=True)
class InfectionTerms:
    """The `new` infections of each infected state, and the gains classified by convention.

    `births` to the infected count as new infections. A reservoir's gains by `shedding` or growth do
    not. The `unsure` gains could not be classified.
    """

    new: dict[str, sp.Expr]
    births: tuple[Gain, ...] = ()
    shedding: tuple[Gain, ...] = ()
    unsure: tuple[Gain, ...] = ()


def listed(gains: tuple[Gain, ...]) -> str:
    """Some gains as text, for a message."""
    return ", ".join(f"{term} in {state}" for state, term in gains)


def classify_terms(model: Model) -> InfectionTerms:
    """The new infections as the model declares them, or else as inferred by the usual rules."""
    if model.new_infections:
        return InfectionTerms({s: model.new_infections.get(s, sp.S.Zero) for s in model.infected})
    found = _inferred(tuple(model.equations.items()), model.infected)
    if not any(found.new.values()):  # a linear model has only its one gain from nowhere
        gains = [g for g in unmatched_gains(model, model.equations) if g[0] in model.infected]
        if len(found.unsure or gains) == 1:
            return InfectionTerms(found.new | dict(found.unsure or gains))
    if found.unsure:
        raise ValueError(
            f"the split into new infections is ambiguous: {listed(found.unsure)} could be a new "
            "infection or a transition, and R0 depends on which. "
            "Declare new_infections={state: terms}"
        )
    if not any(found.new.values()):
        raise ValueError(
            "no term looks like a new infection. Add any latent state to infected=[...], "
            "or declare new_infections={state: terms}"
        )
    return found


@lru_cache(maxsize=128)
def _inferred(items: Items, infected: tuple[str, ...]) -> InfectionTerms:
    """The new infections, as the terms of the equations alone suggest them."""
    equations, remainders = with_remainders(items)
    term_table = TermTable(equations, (*equations, *(name.name for name in remainders)))
    classifier = _TermClassifier(term_table, infected, _birth_rates(items, infected))
    kinds: dict[str, list[Gain]] = {kind: [] for kind in _TermClassifier.KINDS}
    for state in infected:
        for term, kind in classifier.row(state).items():
            kinds[kind].append((state, (term_table.rows[state][term] * term).xreplace(remainders)))

    def summed(gains: list[Gain]) -> dict[str, sp.Expr]:
        return {state: sp.Add(*(term for s, term in gains if s == state)) for state in infected}

    def by_state(kind: str) -> tuple[Gain, ...]:
        return tuple((state, total) for state, total in summed(kinds[kind]).items() if total != 0)

    new = summed(kinds["contact"] + kinds["birth"])
    return InfectionTerms(new, by_state("birth"), by_state("shedding"), by_state("unsure"))


class _TermClassifier:
    """Classifies each term of an infected equation as one of `KINDS`."""

    KINDS = ("contact", "birth", "shedding", "transition", "unsure")

    def __init__(
        self, term_table: TermTable, infected: tuple[str, ...], births: dict[str, set[str]]
    ) -> None:
        self.term_table, self.infected, self.births = term_table, set(infected), births
        self.uninfected = set(term_table.states) - self.infected
        self.gains = {
            state: [term for term, factor in term_table.rows[state].items() if factor > 0]
            for state in infected
        }

    def row(self, state: str) -> dict[sp.Expr, str]:
        """The kind of each term. One that only corrects a shorter term shares its kind."""
        row = self.term_table.rows[state]
        kinds: dict[sp.Expr, str] = {}
        for term in sorted(row, key=lambda term: len(names_in(term))):
            if row[term] > 0:
                kind = self._gain(state, term)
                corrects = [t for t in kinds if row[t] < 0 and self.term_table.is_share(term, t)]
            else:
                kind = "transition"
                corrects = [t for t in kinds if row[t] > 0 and self._lessens(term, t)]
            if corrects and not (kind == "birth" or (row[term] > 0 and self._infects(term))):
                kind = min((kinds[t] for t in corrects), key=self.KINDS.index)
            kinds[term] = kind
        # A loss as long as its gain, as in (β₁ - β₂) S I, may have come first.
        for term in row:
            if row[term] < 0 and any(
                kinds[gain] == "contact" and self._is_returned(term, gain)
                for gain in self.gains[state]
            ):
                kinds[term] = "contact"
        return kinds

    def _lessens(self, loss: sp.Expr, gain: sp.Expr) -> bool:
        """Whether a loss reduces a gain, as -u β S I does β S I, but -γ I not the births p γ I."""
        return self.term_table.is_multiple(loss, gain) and (
            factors_in(gain, self.term_table.states) <= factors_in(loss, self.term_table.states)
        )

    def _is_returned(self, loss: sp.Expr, gain: sp.Expr) -> bool:
        """Whether a loss is a contact that goes back to the state from which `gain` is drawn."""
        return factors_in(gain, self.term_table.states) <= factors_in(
            loss, self.term_table.states
        ) and any(
            row.get(gain, 0) < 0 < row.get(loss, 0)
            for state, row in self.term_table.rows.items()
            if state in self.uninfected
        )

    def _infects(self, gain: sp.Expr) -> bool:
        """Whether a gain is drawn from an uninfected state that takes part in it."""
        return bool(self.term_table.sources(gain) & factors_in(gain, self.uninfected))

    def _gain(self, state: str, gain: sp.Expr) -> str:
        """The kind of a positive term in the equation for `state`."""
        carriers, sources = factors_in(gain, self.infected), self.term_table.sources(gain)
        if self._infects(gain):
            return "contact"
        if not carriers:
            return "contact" if factors_in(gain, self.uninfected) else "transition"
        if carriers == {state} and self._is_reservoir(state):
            return "shedding"
        if self._is_crowded_growth(gain):
            return "birth"
        if factors_in(gain, self.uninfected):
            return "transition" if sources else "contact"
        if len(carriers) > 1 or sp.diff(gain, symbol(*carriers)).subs(symbol(*carriers), 0) == 0:
            return "transition"  # of second order, so it has no part in R0
        returns = bool(carriers & self._downstream(state))
        if self._is_birth(gain, returns):
            return "birth"
        if sources & self.infected:
            return "shedding" if self._is_reservoir(state) else "transition"
        return "unsure" if returns else "shedding"

    def _is_crowded_growth(self, gain: sp.Expr) -> bool:
        """Whether a gain is logistic growth shared with the uninfected: r I (1 - (S + I)/K)."""
        room = factors_in(gain, self.uninfected)
        return bool(room) and any(
            factor > 0 and factors_in(term, self.term_table.states) == room | {state}
            for state in self.uninfected - room
            for term, factor in self.term_table.rows.get(state, {}).items()
            if room.isdisjoint(self.term_table.rows)
        )

    def _is_birth(self, gain: sp.Expr, returns: bool) -> bool:
        """Whether a gain is taken out of the uninfected births, or has their rate."""
        rows, names = self.term_table.rows, self.term_table.rate_names(gain)
        if names and sum(rows[state].get(gain, 0) for state in self.infected) <= 0:
            return False
        return any(
            state in self.term_table.sources(gain)
            or (rates & names and (returns or rows[state].get(gain, 0) < 0))
            for state, rates in self.births.items()
        )

    def _is_reservoir(self, state: str) -> bool:
        """Whether other infected states feed `state` without contact, at no loss to them."""
        fed = [gain for gain in self.gains[state] if factors_in(gain, self.infected) != {state}]
        return (
            bool(fed)
            and not any(map(self._infects, self.gains[state]))
            and not any(
                factors_in(gain, self.uninfected)
                or any(row.get(gain, 0) < 0 for row in self.term_table.rows.values())
                for gain in fed
            )
        )

    def _downstream(self, start: str) -> set[str]:
        """The state, and the infected states that it feeds without a contact."""
        reached = [start]
        for source in reached:
            reached += [
                state
                for state, gains in self.gains.items()
                if state not in reached
                and any(factors_in(gain, self.term_table.states) == {source} for gain in gains)
            ]
        return set(reached)


def _birth_rates(items: Items, infected: tuple[str, ...]) -> dict[str, set[str]]:
    """The parameters in the births of each uninfected state that has any.

    Births come from nowhere, from the state itself, or from the uninfected at no loss to them.
    """
    states = tuple(state for state, _ in items)
    term_table = TermTable(dict(items), states)
    found: dict[str, set[str]] = {}
    for state, equation in items:
        for piece in _as_written(equation, states) if state not in infected else ():
            factor, term = piece.as_coeff_Mul()
            parents = factors_in(term, states)
            moved = any(term_table.sources(part) - {state} for part in terms(term))
            if factor > 0 and parents.isdisjoint(infected) and not (parents and moved):
                found.setdefault(state, set()).update(term_table.rate_names(term))
    return found


def _as_written(expression: sp.Expr, states: tuple[str, ...]) -> Iterator[sp.Expr]:
    """The terms of an expression, with no bracket of parameters opened and nothing cancelled.

    Births at the death rate would otherwise vanish from μ (S + I) - μ S.
    """
    if expression.is_Add and names_in(expression).intersection(states):
        for part in expression.args:
            yield from _as_written(part, states)
        return
    factors = sp.Mul.make_args(expression)
    for i, bracket in enumerate(factors):
        if bracket.is_Add and names_in(bracket).intersection(states):
            for part in bracket.args:
                yield from _as_written(sp.Mul(*factors[:i], part, *factors[i + 1 :]), states)
            return
    yield expression
