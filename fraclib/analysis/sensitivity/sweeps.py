"""`sweep`: one model solved at many values, on any joblib backend."""

import itertools
import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

import joblib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from ... import checks
from ...checks import Array
from ...models import Model
from ...models.ensemble import Job, solve_each
from ...operators import Operator
from ...solvers import Solution
from ...solvers.ensemble.solve import batch_size
from ...solvers.ivp import ORDINARY
from ...solvers.methods import DEFAULT_METHOD, checked_method

MAX_MEMBERS = 100_000
POINTS = 101  # in time, where the caller names none
Members: TypeAlias = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]] | pd.DataFrame


class SweepWarning(UserWarning):
    """Some members of a sweep failed.

    Example:
        >>> import warnings
        >>> blow_up = fl.Model({"y": "y^2"}, initial={"y": 1})
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     result = fl.sweep(blow_up, (0, 1), {"y": [0.5, 2]}, jobs=1, progress=False)
        >>> caught[0].category is fl.SweepWarning, list(result.failures)
        (True, [1])
    """


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """The result of `sweep`.

    Attributes:
        members: The varied values, with a row for each member.
        solutions: Each member's solution, or None if it failed.
        failures: `{row: message}` for those that failed.
        t: The reported times.

    Example:
        >>> line = fl.Model({"y": "a"}, {"a": 1}, {"y": 0})
        >>> result = fl.sweep(line, (0, 2), {"a": [1, 3]}, t_eval=[1, 2], jobs=1, progress=False)
        >>> result["y"].round(6)
        a      1    3
        t
        1.0  1.0  3.0
        2.0  2.0  6.0
        >>> result.to_frame().index.names
        FrozenList(['a', 't'])
    """

    members: pd.DataFrame
    solutions: list[Solution | None]
    failures: dict[int, str]
    t: Array

    def to_frame(self) -> pd.DataFrame:
        """All the members that were solved, in one table.

        Returns:
            A column for each state, indexed by the varied values and time.
        """
        solved = {i: s.to_frame() for i, s in enumerate(self.solutions) if s is not None}
        if not solved:
            raise ValueError(f"every member failed; the first said: {self.failures[0]}")
        frame = pd.concat(solved)
        labels = self.members.iloc[frame.index.get_level_values(0)]
        levels = [labels[name] for name in labels] + [frame.index.get_level_values("t")]
        return frame.set_axis(pd.MultiIndex.from_arrays(levels))

    def __getitem__(self, state: str) -> pd.DataFrame:
        """One state of every member.

        Args:
            state: Its name.

        Returns:
            A row for each time and a column for each member, with NaN where that failed.
        """
        columns = [
            pd.Series(dtype=float) if s is None else pd.Series(s[state], s.t)
            for s in self.solutions
        ]
        labels = pd.MultiIndex.from_frame(self.members)
        table = pd.DataFrame(dict(enumerate(columns)), index=pd.Index(self.t, name="t"))
        return table.set_axis(labels if labels.nlevels > 1 else labels.get_level_values(0), axis=1)

    def __repr__(self) -> str:
        names = ", ".join(self.members)
        return f"<Sweep over {names}: {len(self.members)} members, {len(self.failures)} failed>"


def sweep(
    model: Model,
    t_span: ArrayLike,
    over: Members,
    operator: Operator = ORDINARY,
    *,
    t_eval: ArrayLike | None = None,
    jobs: int = -1,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """Solve a model at many values. Members advance together where they can.

    Args:
        model: The model.
        t_span: The pair (start, end).
        over: `{name: values}`, for every combination; or a list of dicts or a table, for a member
            each. A name is a parameter, a state (for its initial value) or "order".
        operator: The derivative.
        t_eval: The times to report. The default is 101 even ones.
        jobs: How many processes to use. The default is every core, or every worker under
            `joblib.parallel_config(backend="dask")`.
        progress: Whether to show a progress bar.
        **options: Those of `Model.solve`.

    Returns:
        Every member's solution. One that fails gives a SweepWarning, and costs the others nothing.

    Example:
        >>> decay = fl.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
        >>> over = {"k": [1, 2], "order": [0.5, 1]}
        >>> result = fl.sweep(decay, (0, 1), over, fl.Caputo(1), jobs=1, progress=False)
        >>> result["y"].iloc[-1].round(4).tolist()
        [0.4276, 0.3679, 0.2554, 0.1353]
    """
    checked_method(options.get("method", DEFAULT_METHOD), options, ["raise_rates", "jobs"])
    members = _members(model, over, operator)
    span = checks.interval(t_span, "t_span")
    t = np.linspace(*span, POINTS) if t_eval is None else checks.increasing(t_eval, "t_eval")
    rows, size = members.to_dict("records"), _task_size(len(members), len(model.states), jobs)
    tasks = (
        joblib.delayed(_solve)(model, operator, rows[i : i + size], span, {**options, "t_eval": t})
        for i in range(0, len(rows), size)
    )
    results: list[Solution | str] = []
    warned: dict[type[Warning], list[str]] = {}
    with tqdm(desc="sweep", total=len(rows), leave=False, disable=not progress) as bar:
        for found, caught in joblib.Parallel(n_jobs=jobs, return_as="generator")(tasks):
            results += found
            bar.update(len(found))
            for category, text in caught:
                warned.setdefault(category, []).append(text)
    for category, (text, *more) in warned.items():
        others = f" ({len(more)} more like this in the sweep)" if more else ""
        warnings.warn(text + others, category, stacklevel=2)
    failures = {i: result for i, result in enumerate(results) if isinstance(result, str)}
    if failures:
        i, message = next(iter(failures.items()))
        warnings.warn(
            f"{len(failures)} of {len(members)} members failed; see `failures`. "
            f"The first has {members.iloc[i].to_dict()}: {message}",
            SweepWarning,
            stacklevel=2,
        )
    return Sweep(members, [None if isinstance(r, str) else r for r in results], failures, t)


def _members(model: Model, over: Members, operator: Operator) -> pd.DataFrame:
    """The varied values as a table, with a row for each member."""
    if isinstance(over, Mapping):
        axes = {name: np.ravel(values) for name, values in over.items()}
        size = math.prod(map(len, axes.values())) if axes else 0
        rows: Any = (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    else:
        size, rows = len(over), over.to_dict("records") if isinstance(over, pd.DataFrame) else over
    if not 0 < size <= MAX_MEMBERS:
        raise ValueError(f"a sweep takes 1 to {MAX_MEMBERS:,} members, not {size:,}")
    usual = model.settings(operator)
    named = [{checks.lookup(k, usual, Model.SETTING): v for k, v in row.items()} for row in rows]
    varied = {name: usual[name] for row in named for name in row}
    return pd.DataFrame([varied | row for row in named])


def _task_size(members: int, states: int, jobs: int) -> int:
    """The number of members in a task: at most a batch, and few enough to use every worker."""
    workers = joblib.effective_n_jobs(jobs)
    rounds = math.ceil(members / (workers * batch_size(states)))
    return math.ceil(members / (workers * rounds))


def _solve(
    model: Model, operator: Operator, rows: list[dict[str, Any]], span: ArrayLike, options: Any
) -> tuple[list[Solution | str], list[tuple[type[Warning], str]]]:
    """Each row's solution or error, and the warnings, which a worker could not show."""
    jobs: dict[int, Job] = {}
    results: dict[int, Solution | Exception] = {}
    for i, values in enumerate(rows):
        try:
            jobs[i] = model.with_settings(values, operator)
        except (TypeError, ValueError) as error:
            results[i] = error
    # Threads would share the record, and they show their warnings themselves.
    is_main = threading.current_thread() is threading.main_thread()
    recording = warnings.catch_warnings(record=True, action="always")
    with recording if is_main else nullcontext([]) as caught:
        results.update(zip(jobs, solve_each(list(jobs.values()), span, options), strict=True))
    found = [results[i] for i in range(len(rows))]
    return (
        [f"{type(r).__name__}: {r}" if isinstance(r, Exception) else r for r in found],
        [(warning.category, str(warning.message)) for warning in caught or ()],
    )
