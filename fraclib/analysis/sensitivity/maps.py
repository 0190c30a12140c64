"""`parameter_map`: R0, or another output, over a grid of two values."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array
from ...models import Model
from ...operators import Operator
from ..reproduction.next_generation_matrix import r0
from .driver import Driver, Output, measure_of, report_failures
from .indices import bounds_of, value_named

MAX_POINTS = 250_000  # of the grid, where R0 takes some minutes


@dataclass(frozen=True, repr=False, eq=False)
class ParameterMap:
    """The result of `parameter_map`.

    Attributes:
        values: The output, with a column for each value of the first name and a row for each of the
            second. It is NaN where it failed.
        failures: `{(first, second): message}` for those points.
        own: The model's own two values.
        name: What the output is called: "R0", its formula, or its function's name.

    Example:
        >>> line = fl.Model({"y": "a + b"}, {"a": 1, "b": 2}, {"y": 0})
        >>> found = fl.parameter_map(line, {"a": (0, 1), "b": (10, 20)}, "a + b", points=2)
        >>> found.values
        a      0.0   1.0
        b
        10.0  10.0  11.0
        20.0  20.0  21.0
    """

    values: pd.DataFrame
    failures: dict[tuple[float, float], str]
    own: tuple[float, float]
    name: str

    def __repr__(self) -> str:
        over = f"{self.values.columns.name}, {self.values.index.name}"
        counts = f"{self.values.size} points, {len(self.failures)} failed"
        return f"<ParameterMap of {self.name} over {over}: {counts}>"


def parameter_map(
    model: Model,
    ranges: Mapping[str, ArrayLike] | Iterable[str],
    output: Output = r0,
    *,
    points: int = 25,
    factor: float = 3.0,
    t: float | None = None,
    operator: Operator | None = None,
    raise_rates: bool | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> ParameterMap:
    """R0, or another output, over a grid of two parameters, initial values or orders.

    A closed population grows with the N that names its size.

    Args:
        model: The model.
        ranges: Two of `{name: (low, high)}`, the horizontal one first; or only the two names. A
            list of three or more increasing values, such as from `np.geomspace`, is used as it is.
        output: "R0", a formula in the model's values, or a function from a model to a number. Any
            solves of that model, with the same arguments each time, are made in batches.
        points: How many even values to take from each range.
        factor: A name without a range runs from its value over this to its value times this.
        t: A time at which to hold coefficients that vary.
        operator: The derivative, in place of the model's own.
        raise_rates: Whether to raise the rates to the order, in place of the model's own choice.
        jobs: How many processes to use, as for `sweep`. The default is only this one.
        progress: Whether to show a progress bar.

    Returns:
        The grid, for `figures.contour_map`.

    Raises:
        ValueError: If the output fails at every point.

    Warns:
        SweepWarning: If it fails at some.

    Example:
        >>> flows = {"S -> I": "b*S*I", "I -> S": "g*I"}
        >>> sis = fl.Model(flows=flows, parameters={"b": 3, "g": 1}, initial={"S": 0.9, "I": 0.1},
        ...                infected=["I"])
        >>> fl.parameter_map(sis, {"b": (1, 3), "g": (1, 2)}, points=2).values
        b    1.0  3.0
        g
        1.0  1.0  3.0
        2.0  0.5  1.5
    """
    model = model.with_operator(operator, raise_rates)
    (first, across), (second, up) = _axes(model, ranges, points, factor).items()
    if across.size * up.size > MAX_POINTS:
        raise ValueError(f"a map takes up to {MAX_POINTS:,} points, not {across.size * up.size:,}")
    pairs = [(x, y) for y, x in itertools.product(up.tolist(), across.tolist())]
    rows = [{first: x, second: y} for x, y in pairs]
    with Driver("parameter_map", jobs, progress) as driver:
        found, failed = driver.numbers(measure_of(model, output, t), rows)
        report_failures(failed, rows, "points", "; see `failures`", most=len(rows) - 1)
    failures = {pairs[i]: message for i, message in failed.items()}
    labels = pd.Index(up, name=second), pd.Index(across, name=first)
    values = pd.DataFrame(found.reshape(len(up), -1), *labels)
    own = value_named(model, first)[1], value_named(model, second)[1]
    return ParameterMap(values, failures, own, _name(output))


def _axes(
    model: Model, ranges: Mapping[str, ArrayLike] | Iterable[str], points: int, factor: float
) -> dict[str, Array]:
    """The values of each of the two names."""
    if not 2 <= checks.count(points, "points") <= MAX_POINTS:
        raise ValueError(f"points must be 2 or more, and give at most {MAX_POINTS:,} in all")
    axes = {}
    for given in ranges if isinstance(ranges, Iterable) and not isinstance(ranges, str) else ():
        name, own = value_named(model, given)
        if not isinstance(ranges, Mapping):
            if not own:
                raise ValueError(f"{name} is 0, so give its range, as in {{'{name}': (0, 1)}}")
            ends = bounds_of(model, [name], factor)[name]
        elif np.size(ranges[given]) > 2:
            axes[name] = checks.increasing(ranges[given], f"the values of {name}")
            continue
        else:
            ends = checks.interval(ranges[given], f"the range of {name}")
        axes[name] = checks.increasing(np.linspace(*ends, int(points)), f"the values of {name}")
    if len(axes) != 2:
        raise ValueError('a map needs two different names, as in {"a": (0, 1), "b": (0, 2)}')
    return axes


def _name(output: Output) -> str:
    if output is r0:
        return "R0"
    name = getattr(output, "__name__", "") if callable(output) else str(output)
    return name if name and name != "<lambda>" else "output"
