"""What `fraclib reproduce` prints: its progress, a table of outcomes, and why any failed."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ...analysis.formatting import escape, table
from ...cases import public
from .. import claims
from .run import Outcome, describe

GITHUB_VARIABLE = "GITHUB_STEP_SUMMARY"  # names the Markdown file shown on a job's page
BAR_WIDTH = 20
STATUS_TEXT = {
    "matches": "matches the expected results",
    "overridden": "run with overrides, so not compared",
    "refreshed": "is now the expected result",
    "new": "has no expected results yet",
    "skipped": "skipped",
    "drifted": "DRIFTED from the expected results",
    "failed": "FAILED",
}
ADVICE = {
    "new": "--refresh records this run's results as the expected ones",
    "skipped": f"it needs the public case data. {public.HOW}",
}


class ProgressBar:
    """Progress on stderr: one moving line in a terminal, and in a log a line for each notebook."""

    def __init__(self) -> None:
        self.cells: dict[str, tuple[int, int]] = {}  # {notebook: (cells done, all cells)}
        self._lock = threading.Lock()

    def __call__(self, key: str, done: int, total: int) -> None:
        with self._lock:
            self.cells[key] = done, total
            if sys.stderr.isatty():
                running = [_bar(name, *n) for name, n in self.cells.items() if n[0] < n[1]]
                width = shutil.get_terminal_size().columns - 1
                sys.stderr.write(f"{'   '.join(running):<{width}.{width}}\r")
            elif done == total:
                sys.stderr.write(_bar(key, done, total) + "\n")
            sys.stderr.flush()

    def clear(self) -> None:
        """Erase the line that a failed notebook leaves in a terminal."""
        if self.cells and sys.stderr.isatty():
            print(" " * (shutil.get_terminal_size().columns - 1), end="\r", file=sys.stderr)


def _bar(key: str, done: int, total: int) -> str:
    return f"{key} [{'#' * (BAR_WIDTH * done // total):<{BAR_WIDTH}}] cell {done} of {total}"


def show(outcomes: Sequence[Outcome], stale: Mapping[str, str], output: Path) -> None:
    """Print the summary of a run, and add it to the job's summary in GitHub's CI."""
    print(_summary(outcomes, stale, output, quote=lambda text: text))
    if path := os.environ.get(GITHUB_VARIABLE):
        try:
            with Path(path).open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"\n{_summary(outcomes, stale, output, quote=escape)}\n")
        except OSError as error:
            print(f"fraclib: warning: no job summary was written: {error}", file=sys.stderr)


def _summary(
    outcomes: Sequence[Outcome], stale: Mapping[str, str], output: Path, quote: Callable[[str], str]
) -> str:
    """Markdown that also reads as plain text. Whatever a user wrote goes through `quote`."""
    heads = ["notebook", "result", "seconds", *claims.VERDICTS]
    rows = [[quote(o.key), STATUS_TEXT[o.status], *_counts(o)] for o in outcomes]
    parts = [table(heads, rows, right=range(2, len(heads)), pad=True)]
    for outcome in sorted(outcomes, key=lambda outcome: not outcome.problems):
        if lines := _details(outcome):
            parts.append("\n".join([f"{quote(outcome.key)}:", *(f"- {quote(x)}" for x in lines)]))
    parts += [
        quote(f"The results in {output / key} are STALE: {why}.") for key, why in stale.items()
    ]
    ran = [outcome for outcome in outcomes if outcome.status != "skipped"]
    passed = sum(not outcome.problems for outcome in ran)
    parts.append(quote(f"{passed} of {len(ran)} notebooks passed. Results are in {output}"))
    return "\n\n".join(parts)


def _counts(outcome: Outcome) -> list[str]:
    """A run's time and its count of each verdict. Those of a run that failed do not stand."""
    found = []
    if outcome.status != "skipped" and not outcome.problems:
        found = [claim.verdict for claim in claims.read(outcome.folder / "claims.json")]
    counts = [str(found.count(verdict)) if found else "" for verdict in claims.VERDICTS]
    return [f"{outcome.seconds:.1f}", *counts]


def _details(outcome: Outcome) -> list[str]:
    lines = [f"overrides: {describe(outcome.overrides)}"] if outcome.overrides else []
    lines += [*outcome.problems, *outcome.notes]
    if outcome.status in ADVICE:
        lines.append(ADVICE[outcome.status])
    if outcome.problems:
        lines.append(f"see {outcome.folder}; earlier results are unchanged")
    if outcome.status == "drifted":
        lines[-1] += ". If the change is meant, --refresh accepts it"
    return lines
