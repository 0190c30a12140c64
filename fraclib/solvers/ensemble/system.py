"""A batch: members that share their equations and their steps, and who among them must leave.

The solver sees one long system. State i of member j is entry i × members + j of its vector, and a
Jacobian has shape (states, states, members), since members do not affect each other.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...checks import Array
from ..system import Stats, System

OVERHEAD = 2.5  # what a step costs the smallest batch, in steps of one member alone
PER_STEP = 12  # members that add as much to the cost of a step as a whole step alone costs
FRESH_START = 15  # steps, about, that a member repeats when it leaves and begins again


class EnsembleAborted(Exception):
    """The batch is not worth finishing. Its members are solved in smaller ones, or alone."""


class EnsembleSystem(System):
    """A system of several members. Those no longer `active` have rates and Jacobians of zero.

    All must take the step that the most demanding member needs. So each step's cost is charged to
    the members that called for it, and one leaves once that exceeds what it would cost alone.
    However the members differ, the whole then costs little more than solving each by itself.
    """

    def __init__(self, names: tuple[str, ...], members: int) -> None:
        self.names, self.members = names, members
        self.active = np.ones(members, dtype=bool)
        self._debts = np.zeros(members)  # in the cost of one step alone
        self._step_cost = OVERHEAD + members / PER_STEP
        self.stats = Stats()  # of each member

    @abstractmethod
    def _rates(self, t: Any, y: Array) -> Array:
        """f, of shape (points, states, members). The times `t` may differ by member."""

    @abstractmethod
    def _jacobians(self, t: Any, y: Array) -> Array:
        """∂f/∂y, of shape (points, states × states, members)."""

    def rates(self, t: Any, y: Array) -> Array:
        self.stats.nfev += len(y)
        return self._rates(t, y).reshape(y.shape)

    def jacobians(self, t: Any, y: Array, f: Array) -> Array:
        self.stats.njev += len(y)
        return self._jacobians(t, y).reshape(len(y), len(self.names), len(self.names), -1)

    def copy(self) -> System:
        return self  # a batch is solved once, and its caller asks who stayed active

    def charge(self, demanding: Array) -> Array | None:
        demanding = demanding & self.active
        share = self._step_cost / max(demanding.sum(), 1)
        self._debts[demanding] += max(share - 1, 0)
        return self.dismiss(self._debts > FRESH_START)

    def dismiss(self, leaving: Array) -> Array | None:
        leaving = leaving & self.active
        if not leaving.any():
            return None
        self.active = self.active & ~leaving
        if self.active.sum() < self._step_cost:
            raise EnsembleAborted
        self.gone = np.tile(~self.active, len(self.names))
        return self.gone


Abandoned, Batch = EnsembleAborted, EnsembleSystem  # until the models use the new names
EnsembleSystem.aboard = property(lambda self: self.active)  # type: ignore[attr-defined]
