"""The result of a fit."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from .. import checks
from ..checks import Array
from . import uncertainty
from .objective import Objective, Optimum, TrialFailed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWS = 20  # of observation noise for each bootstrap fit, in a forecast


class FitWarning(UserWarning):
    """A fitted value sits on a bound, or the data do not determine it."""


class Fit:
    """`parameters` holds the fitted values; `model` and `operator` have them in place.

    `aic` counts the loss's own `spread`: the standard deviation for squares, or the dispersion k
    of the negative binomial. `warnings` lists the reasons for doubt, and `failed_starts` counts
    the starting points at which the model had no solution.
    """

    def __init__(
        self, objective: Objective, best: Optimum, failed_starts: int, seed: int, progress: bool
    ) -> None:
        self._objective, self._best, self._seed, self._progress = objective, best, seed, progress
        self._refits: list[Optimum] = []
        self.parameters = objective.values(best.u)
        self.model, self.operator = objective.model.with_settings(
            self.parameters, objective.operator
        )
        self.log_likelihood = best.log_likelihood
        self.spread = best.spread if objective.loss.extra else None
        self.aic = 2 * (len(best.u) + objective.loss.extra - best.log_likelihood)
        self.sum_of_squares = float(np.sum((objective.y - best.mean) ** 2))
        self.warnings = list(uncertainty.doubts(objective, best))
        self.failed_starts = failed_starts

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
        return f"<Fit {values}; AIC {self.aic:.1f}>"

    def _table(self, values: Array) -> pd.DataFrame:
        rows = np.full(self._objective.seen.shape, np.nan)
        rows[self._objective.seen] = values
        return self._frame(rows, self._objective.t)

    def _frame(self, rows: Array, t: Array) -> pd.DataFrame:
        return pd.DataFrame(rows.T, pd.Index(t, name="t"), [*self._objective.series])

    @property
    def observed(self) -> pd.DataFrame:
        """The data, with a column for each series."""
        return self._table(self._objective.y)

    @property
    def residuals(self) -> pd.DataFrame:
        """Observed less fitted for squares, and deviance residuals for counts."""
        objective, best = self._objective, self._best
        return self._table(objective.loss.residuals(objective.y, best.mean, best.spread))

    def predict(self, t: ArrayLike) -> pd.DataFrame:
        """The fitted mean of each observed series at any times."""
        times = checked_times(t, max(self._objective.series.values()))
        try:
            return self._frame(self._objective.predict(self._best.u, times), times)
        except TrialFailed as error:
            raise ValueError(f"the fitted model does not reach these times: {error}") from None

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """95% intervals by profile likelihood, computed when first asked for."""
        return self.confidence_intervals()

    def confidence_intervals(
        self, method: str = "profile", level: float = 0.95, samples: int = 200
    ) -> dict[str, tuple[float, float]]:
        """Intervals by "profile" likelihood or by a "bootstrap" of `samples` refits.

        An interval ends at a bound where the data do not end it sooner. Both methods assume
        independent errors, so check the residuals: runs of one sign make them too narrow.
        """
        tails, objective = _tails(level), self._objective
        if checks.lookup(method, ["profile", "bootstrap"], "a method") == "bootstrap":
            draws = [refit.u for refit in self._bootstrap(samples)]
            ends = uncertainty.percentiles(objective, draws, tails)
        else:
            ends = np.transpose([
                [uncertainty.profile_end(objective, self._best, i, side, level) for side in (-1, 1)]
                for i in self._bar(range(len(self.parameters)), "profile", len(self.parameters))
            ])  # fmt: skip
        low, high = map(objective.values, ends)
        return {name: (low[name], high[name]) for name in low}

    def _bar(self, items: Any, label: str, total: int) -> Any:
        return tqdm(items, label, total, leave=False, disable=not self._progress)

    def _bootstrap(self, samples: int) -> list[Optimum]:
        samples = checks.count(samples, "samples")
        if len(self._refits) < samples:
            refits = uncertainty.resampled(self._objective, self._best, samples, self._seed)
            self._refits = list(self._bar(refits, "bootstrap", samples))
        return self._refits[:samples]

    def forecast(self, t: ArrayLike, level: float = 0.95, samples: int = 100) -> pd.DataFrame:
        """Columns (series, "mean" | "low" | "high"): the band should hold `level` of new data.

        It covers the uncertainty of the values, by the bootstrap, and the scatter of the counts.
        It cannot cover the model being wrong.
        """
        mean, objective = self.predict(t), self._objective
        rng, times = np.random.default_rng(self._seed), mean.index.to_numpy()
        widen = len(objective.y) / uncertainty.freedom(objective)
        try:
            paths = [(objective.predict(r.u, times), r.spread) for r in self._bootstrap(samples)]
        except TrialFailed as error:
            raise ValueError(f"a plausible model does not reach these times: {error}") from None
        draws = [objective.loss.draw(rng, *path, widen) for path in paths for _ in range(DRAWS)]
        ends = uncertainty.percentiles(objective, draws, _tails(level))
        low, high = (self._frame(rows, times) for rows in ends)
        parts = {"mean": mean, "low": low, "high": high}
        return pd.DataFrame({(s, part): frame[s] for s in mean for part, frame in parts.items()})

    def plot(self, t: ArrayLike | None = None, **options: Any) -> "Axes":
        """The data and the fitted curves; with `t`, the forecast and its band at those times."""
        from ..figures import fit_plot

        observed = self.observed
        curves = self.predict(observed.index) if t is None else self.forecast(t)
        return fit_plot(observed, curves, **options)

    def plot_residuals(self, **options: Any) -> "Axes":
        """The residuals against time."""
        from ..figures import residual_plot

        return residual_plot(self.residuals, **options)


def _tails(level: float) -> list[float]:
    if not 0 < checks.number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level:g}")
    return [(1 - level) / 2, (1 + level) / 2]


def checked_times(t: ArrayLike, interval: float = 0.0) -> Array:
    """Times since the initial state, late enough for an incidence over `interval`."""
    if np.asarray(t).dtype.kind in "Mm":
        raise ValueError("t must be days since the initial state: write (dates - start).days")
    times = checks.increasing(t, "t")
    interval = max(interval, 0)
    if times[0] < interval or times[-1] <= 0:
        why = f"an incidence counts the {interval:g} before each time, and " * bool(interval)
        raise ValueError(f"t starts at {times[0]:g}, but {why}the initial state is at t = 0")
    return times
