from .fixed_step.stepping import UnstableSchemeWarning as UnstableSchemeWarning
from .ivp import solve as solve
from .problem import SolverError as SolverError
from .safeguards import ToleranceWarning as ToleranceWarning
from .solution import Solution as Solution

__all__: list[str]
