"""Subpopulations, such as hosts and vectors, and which of their states are never-infected."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...models.flow_graph import FlowGraph
from ..symbolic import names_in

Links = Collection[tuple[str, str]]  # each from one state to another


@dataclass(frozen=True)
class Group:
    """A set of states that exchange people, such as the hosts or the vectors.

    The `past` members are infected or have been. The `naive` are susceptible and have not.
    """

    members: tuple[str, ...]
    naive: tuple[str, ...]
    past: tuple[str, ...]


def components(states: Iterable[str], links: Links, connection: str = "weak") -> list[list[str]]:
    """The sets of states that `links` connect, each in the order of `states`."""
    place = {state: i for i, state in enumerate(states)}
    ends = np.array([(place[a], place[b]) for a, b in links], dtype=np.int32).reshape(-1, 2)
    matrix = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(place), len(place)))
    found: dict[int, list[str]] = {}
    for state, label in zip(
        place, connected_components(matrix, connection=connection)[1], strict=True
    ):
        found.setdefault(label, []).append(state)
    return [*found.values()]


def reached(starts: Iterable[str], links: Links) -> set[str]:
    """The states to which `links` lead from `starts`, and those themselves."""
    following: dict[str, list[str]] = {}
    for a, b in links:
        following.setdefault(a, []).append(b)
    found = [*starts]
    for state in found:
        found += following.pop(state, [])
    return set(found)


def transfers(graph: FlowGraph, among: Collection[str]) -> Links:
    """The pairs of states, of those given, between which people move."""
    return {
        (e.source, e.target)
        for e in graph.edges
        if e.source
        and e.target
        and e.source in e.factors
        and e.source in among
        and e.target in among
    }


@lru_cache(maxsize=128)
def find_groups(graph: FlowGraph, people: tuple[str, ...]) -> list[Group]:
    """The groups among the states that count `people`."""
    links, sick = transfers(graph, set(people)), graph.infected
    susceptible = {
        state
        for state in set(people) - sick
        if any(state in e.factors and e.factors & sick for e in graph.out_of[state])
    }
    # Those open to reinfection are not naive: the susceptible become them and never return.
    cycle = {s: i for i, part in enumerate(components(people, links, "strong")) for s in part}
    later = reached(susceptible, links)
    no_way_back = reached((b for a, b in links if a in later and cycle[a] != cycle[b]), links)
    reinfected = no_way_back & {b for a, b in links if a in sick}
    spared = reached(susceptible - reinfected, [link for link in links if sick.isdisjoint(link)])
    subtracted = set().union(*(names_in(e.remainder) for e in graph.from_remainders))
    past_if_reduced = reached(sick, links) & subtracted  # its susceptible are whoever is left

    found = []
    for members in components(people, links):
        naive = tuple(s for s in members if s in susceptible and s in spared)
        past = (s for s in members if s not in spared and (naive or s in past_if_reduced))
        found.append(Group(tuple(members), naive, tuple(past)))
    return found
