"""Converting between cumulative totals and new cases."""

import numpy as np
import pandas as pd

DIFFERENCES = ["daily", "new"]  # the conversions that start from running totals
CONVERSIONS = [*DIFFERENCES, "cumulative"]
LISTED = 5  # negative counts that a warning spells out


def converted(series: pd.Series, convert: str | None, notes: list[str]) -> pd.Series:
    """The sorted `series` after one of CONVERSIONS, or none. Warnings are added to `notes`."""
    if convert in DIFFERENCES:
        series = _differences(series, convert, notes)
    if (negative := series[series < 0]).size:
        listed = ", ".join(f"{n:g} on {day:%Y-%m-%d}" for day, n in negative[:LISTED].items())
        more = f" and {negative.size - LISTED} more" if negative.size > LISTED else ""
        notes.append(f"negative counts, which are usually corrections, are kept: {listed}{more}")
    if convert == "cumulative":
        period, gaps = _spacing(series.index)
        if (doubtful := series.index[gaps | series.isna()]).size:
            notes.append(
                f"some {period}s are missing, first at or just before {doubtful[0]:%Y-%m-%d}, so "
                "the totals from there on leave out any cases of theirs"
            )
        series = series.cumsum()
    return series


def _spacing(dates: pd.DatetimeIndex) -> tuple[str, np.ndarray]:
    """Whether the dates go by the day, week or month, and which of them follow a gap."""
    days = dates.to_numpy("datetime64[D]").astype(int)
    months = dates.to_numpy("datetime64[M]").astype(int)
    monthly = dates.day.nunique() == 1 or dates.is_month_end.all()
    if dates.day_of_week.nunique() == 1 and 7 in np.diff(days):
        period, numbers = "week", days // 7
    elif monthly and 1 in np.diff(months):
        period, numbers = "month", months
    else:
        period, numbers = "day", days
    return period, np.diff(numbers, prepend=numbers[:1]) > 1


def _differences(totals: pd.Series, convert: str, notes: list[str]) -> pd.Series:
    """The new cases in each period. They are NaN after a missing period."""
    known = totals.dropna()
    period, gaps = _spacing(known.index)
    if convert == "daily" and period != "day":
        raise ValueError(
            "no two totals are a day apart, so there are no daily counts. "
            f'Pass convert="new" for the new cases of each {period}'
        )
    if gaps[1:].all():
        raise ValueError(
            "no two totals are a day apart, nor are they weekly or monthly. Read the totals, and "
            "take .diff() for the cases since each report"
        )
    steps = known.diff()
    if gaps.any():
        notes.append(
            f"{gaps.sum()} totals follow a missing {period}, first on "
            f"{known.index[gaps][0]:%Y-%m-%d}, so their new cases are NaN; "
            f"{steps[gaps].sum():,.0f} cases fall in those gaps"
        )
    return steps.mask(gaps).reindex(totals.index)
