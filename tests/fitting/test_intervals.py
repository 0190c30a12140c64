"""Intervals against independent ones, and a short run of the study in benchmarks/intervals.py."""

import numpy as np
import pandas as pd
import pytest
from intervals import covered
from scipy import optimize, special, stats

import fraclib as fl

pytestmark = pytest.mark.slow


DAYS = np.arange(1.0, 21)
LAWS = {  # SciPy's log-likelihood of y, from the mean and the spread
    "squares": lambda y, mean, spread: stats.norm.logpdf(y, mean, spread).sum(),
    "poisson": lambda y, mean, _: stats.poisson.logpmf(y, mean).sum(),
    "negative-binomial": lambda y, mean, k: stats.nbinom.logpmf(y, k, k / (k + mean)).sum(),
}


def growth(a, order):
    """The exact solution of D y = a from y = 10, under Caputo's derivative."""
    return 10 + a * DAYS**order / special.gamma(order + 1)


@pytest.mark.parametrize("loss", LAWS)
def test_a_profile_interval_ends_where_the_likelihood_ratio_test_rejects(loss):
    y = np.random.default_rng(0).negative_binomial(30, 30 / (30 + growth(40, 0.5)))
    model, free = fl.Model({"y": "a"}, {"a": 20}, {"y": 10}), {"a": (1, 99), "order": (0.2, 1)}
    fit = fl.fit(model, DAYS, {"y": y}, free, fl.Caputo(0.9), loss, starts=1, progress=False)

    def greatest(**held):
        """The greatest log-likelihood with some values held."""
        start = {**fit.parameters, "spread": fit.spread or 1.0}

        def cost(logs):
            a, order, spread = (dict(zip(start, np.exp(logs), strict=True)) | held).values()
            return -LAWS[loss](y, growth(a, order), spread)

        return -optimize.minimize(cost, np.log([*start.values()]), method="Nelder-Mead").fun

    # Wilks's threshold, or where a spread is estimated that of the F test (Bates and Watts).
    freedom, best = len(DAYS) - len(free), greatest()
    threshold = len(DAYS) * np.log1p(stats.f.ppf(0.95, 1, freedom) / freedom)
    threshold = stats.chi2.ppf(0.95, 1) if loss == "poisson" else threshold
    assert fit.log_likelihood == pytest.approx(best, abs=1e-3)
    for name, (low, high) in fit.intervals.items():
        assert low < fit.parameters[name] < high
        deviances = [2 * (best - greatest(**{name: end})) for end in (low, high)]
        assert deviances == pytest.approx([threshold] * 2, rel=0.01)


def test_the_intervals_of_an_outbreak_mostly_hold_the_truth():
    found = pd.DataFrame(covered(loss, seed) for seed, loss in enumerate([*LAWS] * 4))
    assert found.to_numpy().mean() >= 0.75


def test_the_bootstrap_of_four_points_gives_students_intervals():
    t, y = np.array([1.0, 2, 3, 4]), np.array([2.3, 3.6, 6.4, 7.8])
    slope = t @ y / (t @ t)
    error = np.sqrt(np.sum((y - slope * t) ** 2) / 3 / (t @ t))
    line = fl.Model({"y": "a"}, {"a": 1}, {"y": 0})
    fit = fl.fit(line, t, {"y": y}, {"a": (0, 5)}, starts=1, progress=False)
    low, high = fit.confidence_intervals("bootstrap", level=0.8, samples=600)["a"]
    exact = stats.t.ppf(0.9, 3) * error
    assert (slope - low, high - slope) == pytest.approx((exact, exact), rel=0.1)
    band = fit.forecast([20], level=0.8, samples=600)["y"].loc[20]
    assert band["high"] - band["low"] == pytest.approx(2 * exact * np.sqrt(20**2 + t @ t), rel=0.1)
