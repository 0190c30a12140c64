"""Solving many copies of a model that differ only in their values, as one ensemble."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..operators import Operator
from ..solvers import Solution
from ..solvers.ensemble.solve import Member, solve_ensemble
from ..solvers.ensemble.system import EnsembleAborted, EnsembleSystem
from .expressions.compiled import Compiled, Equations
from .model import Model

Job = tuple[Model, Operator]


class EnsembleEquations(EnsembleSystem):
    """One model's equations at several sets of parameter values, evaluated on arrays."""

    def __init__(self, systems: Sequence[Equations]) -> None:
        super().__init__(systems[0].names, len(systems))
        self._systems, self.code = systems, systems[0].code
        self.may_pulse = self.code.may_pulse
        self._stack_values()

    def _stack_values(self) -> None:
        self._values = np.array([system._values for system in self._systems]).T.copy()

    def checked(self, change: Any) -> dict[str, float]:
        checked = [system.checked(change) for system in self._systems]  # each may refuse it
        return checked[0]

    def apply(self, change: Mapping[str, float]) -> None:
        self._systems = [copy.copy(system) for system in self._systems]
        try:
            for system in self._systems:
                system.apply(change)
        except ValueError:  # one member's formula has no value, which it must report alone
            raise EnsembleAborted from None
        self._stack_values()

    def _evaluate(self, function: Compiled, t: Any, y: Array) -> Array:
        times, states = np.asarray(t).reshape(len(y), -1), y.reshape(len(y), -1, self.members)
        return function.on_ensemble(times, states, self._values, self.active)

    def _rates(self, t: Any, y: Array) -> Array:
        return self._evaluate(self.code.rates, t, y)

    def _jacobians(self, t: Any, y: Array) -> Array:
        return self._evaluate(self.code.jacobian, t, y)


class _Group(NamedTuple):
    """Jobs that can share their steps: the solver's options, and the members by job number."""

    options: dict[str, Any]
    members: dict[int, Member]


def solve_in_batches(
    jobs: Sequence[Job], t_span: ArrayLike, options: Mapping[str, Any], unit: int = 1
) -> list[Solution | None]:
    """Solve jobs as ensembles. A job that must be solved separately gets None.

    Jobs share an ensemble if they have the same equations and breakpoints. Their operators may
    differ, but not in their convention at the start. Where f has a delay, or jumps as a state
    crosses a threshold, each job needs short steps at different times, so it is left out. Batches
    hold multiples of `unit` jobs.
    """
    groups: dict[tuple[Any, ...], _Group] = {}
    for i, (model, operator) in enumerate(jobs):
        if len(getattr(operator, "orders", ())) != 1 or model.delays:
            continue
        try:
            system, initial, own_options = model._solver_arguments(t_span, operator, options)
        except (TypeError, ValueError):  # it reports its own error when it is solved alone
            continue
        code = cast(Equations, system).code
        if not code.has_threshold:
            breakpoints = np.asarray(own_options.get("breakpoints", ()), dtype=object).ravel()
            key = code, operator.continuous, *breakpoints
            group = groups.setdefault(key, _Group(own_options, members={}))
            group.members[i] = Member(system, initial, operator)
    solutions: list[Solution | None] = [None] * len(jobs)
    for shared_options, members in groups.values():
        found = solve_ensemble(
            list(members.values()), EnsembleEquations, t_span, shared_options, unit
        )
        for i, solution in zip(members, found, strict=True):
            solutions[i] = solution
    return solutions
