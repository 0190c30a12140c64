"""Running a notebook at each point of a grid of settings, and gathering the results."""

import copy
import itertools
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import nbformat

from ... import checks
from ...locate import Workbook
from .. import results
from ..runner.engine import NotebookFailed
from ..runner.kernels import Kernels, read_notebook, start_folders
from ..runner.parameters import as_json, distribute, suspects, typed
from ..runner.run import describe
from . import tidy
from .plan import plan

MAX_RUNS = 100
SHARED = "shared"  # the job that computes what the varied settings do not change


@dataclass
class Run:
    """One point of a study's grid.

    Args:
        settings: {varied name: its value here}.
        problem: Why the run failed; empty if it did not.

    Example:
        >>> str(Run({"order": 0.9}))
        'order = 0.9'
    """

    settings: dict[str, Any]
    problem: str = ""

    def __str__(self) -> str:
        return describe(self.settings)


@dataclass
class Study:
    """How a study ended.

    Args:
        folder: Where its results are.
        runs: One for each point of the grid, with the last name varying fastest.
        changed: The figures and tables that differ between the runs, such as "figure_2".
        problems: A line for each failure.

    Example:
        >>> Study(Path("build/svir.study"), [Run({"order": 0.9})], ["figure_2"], []).changed
        ['figure_2']
    """

    folder: Path
    runs: list[Run]
    changed: list[str]
    problems: list[str]


def study(
    key: str,
    vary: Mapping[str, Sequence[Any]],
    overrides: Mapping[str, Any] | None = None,
    output: str | Path = "build",
    *,
    workbook: Workbook | None = None,
    jobs: int = 2,
    timeout: float = 600,
    whole: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Study:
    """Run a notebook at every combination of some values, into `output/<key>.study/`.

    A run that fails is named, and the others are kept. If all fail, an earlier study stays, and
    this one goes to `output/<key>.study.failed/`.

    Args:
        key: The paper.
        vary: {name: values}, for a notebook's parameters, or its model's parameters and initial
            values. The grid may have up to 100 points.
        overrides: {name: value} for others, which every run gets.
        output: The folder for the results.
        workbook: By default the one that `Workbook.find` gives.
        jobs: How many runs go on at a time.
        timeout: The seconds that one cell may take.
        whole: Run every cell at every point, even those that no varied name seems to reach.
        progress: Called after each cell with the count of cells done, and of all.

    Returns:
        The `Study`.

    Example:
        >>> study("svir", {"order": [1, 0.9], "mu": range(60)})
        Traceback (most recent call last):
        ValueError: the grid has 120 points, and a study runs at most 100...
    """
    workbook = Workbook((workbook or Workbook.find()).root.resolve())
    key, overrides = checks.lookup(key, workbook.papers(), "a paper"), dict(overrides or {})
    runs = _grid(workbook, key, vary, overrides)
    parameters = [distribute(workbook, [key], overrides | run.settings)[key] for run in runs]
    varied = distribute(workbook, [key], runs[0].settings)[key].keys()
    notebook = read_notebook(workbook.notebook(key))
    cells = plan(notebook, varied, whole)
    tasks = {f"run_{n}": (cells.each, given) for n, given in enumerate(parameters, 1)}
    if cells.once:
        tasks = {SHARED: (cells.once, distribute(workbook, [key], overrides)[key])} | tasks

    output, kernels = Path(output), Kernels(checks.positive(timeout, "the timeout"))
    good, failed = output / f"{key}.study", output / f"{key}.study.failed"
    for folder in (good, failed):
        results.check_replaceable(folder)
        if folder.name in workbook.papers():
            raise ValueError(f"the study would replace the results of {folder.name}.ipynb")
    output.mkdir(parents=True, exist_ok=True)
    results.clear_abandoned(output)
    fractions_done = dict.fromkeys(tasks, 0.0)
    sizes = {name: len(places) for name, (places, _) in tasks.items()}

    def advance(name: str, done: int, total: int) -> None:
        fractions_done[name] = done / total
        progress(round(sum(fractions_done[n] * sizes[n] for n in tasks)), sum(sizes.values()))

    with results.staging(output, good.name) as staging:
        draft = staging / "draft"
        draft.mkdir()

        def run_task(name: str) -> str:
            places, given = tasks[name]
            part = _part(notebook, places, cells.varying)
            problem = _execute(
                workbook, key, part, given, staging / name, kernels, partial(advance, name)
            )
            advance(name, 1, 1)
            if problem:
                shutil.copyfile(staging / name / f"{key}.ipynb", draft / f"failed_{name}.ipynb")
                return f"{problem}. See failed_{name}.ipynb"
            return ""

        failures = dict(zip(tasks, kernels.map(run_task, tasks, jobs), strict=True))
        for number, run in enumerate(runs, 1):
            run.problem = failures[f"run_{number}"]
        problems = [f"{run}: {run.problem}" for run in runs if run.problem]
        if failures.get(SHARED):
            problems.append(f"the results that all runs share: {failures[SHARED]}")
        if cells.once:
            _drop_varying(staging / SHARED, key)
        passed = {
            row: staging / f"run_{row + 1}" for row, run in enumerate(runs) if not run.problem
        }
        table = tidy.write_runs(
            [run.settings for run in runs], [run.problem for run in runs], draft
        )
        changed = tidy.gather(table, passed, staging / SHARED, draft)
        results.write_manifest(
            draft, study=key, vary=[*vary], overrides=as_json(overrides), problems=problems
        )
        results.publish(draft, good if passed else failed)
    if passed:
        results.discard(failed)
    return Study(good if passed else failed, runs, changed, problems)


def _grid(
    workbook: Workbook, key: str, vary: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]
) -> list[Run]:
    """A run for each combination of the values, which are checked and given their types."""
    if not vary:
        raise ValueError("a study needs a name to vary, and its values")
    names = [checks.spelled_out(name) for name in [*vary, *overrides]]
    for name, values in vary.items():
        if names.count(checks.spelled_out(name)) > 1:
            raise ValueError(f"{name} is given twice; put all of its values in one place")
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise ValueError(f"{name} needs a list of values to take, such as 1 0.9 0.8")
    if (size := math.prod(map(len, vary.values()))) > MAX_RUNS:
        raise ValueError(
            f"the grid has {size:,} points, and a study runs at most {MAX_RUNS}. For many values "
            "of one model, use fl.sweep"
        )
    axes = []
    for name, values in vary.items():
        distinct = {}
        for value in values:
            own = distribute(workbook, [key], {name: value})[key]
            checked = own[name] if name in own else typed(name, value, 0.0)
            distinct[repr(checked)] = checked
        axes.append(distinct.values())
    return [Run(dict(zip(vary, point, strict=True))) for point in itertools.product(*axes)]


def _part(notebook: Any, places: Sequence[int], varying: Any) -> Any:
    """A notebook of some of the cells, each marked with whether it is `varying`."""
    part = copy.deepcopy(notebook)
    for place, cell in enumerate(part.cells):
        cell.metadata["varying"] = place in varying
    part.cells = [part.cells[place] for place in places]
    return part


def _execute(
    workbook: Workbook,
    key: str,
    notebook: Any,
    parameters: Mapping[str, Any],
    folder: Path,
    kernels: Kernels,
    after_cell: Callable[[int, int], None],
) -> str:
    """Run a notebook, with its results going to `folder`. Return what went wrong, if anything."""
    folder.mkdir()
    source = folder.with_suffix(".ipynb")
    nbformat.write(notebook, source)
    environment = {
        results.OUTPUT_VARIABLE: str(folder),
        results.OVERRIDES_VARIABLE: describe(parameters),
        Workbook.VARIABLE: str(workbook.root),
        results.NO_PICTURES_VARIABLE: "1",
    }
    starts = start_folders(workbook, workbook.notebook(key), parameters)
    try:
        kernels.execute(
            source, folder / f"{key}.ipynb", parameters, environment, after_cell, starts
        )
    except NotebookFailed as error:
        if kernels.stopped:
            raise
        return "; ".join([str(error), *suspects(parameters)])
    return ""


def _drop_varying(folder: Path, key: str) -> None:
    """Remove what the shared job got from varying cells, which it ran only for what they define."""
    for cell in read_notebook(folder / f"{key}.ipynb").cells:
        for output in cell.get("outputs", []) if cell.metadata.get("varying") else []:
            if caption := results.CAPTION.match(output.get("data", {}).get("text/markdown", "")):
                (folder / f"{caption[1].lower()}_{caption[2]}.csv").unlink(missing_ok=True)
