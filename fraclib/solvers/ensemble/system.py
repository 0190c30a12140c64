"""An ensemble as one system: members that share their equations and differ in their values.

State i of member j is entry i × members + j of the state vector. A Jacobian has the shape
(states, states, members), since members do not affect each other.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...checks import Array
from ..system import Stats, System


class EnsembleAborted(Exception):
    """The ensemble is not worth finishing. Its members are solved in smaller ones, or alone."""


class EnsembleSystem(System):
    """A system of several members. Those no longer `active` have rates and Jacobians of zero."""

    def __init__(self, names: tuple[str, ...], members: int) -> None:
        self.names, self.members = names, members
        self.active = np.ones(members, dtype=bool)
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
