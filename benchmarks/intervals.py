"""How often the 95% intervals hold the truth.

Run `python benchmarks/intervals.py [REPEATS] [profile | bootstrap]`.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import fraclib as fl

TRUTH = {"beta": 0.9, "gamma": 0.3, "order": 0.8}
FREE = {"beta": (0.1, 3), "gamma": (0.05, 1), "order": (0.4, 1)}
DAYS = np.arange(1, 41)
MODEL = fl.Model(
    flows={"S -> I": "beta*S*I/1e4", "I -> R": "gamma*I"},
    parameters={"beta": 1.0, "gamma": 0.4},
    initial={"S": 1e4, "I": 20, "R": 0},
)


def covered(loss: str, seed: int, method: str = "profile") -> dict[str, bool]:
    """For one seeded set of noisy counts, whether each interval holds its true value."""
    model, operator = MODEL.with_settings(TRUTH, fl.Caputo(1))
    mean, rng = model.solve((0, 40), operator, rtol=1e-9)(DAYS)[1], np.random.default_rng(seed)
    counts = {
        "squares": rng.normal(mean, 60),
        "poisson": rng.poisson(mean),
        "negative-binomial": rng.negative_binomial(50, 50 / (50 + mean)),
    }[loss]
    options = {"starts": 1, "rtol": 1e-3, "seed": seed, "progress": False}
    with warnings.catch_warnings(action="ignore", category=fl.FitWarning):
        fit = fl.fit(MODEL, DAYS, {"I": counts}, FREE, fl.Caputo(0.9), loss, **options)
    intervals = fit.confidence_intervals(method)
    return {name: low <= TRUTH[name] <= high for name, (low, high) in intervals.items()}


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    method = sys.argv[2] if len(sys.argv) > 2 else "profile"
    for loss in ("squares", "poisson", "negative-binomial"):
        trials = (joblib.delayed(covered)(loss, seed, method) for seed in range(repeats))
        found = joblib.Parallel(-1)(trials)
        print(loss, pd.DataFrame(found).mean().round(3).to_dict(), flush=True)
