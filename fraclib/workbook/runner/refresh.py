"""Making a run the expected one: its numbers, verdicts and the notebook's stored outputs."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import nbformat

from ...locate import CURVES_MIME, Workbook
from .. import baseline, results
from .engine import NotebookFailed
from .kernels import Kernels, read_notebook, start_folders

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
LIVE_WIDGET = "application/vnd.jupyter.widget-view+json"  # dies with its kernel; its picture stays
CELL_FILE = re.compile(r"(?m)^.*ipykernel_\d+.\d+\.py:\d+: ")  # a temporary path, before a warning


def refresh(workbook: Workbook, key: str, folder: Path, provenance: dict[str, Any]) -> None:
    """Copy the results in `folder` into the workbook."""
    merge_outputs(folder / f"{key}.ipynb", workbook.notebook(key))  # first, since it may refuse
    expected = workbook.expected(key)
    expected.mkdir(parents=True, exist_ok=True)
    for path in {*results.compared(folder), *folder.glob("*.csv")}:
        shutil.copyfile(path, expected / path.name)
    for old in results.compared(expected):
        if not (folder / old.name).exists():
            old.unlink()
    results.write_json(expected / baseline.NAME, provenance)


def refresh_lessons(workbook: Workbook, kernels: Kernels) -> None:
    """Run each lesson and store its outputs."""
    for lesson in workbook.lessons():
        with tempfile.TemporaryDirectory() as folder:
            executed = Path(folder, lesson.name)
            environment = {Workbook.VARIABLE: str(workbook.root)}
            folders = start_folders(workbook, lesson, {})
            try:
                kernels.execute(lesson, executed, {}, environment, lambda *_: None, folders)
                merge_outputs(executed, lesson)
            except (NotebookFailed, ValueError) as error:
                raise ValueError(f"the lesson {lesson.name} failed: {error}") from None


def merge_outputs(executed: Path, target: Path) -> None:
    """Put a run's outputs into the notebook as it is now, and change nothing else in it.

    Text that was saved during the run stays. Changed code has no outputs yet, so it is refused.
    """
    notebook = read_notebook(target)
    cells, ran = _code_cells(notebook), _code_cells(_without_live_widgets(executed))
    if [cell.source for cell in cells] != [cell.source for cell in ran]:
        raise ValueError(
            f"the code in {target.name} changed during the run, so nothing was stored; run it again"
        )
    for cell, done in zip(cells, ran, strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    results.write_whole(target, nbformat.writes(notebook) + "\n")


def store_outputs(executed: Path, target: Path, note: str = "") -> None:
    """Write a copy of an executed notebook without its times and versions, and with any `note`."""
    notebook = _without_live_widgets(executed)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        for timing in ("papermill", "execution"):
            cell.metadata.pop(timing, None)
    if note:
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(note))
    results.write_whole(target, nbformat.writes(notebook) + "\n")


def _code_cells(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _without_live_widgets(path: Path) -> Any:
    notebook = read_notebook(path)
    for cell in _code_cells(notebook):
        for output in cell.outputs:
            output.get("data", {}).pop(LIVE_WIDGET, None)
            output.get("data", {}).pop(CURVES_MIME, None)  # large, and only the book reads it
            if output.get("name") == "stderr":
                output.text = CELL_FILE.sub("", output.text)
    return notebook
