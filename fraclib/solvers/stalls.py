"""What it means when no step is short enough: a jump in f, or the end of the solution."""

import math

import numpy as np

from ..checks import Array
from .collocation import RESOLUTION, Collocation
from .ensemble.system import Abandoned
from .problem import SolverError
from .rules import SHORTEST
from .singular import too_singular
from .step_control import FINEST

AT_ONCE = 1e-9  # of the span: a state that blows up doubles within this, unlike one in a pulse
HUGE = 1e150  # a product of two such numbers is near the end of floating point
SOARED = 1e3  # over the largest rate at the start
CLEARANCE = 32  # finest steps; the jump lies within the last one that failed, which was a few
SPARE_DIGITS = 4  # units in the last place of t, which may be coarser than the clock


def past_discontinuity(state: Collocation, first_f: Array) -> float:
    """After a stall, a time just past the jump in f that caused it; any other cause raises.

    `first_f` is f at the latest restart.
    """
    if state.members > 1:
        raise Abandoned
    span, worst = state.problem.span, np.abs(state.f).argmax()
    if state.jumps and state.problem.exponents is not None and state.t < RESOLUTION * span:
        raise too_singular(state.t)
    f, y = state.f[worst], state.y[worst]
    doubles_at_once = np.abs(state.f * state.response(AT_ONCE))[worst] > abs(y)
    soared = abs(f) > SOARED * np.abs(first_f).max() and f * y > 0
    if state.clock == 0 and state.outruns(SHORTEST, state.y, state.f):
        cause = f"the solution blows up within {SHORTEST * span:.0e} of this time"
        remedy = "Check the signs in the equations, or use a higher order"
    elif soared and (doubles_at_once or abs(f) > HUGE):
        cause = f"the solution blows up ({state.system.names[worst]} has reached {y:.3g})"
        remedy = "Check the signs in the equations, or end the span earlier"
    elif state.failure is not None and not np.isfinite(state.failure.f).all():
        cause = "f returns NaN or infinity just after this time"
        remedy = "Check f for a division by zero, or a root or logarithm of a negative number"
    elif state.jumps and state.near_fold():
        cause = "the solution ends here, where a growth rate of the equations reaches 1/a"
        remedy = "Use an order nearer 1, or the Caputo operator"
    elif state.at_singularity:
        raise too_singular(state.t)
    elif state.clock < RESOLUTION**2:
        cause = "the step size fell to round-off"
        remedy = "Check that f is smooth here, or loosen rtol and atol"
    else:
        return state.t + CLEARANCE * FINEST * state.clock * span + SPARE_DIGITS * math.ulp(state.t)
    raise SolverError(state.t, cause, remedy)
