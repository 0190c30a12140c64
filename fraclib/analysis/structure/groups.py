"""Subpopulations, such as hosts and vectors, and which of their states are never-infected."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from ..symbolic import factors_in, names_in
from .transfers import Items, TermTable, with_remainders


@dataclass(frozen=True)
class Group:
    """A set of states that exchange people, such as the hosts or the vectors.

    The `past` members are infected or have been. The `naive` are susceptible and have not.
    """

    members: tuple[str, ...]
    naive: tuple[str, ...]
    past: tuple[str, ...]


@lru_cache(maxsize=128)
def find_groups(items: Items, states: tuple[str, ...], infected: tuple[str, ...]) -> list[Group]:
    """The groups among the states of `items`, which are the `states` that count people."""
    term_table, names = TermTable(dict(items), states), np.array([state for state, _ in items])
    links = np.zeros((len(names), len(names)))  # 1 at [i, j] where people move from i to j
    for j, row in enumerate(term_table.rows.values()):
        for gain in (term for term, factor in row.items() if factor > 0):
            origins = term_table.sources(gain) & factors_in(gain, states)
            links[np.isin(names, list(origins)), j] = 1

    def is_exposed(state: str, term: sp.Expr, factor: sp.Expr) -> bool:
        curved = any(names_in(f).intersection(infected) for f in term.atoms(sp.Function))
        meets = curved or (factor < 0 and factors_in(term, infected))
        return bool(meets and state in factors_in(term, states))

    sick = np.isin(names, infected)
    exposed = [
        any(is_exposed(s, *pair) for pair in row.items()) for s, row in term_table.rows.items()
    ]
    susceptible = np.array(exposed, dtype=bool) & ~sick
    reaches = np.isfinite(shortest_path(links))
    # Those open to reinfection are not naive: the susceptible become them and never return.
    follows_infection = reaches[sick].any(axis=0)
    no_way_back = (reaches & ~reaches.T)[susceptible].any(axis=0)
    recovered = links[sick].any(axis=0)
    reinfected = susceptible & recovered & no_way_back
    healthy = np.isfinite(shortest_path(links * np.outer(~sick, ~sick)))
    spared = healthy[susceptible & ~reinfected].any(axis=0)
    subtracted = set().union(*map(names_in, with_remainders(items)[1].values()))

    count, labels = connected_components(links, directed=False)
    found = []
    for member in (labels == label for label in range(count)):
        naive, past = member & susceptible & spared, member & ~spared
        if not naive.any():  # a reduced model's susceptible are whoever is left
            past &= follows_infection & np.isin(names, [*subtracted])
        found.append(Group(*(tuple(names[chosen].tolist()) for chosen in (member, naive, past))))
    return found
