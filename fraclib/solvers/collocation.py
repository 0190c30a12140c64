"""One implicit collocation step of y = y0 + a f + b I^β[f].

Step sizes and the clock are in units of the span. Arrays have shape (stages, entries), with an
entry for each state of each member; see `batch`. docs/solving.md gives the method's sources.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gamma

from ..checks import Array
from . import linalg, newton
from .memory import ExponentialSum
from .newton import jump
from .problem import Problem, SolverError
from .tableau import Tableau, apply, tableau
from .tolerance import AbsoluteTolerance

RESOLUTION = 1e-6  # of the span: the tolerance holds from this long after a start or a jump
FULL_UP_TO = 14  # states; beyond this, splitting Newton's matrix is quicker
WHOLE_WITH_DELAYS = 30  # states; only the whole matrix is exact in a step longer than a delay
MAX_FULL = 300  # states for which the whole matrix still fits: it has a row for each at each stage
STUBBORN = 3  # after so many failures in a row, the whole matrix is worth its cost
BRIEF = 1e-11  # of the span: a step this short is at a kink or a jump, and spoils no small state
SUDDEN = 1e-9  # of the span: a first step that fails at this length may be facing a jump
LARGER_END = 0.02  # its share in the tolerance, which leaves some to a state that crosses zero
NOTABLE = 0.1  # of the tolerance: a smaller miss in f cannot fail a step
NEAR_FOLD = 0.01  # the distance from 1 of an eigenvalue of a J
PROBE = 1e-70  # of the span: a singular f is read here, where only its leading power is left
POLE = 1e-300  # keeps 1 - aλ from being exactly zero


def stages_for(rtol: float) -> int:
    """More stages take fewer, costlier steps; the best balance rises with the accuracy."""
    return min(max(round(5 - 0.75 * math.log10(rtol)), 7), 12)


@dataclass(slots=True)
class Step:
    """A solved step. `errors` holds each entry's estimate over its `tolerance`.

    `jacobians` has shape (stages or 1, states, states, members).
    """

    tableau: Tableau
    h: float
    t: Any
    y: Array
    f: Array
    errors: Array
    tolerance: Array
    jacobians: Array


class Collocation:
    """The state of a solve: where it is, and its past.

    The clock counts from `origin`, the last time at which f or y may have jumped, so that
    steps far below the round-off of t can resolve what follows.
    """

    def __init__(self, problem: Problem, floor: AbsoluteTolerance) -> None:
        self.problem, self.system, self.floor = problem, problem.system, floor
        self.members, self.stages = self.system.members, stages_for(problem.rtol)
        self.instant, b, self.orders = problem.weights
        self._scale = b * problem.span**self.orders
        shared = isinstance(self.orders, float)
        self.lowest_order = self.orders if shared else float(self.orders.min())
        self.jumps = bool(self.instant if shared else self.instant.any())
        self._first = tableau(self.stages, self.orders, self.members, first=True)
        if problem.exponents is not None and not self.jumps:
            self._first = Tableau(self.stages, self.orders, 1, True, problem.exponents)
        self._later = tableau(self.stages, self.orders, self.members, first=False)
        self._memory = ExponentialSum(problem.y0, self.orders, self._scale)
        self._newton_failures = 0

        self.fresh = True  # nothing has been solved yet
        self.failure: newton.NewtonResult | None = None  # of Newton's method, in the latest attempt
        self.origin, self.clock = problem.start, 0.0
        self.window = problem.start, problem.end
        self.y = problem.y0
        self.f = self._slope = np.zeros(len(self.y))

    @property
    def t(self) -> float:
        return self.origin + self.clock * self.problem.span

    @property
    def at_singularity(self) -> bool:
        """Whether f has no value at the present time. `f` then holds its coefficient."""
        return self.fresh and self.problem.exponents is not None

    def restart(self, origin: float, earliest: float) -> None:
        """Start the clock at `origin`, taking f there from `earliest`, and jump if a ≠ 0."""
        self.origin, self.clock, self.window = origin, 0.0, (earliest, self.window[1])
        if self.problem.record:
            self.problem.record.restart(origin)
        if self.at_singularity:
            rates = self.system.rate(PROBE * self.problem.span, self.y)
            self.f = rates / PROBE ** np.asarray(self.problem.exponents)
            return
        if self.fresh and self.problem.operator.continuous:
            self._memory.modes[0] = self.y - self.instant * self.system.rate(earliest, self.y)
        elif self.jumps:
            self.y = jump(self.system, earliest, self.y, self.instant, self.f)
        self.f = self.system.rate(earliest, self.y)
        self._slope = np.zeros(len(self.y))
        if self.members > 1:
            self.system.dismiss(~np.isfinite(self.by_member(self.f)))
            self.forget(self.system.gone)

    def aim(self, stop: float) -> None:
        """Take f from before `stop`, where it may jump."""
        self.window = self.window[0], math.nextafter(stop, -math.inf)
        if self.problem.record:
            self.problem.record.aim(stop)

    def forget(self, entries: Array | None) -> bool:
        """Put at rest the entries, if any, of members that have left. True if there were some."""
        if entries is None:
            return False
        self.y, self.f, self._slope = np.where(entries, 0, [self.y, self.f, self._slope])
        self._memory.forget(entries)
        return True

    def by_member(self, values: Array) -> Array:
        """Each member's largest among `values`, whose last axis runs over the entries."""
        return values.reshape(-1, self.members).max(axis=0)

    def jacobian(self, y: Array, f: Array, h: float = RESOLUTION) -> Array:
        """The Jacobian at `y` and the present time, of shape (states, states, members).

        At a singularity it is taken `h` later.
        """
        t = max(self.t, self.window[0])
        if self.at_singularity:
            t = h * self.problem.span
            f = self.system.rate(t, y)
        found = self.system.jacobian(t, y, f)
        return linalg.finite(found).reshape(len(found), len(found), -1)

    def equivalent(self, eigenvalues: Array, members: Any = slice(None)) -> tuple[Array, Any]:
        """The eigenvalues bλ/(1 - aλ) of the equivalent Caputo problem, and its order.

        They are in units of the span, and have the shape (..., `members`, states).
        """
        a, scale, order = self.instant, self._scale, self.orders
        if not isinstance(order, float):
            a, scale, negated = (self.by_member(w)[members, None] for w in (a, scale, -order))
            order = -negated
        return scale * eigenvalues / (1 - a * eigenvalues + POLE), order

    def response(self, h: float | Array) -> Any:
        """About how far each state moves if its rate is 1 for a time `h`."""
        return self.instant + self._scale * h**self.orders

    def outruns(self, h: float, y: Array, f: Array) -> Array:
        """For each member, whether an unstable mode at `y` is too fast for a step of size `h`."""
        jacobian = self.jacobian(y, f, h)
        if len(jacobian) > FULL_UP_TO and (linalg.rightmost_bound(jacobian) <= 0).all():
            return np.zeros(self.members, dtype=bool)
        rates, order = self.equivalent(linalg.eigenvalues(jacobian))
        unstable = np.abs(np.angle(rates)) < order * math.pi / 2
        return (unstable & (np.abs(rates) * h**order > 1)).any(axis=1)

    def near_fold(self) -> bool:
        """Whether y - a f(y) has stopped being invertible."""
        slope = np.reshape(self.instant, (-1, 1)) * self.jacobian(self.y, self.f)[:, :, 0]
        return bool(np.abs(1 - np.linalg.eigvals(slope)).min() < NEAR_FOLD)

    def _guess(self, tableau: Tableau, h: float, times: Any) -> Array:
        """Starting values for Newton's method."""
        if not self.fresh:
            # The tangent, bent so that a falling state slows as it nears zero, as populations do.
            ahead, decay = h * tableau.x[:, None], np.fmax(-self._slope / self.y, 0)
            return self.y + self._slope / (1 / ahead + decay)
        if h < SUDDEN and not self.jumps and self.members == 1 and self.outruns(h, self.y, self.f):
            # At a low order an outbreak is over within any step that floating point can take.
            # The step then resembles a jump, whose branch keeps Newton's method off false roots.
            factor = tableau.factor + np.zeros(len(self.y))
            reach = apply(tableau.matrix, factor) / factor * self.response(h)
            with contextlib.suppress(SolverError):
                nodes = zip(times, reach, strict=True)
                return np.array([jump(self.system, t, self.y, w, 0.0) for t, w in nodes])
        return self.y + np.zeros((self.stages, 1))

    def _kind_of_matrix(self) -> type[newton.FullNewton] | type[newton.SimplifiedNewton]:
        if self.members > 1:
            return newton.SimplifiedNewton
        usual = WHOLE_WITH_DELAYS if self.problem.delayed else FULL_UP_TO
        limit = MAX_FULL if self._newton_failures >= STUBBORN else usual
        can_split = isinstance(self.orders, float) and not self.at_singularity
        return newton.SimplifiedNewton if can_split and len(self.y) > limit else newton.FullNewton

    def _times(self, tableau: Tableau, h: float) -> Any:
        """The times of a step's nodes: a list, or (stages, members) where they differ."""
        span, (earliest, latest) = self.problem.span, self.window
        t = self.origin + span * self.clock + span * h * tableau.x
        if not tableau.shares_nodes:
            return t.clip(earliest, latest)
        listed = t.tolist()
        inside = earliest <= listed[0] and listed[-1] <= latest
        return listed if inside else t.clip(earliest, latest).tolist()

    def attempt(self, h: float) -> Step | None:
        """The step of size `h`, or None if Newton's method fails on it."""
        tableau = self._first if self.fresh else self._later
        history, round_off = self._memory.history(tableau, h)
        floor = round_off + (self.floor.coarse(self.y) if h < BRIEF else self.floor.level)
        gain, t = self._scale * h**self.orders, self._times(tableau, h)
        stages = newton.Stages(t, history, tableau, self.instant, gain)
        kind = self._kind_of_matrix()
        if self.problem.record:
            self.problem.record.open(self.clock, h, tableau.rule.power, self.y, self.stages)
        found = newton.newton(self.problem, kind, stages, self._guess(tableau, h, t), floor)
        if not found.converged:
            self.failure, self._newton_failures = found, self._newton_failures + 1
            return None
        self.failure, self._newton_failures = None, 0
        _, y, f, matrix, _ = found

        # The stages' polynomials, carried back to the left end, miss the known y and f there by
        # their top Legendre terms. The miss in y bounds the dense output's error; the miss in f
        # reveals a jump in f before the first node.
        at_left = tableau.nodes.at_left
        ends = np.abs(self.y), np.abs(y[-1])
        size = np.minimum(*ends) + LARGER_END * np.maximum(*ends)
        tolerance = floor + self.problem.rtol * size
        errors = np.abs(at_left.dot(y) - self.y) / tolerance
        if self.fresh and (exponents := self.problem.exponents) is not None:
            missed = at_left.dot(f / tableau.factor) - self.f * h**exponents
            missed *= gamma(1 + exponents)  # as in the integral of t^exponent, which can be large
        else:
            missed = at_left.dot(f) - self.f
        missed *= tableau.nodes.u[0] * gain
        if np.count_nonzero(np.abs(missed) > NOTABLE * tolerance):  # a stiff state damps most of it
            damped = matrix.solve(missed + np.zeros(y.shape))[-1]
            errors = np.maximum(errors, np.abs(damped) / tolerance)
        return Step(tableau, h, t, y, f, errors, tolerance, matrix.jacobians)

    def level_step(self, h: float, y: Array, f: Array, tolerance: Array) -> Step:
        """A step of size `h` that holds `y` and `f` throughout, and is not to be reported."""
        self.y, flat, t = y, np.zeros((self.stages, len(y))), self._times(self._later, h)
        if self.problem.record:
            self.problem.record.open(self.clock, h, 1.0, y, self.stages)
        jacobians, errors = self.jacobian(y, f, h)[None], np.full(len(y), math.inf)
        return Step(self._later, h, t, y + flat, f + flat, errors, tolerance, jacobians)

    def accept(self, step: Step) -> None:
        """Move to the end of `step` and add it to the memory."""
        self._memory.add(step.tableau, step.h, step.f)
        if self.problem.record:
            self.problem.record.accept(step.y)
        last_gap = 1 - step.tableau.x[-2]
        if not step.tableau.shares_nodes:
            last_gap = np.tile(last_gap, len(self.system.names))
        self._slope = (step.y[-1] - step.y[-2]) / (step.h * last_gap)
        self.y, self.f = step.y[-1], step.f[-1]
        self.floor.follow(self.y)
        self.clock += step.h
        self.fresh = False
