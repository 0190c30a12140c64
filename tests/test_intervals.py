"""A short run of the seeded study in benchmarks/intervals.py."""

import pandas as pd
from intervals import covered


def test_95_percent_intervals_cover_about_95_percent():
    losses = ["squares", "poisson", "negative-binomial"] * 20
    found = pd.DataFrame(covered(loss, seed) for seed, loss in enumerate(losses))
    assert 0.89 <= found.to_numpy().mean() <= 0.99
