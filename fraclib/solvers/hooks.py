"""Where delays and ensembles attach to the default method. A plain solve uses these defaults."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..checks import Array


class Hooks:
    """What a system is told as a solve advances. `delays.hooks` fills these in."""

    couples_stages = False  # whether f at one stage of a step can depend on y at the others

    def on_start(self, stepper: Any, stops: list[float], breakpoints: Sequence[float]) -> None:
        """A `Collocation` stepper begins. Times may be inserted in `stops`, which is sorted."""

    def on_breakpoint(self, t: float, h: float) -> bool:
        """The solve has reached a stop. Return whether the planned step size `h` still suits."""
        return False

    def on_restart(self, origin: float) -> None:
        """The clock restarts at `origin`, where y may jump."""

    def on_stop(self, stop: float) -> None:
        """The next stop is `stop`."""

    def on_step(self, clock: float, h: float, power: float, y: Array, stages: int) -> None:
        """A step of size `h` is tried from `y`. Its stages are a polynomial in t^power."""

    def on_iterate(self, y: Array) -> None:
        """Newton's method is about to evaluate f at the stages `y`."""

    def on_accept(self, y: Array) -> None:
        """The step is accepted, with the stages `y`."""

    def fast_changes(self, start: float, end: float) -> tuple[Array, Array] | None:
        """The times within a step at which f may change fast, and the time scale of each."""
        return None

    def damps_instability(self, stepper: Any, step: Any) -> bool:
        """Whether `step`, which meets the tolerance, is too long to show an unstable mode."""
        return False

    def feedback_jacobians(self, jacobians: Callable[[], Array]) -> Array | None:
        """`jacobians()` with all feedback included, or None if a step's own already have it."""
        return None


class Policy:
    """What to do about a member that needs short steps or fails. See `ensemble.policy`.

    A single solve has one member, which is never dropped. Masks have an entry for each member.
    """

    active: Array = np.ones(1, dtype=bool)
    dropped_entries: Array | None = None  # a mask over the entries of the state

    def charge(self, demanding: Array) -> bool:
        """Note that these members forced a shorter step. Return whether any was dropped."""
        return False

    def charge_attempt(self, errors: Array | None, worst: float) -> bool:
        """`charge` the members that limit the step just tried. No `errors` if Newton failed."""
        return False

    def drop(self, members: Array) -> bool:
        """Leave these members to be solved separately. Return whether that is possible."""
        return False

    def give_up(self) -> None:
        """Abort, if the members can be solved separately instead."""


SINGLE = Policy()
