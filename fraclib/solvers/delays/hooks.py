"""The hooks by which a solve with delays records its past and finds its discontinuities."""

from collections.abc import Callable, Sequence

from ...checks import Array
from ..collocation import RESOLUTION, Collocation, Step
from ..hooks import Hooks
from .discontinuities import PropagatedDiscontinuities
from .history import DelayHistory
from .stability import damps_instability


class DelayHooks(Hooks):
    """Keeps `history` in step with the solve."""

    couples_stages = True  # in a step that is longer than a delay

    def __init__(self, history: DelayHistory) -> None:
        self._history = history

    def on_start(
        self, stepper: Collocation, stops: list[float], breakpoints: Sequence[float]
    ) -> None:
        self._propagated = PropagatedDiscontinuities(self._history, stepper, stops, breakpoints)

    def on_breakpoint(self, t: float, h: float) -> bool:
        return self._propagated.arrive(t, h)

    def on_restart(self, origin: float) -> None:
        self._history.restart(origin)

    def on_stop(self, stop: float) -> None:
        self._history.set_stop(stop)

    def on_step(self, clock: float, h: float, power: float, y: Array, stages: int) -> None:
        self._history.open_step(clock, h, power, y, stages)

    def on_iterate(self, y: Array) -> None:
        self._history.set_stages(y)

    def on_accept(self, y: Array) -> None:
        self._history.accept(y)

    def fast_changes(self, start: float, end: float) -> tuple[Array, Array]:
        """Short steps in the past show where a state changed fast, and a delay brings that back."""
        return self._history.delayed_steps(start, end, RESOLUTION)

    def damps_instability(self, stepper: Collocation, step: Step) -> bool:
        return self._history.overlaps(step.t[-1]) and damps_instability(stepper, step)

    def feedback_jacobians(self, jacobians: Callable[[], Array]) -> Array:
        """Growth may come through the delayed terms alone, so those are taken as undelayed."""
        with self._history.as_present():
            return jacobians()
