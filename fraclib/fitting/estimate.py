"""`fit`: checking the question, and searching from several starts."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import qmc
from tqdm import tqdm

from .. import checks
from ..checks import Array
from ..models import Model
from ..operators import Operator
from ..solvers.ivp import ORDINARY
from .losses import LOSSES
from .objective import PREVIOUS, Objective, Optimum, TrialFailed
from .result import Fit, FitWarning, checked_times
from .uncertainty import ON_BOUND

SCREENED = 16  # random points tried for each start; the best of them are the starts
MAX_STEPS = 1000  # a trial that needs more is far from any sensible fit


def fit(
    model: Model,
    t: ArrayLike,
    observed: Mapping[str, ArrayLike],
    free: Mapping[str, tuple[float, float]],
    operator: Operator = ORDINARY,
    loss: str = "squares",
    *,
    incidence: Sequence[str] | str = (),
    interval: float | str | None = None,
    starts: int = 4,
    seed: int = 0,
    ftol: float = 1e-9,
    progress: bool = True,
    **options: Any,
) -> Fit:
    """Estimate the values in `free`, within their bounds, from observations at the times `t`.

    observed: {state or formula: values}. The model starts at t = 0, and NaN is a missing value.
    free: {parameter, state (for its initial value) or "order": (low, high)}.
    loss: "squares", "poisson" or "negative-binomial".
    incidence: the keys of `observed` that are a cumulative state's rise over the `interval`
        before each time, by default the least spacing of `t`; "previous" means since the
        previous time. See `Model.with_counter`.
    starts: local searches, from the model's own values and the best of seeded random points.
    ftol: the search ends when a step improves the deviance by less than this share.
    options: those of `Model.solve`.
    """
    if not isinstance(observed, Mapping) or not observed:
        raise ValueError('observed must name what was counted, such as {"I": counts}')
    kind = str(loss).lower().replace("_", "-").replace(" ", "-")
    scatter = LOSSES[checks.lookup(kind, LOSSES, "a loss")]
    times = checked_times(t)
    rising = [incidence] if isinstance(incidence, str) else incidence
    rising = [checks.lookup(name, observed, "an observed series") for name in rising]
    series = {name: _interval(times, interval) if name in rising else 0.0 for name in observed}
    indexes = [values.index for values in observed.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) and index.is_monotonic_increasing for index in indexes):
        raise ValueError("observations pair with t by position, so Series need one sorted index")
    checked_times(times, max(series.values()))
    data = np.array([_column(model, *pair, times, scatter.counts) for pair in observed.items()])
    seen, bounds = ~np.isnan(data), _bounds(model, free, operator)
    if seen.sum() <= len(bounds):
        raise ValueError(f"{len(bounds)} free values need more than {seen.sum()} observations")
    scale = np.abs(data[seen]).max() or 1.0
    defaults = {"rtol": 1e-6, "atol": 1e-10 * min(scale, 10)}
    if options.get("method", "collocation") == "collocation":
        defaults["max_steps"] = MAX_STEPS
    objective = Objective(
        model, operator, bounds, times, series, seen, data[seen], scatter, defaults | options
    )

    points, failed = _starts(objective, checks.count(starts, "starts"), seed)
    if len(points) > 1:  # rough searches pick the basin
        searches = tqdm(points, "fit", leave=False, disable=not progress)
        rough = (objective.descend(u, tolerance=1e-4) for u in searches)
        points = [max(rough, key=attrgetter("log_likelihood")).u]
    best = objective.descend(points[0], tolerance=checks.positive(ftol, "ftol"))
    result = Fit(objective, _onto_bounds(objective, best), failed, seed, progress)
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return result


def _interval(t: Array, interval: float | str | None) -> float:
    if interval is not None:
        return PREVIOUS if interval == "previous" else checks.positive(interval, "interval")
    gaps = np.diff(t) if len(t) > 1 else t
    if not np.allclose(gaps, gaps[0]):
        warnings.warn(
            f"t is uneven, and each count is taken to cover the {gaps.min():g} before its time. "
            f'Confirm with interval={gaps.min():g}, or pass interval="previous"',
            FitWarning,
            stacklevel=4,
        )
    return float(gaps.min())


def _column(model: Model, name: str, values: ArrayLike, t: Array, counts: bool) -> Array:
    model.expression(name, f"the observed series {name!r}")
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the observations of {name} must be numbers: {error}") from None
    if column.shape != t.shape:
        raise ValueError(f"{name} has shape {column.shape}, but t has {len(t)} times")
    if np.isinf(column).any():
        raise ValueError(f"{name} is infinite at t = {t[np.isinf(column)][0]:g}")
    if counts and (column < 0).any():
        raise ValueError(
            f"{name} is {column[column < 0][0]:g} at t = {t[column < 0][0]:g}, and a likelihood of "
            'counts allows no negative one. Set it to NaN, or use loss="squares"'
        )
    if counts and (column % 1 > 0).any() and np.nanmax(column) <= 1:
        raise ValueError(f'{name} holds shares, not counts; scale it, or use loss="squares"')
    return column


def _bounds(
    model: Model, free: Mapping[str, tuple[float, float]], operator: Operator
) -> dict[str, tuple[float, float]]:
    if not isinstance(free, Mapping) or not free:
        raise ValueError('free must give bounds for what to estimate, such as {"beta": (0, 5)}')
    known = model.settings(operator)
    bounds = {
        checks.lookup(name, known, Model.SETTING): checks.interval(ends, f"the range of {name}")
        for name, ends in free.items()
    }
    for end in (0, 1):  # refuses an order out of range before any search
        model.with_settings({name: ends[end] for name, ends in bounds.items()}, operator)
    return bounds


def _starts(objective: Objective, count: int, seed: int) -> tuple[list[Array], int]:
    """The starting points, and how many of those tried had no solution."""
    own = objective.coordinates(objective.model.settings(objective.operator))
    sequence = qmc.Halton(len(own), seed=seed)
    scored: list[tuple[float, Array]] = []
    errors: list[TrialFailed] = []

    def screen(points: Any) -> None:
        for u in np.clip(points, 1e-9, 1 - 1e-9):
            try:
                scored.append((objective.score(u)[0], u))
            except TrialFailed as error:
                errors.append(error)

    screen([own])
    first = [u for _, u in scored]
    scored.clear()
    screen(sequence.random(SCREENED * (count - len(first))))
    if not first and not scored:
        raise ValueError(f"the model has no solution at any starting point: {errors[0]}")
    scored.sort(key=lambda pair: -pair[0])
    return [*first, *(u for _, u in scored)][:count], len(errors)


def _onto_bounds(objective: Objective, best: Optimum) -> Optimum:
    """The optimiser only approaches a bound; move there if the fit is no worse."""
    u = np.where(np.minimum(best.u, 1 - best.u) < ON_BOUND, best.u.round(), best.u)
    try:
        likelihood, spread = objective.score(u)
    except TrialFailed:
        return best
    if likelihood < best.log_likelihood - 1e-6:
        return best
    return dataclasses.replace(
        best, u=u, mean=objective.mean(u), spread=spread, log_likelihood=likelihood
    )
