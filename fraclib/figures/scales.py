"""What an axis measures: its name, unit and scale, and the dates or categories along it."""

import re
import warnings
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.category import StrCategoryConverter
from matplotlib.ticker import FixedLocator

from ..checks import Array

DATE_UNIT = "days since 1970-01-01"
EPOCH, DAY = pd.Timestamp("1970-01-01"), pd.Timedelta(days=1)
NAME_AND_UNIT = re.compile(r"(.*\S)\s+(?:\(((?:[^()]|\([^()]*\))*)\)|\[(.*)\])", re.DOTALL)


def without_latex(label: str) -> str:
    """A label with no LaTeX markup."""
    return re.sub(r"\\mathrm|[${}\\]", "", label)


def _as_read(label: str) -> str:
    """A label with no LaTeX markup, but with the dollar signs that a reader sees."""
    maths = r"(?<!\\)\$.+?(?<!\\)\$"
    return re.sub(maths, lambda found: without_latex(found[0]), label).replace(r"\$", "$")


def describe(axis: Any) -> dict[str, str]:
    """An axis's name, unit and scale. With no label it takes that of an axis which it shares."""
    ax = axis.axes
    name = "x" if axis is ax.xaxis else "y" if axis is ax.yaxis else "z"
    shared = getattr(ax, f"get_shared_{name}_axes", None)
    siblings = [other for other in ax.figure.axes if shared and shared().joined(ax, other)]
    labels = [getattr(other, f"get_{name}label")() for other in [ax, *siblings]]
    labels.append(getattr(ax.figure, f"get_sup{name}label", str)())
    found = _name_and_unit(next(filter(None, labels), "")) | {"scale": axis.get_scale()}
    if is_dated(axis):
        found |= {"unit": DATE_UNIT, "scale": "date"}
    elif isinstance(axis.get_converter(), StrCategoryConverter):
        found["scale"] = "category"
    return found


def describe_colours(mapped: Any) -> dict[str, str]:
    """The name, unit and scale of an artist's colours, from its colour bar."""
    label = mapped.colorbar.long_axis.get_label_text() if mapped.colorbar else ""
    scale = type(mapped.norm).__name__.lower().removesuffix("norm")  # as "log" for LogNorm
    return _name_and_unit(label) | {"scale": "linear" if scale == "normalize" else scale}


def _name_and_unit(label: str) -> dict[str, str]:
    text = _as_read(label).strip()
    found = NAME_AND_UNIT.fullmatch(text)
    name, unit = (found[1], found[2] or found[3] or "") if found else (text, "")
    return {"name": name, "unit": unit}


def is_dated(axis: Any) -> bool:
    """Whether an axis shows dates, whether Matplotlib or pandas drew them."""
    converter = axis.get_converter()
    return isinstance(converter, dates.DateConverter) or "Date" in type(converter).__name__


def read_dates(axis: Any, positions: Array) -> tuple[Array, Any]:
    """Positions on a date axis as days since 1970, and as ISO dates in the axis's time zone."""
    known = np.isfinite(positions)
    if (period := _period(axis)) is not None:  # pandas counts periods, such as months
        ordinals = np.round(positions[known]).astype("int64")
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of business days
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=period)
            is_week = periods.freqstr.startswith("W")  # which goes by its last day
            times = (periods.asfreq("D") if is_week else periods).to_timestamp()
    else:
        milliseconds = np.round(positions[known] * 86_400_000).astype("timedelta64[ms]")
        times = pd.DatetimeIndex(np.datetime64(dates.get_epoch(), "ms") + milliseconds)
    days, texts = np.full(len(known), np.nan), np.full(len(known), None)
    days[known] = (times - EPOCH.as_unit("s")) / DAY
    if isinstance(axis.units, tzinfo):
        times = times.tz_localize("UTC").tz_convert(axis.units)
    texts[known] = times.astype(str)
    return days, texts


def _period(axis: Any) -> Any:
    """The frequency of an axis on which pandas drew a regular time series; else None."""
    if "Period" not in type(axis.get_converter()).__name__:
        return None
    siblings = axis.axes.get_shared_x_axes().get_siblings(axis.axes)
    holders = [holder for ax in siblings for holder in (ax, ax.xaxis)]
    return next(filter(None, (getattr(holder, "freq", None) for holder in holders)), None)


def categories(axis: Any, positions: Array, reach: float) -> list[str] | None:
    """The named tick within `reach` of each position; None unless every position has one."""
    locator = axis.get_major_locator()
    is_named = isinstance(axis.get_converter(), StrCategoryConverter)
    if not (is_named or isinstance(locator, FixedLocator)):
        return None
    ticks = np.asarray(locator(), float)
    names = [_as_read(str(name)) for name in axis.get_major_formatter().format_ticks(ticks)]
    only_numbers = all(re.fullmatch(r"[-−+.,\de]*", name) for name in names)
    if not len(ticks) or (only_numbers and not is_named and not reach):
        return None
    order = np.argsort(ticks)
    nearest = order[np.searchsorted((ticks[order][:-1] + ticks[order][1:]) / 2, positions)]
    if not (np.abs(ticks[nearest] - positions) <= reach + 1e-9).all():
        return None
    return [names[tick] for tick in nearest]
