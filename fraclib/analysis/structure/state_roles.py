"""Classifying states as people, counters, running totals, or others such as a viral load."""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from ...models import Model
from ...models.expressions.parser import multiplied_out, symbol, terms
from ..symbolic import accumulating_states, factors_in, names_in, unmatched_gains
from .groups import find_groups
from .transfers import Items, TermTable, with_remainders

ROUNDING = 0.01  # papers round a total, or add the first cases to it, by up to this share


def counters(model: Model) -> list[str]:
    """The states that only count a flow, such as cumulative cases.

    A counter appears in no equation, and is either declared auxiliary or gains flows that balance
    without it. It may count a share of a flow, such as the cases that are reported.
    """
    accumulating = accumulating_states(model)
    if not accumulating:
        return []
    kept = {s: e for s, e in model.equations.items() if s not in model.auxiliary}
    term_table = TermTable(kept, model.states)

    def is_complete(term: sp.Expr, factor: sp.Expr, rows: list[dict[sp.Expr, sp.Expr]]) -> bool:
        """Whether the other `rows` balance the flow that a counter's term counts."""
        flows = [
            flow
            for row in rows
            for flow in row
            if term_table.is_multiple(term, flow) and names_in(term / flow).isdisjoint(model.states)
        ]
        closest = max((len(names_in(flow)) for flow in flows), default=0)
        changes = [
            [sp.sign(factor) * row.get(flow, 0) for row in rows]
            for flow in flows
            if len(names_in(flow)) == closest
        ]
        # A virus and the cell that it enters are both lost, for one infected cell.
        return any(sum(c for c in change if c > 0) >= -min(change) for change in changes)

    found: list[str] = []
    for state in sorted(accumulating, key=model.initial.__getitem__):  # a counter starts lowest
        others = [row for s, row in term_table.rows.items() if s != state and s not in found]
        own = term_table.rows.get(state, {})
        if state not in kept or (own and all(is_complete(*pair, others) for pair in own.items())):
            found.append(state)
    return found


def running_totals(model: Model) -> dict[str, tuple[str, ...]]:
    """{N: the states that it sums} for each divisor N that has an equation of its own.

    Its equation is the sum of theirs, and so is its initial value. It may leave out the dead.
    """
    every = {term for equation in model.equations.values() for term in terms(equation)}
    factors = {factor for term in every for factor in sp.Mul.make_args(term)}
    divisors = [s for s in model.states if 1 / symbol(s) in factors and s not in model.infected]
    if not divisors:
        return {}
    left_out = {*divisors, *model.auxiliary, *counters(model)}
    items = tuple(item for item in model.equations.items() if item[0] not in left_out)
    accumulating = accumulating_states(model)

    def is_total(state: str, members: tuple[str, ...]) -> bool:
        change = sp.Add(*(model.equations[s] for s in members))
        gap = multiplied_out(change - model.equations[state])
        gap = multiplied_out(gap.xreplace({symbol(state): sp.Add(*map(symbol, members))}))
        size = sum(model.initial[s] for s in members)
        return gap == 0 and math.isclose(model.initial[state], size, rel_tol=ROUNDING)

    found: dict[str, tuple[str, ...]] = {}
    for group in find_groups(items, model.states, model.infected) if items else []:
        ends = [state for state in group.members if state in accumulating]
        for dead in ([], *([state] for state in ends), ends):
            members = tuple(state for state in group.members if state not in dead)
            found |= {s: members for s in divisors if s not in found and is_total(s, members)}
    return found


def population_states(model: Model) -> list[str]:
    """The states that count people: not auxiliary, nor counters, totals or viral loads."""
    left_out = {*model.auxiliary, *counters(model), *running_totals(model)}
    equations = {s: e for s, e in model.equations.items() if s not in left_out}
    if not equations:
        return []
    loads = _possible_non_hosts(tuple(equations.items()), model.states, model.infected)
    if loads:
        surplus = {term.as_coeff_Mul()[1] for _, term in unmatched_gains(model, equations)}
        loads = {state: gains for state, gains in loads.items() if gains <= surplus}
    return [state for state in equations if state not in loads] or list(equations)


@lru_cache(maxsize=128)
def _possible_non_hosts(
    items: Items, states: tuple[str, ...], infected: tuple[str, ...]
) -> dict[str, set[sp.Expr]]:
    """States that may be a virus or an immune response, each with its gains from other states.

    Other states feed such a state without losing anything. It flows to no state of people, and
    decays at a rate that none of those has. So states that flow into each other or decay at the
    same rate are classified together.
    """
    rows = {state: terms(equation) for state, equation in items}
    decay = {
        state: {term / symbol(state) for term, factor in row.items() if factor < 0}
        for state, row in rows.items()
    }
    remainders = with_remainders(items)[0]

    def has_one_source(term: sp.Expr) -> bool:
        """Not so the entry of a virus into a cell, by which both are lost."""
        return sum(1 for row in rows.values() if row.get(term, 0) < 0) == 1

    def are_linked(a: str, b: str) -> bool:
        exchange = any(
            factor * rows[b].get(term, 0) < 0 and has_one_source(term)
            for term, factor in rows[a].items()
        )
        return exchange or bool(decay[a] & decay[b])

    def catches_it(state: str) -> bool:
        others = rows.keys() - {state}
        return state in infected and any(
            factor > 0
            and factors_in(term, others)
            and (factors_in(term, others - set(infected)) or term not in rows[state])
            for term, factor in terms(remainders[state]).items()
        )

    links = np.array([[are_linked(a, b) for b in rows] for a in rows])
    count, labels = connected_components(links, directed=False)
    found: dict[str, set[sp.Expr]] = {}
    for label in range(count):
        members = {state for state, own in zip(rows, labels, strict=True) if own == label}
        total = terms(sp.Add(*(equation for state, equation in items if state in members)))
        fed = {t for t, factor in total.items() if factor > 0 and factors_in(t, states) - members}
        if fed and all(decay[state] and not catches_it(state) for state in members):
            found |= dict.fromkeys(members, fed)
    return found
