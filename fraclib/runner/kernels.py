"""Executing a notebook with papermill, in a kernel that we start and are sure to stop."""

import contextlib
import logging
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from papermill.engines import NBClientEngine, papermill_engines

# Two notebooks share two cores, and the matrices are small, so threads in BLAS only contend.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class NotebookFailed(Exception):
    """A notebook did not run to its end."""


class _Reporting(NBClientEngine):
    """Papermill's engine, with a call after each cell."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        after_cell, complete = options.pop("after_cell"), nb_man.cell_complete

        def cell_complete(cell: Any, cell_index: int, **more: Any) -> None:
            complete(cell, cell_index=cell_index, **more)
            after_cell(cell_index + 1, len(nb_man.nb.cells))

        nb_man.cell_complete = cell_complete
        target = options.pop("save_to")
        try:
            return super().execute_managed_notebook(nb_man, kernel_name, **options)
        except BaseException:
            nb_man.output_path = target  # papermill then saves what ran before the kernel stopped
            raise


papermill_engines.register("fraclib", _Reporting)
logging.getLogger("papermill").addHandler(logging.NullHandler())  # we report failures, once


class Kernels:
    """Runs notebooks from any thread. `stop` ends those that are running and refuses more."""

    def __init__(self, cell_timeout: float) -> None:
        self._timeout, self._lock = cell_timeout, threading.Lock()
        self._running: set[Any] = set()
        self.stopped = False

    def stop(self) -> None:
        with self._lock:
            self.stopped = True
            for process in self._running:
                _kill(process)

    def execute(
        self,
        source: Path,
        target: Path,
        parameters: Mapping[str, Any],
        environment: Mapping[str, str],
        after_cell: Callable[[int, int], None],
    ) -> None:
        """Run `source` into `target`, which is written even if a cell fails."""
        try:
            with self._kernel(environment) as manager:
                papermill.execute_notebook(
                    str(source),
                    str(target),
                    dict(parameters),
                    engine_name="fraclib",
                    kernel_name="python3",
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    execution_timeout=self._timeout,
                    km=manager,
                    after_cell=after_cell,
                    save_to=str(target),
                    record_timing=False,
                )
        except papermill.PapermillExecutionError as error:
            raise NotebookFailed(
                f"cell {error.exec_count}: {error.ename}: {error.evalue}"
            ) from None
        except CellTimeoutError:
            raise NotebookFailed(
                f"a cell ran for over {self._timeout:g} s; raise --timeout"
            ) from None
        except (DeadKernelError, RuntimeError) as error:
            raise NotebookFailed(
                "interrupted" if self.stopped else f"the kernel died: {error}"
            ) from None

    @contextlib.contextmanager
    def _kernel(self, environment: Mapping[str, str]) -> Iterator[AsyncKernelManager]:
        with tempfile.TemporaryDirectory() as folder:
            # With no folders to search, "python3" can only mean the running interpreter.
            manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
            manager.connection_file = str(Path(folder, "kernel.json"))
            if os.name == "posix" and len(folder) < 90:  # a socket's path has at most 103 bytes
                manager.transport, manager.ip = "ipc", str(Path(folder, "ipc"))
            inherited = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
            with self._lock:
                if self.stopped:
                    raise NotebookFailed("interrupted")
                run_sync(manager.start_kernel)(
                    env={**ONE_THREAD, **inherited, **environment, "IPYTHONDIR": folder},
                    extra_arguments=["--HistoryManager.enabled=False"],
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                process = manager.provisioner.process  # type: ignore[union-attr]
                self._running.add(process)
            try:
                yield manager
            finally:
                with self._lock:
                    self._running.discard(process)
                    _kill(process)
                run_sync(manager.shutdown_kernel)(now=True)


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """End a kernel and whatever it started: it leads a process group of its own."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
