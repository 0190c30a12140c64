"""The stepper of an ensemble, and its policy: which members to drop and solve separately."""

import math
import weakref
from typing import Any, cast

import numpy as np

from ...checks import Array
from ..collocation import Collocation
from ..hooks import Policy
from ..newton import NOISE, NewtonMatrix, SimplifiedNewton
from ..problem import Problem
from ..step_control import MAX_STRIDE
from ..tableau import Tableau
from ..tolerance import AbsoluteTolerance
from .system import EnsembleAborted, EnsembleSystem

OVERHEAD = 2.5  # what a step costs the smallest ensemble, in steps of one member alone
PER_STEP = 12  # members that add as much to the cost of a step as a whole step alone costs
RESTART_COST = 15  # steps, about, that a dropped member repeats when it begins again
DEMANDING = 1e-3  # of the worst error: such a member could not take a step twice as long either


class EnsembleCollocation(Collocation):
    """The stepper of an ensemble, whose members take a common step size."""

    def __init__(self, problem: Problem, atol: AbsoluteTolerance) -> None:
        super().__init__(problem, atol)
        self.policy = EnsemblePolicy(self)

    def zero_dropped(self) -> None:
        """Zero the state and memory of the dropped members."""
        if (entries := self.policy.dropped_entries) is not None:
            self.y, self.f, self._slope = np.where(entries, 0, [self.y, self.f, self._slope])
            self._memory.zero(entries)

    def _start_values(self, t: float) -> None:
        super()._start_values(t)
        self.policy.drop(~np.isfinite(self.member_max(self.f)))
        self.zero_dropped()  # the jump has also moved those that were dropped during it

    def _first_guess(self, tableau: Tableau, h: float, times: Any) -> Array:
        return self.y + np.zeros((self.stages, 1))

    def _kind_of_matrix(self) -> type[NewtonMatrix]:
        return SimplifiedNewton

    def can_check_defect(self) -> bool:
        return self.has_one_order  # otherwise each member has its own nodes in the first step


class EnsemblePolicy(Policy):
    """Drops the members that force small steps.

    All must take the step that the most demanding member needs. So each step's cost is charged to
    the members that called for it, and one is dropped once that exceeds what it would cost alone.
    However the members differ, the whole then costs little more than solving each by itself.
    """

    def __init__(self, stepper: EnsembleCollocation) -> None:
        self._stepper = weakref.proxy(stepper)  # a cycle would keep each batch's arrays alive
        self._system = cast(EnsembleSystem, stepper.system)
        self.active = self._system.active
        self._charges = np.zeros(stepper.members)  # in the cost of one step alone
        self._step_cost = OVERHEAD + stepper.members / PER_STEP

    def charge(self, demanding: Array) -> bool:
        demanding = demanding & self.active
        share = self._step_cost / max(demanding.sum(), 1)
        self._charges[demanding] += max(share - 1, 0)
        too_costly = self.active & (self._charges > RESTART_COST)
        return bool(too_costly.any()) and self.drop(too_costly)

    def charge_attempt(self, errors: Array | None, worst: float) -> bool:
        stepper = self._stepper
        if stepper.failure is not None:
            sizes = stepper.member_max(stepper.failure.sizes)
            if not math.isfinite(sizes.max()):
                return self.charge(~np.isfinite(sizes))
            return self.charge(sizes >= max(DEMANDING * sizes.max(), NOISE))
        if errors is not None and worst > MAX_STRIDE**-stepper.stages:
            return self.charge(~(stepper.member_max(errors) < DEMANDING * worst))
        return False

    def drop(self, members: Array) -> bool:
        if (members & self.active).any():
            self.active = self._system.active = self.active & ~members
            if self.active.sum() < self._step_cost:
                self.give_up()
            self.dropped_entries = np.tile(~self.active, len(self._system.names))
            self._stepper.zero_dropped()
        return True

    def give_up(self) -> None:
        raise EnsembleAborted
