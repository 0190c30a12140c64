"""Sensitivity analysis: elasticities, samples of a model and Sobol's indices."""

import math
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.stats import qmc

from ... import checks
from ...models import Model
from ...operators import Operator
from ..reproduction.next_generation_matrix import r0
from ..structure.population import varied
from .driver import Driver, Output, as_number, measure_of, report_failures

DIFFERENCE_STEP = 1e-4  # relative; central differences then err by about 1e-8
DECIMALS = 7  # of an elasticity, which that error leaves
LINEAR_RTOL, LINEAR_ATOL = 0.01, 1e-9  # a smooth output moves twice as far for twice the step
SKIPPED = 1001  # of Sobol's points, whose first ones are too regular
FEWEST_SAMPLES = 2  # that failures must leave, for a variance
MAX_RUNS = 1_000_000
Ranges = Mapping[str, tuple[float, float]] | Iterable[str] | None


def elasticities(
    model: Model,
    output: Output = r0,
    names: Iterable[str] | None = None,
    *,
    t: float | None = None,
    operator: Operator | None = None,
    raise_rates: bool | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> pd.Series:
    """The percentage change in R0, or another output, per percent of each parameter.

    A closed population grows with the N that names its size.

    Args:
        model: The model.
        output: "R0", a formula in the model's values, or a function from a model to a number.
        names: The parameters, states (for their initial values) or orders to vary. The default is
            every parameter, and "order" if the operator is fractional.
        t: A time at which to hold coefficients that vary.
        operator: The derivative, in place of the model's own.
        raise_rates: Whether to raise the rates to the order, in place of the model's own choice.
        jobs: How many processes to use, as for `sweep`. The default is only this one.
        progress: Whether to show a progress bar.

    Returns:
        A value for each name: NaN if the output is zero, or does not vary smoothly with it.

    Example:
        >>> flows = {"S -> I": "b*S*I", "I -> S": "g*I"}
        >>> sis = fl.Model(flows=flows, parameters={"b": 3, "g": 1}, initial={"S": 0.9, "I": 0.1},
        ...                infected=["I"])
        >>> fl.elasticities(sis).to_dict()  # R0 = b/g
        {'b': 1.0, 'g': -1.0}
    """
    model = model.with_operator(operator, raise_rates)
    if names is None:
        order, *_ = model.settings()  # its name, which is "order" unless a parameter's is
        names = [*model.parameters, *([order] if model.operator.orders != (1,) else [])]
    chosen = [value_named(model, n)[0] for n in ([names] if isinstance(names, str) else names)]
    values = model.with_operator(model.operator.for_states(model.states)).settings(by_state=True)
    measure, slopes = measure_of(model, output, t), dict.fromkeys(chosen, np.nan)

    def nudged(name: str, nudges: int) -> dict[str, float]:
        return {name: np.multiply(values[name], 1 + nudges * DIFFERENCE_STEP).tolist()}

    with Driver("elasticities", jobs, progress) as driver:
        base = as_number(measure.function(measure.member({})))
        if base and math.isfinite(base) and slopes:
            rows = [nudged(name, side) for name in slopes for side in (1, -1)]
            # In a batch, a solve's error would depend on its companions, and swamp the difference.
            y, failures = driver.numbers(measure, rows, batched=False)
            lost = {i: why for i, why in failures.items() if i ^ 1 in failures}  # on both sides
            report_failures(lost, rows, "nudges", ", so their elasticities are NaN")
            pairs = (y - base).reshape(-1, 2)
            if len(lost) < len(rows) and driver.is_noise(measure, rows, y):
                pairs[:] = np.nan
            for name, (up, down) in zip(slopes, pairs, strict=True):
                slope = (up - down) / (2 * DIFFERENCE_STEP)
                if np.isnan(up) != np.isnan(down):  # at a bound, such as a share of 1
                    side, near = (-1, down) if np.isnan(up) else (1, up)
                    (far,), _ = driver.numbers(measure, [nudged(name, 2 * side)])
                    slope = side * _one_sided(near, far - base, base)
                # A derived rate that is given a number is raised whole, which moves the output.
                is_moved = model.raise_rates and name in model.formulas
                centre = base + (up + down) / 2 if is_moved else base
                slopes[name] = round(float(slope / centre), DECIMALS) + 0.0
    return pd.Series(slopes, name="elasticity").rename_axis("parameter")


def _one_sided(near: float, far: float, base: float) -> float:
    """The slope from the changes at one nudge and at two, or NaN if they are not smooth."""
    is_smooth = np.isclose(far, 2 * near, rtol=LINEAR_RTOL, atol=LINEAR_ATOL * abs(base))
    return (4 * near - far) / (2 * DIFFERENCE_STEP) if is_smooth else np.nan


def value_named(model: Model, given: str) -> tuple[str, float]:
    """The name that `given` spells, and its value. "order" is NaN where states differ in it."""
    values = model.settings(by_state=True)
    name = checks.lookup(given, values, Model.SETTING)
    return name, values[name] if isinstance(values[name], float) else np.nan


def bounds_of(model: Model, ranges: Ranges, factor: float) -> dict[str, tuple[float, float]]:
    """{name: (low, high)}, from `ranges` and `factor` as `sample_models` takes them."""
    free = [n for n in model.parameters if n not in [*model.formulas, *model.order_names]]
    chosen = free if ranges is None else ranges
    bounds = {}
    for given in [chosen] if isinstance(chosen, str) else chosen:
        name, value = value_named(model, given)
        if isinstance(chosen, Mapping):
            bounds[name] = checks.interval(chosen[given], f"the range of {name}")
        elif name in model.order_names or name not in model.symbols:
            raise ValueError(f"an order needs its range, as in {{'{name}': (0.7, 1)}}")
        elif value != 0:
            low, high = sorted([value / checks.positive(factor, "factor"), value * factor])
            bounds[name] = low, high
    if not bounds:
        raise ValueError("there is nothing to vary; give a range as {name: (low, high)}")
    return bounds


def sample_models(
    model: Model, count: int, ranges: Ranges = None, factor: float = 3.0
) -> list[Model]:
    """Copies of a model, spread evenly over ranges of its values. The same ones every time.

    A range that excludes zero is covered on a log scale. A closed population grows with the N that
    names its size.

    Args:
        model: The model.
        count: How many copies to make.
        ranges: `{name: (low, high)}`, or only the names. The default is every parameter that
            follows no others.
        factor: A name without a range runs from its value over this to its value times this.

    Returns:
        The copies.

    Example:
        >>> decay = fl.Model({"y": "-k*y"}, {"k": 3}, {"y": 1})
        >>> all(1 <= copy.parameters["k"] <= 9 for copy in fl.sample_models(decay, 20))
        True
    """
    bounds = bounds_of(model, ranges, factor)
    sequence = qmc.Sobol(len(bounds), scramble=False).fast_forward(SKIPPED)
    points = sequence.random(checks.count(count, "count"))
    columns = {
        name: low * (high / low) ** u if low * high > 0 else low + (high - low) * u
        for (name, (low, high)), u in zip(bounds.items(), points.T, strict=True)
    }
    return [varied(model, row) for row in pd.DataFrame(columns).to_dict("records")]


def sobol_indices(
    model: Model,
    output: Output = r0,
    ranges: Ranges = None,
    *,
    factor: float = 1.25,
    samples: int = 256,
    t: float | None = None,
    operator: Operator | None = None,
    raise_rates: bool | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The share of an output's variance that each value causes, alone and in all, by SALib.

    Args:
        model: The model.
        output: "R0", a formula in the model's values, or a function from a model to a number. Any
            solves of that model, with the same arguments each time, are made in batches.
        ranges: The values to vary, uniformly; given as for `sample_models`.
        factor: A name without a range runs from its value over this to its value times this.
        samples: A power of two. The output is called samples × (values + 2) times.
        t: A time at which to hold coefficients that vary.
        operator: The derivative, in place of the model's own.
        raise_rates: Whether to raise the rates to the order, in place of the model's own choice.
        jobs: How many processes to use, as for `sweep`. The default is only this one.
        progress: Whether to show a progress bar.

    Returns:
        A row for each value, with its "first" and "total" indices and the half-widths of their 95%
        intervals. They are NaN if the output varies by no more than round-off.

    Warns:
        SweepWarning: If the output fails in some samples, which are left out.

    Example:
        >>> line = fl.Model({"y": "a + 2*b"}, {"a": 1, "b": 1}, {"y": 0})
        >>> fl.sobol_indices(line, lambda m: m.solve((0, 1))["y"][-1])["total"].round(1).to_dict()
        {'a': 0.2, 'b': 0.8}
    """
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    model = model.with_operator(operator, raise_rates)
    bounds = bounds_of(model, ranges, factor)
    samples = checks.count(samples, "samples")
    if samples.bit_count() != 1 or samples * (len(bounds) + 2) > MAX_RUNS:
        raise ValueError(f"samples must be a power of two that needs at most {MAX_RUNS:,} runs")
    problem = {"num_vars": len(bounds), "names": list(bounds), "bounds": list(bounds.values())}
    points = sample.sample(
        problem, samples, calc_second_order=False, scramble=False, skip_values=samples
    )
    rows = [dict(zip(bounds, row, strict=True)) for row in points.tolist()]
    with Driver("sobol_indices", jobs, progress) as driver:
        measure = measure_of(model, output, t)
        y, failures = driver.numbers(measure, rows)
        by_sample = y.reshape(samples, -1)  # the estimates need all the runs of a sample
        kept = by_sample[np.isfinite(by_sample).all(axis=1)]
        effect = f", so only {len(kept)} of {samples} samples count, and the indices are biased"
        most = len(rows) if len(kept) >= FEWEST_SAMPLES else 0
        report_failures(failures, rows, "runs", effect, most)
        is_constant = not np.ptp(kept) or driver.is_constant(measure, rows, y)
    columns = {"first": "S1", "first ±": "S1_conf", "total": "ST", "total ±": "ST_conf"}
    index = pd.Index(list(bounds), name="parameter")
    if is_constant:
        if np.ptp(kept):
            warnings.warn("the output varies only by round-off, so it has no indices", stacklevel=2)
        return pd.DataFrame(np.nan, index, list(columns))
    found = analyze.analyze(problem, kept.ravel(), calc_second_order=False, seed=1)
    return pd.DataFrame({name: found[key] for name, key in columns.items()}, index=index)
