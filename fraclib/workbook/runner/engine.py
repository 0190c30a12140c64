"""Running one notebook through papermill, by way of its hooks for engines and translators."""

import logging
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbclient.output_widget import OutputWidget
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.translators import PythonTranslator, papermill_translators

from ..dataflow import steps
from .parameters import as_json

NAME = "fraclib"  # of our engine, and of the kernel for which our translator is registered
NOT_FOUND = ("FileNotFoundError", "NotADirectoryError", "OSError", "ModuleNotFoundError")


class NotebookFailed(Exception):
    """A notebook did not run to its end."""


class FileMissed(NotebookFailed):
    """A notebook did not find a file or a module, which another folder may hold."""


class _Literals(PythonTranslator):
    """Writes each override as the literal that it is; papermill's own makes text of a tuple."""

    @classmethod
    def translate(cls, value: Any) -> str:
        if isinstance(value, tuple):
            return f"({''.join(f'{cls.translate(item)}, ' for item in value)})"
        if isinstance(value, set) and value:
            return f"{{{', '.join(map(cls.translate, value))}}}"
        if isinstance(value, dict):
            pairs = (f"{cls.translate(k)}: {cls.translate(v)}" for k, v in value.items())
            return f"{{{', '.join(pairs)}}}"
        if type(value) in (str, bytes, complex) or (type(value) is float and math.isfinite(value)):
            return repr(value)
        return str(super().translate(value))


class _SilentOutput(OutputWidget):
    """Collects what an Output widget shows, without the reply that can hang the kernel."""

    def send(self, *_: Any, **__: Any) -> None:
        pass


class _Client(PapermillNotebookClient):
    """Reports each cell's end, and notes the errors that widgets catch and keep to themselves."""

    def __init__(self, nb_man: Any, run: "Execution", **options: Any) -> None:
        super().__init__(nb_man, **options)
        self.widget_registry = {"@jupyter-widgets/output": {"OutputModel": _SilentOutput}}
        self._run = run

    def execute_cell(self, cell: Any, cell_index: int, *more: Any, **options: Any) -> Any:
        executed = super().execute_cell(cell, cell_index, *more, **options)
        self._run.after_cell(cell_index + 1, len(self.nb.cells))
        return executed

    def process_message(self, msg: Any, cell: Any, cell_index: int) -> Any:
        if msg["msg_type"] == "error" and msg["content"]["ename"] != "SystemExit":
            error = msg["content"]
            self._run.errors.append((cell.execution_count, error["ename"], error["evalue"]))
        return super().process_message(msg, cell, cell_index)


class _Engine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        run = options["run"]
        run.notebook, record = nb_man.nb, nb_man.nb.metadata.papermill
        record.update(input_path=None, parameters=as_json(record.get("parameters", {})))
        client = _Client(nb_man, run, km=options["km"], timeout_func=lambda cell: run.timeout)
        try:
            return client.execute()
        finally:
            if client.kc is not None:  # nbclient closes it only if it started the kernel itself
                client.kc.stop_channels()


papermill_engines.register(NAME, _Engine)
papermill_translators.register(NAME, _Literals)
logging.getLogger("papermill").addHandler(logging.NullHandler())  # we report failures, once


def _override_later_cells(notebook: Any, parameters: Mapping[str, Any]) -> None:
    """Repeat the overrides after each parameters cell but the first, which papermill sees to."""
    tagged = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    for cell in tagged[1:]:
        assigned = {name for step in steps(cell.source) for name in step.binds}
        if own := {name: value for name, value in parameters.items() if name in assigned}:
            overrides = nbformat.v4.new_code_cell(_Literals.codify(own))
            if "id" not in cell:  # cells have had ids since format 4.5
                del overrides["id"]
            notebook.cells.insert(notebook.cells.index(cell) + 1, overrides)


class Execution:
    """One run of a notebook. `after_cell` gets the count of cells done, and of all cells."""

    def __init__(
        self, notebook: Any, timeout: float, after_cell: Callable[[int, int], None]
    ) -> None:
        self.notebook, self.timeout, self.after_cell = notebook, timeout, after_cell
        self.errors: list[tuple[int, str, str]] = []  # the cell's number, the name and the message

    def run(self, kernel: Any, parameters: Mapping[str, Any], target: Path) -> None:
        """Run in the `kernel` manager's kernel. `target` is written even if a cell fails."""
        _override_later_cells(self.notebook, parameters)
        try:
            # Papermill reads braces in a path as a template, so it is given none.
            papermill.execute_notebook(
                self.notebook,
                None,
                dict(parameters),
                engine_name=NAME,
                kernel_name=NAME,
                language="python",
                progress_bar=False,
                km=kernel,
                run=self,
            )
        except papermill.PapermillExecutionError as error:
            self.errors.append((error.exec_count, error.ename, error.evalue))
        except CellTimeoutError:
            raise NotebookFailed(
                f"a cell ran for over {self.timeout:g} s; raise --timeout"
            ) from None
        except (DeadKernelError, RuntimeError) as error:
            raise NotebookFailed(f"the kernel died: {error}") from None
        finally:
            target.write_text(nbformat.writes(self.notebook) + "\n", encoding="utf-8")
        if self.errors:
            cell, name, message = self.errors[0]
            failure = FileMissed if name in NOT_FOUND else NotebookFailed
            raise failure(f"cell {cell}: {name}: {message}")
