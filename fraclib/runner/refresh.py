"""Making a run the expected one: its numbers, verdicts and the notebook's stored outputs."""

import shutil
import tempfile
from pathlib import Path

import nbformat

from ..results import TOLERANCES
from ..workbook import Workbook
from .kernels import Kernels, NotebookFailed

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def refresh(workbook: Workbook, key: str, folder: Path) -> None:
    """Copy the results in `folder` into the workbook."""
    expected = workbook.expected(key)
    expected.mkdir(parents=True, exist_ok=True)
    for pattern in ("*.csv", "claims.json", TOLERANCES):
        for stale in expected.glob(pattern):
            stale.unlink()
        for path in folder.glob(pattern):
            shutil.copyfile(path, expected / path.name)
    store_outputs(folder / f"{key}.ipynb", workbook.notebook(key))


def refresh_lessons(workbook: Workbook, kernels: Kernels) -> None:
    """Run each lesson and store its outputs."""
    for lesson in workbook.lessons():
        with tempfile.TemporaryDirectory() as folder:
            executed, environment = (
                Path(folder, lesson.name),
                {Workbook.VARIABLE: str(workbook.root)},
            )
            try:
                kernels.execute(lesson, executed, {}, environment, lambda *_: None)
            except NotebookFailed as error:
                raise ValueError(f"the lesson {lesson.name} failed: {error}") from None
            store_outputs(executed, lesson)


def store_outputs(executed: Path, target: Path, note: str = "") -> None:
    """Write an executed notebook without its times, paths and versions, and with any `note`."""
    notebook = nbformat.read(executed, as_version=4)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        for output in cell.get("outputs", []):  # a widget dies with its kernel; its picture stays
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    if note:
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(note))
    draft = target.with_suffix(".tmp")
    nbformat.write(notebook, draft)
    draft.replace(target)
