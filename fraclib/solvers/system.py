"""`System`: the right-hand side f and its Jacobian, evaluated at several times in one call."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array
from .hooks import Hooks
from .linalg import SMALL, finite

DIFFERENCE = 1.5e-8  # the square root of round-off balances a forward difference's two errors
LONGEST_SHIFT = 1e-4  # of a small state: f may bend on the state's own scale, as log(y) does
SUM_ROUND_OFF = 1e-14  # of the terms of a rate: a smaller change in it may be round-off
SPLIT_COMPLEX = "Solve for the real and imaginary parts as separate states"


class System(ABC):
    """f and its Jacobian. For k times, `y` has shape (k, n).

    `may_pulse` is false where f is known to have no narrow pulse. `members` is above 1 only in an
    ensemble, and `hooks` do something only where there are delays.
    """

    names: tuple[str, ...]
    may_pulse = True
    has_delays = False
    members = 1
    hooks = Hooks()
    _atol: Array | float = math.inf

    @abstractmethod
    def rates(self, t: Sequence[float], y: Array) -> Array:
        """f, of shape (k, n)."""

    @abstractmethod
    def jacobians(self, t: Sequence[float], y: Array, f: Array) -> Array:
        """∂f/∂y, of shape (k, n, n), given f at the same points."""

    @abstractmethod
    def checked(self, change: Any) -> Any:
        """New parameters in the form that `apply` takes, or an error that says what is wrong."""

    @abstractmethod
    def apply(self, change: Any) -> None:
        """Use new parameters from now on."""

    def event_args(self) -> tuple[Any, ...]:
        """What an event function takes after t and y."""
        return ()

    def copy(self) -> "System":
        """A system that later changes to this one leave alone."""
        return copy.copy(self)

    def with_history(self, history: Any, y0: Array, span: tuple[float, float]) -> "System":
        """The system for one solve over `span`, given the argument `history` of `solve`."""
        if history is not None:
            raise ValueError("history applies only to equations with delays, and these have none")
        return self

    def set_atol(self, atol: Array) -> None:
        """Set the size below which each state is negligible, so differences resolve the rest."""
        self._atol = atol

    def stage_coupling(self, t: Sequence[float], y: Array, f: Array) -> Array | None:
        """The part of ∂f/∂y over a step's stages that `jacobians` omits, as (k n, k n), if any."""
        return None

    def rate(self, t: float, y: Array) -> Array:
        """f at one point."""
        return self.rates([t], y[None])[0]

    def jacobian(self, t: float, y: Array, f: Array) -> Array:
        """∂f/∂y at one point."""
        return self.jacobians([t], y[None], f[None])[0]

    def finite_jacobian(self, t: float, y: Array, f: Array) -> Array:
        """∂f/∂y at one point as (states, states, members), with zeros where it is undefined."""
        found = finite(self.jacobian(t, y, f))
        return found.reshape(len(found), len(found), -1)

    def differences(self, t: float, y: Array, f: Array) -> Array:
        """∂f/∂y at one point, by forward differences."""
        return self._differences([t], y[None], f[None])[0]

    def _differences(self, t: Sequence[float], y: Array, f: Array) -> Array:
        size = np.abs(y)
        largest = size.max(axis=1, keepdims=True)
        shifts = DIFFERENCE * np.maximum(size, np.where(largest > 0, SMALL * largest, 1.0))
        jacobians = self._slopes(t, y, f, shifts, slice(None))
        short = np.minimum(shifts, LONGEST_SHIFT * size + self._atol)
        tiny = np.flatnonzero(((short < shifts) & (size > 0)).any(axis=0))
        if len(tiny):
            # A shorter shift follows a bend on a tiny state's own scale, but is lost in a sum with
            # large terms. So it overrules the usual one only by more than their round-off.
            short = np.where(size > 0, short, shifts)[:, tiny]
            usual, close = jacobians[:, :, tiny], self._slopes(t, y, f, short, tiny)
            terms = np.abs(f)[:, :, None] + np.abs(finite(jacobians)) @ size[:, :, None]
            agree = np.abs(close - usual) * short[:, None] <= SUM_ROUND_OFF * terms
            jacobians[:, :, tiny] = np.where(agree, usual, close)
        return jacobians

    def _slopes(self, t: Sequence[float], y: Array, f: Array, shifts: Array, states: Any) -> Array:
        """The Jacobians' columns for `states`, each from its column of `shifts`."""
        shifted = y[:, None] + shifts[:, :, None] * np.eye(y.shape[1])[states]
        return (self._in_groups(t, shifted) - f[:, None]).transpose(0, 2, 1) / shifts[:, None]

    def _in_groups(self, t: Sequence[float], y: Array) -> Array:
        """f at several points for each time. `y` has shape (times, points, n)."""
        times = [time for time in t for _ in range(y.shape[1])]
        return self.rates(times, y.reshape(len(times), -1)).reshape(*y.shape[:2], -1)


class Function(System):
    """A user's f(t, y, *args), with the conventions of scipy.integrate.solve_ivp."""

    def __init__(
        self, f: Callable[..., Any], size: int, args: Any, jac: Any, vectorized: bool
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function f(t, y), not {type(f).__name__}")
        self.names = tuple(f"y[{i}]" for i in range(size))
        self.f, self.jac, self.vectorized = f, jac, vectorized
        self.args = self.checked(() if args is None else args)

    def checked(self, change: Any) -> tuple[Any, ...]:
        if isinstance(change, np.ndarray) and change.ndim:  # SciPy unpacks an array too
            return tuple(change)
        if not isinstance(change, tuple | list):
            raise TypeError(f"the arguments of f must be a tuple; write ({change!r},)")
        return tuple(change)

    def apply(self, change: tuple[Any, ...]) -> None:
        self.args = change

    def event_args(self) -> tuple[Any, ...]:
        return self.args

    def rates(self, t: Sequence[float], y: Array) -> Array:
        # f may write to its argument or return the same buffer each time, hence the copies.
        points = y[:, :, None].copy() if self.vectorized else y.copy()
        f, args = self.f, self.args
        values = [np.array(f(time, point, *args)) for time, point in zip(t, points, strict=True)]
        return shaped(values, (len(self.names),), "f")

    def jacobians(self, t: Sequence[float], y: Array, f: Array) -> Array:
        if self.jac is None:
            return self._differences(t, y, f)
        matrices = [
            self.jac(time, point, *self.args) if callable(self.jac) else self.jac
            for time, point in zip(t, y.copy(), strict=True)
        ]
        dense = [m.toarray() if hasattr(m, "toarray") else m for m in matrices]
        return shaped(dense, (y.shape[1], y.shape[1]), "jac")

    def _in_groups(self, t: Sequence[float], y: Array) -> Array:
        if not self.vectorized:
            return super()._in_groups(t, y)
        groups = zip(t, y, strict=True)
        values = [np.array(self.f(time, points.T.copy(), *self.args)) for time, points in groups]
        return shaped(values, y[0].T.shape, "the vectorized f").transpose(0, 2, 1)


def shaped(values: list[Any], shape: tuple[int, ...], name: str) -> Array:
    """What a user's function returned at each point, as floats of shape (points, *shape)."""
    array = np.array(values)
    if array.dtype.kind not in "fiub":
        message = f"{name} must return real numbers, but returned {values[0]!r}"
        raise ValueError(f"{message}. {SPLIT_COMPLEX}" if array.dtype.kind == "c" else message)
    if array.shape[1:] != shape and array[0].squeeze().shape != np.empty(shape).squeeze().shape:
        raise ValueError(
            f"{name} returned shape {array.shape[1:]}, but y0 has length {shape[0]}, "
            f"so it must return shape {shape}"
        )
    return array.astype(float, copy=False).reshape(-1, *shape)


class Wrapper(System):
    """A system that wraps an `inner` one, and leaves the parameters to it."""

    def __init__(self, inner: System) -> None:
        self.inner, self.names, self.may_pulse = inner, inner.names, inner.may_pulse
        self.hooks = inner.hooks

    def checked(self, change: Any) -> Any:
        return self.inner.checked(change)

    def apply(self, change: Any) -> None:
        self.inner.apply(change)

    def event_args(self) -> tuple[Any, ...]:
        return self.inner.event_args()

    def copy(self) -> System:
        twin = copy.copy(self)
        twin.inner = self.inner.copy()
        return twin

    def set_atol(self, atol: Array) -> None:
        self.inner.set_atol(atol[: len(self.inner.names)])


@dataclass
class Stats:
    """Counts of evaluations of f, of Jacobians and of factorisations, under SciPy's names."""

    nfev: int = 0
    njev: int = 0
    nlu: int = 0


class Counted(Wrapper):
    """A system that adds its evaluations, and those of its copies, to `stats`."""

    def __init__(self, inner: System, stats: Stats) -> None:
        super().__init__(inner)
        self._stats = stats

    def rates(self, t: Sequence[float], y: Array) -> Array:
        self._stats.nfev += len(t)
        return self.inner.rates(t, y)

    def jacobians(self, t: Sequence[float], y: Array, f: Array) -> Array:
        self._stats.njev += len(t)
        return self.inner.jacobians(t, y, f)

    def stage_coupling(self, t: Sequence[float], y: Array, f: Array) -> Array | None:
        return self.inner.stage_coupling(t, y, f)


class WithVelocities(Wrapper):
    """D^α y = f with 1 < α < 2, as the pair y' = v and D^(α-1) v = f. The v follow the y."""

    def __init__(self, inner: System, high: Array) -> None:
        super().__init__(inner)
        self.size, self.high = len(inner.names), np.flatnonzero(high)
        self.names = (*inner.names, *(inner.names[i] + "'" for i in self.high))

    def rates(self, t: Sequence[float], y: Array) -> Array:
        f = self.inner.rates(t, y[:, : self.size])
        result = np.hstack([f, f[:, self.high]])
        result[:, self.high] = y[:, self.size :]
        return result

    def jacobians(self, t: Sequence[float], y: Array, f: Array) -> Array:
        n, states = self.size, y[:, : self.size]
        result = np.zeros((*y.shape, y.shape[1]))
        result[:, :n, :n] = self.inner.jacobians(t, states, self.inner.rates(t, states))
        result[:, n:] = result[:, self.high]
        result[:, self.high] = np.eye(y.shape[1])[n:]
        return result
