"""Autocorrelated errors under any loss, by a Gaussian copula.

The normal scores of a series follow a first-order autoregression, AR(1): each is the last one times
a correlation, plus independent noise. Over a gap of g steps the correlation is raised to the power
g, which covers missing days and uneven times. Each observation keeps the marginal distribution of
its loss.

For normal errors this is the exact AR(1) likelihood. A count fixes its score only to an interval.
Its probability is then the mass of that interval, given the mean and variance of the last score.
Those probabilities sum to 1, and at a correlation of 0 they are the loss's own, so AICs can be
compared.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..checks import Array

NARROW = 1e-4  # a range of scores that is as good as a point
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class TruncatedNormal(NamedTuple):
    """A standard normal distribution truncated to an interval.

    `log_density` is the logarithm of the untruncated density, averaged over the interval.
    """

    log_density: Array
    mean: Array
    variance: Array


def truncated_normal(low: Array, high: Array) -> TruncatedNormal:
    """The standard normal distribution between `low` and `high`, which may be equal."""
    middle, width = (low + high) / 2, high - low
    found = TruncatedNormal(_log_density(middle), middle, np.zeros_like(middle))
    wide = width > NARROW
    if wide.any():
        # Mirror each range into the lower tail, where its mass is not a difference of ones.
        side = np.where(middle[wide] > 0, -1, 1)
        a, b = np.sort([side * low[wide], side * high[wide]], axis=0)
        below_a, below_b = log_ndtr(a), log_ndtr(b)
        log_mass = below_b + np.log(-np.expm1(below_a - below_b))
        at_a, at_b = np.exp(_log_density(a) - log_mass), np.exp(_log_density(b) - log_mass)
        mean = np.clip(at_a - at_b, a, b)
        variance = 1 + a * at_a - b * at_b - mean**2
        found.log_density[wide] = log_mass - np.log(width[wide])
        found.mean[wide] = side * mean
        found.variance[wide] = np.clip(variance, 0, np.minimum((b - a) ** 2 / 12, 1))
    return found


def _log_density(score: Array) -> Array:
    return -(score**2) / 2 - LOG_ROOT_TWO_PI


class Innovations(NamedTuple):
    """The innovations: the part of each normal score that the previous one does not predict.

    `mean` is the standardised innovation, and `variance` the uncertainty in it that a count leaves.
    `gain` is the observation's log-likelihood, less what it would be if errors were independent.
    """

    mean: Array
    variance: Array
    gain: Array


def innovations(low: Array, high: Array, correlations: Array) -> Innovations:
    """The innovations of scores between `low` and `high`, with these lag-one `correlations`.

    Observations lie along the last axis, and the others broadcast.
    """
    alone = truncated_normal(low, high)
    expected = correlations * np.roll(alone.mean, 1, axis=-1)
    deviation = np.sqrt(1 - correlations**2 * _explained_share(alone))
    given = truncated_normal((low - expected) / deviation, (high - expected) / deviation)
    gain = given.log_density - np.log(deviation) - alone.log_density
    return Innovations(given.mean, given.variance, gain)


def innovation_slopes(slopes: Array, low: Array, high: Array, correlations: Array) -> Array:
    """The derivatives of the `innovations`, from the derivatives of the scores."""
    known = _explained_share(truncated_normal(low, high))
    return (slopes - correlations * known * np.roll(slopes, 1, axis=-1)) / np.sqrt(
        1 - correlations**2 * known
    )


def _explained_share(scores: TruncatedNormal) -> Array:
    """The share of each previous score's variance that its observation explains."""
    return 1 - np.roll(scores.variance, 1, axis=-1)


def ar1_series(fresh: Array, correlations: Array, start: Array | float = 0.0) -> Array:
    """An AR(1) series that continues from `start`, driven by the standard normals `fresh`.

    Time runs along the last axis.
    """
    scores = np.sqrt(1 - correlations**2) * fresh
    last = start
    for i in range(scores.shape[-1]):
        scores[..., i] += correlations[..., i] * last
        last = scores[..., i]
    return scores
