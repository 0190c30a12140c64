"""Choosing step sizes.

The rule is the usual one: a step's error goes like h^stages. The next step also continues the trend
of the last two, as the predictive controller of SciPy's Radau method does.
"""

import math

import numpy as np

from ..checks import Array
from ..operators.kernels import SPACING
from . import linalg, newton
from .collocation import RESOLUTION, Collocation, Step
from .ensemble.system import EnsembleAborted
from .problem import SolverError
from .safeguards import GAP, missed_pulses
from .singular import opening, too_singular
from .tableau import SHORTEST

FINEST = 4e-15  # of the time: a shorter step's nodes coincide in floating point
FINEST_OUTPUT = 1e-18  # of the span: how near to a start an output time is still resolved

SAFETY = 0.92  # of the step that would just meet the tolerance
MAX_GROWTH = 6.0
MAX_STRIDE = 3.0  # of the time since the singular start; beyond it the error estimate is too low
TREND = (0.6, 2.0)  # how far the ideal step is trusted to keep shrinking or growing
STRETCH = 1.1  # a step grows this much to reach a stop, rather than leave a sliver

LONGEST_FIRST = 0.1  # of the span
AFTER_JUMP = 1e-4  # of the span: the longest step after a jump, whose nodes suit no singularity
MILDEST_CUT = 0.8  # of a rejected step, which moves it at least one level down
BLIND_CUT = 0.4  # where Newton's method failed, and left no estimate of the error
CUTS_AT_START = (0.5, 0.1, 1e-3)  # the mildest, the blind and the deepest, after a first failure

EIGENVALUES_UP_TO = 50  # states; beyond this, a norm stands in for the fastest rate
FIRST_FOR = 0.9  # the share of a batch's members that the first step should suit
DEMANDING = 1e-3  # of the worst error: such a member could not take a step twice as long either
PATIENCE, HEADWAY = 200, 1e-3  # so many failed steps in this share of the span will never finish
NEGLIGIBLE = 1e-300  # an error of zero would allow an infinite step


AT_ONCE = 1e-9  # of the span: a state that blows up doubles within this, unlike one in a pulse
HUGE = 1e150  # a product of two such numbers is near the end of floating point
SOARED = 1e3  # over the largest rate at the start
CLEARANCE = 32  # finest steps; the jump lies within the last one that failed, which was a few
SPARE_DIGITS = 4  # units in the last place of t, which may be coarser than the clock


def on_level(h: float) -> float:
    """The longest step up to `h` among those whose tables are kept."""
    level = math.ceil(round(-math.log(h) / SPACING, 9))
    return math.exp(-SPACING * level)


class StepSizeController:
    """Finds the next step that meets the tolerance."""

    def __init__(self, state: Collocation) -> None:
        self.state, self.attempts, self.h = state, 0, LONGEST_FIRST
        self._exponent = -1 / state.stages
        self._singular = state.lowest_order < 1 or state.at_singularity
        self._failures, self._counted_from = 0, state.t

    def restart(self) -> None:
        """Guess a first step from the fastest rate at the state's new origin."""
        state, problem = self.state, self.state.problem
        longest = LONGEST_FIRST if state.fresh else AFTER_JUMP
        if state.at_singularity or (state.members > 1 and not isinstance(state.orders, float)):
            longest = min(longest, GAP)  # no pulse can be looked for between such nodes
        self.h = min(max(self._time_scale(), RESOLUTION**2), longest)
        self._ideal, self.first_f = 0.0, state.f

        self.resolution = RESOLUTION
        if problem.t_eval is not None and problem.t_eval[-1] > state.origin:
            first = problem.t_eval[np.searchsorted(problem.t_eval, state.origin, side="right")]
            nearest = max((first - state.origin) / problem.span, FINEST_OUTPUT)
            self.resolution = min(nearest, RESOLUTION)

    def resume(self) -> None:
        """Go on from an echo, which is smoother than a jump, with the step that was planned."""
        self._ideal, self.first_f, self.resolution = 0.0, self.state.f, RESOLUTION

    def _time_scale(self) -> float:
        """The time in which the fastest mode changes by a factor of e or so, up to the span."""
        state = self.state
        jacobian = state.jacobian(state.y, state.f)
        if len(jacobian) <= EIGENVALUES_UP_TO:
            rates, order = state.equivalent(linalg.eigenvalues(jacobian))
        else:
            rates, order = state.equivalent(-np.abs(jacobian).sum(axis=0).T)
        scales = np.maximum(np.abs(rates).max(axis=1, keepdims=True), 1) ** (-1 / order)
        return sorted(scales.ravel().tolist())[int((1 - FIRST_FOR) * len(scales))]

    def step(self, room: float, longest: float) -> Step | None:
        """The next good step, exactly `room` long if it reaches that far; None on a stall."""
        state, growth = self.state, MAX_GROWTH
        if state.jumps and state.at_singularity:
            first = opening(state, min(self.resolution, room))
            self.h = first.h
            return first
        while True:
            self._count()
            h = min(self.h, longest)
            if room <= min(STRETCH * h, longest):
                h = room
            elif h < max(SHORTEST, FINEST * state.clock):
                return None
            else:
                h = on_level(h)

            step = state.attempt(h)
            errors = None if step is None else self._errors(step)
            error = math.inf if errors is None else float(errors.max())
            if not error <= 1 and self._relax_atol(h, step):
                continue
            if state.members > 1 and self._shed(errors, error):
                continue
            if step is None or not error <= 1:
                self.h, growth = h * self._shrink_factor(error, step is not None, growth == 1), 1
            elif (missed := missed_pulses(state, step)) is not None:
                if not state.forget(state.system.charge(missed)):
                    self.h, growth = h / 2, 1
            else:
                self._plan(h, error, growth)
                return step

    def _shrink_factor(self, error: float, solved: bool, repeated: bool) -> float:
        """The share of a rejected step to try next."""
        cut = min(SAFETY * error**self._exponent, MILDEST_CUT) if error < math.inf else BLIND_CUT
        if self.state.clock == 0 and repeated:  # at a singularity the error falls only like h
            mildest, blind, deepest = CUTS_AT_START
            return min(cut, mildest, max(deepest, 1 / error) if solved else blind)
        return cut

    def _plan(self, h: float, error: float, growth: float) -> None:
        """Choose the step that follows an accepted one of size `h`."""
        ideal = h * min(SAFETY * max(error, NEGLIGIBLE) ** self._exponent, MAX_GROWTH)
        trend = min(max(ideal / self._ideal, TREND[0]), TREND[1]) if self._ideal else 1.0
        self.h, self._ideal = min(ideal * trend, growth * h), ideal
        if self._singular and self.state.clock == 0:  # the next is the first to see it from afar
            self.h, self._ideal = h, 0.0
        elif self._singular:
            self.h = min(self.h, MAX_STRIDE * (self.state.clock + h))

    def _errors(self, step: Step) -> Array:
        """The errors, discounted by how far the kernel fades them before anyone looks."""
        state, end = self.state, self.state.clock + step.h
        if end >= self.resolution:
            return step.errors
        errors = step.errors * (end / self.resolution) ** (1 - state.orders)
        if (rough := state.by_member(step.errors) > 1).any():
            # An implicit step would damp such growth instead of following it.
            lost = rough & state.outruns(step.h, step.y[-1], step.f[-1])
            errors.reshape(-1, state.members)[:, lost] = math.inf
        return errors

    def _shed(self, errors: Array | None, worst: float) -> bool:
        """Charge an attempt to the members that set its size. True if some left the batch."""
        state = self.state
        if state.failure is not None:
            sizes = state.by_member(state.failure.sizes)
            limit = np.fmax(DEMANDING * sizes.max(), newton.NOISE)
            demanding = ~(sizes < limit) if math.isfinite(sizes.max()) else ~np.isfinite(sizes)
        elif errors is not None and worst > MAX_STRIDE**-state.stages:
            demanding = ~(state.by_member(errors) < DEMANDING * worst)
        else:
            return False
        return state.forget(state.system.charge(demanding))

    def _relax_atol(self, h: float, step: Step | None) -> bool:
        """Whether a failed step asked more of a small state than it has, and now asks less."""
        state, problem = self.state, self.state.problem
        if not problem.relative:
            return False
        coarse = state.floor.coarse(state.y)
        if step is None:
            suspects = problem.rtol * np.abs(state.y) < coarse
        else:
            suspects = (step.errors > 1) & (step.errors * step.tolerance < coarse)
        if not suspects.any():
            return False
        if state.t > self._counted_from + HEADWAY * problem.span:
            self._failures, self._counted_from = 0, state.t
        self._failures += 1
        if self._failures > PATIENCE:  # as where a state dies out in finite time
            if state.members > 1:
                raise EnsembleAborted
            return state.floor.lift(state.y, coarse * suspects)
        return state.floor.lift_over_noise(max(state.t, state.window[0]), state.y, h * problem.span)

    def _count(self) -> None:
        self.attempts += 1
        limit = self.state.problem.max_steps
        if self.attempts > limit:
            raise SolverError(
                self.state.t,
                f"it reached the limit of {limit:,} steps",
                "Shorten the span, loosen rtol and atol, or raise max_steps",
            )


def handle_step_underflow(state: Collocation, first_f: Array) -> float:
    """After a stall, a time just past the jump in f that caused it; any other cause raises.

    `first_f` is f at the latest restart.
    """
    if state.members > 1:
        raise EnsembleAborted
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
