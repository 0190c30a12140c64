"""Searches that share their solves find what each would find alone."""

import math

import numpy as np
import pytest

import fraclib as fl
from fraclib.fitting.batching import batched_map, solve_on_common_steps
from fraclib.solvers.ensemble import solve as together

DECAY = fl.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
END, OPTIONS = np.array([1.0]), {}


def job(k):
    return DECAY.with_settings({"k": k}, fl.Caputo(1))


def iterate(times):
    """k → exp(-k), so many times from 1, each by a solve."""
    k = 1.0
    for _ in range(times):
        k = solve_on_common_steps([job(k)] * 4, END, OPTIONS)[0].y[0, -1]
    return k


def exact(times):
    return math.exp(-exact(times - 1)) if times else 1.0


def test_searches_of_unlike_lengths_share_a_batch_a_round(monkeypatch):
    sizes, solve = [], together._solve_batch
    monkeypatch.setattr(
        together, "_solve_batch", lambda m, *a: sizes.append(len(m)) or solve(m, *a)
    )
    assert list(batched_map(iterate, [3, 0, 1, 2])) == pytest.approx([*map(exact, [3, 0, 1, 2])])
    assert sizes == [12, 8, 4]


def test_searches_may_run_searches():
    found = batched_map(lambda n: list(batched_map(iterate, [n, n + 1])), [1, 3])
    assert np.ravel(list(found)) == pytest.approx([*map(exact, [1, 2, 3, 4])])


def test_an_error_ends_the_other_searches():
    ended = []

    def search(n):
        try:
            return iterate(n) / (n - 1) if n > 1 else int(iterate(n)) // 0
        finally:
            ended.append(n)

    with pytest.raises(ZeroDivisionError):
        list(batched_map(search, [5, 1, 5]))
    assert ended == [1, 5, 5]


def test_jobs_that_cannot_share_their_steps_are_not_answered():
    switched = fl.Model({"y": "-step(t - c)*y"}, {"c": 0.5}, {"y": 1})
    jobs = [switched.with_settings({"c": c}, fl.Caputo(1)) for c in [0.4] * 4 + [0.6] * 4]
    assert solve_on_common_steps(jobs[:4], END, OPTIONS) and not solve_on_common_steps(
        jobs, END, OPTIONS
    )


def test_the_time_of_a_switch_is_fitted_although_its_slope_needs_other_steps():
    model = fl.Model({"y": "(r - d*step(t - c))*y"}, {"r": 0.2, "d": 0.2, "c": 8}, {"y": 2})
    t = np.arange(1.0, 21)
    seen = {"y": np.exp(0.3 * t - 0.5 * np.maximum(t - 10.4, 0))}
    free = {"r": (0.1, 1), "d": (0.1, 1), "c": (5, 15), "y": (0.5, 3)}
    fit = fl.fit(model, t, seen, free, progress=False)
    assert fit.parameters == pytest.approx({"r": 0.3, "d": 0.5, "c": 10.4, "y": 1}, 1e-4)
