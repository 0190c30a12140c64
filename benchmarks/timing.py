"""Timing tasks against each other, and a release as a package to time against."""

import importlib.util
import io
import subprocess
import sys
import tarfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

FIRST_RELEASE, LAST_RELEASE = "fff25ff", "fb8e8b1"
Row = tuple[str, str, str]  # measure, result, target


def best_times(*tasks: Callable[[], Any], rounds: int = 40, wall: bool = False) -> list[float]:
    """Each task's least CPU time, or wall time, in seconds. They take turns, for fairness."""
    clock = time.perf_counter if wall else time.process_time
    times = np.zeros((rounds, len(tasks)))
    for i, j in np.ndindex(times.shape):
        started = clock()
        tasks[j]()
        times[i, j] = clock() - started
    return times.min(axis=0).tolist()


def peak_memory(task: Callable[[], Any]) -> int:
    """The most bytes that the task holds at once."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def release(commit: str, folder: Path) -> ModuleType:
    """fraclib at `commit`, unpacked from git below `folder`, and imported under another name."""
    name, folder = f"fraclib_{commit}", folder / commit
    command = ["git", "-C", str(Path(__file__).parent.parent), "archive", commit]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        sys.exit(f"The benchmark needs a clone that has commit {commit}: git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    spec = importlib.util.spec_from_file_location(name, folder / "fraclib" / "__init__.py")
    assert spec and spec.loader
    package = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package
