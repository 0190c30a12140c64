"""Fractional operators, one adaptive solver for them all, and compartment models."""

import importlib
from typing import TYPE_CHECKING, Any

from .operators import (
    AtanganaBaleanu,
    Caputo,
    CaputoFabrizio,
    GrunwaldLetnikov,
    Operator,
    RiemannLiouville,
    mittag_leffler,
)
from .solvers import Solution, SolverError, UnstableSchemeWarning, solve

if TYPE_CHECKING:
    from .models import ConservationWarning, Model, load_model

# These load SymPy, pandas or Matplotlib, so each is imported when first used.
_LAZY = {
    "ConservationWarning": "models",
    "Model": "models",
    "load_model": "models",
}

__all__ = [
    "AtanganaBaleanu",
    "Caputo",
    "CaputoFabrizio",
    "ConservationWarning",
    "GrunwaldLetnikov",
    "Model",
    "Operator",
    "RiemannLiouville",
    "Solution",
    "SolverError",
    "UnstableSchemeWarning",
    "load_model",
    "mittag_leffler",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fraclib' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_LAZY[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
