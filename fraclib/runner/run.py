"""One run of the workbook: the notebooks two at a time, each into a folder of its own."""

import hashlib
import json
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import checks, claims, results
from ..cases import public
from ..workbook import Workbook
from .compare import differences
from .kernels import Kernels, NotebookFailed
from .parameters import distribute, needs_data, suspects
from .refresh import refresh as refresh_workbook
from .refresh import refresh_lessons

PACKAGES = ("fraclib", "numpy", "scipy", "sympy", "pandas", "matplotlib", "salib", "papermill")
Progress = Callable[[str, int, int], None]


@dataclass
class Outcome:
    """How one paper's run ended.

    `status` is "matches", "overridden", "refreshed", "new" (nothing is expected yet), "skipped"
    (the public data is missing), or one of the failures "drifted" and "failed", which
    `problems` explains.
    """

    key: str
    status: str
    folder: Path
    seconds: float
    overrides: Mapping[str, Any]
    problems: list[str] = field(default_factory=list)


def reproduce(
    keys: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    output: str | Path = "build",
    *,
    workbook: Workbook | None = None,
    jobs: int = 2,
    timeout: float = 600,
    refresh: bool = False,
    progress: Progress = lambda key, done, total: None,
) -> list[Outcome]:
    """Run the papers `keys`, or all, into `output/<key>/`, and write `output/claims.json`.

    A paper that fails, drifts or is interrupted goes to `output/<key>.failed/` instead, and its
    previous results stay. `refresh` makes this run the expected one.
    """
    workbook = workbook or Workbook.find()
    chosen = [*dict.fromkeys(checks.lookup(key, workbook.papers(), "a paper") for key in keys)]
    parameters = distribute(workbook, chosen or workbook.papers(), overrides or {})
    if refresh and (overrides or workbook.read_only):
        raise ValueError("refresh takes no overrides, and needs an editable workbook")
    skipped = [key for key in parameters if _lacks_data(workbook, key, parameters[key])]
    if skipped and chosen:
        raise FileNotFoundError(f"{skipped[0]} needs the public case data. {public.HOW}")
    output, kernels = Path(output), Kernels(checks.positive(timeout, "the timeout"))
    for key in parameters:
        results.check_replaceable(output / key)
        results.check_replaceable(output / f"{key}.failed")
    claims.read(output / "claims.json")  # refuses to overwrite a file that is not ours
    output.mkdir(parents=True, exist_ok=True)

    def run(key: str) -> Outcome | None:
        if kernels.stopped:
            return None
        if key in skipped:
            return Outcome(key, "skipped", output / key, 0.0, {})
        return _run_paper(workbook, key, parameters[key], output, kernels, refresh, progress)

    pool = ThreadPoolExecutor(checks.count(jobs, "jobs"))
    futures = [pool.submit(run, key) for key in parameters]
    try:
        while wait(futures, timeout=0.2).not_done:  # a timeout lets signals through everywhere
            pass
    finally:
        kernels.stop()
        pool.shutdown()
        _gather_claims(workbook, output)
    if refresh and not chosen:
        refresh_lessons(workbook, Kernels(timeout))
    return [outcome for future in futures if (outcome := future.result())]


def _lacks_data(workbook: Workbook, key: str, parameters: Mapping[str, Any]) -> bool:
    """Whether a notebook asks for the public data, which is absent, and has no file instead."""
    return (
        needs_data(workbook.notebook(key)) and not parameters.get("file") and bool(public.missing())
    )


def _record(workbook: Workbook, key: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The versions and the inputs' hashes behind a run."""
    paths = [workbook.notebook(key), workbook.model(key)]
    if needs_data(paths[0]):
        own = [Path(parameters["file"])] if parameters.get("file") else []
        paths += map(workbook.model, workbook.models())
        paths += own or [public.folder() / name for name in public.FILES]
    return {
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
        "inputs": {
            p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in paths if p.is_file()
        },
    }


def _run_paper(
    workbook: Workbook,
    key: str,
    parameters: Mapping[str, Any],
    output: Path,
    kernels: Kernels,
    refresh: bool,
    progress: Progress,
) -> Outcome:
    started = time.perf_counter()
    staging = Path(tempfile.mkdtemp(prefix=f".{key}.", dir=output))
    draft = staging / key
    draft.mkdir()
    environment = {
        results.OUTPUT_VARIABLE: str(draft.resolve()),
        results.OVERRIDES_VARIABLE: describe(parameters),
        Workbook.VARIABLE: str(workbook.root),
    }
    problems: list[str] = []
    try:
        source, target = workbook.notebook(key), draft / f"{key}.ipynb"
        kernels.execute(
            source, target, parameters, environment, lambda *count: progress(key, *count)
        )
        if refresh:
            refresh_workbook(workbook, key, draft)
            status = "refreshed"
        elif parameters or not workbook.expected(key).is_dir():
            status = "overridden" if parameters else "new"
        else:
            problems = differences(draft, workbook.expected(key))
            status = "drifted" if problems else "matches"
    except (NotebookFailed, ValueError) as error:
        status, problems = "failed", [str(error)]
        if not kernels.stopped:
            problems += suspects(parameters)

    results.write_manifest(
        draft,
        paper=key,
        status=status,
        overrides=parameters,
        problems=problems,
        **_record(workbook, key, parameters),
    )
    folder = output / (f"{key}.failed" if problems else key)
    results.publish(draft, folder)
    shutil.rmtree(staging)
    if not problems:
        results.discard(output / f"{key}.failed")
    return Outcome(key, status, folder, time.perf_counter() - started, parameters, problems)


def describe(parameters: Mapping[str, Any]) -> str:
    """Overrides on one line."""
    return ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in parameters.items())


def _gather_claims(workbook: Workbook, output: Path) -> None:
    """Collect the claims of every paper that has results in `output`."""
    manifests = {key: results.read_manifest(output / key) for key in workbook.papers()}
    found = [
        c for key in manifests if manifests[key] for c in claims.read(output / key / "claims.json")
    ]
    overrides = {key: m["overrides"] for key, m in manifests.items() if m.get("overrides")}
    draft = output / ".claims.json"
    claims.write(draft, found, **({"overrides": overrides} if overrides else {}))
    draft.replace(output / "claims.json")
