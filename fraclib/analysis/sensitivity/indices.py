"""Sensitivity analysis: elasticities, samples of a model and Sobol's indices."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.stats import qmc

from ... import checks
from ...models import Model
from ..reproduction.next_generation_matrix import r0
from ..structure.population import varied
from ..symbolic import autonomous
from .outputs import outputs_of

DIFFERENCE_STEP = 1e-4  # relative; central differences then err by about 1e-8
DECIMALS = 7  # of an elasticity, which that error leaves
LINEAR_RTOL, LINEAR_ATOL = 0.01, 1e-9  # a smooth output moves twice as far for twice the step
SKIPPED = 1001  # of Sobol's points, whose first ones are too regular
MAX_RUNS = 1_000_000
Ranges = Mapping[str, tuple[float, float]] | Iterable[str] | None


def elasticities(
    model: Model, output: Callable[[Model], float] = r0, *, t: float | None = None
) -> pd.Series:
    """The percentage change in R0, or another output, per percent of each parameter.

    A closed population grows with the N that names its size.

    Args:
        model: The model.
        output: A function from a model to a number.
        t: A time at which to hold coefficients that vary.

    Returns:
        A value for each parameter: NaN if the output is zero, or does not vary smoothly with that
        parameter.

    Example:
        >>> flows = {"S -> I": "b*S*I", "I -> S": "g*I"}
        >>> sis = fl.Model(flows=flows, parameters={"b": 3, "g": 1}, initial={"S": 0.9, "I": 0.1},
        ...                infected=["I"])
        >>> fl.elasticities(sis).to_dict()  # R0 = b/g
        {'b': 1.0, 'g': -1.0}
    """

    def measure(changed: Model) -> float:
        return output(changed if t is None else autonomous(changed, t, "an elasticity"))

    base = measure(model)
    slopes = {
        name: round(_slope(model, name, measure, base) / base, DECIMALS) + 0.0 if base else np.nan
        for name in model.parameters
    }
    return pd.Series(slopes, name="elasticity").rename_axis("parameter")


def _slope(model: Model, name: str, output: Callable[[Model], float], base: float) -> float:
    """The derivative by the parameter's logarithm; one-sided at a bound, such as a share of 1."""

    def change(steps: int) -> float:
        try:
            return (
                output(
                    varied(model, {name: model.parameters[name] * (1 + steps * DIFFERENCE_STEP)})
                )
                - base
            )
        except ValueError:
            return np.nan

    up, down = change(1), change(-1)
    if not np.isnan(up - down):
        return (up - down) / (2 * DIFFERENCE_STEP)
    side, near = (-1, down) if np.isnan(up) else (1, up)
    far = change(2 * side)
    is_smooth = np.isclose(far, 2 * near, rtol=LINEAR_RTOL, atol=LINEAR_ATOL * abs(base))
    return side * (4 * near - far) / (2 * DIFFERENCE_STEP) if is_smooth else np.nan


def bounds_of(model: Model, ranges: Ranges, factor: float) -> dict[str, tuple[float, float]]:
    """{name: (low, high)}, from `ranges` and `factor` as `sample_models` takes them."""
    values = {**model.parameters, **model.initial}
    free = [name for name in model.parameters if name not in model.formulas]
    chosen = free if ranges is None else ranges
    bounds = {}
    for given in [chosen] if isinstance(chosen, str) else chosen:
        name = checks.lookup(given, values, "a parameter or a state")
        if isinstance(chosen, Mapping):
            bounds[name] = checks.interval(chosen[given], f"the range of {name}")
        elif values[name] != 0:
            low, high = sorted(
                [values[name] / checks.positive(factor, "factor"), values[name] * factor]
            )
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
    output: Callable[[Model], float],
    ranges: Ranges = None,
    *,
    factor: float = 1.25,
    samples: int = 256,
) -> pd.DataFrame:
    """The share of an output's variance that each value causes, alone and in all, by SALib.

    Args:
        model: The model.
        output: A function from a model to a number. If it solves the model that it is given, with
            the same arguments each time, those solves are made in batches.
        ranges: The values to vary, uniformly; given as for `sample_models`.
        factor: A name without a range runs from its value over this to its value times this.
        samples: A power of two. The output is called samples × (values + 2) times.

    Returns:
        A row for each value, with its "first" and "total" indices and the half-widths of their 95%
        intervals. They are NaN if the output never varies.

    Example:
        >>> line = fl.Model({"y": "a + 2*b"}, {"a": 1, "b": 1}, {"y": 0})
        >>> fl.sobol_indices(line, lambda m: m.solve((0, 1))["y"][-1])["total"].round(1).to_dict()
        {'a': 0.2, 'b': 0.8}
    """
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    bounds = bounds_of(model, ranges, factor)
    samples = checks.count(samples, "samples")
    if samples.bit_count() != 1 or samples * (len(bounds) + 2) > MAX_RUNS:
        raise ValueError(f"samples must be a power of two that needs at most {MAX_RUNS:,} runs")
    problem = {"num_vars": len(bounds), "names": list(bounds), "bounds": list(bounds.values())}
    points = sample.sample(
        problem, samples, calc_second_order=False, scramble=False, skip_values=samples
    )
    models = (varied(model, dict(zip(bounds, row.tolist(), strict=True))) for row in points)
    outputs = np.array(outputs_of(lambda m: checks.number(output(m), "the output"), models))
    columns = {"first": "S1", "first ±": "S1_conf", "total": "ST", "total ±": "ST_conf"}
    index = pd.Index(list(bounds), name="parameter")
    if np.ptp(outputs) == 0:
        return pd.DataFrame(np.nan, index, list(columns))
    found = analyze.analyze(problem, outputs, calc_second_order=False, seed=1)
    return pd.DataFrame({name: found[key] for name, key in columns.items()}, index=index)
