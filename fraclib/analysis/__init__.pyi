from .bifurcations.branches import Branches as Branches, bifurcation as bifurcation
from .bifurcations.delays import critical_delay as critical_delay
from .lyapunov import LyapunovCheck as LyapunovCheck, check_lyapunov as check_lyapunov
from .reproduction.conventions import ConventionWarning as ConventionWarning
from .reproduction.disease_free import disease_free_state as disease_free_state
from .reproduction.next_generation_matrix import (
    NextGeneration as NextGeneration,
    next_generation as next_generation,
    r0 as r0,
    r0_formula as r0_formula,
)
from .sensitivity.correlations import rank_correlations as rank_correlations
from .sensitivity.driver import SweepWarning as SweepWarning
from .sensitivity.indices import (
    elasticities as elasticities,
    sample_models as sample_models,
    sobol_indices as sobol_indices,
)
from .sensitivity.maps import ParameterMap as ParameterMap, parameter_map as parameter_map
from .sensitivity.sweeps import Sweep as Sweep, sweep as sweep
from .steady_states.search import equilibria as equilibria
from .steady_states.stability import Equilibria as Equilibria, Equilibrium as Equilibrium
from .verification.comparison import FormulaCheck as FormulaCheck
from .verification.formulas import (
    characteristic_coefficients as characteristic_coefficients,
    check_equilibrium as check_equilibrium,
    check_formula as check_formula,
    jacobian_formula as jacobian_formula,
)
from .verification.model_audit import Audit as Audit, Finding as Finding, audit as audit

__all__: list[str]
