"""The default adaptive solver and the papers' fixed-step schemes, behind one `solve`."""

from .fixed_step.stepping import UnstableSchemeWarning
from .ivp import solve
from .problem import SolverError
from .safeguards import ToleranceWarning
from .solution import Solution

__all__ = ["Solution", "SolverError", "ToleranceWarning", "UnstableSchemeWarning", "solve"]
