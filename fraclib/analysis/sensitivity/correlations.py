"""Partial rank correlation coefficients (PRCC) of an output, from a Latin hypercube."""

import numbers
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from ... import checks
from ...checks import Array
from ...models import Model
from ...operators import Operator
from ..reproduction.next_generation_matrix import r0
from .driver import Driver, Output, measure_of, report_failures
from .indices import Ranges, bounds_of

MAX_SAMPLES = 100_000
SPARE = 10  # samples beyond one for each value, below which an interval says nothing
CONFIDENCE = 0.95
GROUPS = 50  # of samples, left out in turn; an interval's width is then good to a tenth
EXPLAINED = 1e-9  # of the ranks' spread: a smaller residual is round-off
BINS, PER_BIN = 8, 8  # for the trend along a value: the most bins, and the fewest samples in one
SIGNIFICANT = 4.0  # standard errors, which chance hardly gives both up and down
POOR = 0.5  # of the ranks' variance: if monotone trends explain less, they miss the main effects
NOT_MONOTONE, NO_VARIATION, NOTHING_LEFT = "not monotone", "constant output", "nothing to explain"


def rank_correlations(
    model: Model,
    output: Output = r0,
    ranges: Ranges = None,
    *,
    factor: float = 1.25,
    samples: int = 500,
    seed: int = 0,
    t: float | None = None,
    operator: Operator | None = None,
    raise_rates: bool | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The partial rank correlation of R0, or another output, with each value.

    It is the correlation of their ranks, once the linear effects of the other values' ranks are
    taken from both. It measures how steadily the output rises or falls, and not by how much.

    Args:
        model: The model.
        output: "R0", a formula in the model's values, or a function from a model to a number. Any
            solves of that model, with the same arguments each time, are made in batches.
        ranges: The values to vary, uniformly; given as for `sample_models`.
        factor: A name without a range runs from its value over this to its value times this.
        samples: The size of the Latin hypercube. The output is called once for each.
        seed: Chooses the hypercube.
        t: A time at which to hold coefficients that vary.
        operator: The derivative, in place of the model's own.
        raise_rates: Whether to raise the rates to the order, in place of the model's own choice.
        jobs: How many processes to use, as for `sweep`. The default is only this one.
        progress: Whether to show a progress bar.

    Returns:
        A row for each value, with its "prcc", the "low" and "high" ends of a 95% interval, the
        two-sided "p" of no correlation, and a "note" where the coefficient misleads or is NaN.

    Warns:
        SweepWarning: If the output fails at some samples, which are left out.
        UserWarning: If it is constant, or not monotone in some value.

    Example:
        >>> flows = {"S -> I": "b*S*I", "I -> S": "g*I"}
        >>> sis = fl.Model(flows=flows, parameters={"b": 3, "g": 1}, initial={"S": 0.9, "I": 0.1},
        ...                infected=["I"])
        >>> fl.rank_correlations(sis, samples=100)["prcc"].round(1).to_dict()  # of R0 = b/g
        {'b': 1.0, 'g': -1.0}
    """
    model = model.with_operator(operator, raise_rates)
    bounds = bounds_of(model, ranges, factor)
    samples, least = checks.count(samples, "samples"), len(bounds) + SPARE
    if not least <= samples <= MAX_SAMPLES:
        raise ValueError(f"for {len(bounds)} values, samples must be {least} to {MAX_SAMPLES:,}")
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}")
    low, high = np.transpose([checks.interval(b, f"the range of {n}") for n, b in bounds.items()])
    x = qmc.scale(qmc.LatinHypercube(len(bounds), seed=seed).random(samples), low, high)
    rows = [dict(zip(bounds, row, strict=True)) for row in x.tolist()]
    with Driver("rank_correlations", jobs, progress) as driver:
        measure = measure_of(model, output, t)
        y, failures = driver.numbers(measure, rows)
        effect = " and are left out, so the rest do not cover the ranges evenly"
        report_failures(failures, rows, "samples", effect, most=samples - least)
        is_constant = driver.is_constant(measure, rows, y)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    table, caveat = _correlations(x, y, list(bounds), is_constant)
    if caveat:
        warnings.warn(caveat, stacklevel=2)
    return table


def _correlations(
    x: Array, y: Array, names: list[str], is_constant: bool
) -> tuple[pd.DataFrame, str]:
    """The table of `rank_correlations`, and the text of any warning about it."""
    index = pd.Index(names, name="parameter")
    if is_constant:
        table = pd.DataFrame(np.nan, index, ["prcc", "low", "high", "p"]).assign(note=NO_VARIATION)
        constant = f"the output is {y[0]:g} at every sample, but for round-off"
        return table, f"{constant}, so it has no rank correlations"

    fit, freedom = _RankFit(x, y), len(y) - len(names) - 1
    with np.errstate(divide="ignore"):  # at a correlation of 1
        statistic = fit.prcc * np.sqrt(freedom / (1 - fit.prcc**2))
    low, high = _intervals(x, y, fit.prcc)
    notes = [
        NOTHING_LEFT if np.isnan(prcc) else NOT_MONOTONE if _rises_and_falls(fit.trend(j)) else ""
        for j, prcc in enumerate(fit.prcc)
    ]
    p = 2 * stats.t.sf(np.abs(statistic), freedom)
    table = pd.DataFrame({"prcc": fit.prcc, "low": low, "high": high, "p": p, "note": notes}, index)

    remedy = "so rank correlations understate what matters; sobol_indices does not"
    if turning := ", ".join(table.index[table["note"] == NOT_MONOTONE]):
        return table, f"the output is not monotone in {turning}, {remedy}"
    if (share := fit.explained) < POOR:
        return table, f"steady trends explain only {share:.0%} of the output's ranks, {remedy}"
    return table, ""


class _RankFit:
    """The linear fit of the ranks of `y` to those of the columns of `x`.

    A column's squared partial correlation is its share of what the others leave unexplained.
    """

    def __init__(self, x: Array, y: Array) -> None:
        self._ranks, outcome = (stats.rankdata(v, axis=0) - (len(y) + 1) / 2 for v in (x, y))
        inverse = np.linalg.pinv(self._ranks.T @ self._ranks)
        self._slopes = inverse @ (self._ranks.T @ outcome)
        self._residual = outcome - self._ranks @ self._slopes
        own = self._slopes / np.sqrt(inverse.diagonal())
        left, spread = np.hypot(own, np.linalg.norm(self._residual)), np.linalg.norm(outcome)
        self.prcc = own / np.where(left > EXPLAINED * spread, left, np.nan)
        self.explained = 1 - (np.linalg.norm(self._residual) / spread) ** 2 if spread else 0.0

    def trend(self, column: int) -> Array:
        """The output's ranks less the other columns' effects, in the order of one `column`."""
        ranks = self._ranks[:, column]
        return (self._residual + self._slopes[column] * ranks)[np.argsort(ranks)]


def _intervals(x: Array, y: Array, prcc: Array) -> tuple[Array, Array]:
    """Confidence intervals by the jackknife on Fisher's z scale.

    Fisher's own standard error is too small for strong correlations.
    """
    groups = min(GROUPS, len(y))
    member = np.arange(len(y)) % groups
    without = [_RankFit(x[member != g], y[member != g]).prcc for g in range(groups)]
    whole, *parts = np.arctanh(np.clip([prcc, *without], EXPLAINED - 1, 1 - EXPLAINED))
    error = np.sqrt((groups - 1) * np.var(parts, axis=0))
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, groups - 1) * error
    return np.minimum(np.tanh(whole - margin), prcc), np.maximum(np.tanh(whole + margin), prcc)


def _rises_and_falls(values: Array) -> bool:
    """Whether the means of successive bins both rise and fall by more than chance would give."""
    bins = np.array_split(values, max(1, min(BINS, len(values) // PER_BIN)))
    means = np.array([part.mean() for part in bins])
    variances = np.array([part.var(ddof=1) / len(part) for part in bins])
    changes = np.triu(means - means[:, None])  # from each bin to each later one
    chance = SIGNIFICANT * np.sqrt(variances + variances[:, None]) + EXPLAINED * values.std()
    return bool((changes > chance).any() and (changes < -chance).any())
