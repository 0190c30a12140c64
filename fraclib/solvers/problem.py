"""`Problem`, which every method is given, and `SolverError`, by which it fails."""

from dataclasses import dataclass, field
from typing import Any

from ..checks import Array
from ..operators import Operator
from .system import Stats, System


class SolverError(RuntimeError):
    """A solve that could not reach the end of its span.

    Args:
        t: The time that it reached.
        cause: Why it stopped.
        remedy: What to try.

    Example:
        >>> try:
        ...     fl.solve(lambda t, y: y**2, (0, 2), 1)  # y = 1/(1 - t)
        ... except fl.SolverError as error:
        ...     print(round(error.t, 3))
        1.0
    """

    def __init__(self, t: float, cause: str, remedy: str) -> None:
        super().__init__(t, cause, remedy)
        self.t, self.cause, self.remedy = t, cause, remedy

    def __str__(self) -> str:
        return f"the solve stopped at t = {self.t:.6g}: {self.cause}. {self.remedy}."


@dataclass(frozen=True)
class Problem:
    """D y = f(t, y) on [start, end], with every input already checked.

    `default_atol` says that the caller set no `atol`, so that the solver may move it.
    `own_weights` holds (a, b, β) for each entry of an ensemble whose members differ in order.
    """

    system: System
    operator: Operator
    start: float
    end: float
    y0: Array
    rtol: float
    atol: Array
    max_steps: int
    t_eval: Array | None
    default_atol: bool = False
    stats: Stats = field(default_factory=Stats)
    own_weights: Array | None = None

    @property
    def weights(self) -> tuple[Any, Any, Any]:
        """(a, b, β): three floats, or three arrays with a value for each entry of the state."""
        a, b, beta = self.operator.weights if self.own_weights is None else self.own_weights
        return a, b, beta

    @property
    def span(self) -> float:
        return self.end - self.start
