"""The reasons not to take a fit at its word."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..checks import Array
from .noise_model import MAX_CORRELATION
from .objective import Objective, Optimum
from .uncertainty import covariance, on_bound

IDLE = 1e-7  # of the steepest slope: a value with less has no effect
DEGENERATE = 1e-4  # the least singular value of the Jacobian with columns of length 1
INVOLVED = 0.1  # a value's part in a direction along which the fit does not change
LINKED = 0.95  # the correlation of two estimates that trade off against each other
FALSE_ALARMS = 0.005  # the level of the test for correlated residuals
HARMLESS = 0.2  # a correlation that makes intervals under a fifth too narrow
NEIGHBOURS = 1.5  # steps between two observations that the test compares, at most
OVERDISPERSED = 2.0  # times Poisson's variance: more is neither chance nor a correlation
EXACT = 1e-3  # of a series' size: a fit that misses by less has no noise to speak of


class Weaknesses(NamedTuple):
    """For each way in which a fitted value can be in doubt, a mask over the values."""

    bound: Array
    idle: Array
    tied: Array
    vague: Array


def weaknesses(objective: Objective, best: Optimum) -> Weaknesses:
    """Which values sit on a bound, have no effect, trade off against others, or are vague."""
    lengths = np.linalg.norm(best.jacobian, axis=0)
    bound, idle = on_bound(best), lengths <= IDLE * lengths.max()
    found = Weaknesses(bound, idle, np.zeros_like(bound), np.zeros_like(bound))
    active = ~idle & ~bound
    if not active.any():
        return found
    slopes = best.jacobian[:, active]
    _, sizes, directions = np.linalg.svd(slopes / lengths[active], full_matrices=False)
    tied = (np.abs(directions[sizes < DEGENERATE]) > INVOLVED).any(axis=0)
    spread = covariance(objective, dataclasses.replace(best, jacobian=slopes))
    errors = np.sqrt(spread.diagonal())
    # Vague: the 95% interval reaches past zero, past a factor e, or over the whole range.
    scales = [axis.own_size(u) for axis, u in zip(objective.axes.values(), best.u, strict=True)]
    vague = 2 * errors > np.minimum(scales, 0.5)[active]
    linked = np.abs(spread / np.outer(errors, errors) - np.eye(len(errors))) > LINKED
    tied |= (linked & (vague | vague[:, None])).any(axis=0)
    found.tied[active], found.vague[active] = tied, vague & ~tied
    return found


def doubts(objective: Objective, best: Optimum) -> Iterator[str]:
    """A sentence for each reason not to take the fitted values at their word."""
    names = np.array([*objective.axes])
    bound, idle, tied, vague = weaknesses(objective, best)
    for name, u in zip(names[bound], best.u[bound], strict=True):
        side = "upper" if u > 0.5 else "lower"
        yield f"{name} sits on its {side} bound, {objective.axes[name].value(round(u)):g}"
    if not best.converged:
        yield "the search stopped before it converged"
    if idle.any():
        yield f"the observations do not depend on {', '.join(names[idle])}"
    if tied.any():
        yield f"the data cannot tell {' and '.join(names[tied])} apart"
    if vague.any():
        yield f"the data barely determine {', '.join(names[vague])}"
    if not _is_exact(objective, best):
        yield from _doubts_of_the_noise(objective, best)


def _is_exact(objective: Objective, best: Optimum) -> bool:
    misses = objective.y - objective.scatter.mean(best.curve, best.noise.week)
    series = zip(objective.by_series(objective.y), objective.by_series(misses), strict=True)
    return all(np.abs(miss).max() <= EXACT * np.abs(y).max() for y, miss in series)


def _doubts_of_the_noise(objective: Objective, best: Optimum) -> Iterator[str]:
    scatter, loss = objective.scatter, objective.loss
    if not scatter.autocorrelated:
        if found := residual_correlation(objective, best):
            yield (
                f"neighbouring residuals are correlated by {found:.2f}, so intervals are too "
                "narrow and gaps in AIC too wide. Pass autocorrelated=True, or improve the model"
            )
        return
    if best.noise.correlation > MAX_CORRELATION**2:
        yield "the errors drift like a random walk, so the model misses the trend of the data"
    if not loss.extra:
        new = scatter.innovations(
            objective.y, scatter.mean(best.curve, best.noise.week), best.noise
        )
        chance = stats.chi2.isf(FALSE_ALARMS, len(new.mean))
        if new.mean @ new.mean > max(chance, OVERDISPERSED * len(new.mean)):
            yield (
                "the counts scatter too much for Poisson's law, so the correlation and the "
                'intervals are wrong. Pass loss="negative-binomial"'
            )


def residual_correlation(objective: Objective, best: Optimum) -> float | None:
    """The correlation of neighbouring residuals, if it matters and chance does not explain it.

    The products of neighbours are measured against their own scatter, so that a few large errors
    at the peak of an outbreak do not pass for a pattern.
    """
    scatter, y = objective.scatter, objective.y
    mean = scatter.mean(best.curve, best.noise.week)
    scores = scatter.innovations(y, mean, best.noise).mean
    later = np.flatnonzero(scatter.gaps <= NEIGHBOURS)
    now, before = scores[later], scores[later - 1]
    products = now * before
    if products.sum() <= stats.norm.isf(FALSE_ALARMS) * np.linalg.norm(products):
        return None
    correlation = float(products.sum() / math.sqrt((now @ now) * (before @ before)))
    return correlation if correlation > HARMLESS else None
