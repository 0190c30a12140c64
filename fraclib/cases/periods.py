"""A warning about a series whose counts are for periods of different lengths."""

import itertools
import re

from .duplicates import Days
from .grids import normalise
from .tables import Table

# Each period's lengths in days, and how many in a row are unlikely to be gaps in a finer series.
_STEPS = {
    "year": (range(364, 372), 1),
    "quarter": (range(90, 93), 2),
    "month": (range(28, 32), 2),
    "week": (range(7, 8), 4),
    "day": (range(1, 2), 4),
}
_PERIOD_LABEL = re.compile(r"(year|quarter|month|week)(ly)?|annual|day|daily")


def mixed_periods(table: Table, days: Days) -> list[str]:
    """A warning if the spacing of the dates changes, or a column names several periods."""
    problem = "so it may join periods of different lengths; keep one with where= or a slice"
    rows = [table.rows[line] for line in {e.line for entries in days.values() for e in entries}]
    for name, *cells in zip(table.header, *rows, strict=False):
        if len(found := {*cells}) > 1 and all(_PERIOD_LABEL.fullmatch(normalise(c)) for c in found):
            return [f"the series has {name} = {min(found)!r} and {max(found)!r}, {problem}"]
    periods = {length: period for period, (lengths, _) in _STEPS.items() for length in lengths}
    starts: dict[str, object] = {}
    steps = itertools.pairwise(sorted(days))
    for period, group in itertools.groupby(steps, lambda s: periods.get((s[1] - s[0]).days)):
        run = [*group]
        if period and len(run) >= _STEPS[period][1]:
            starts.setdefault(period, run[0][0])
    spacings = " and ".join(f"by the {period} from {day}" for period, day in starts.items())
    return [f"the series goes {spacings}, {problem}"] if len(starts) > 1 else []
