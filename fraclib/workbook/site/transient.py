"""Removing the output that matters only while a cell runs: progress bars and temporary paths."""

import re
import tempfile
from typing import Any

from ..runner.refresh import LIVE_WIDGET

# A line of tqdm ends in its times and its rate, as in "[00:01<00:03, 2.5it/s]".
PROGRESS_BAR = re.compile(r"(?m)^.*\[[\d:]+(?:<[\d:?]+)?, +[\d.?]+ ?\w*/\w+(?:, .*)?\] *$\n?")
WARNING_PLACE = re.compile(r"(?m)^.*\.py:\d+: (?=\w*Warning: )")
CELL_FILE = re.compile(r"""[^\s"'(]*ipykernel_\d+[/\\]\d+\.py""")
STAGING = re.compile(
    r"""(?:(?<![^\s"'(=])(?:/|[A-Z]:\\)[^"'\n:]*?)?\.[^/\\\n]+\.\d+\.\w+\.staging[/\\]?"""
)


def remove(notebook: Any) -> None:
    """Clean the outputs of a notebook in place, and drop those that are then empty."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outputs = _joined_streams(cell.outputs)
            cell.outputs = [output for output in outputs if _clean(output)]


def _joined_streams(outputs: list[Any]) -> list[Any]:
    """The outputs with each stream in one piece, as one line may arrive in several."""
    joined: list[Any] = []
    for output in outputs:
        if "name" in output and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _clean(output: Any) -> bool:
    """Clean one output, and return whether anything is left of it."""
    if output.output_type == "stream":
        output.text = _cleaned(output.text)
        return bool(output.text.strip())
    if "data" not in output:  # an error
        return True
    output.data.pop(LIVE_WIDGET, None)
    if "text/plain" in output.data:
        output.data["text/plain"] = _cleaned(output.data["text/plain"])
    return any(output.data.values())


def _cleaned(text: str) -> str:
    text = re.sub(r"\x1b\[A|\r+(?=\n)", "", text)  # nested bars move the cursor up
    text = re.sub(r"(?m)^.*\r", "", text)  # what follows a carriage return overwrites the line
    text = WARNING_PLACE.sub("", PROGRESS_BAR.sub("", text))
    text = STAGING.sub("", CELL_FILE.sub("<cell>", text))
    folder = re.escape(tempfile.gettempdir())
    return re.sub(rf"{folder}[/\\]{tempfile.gettempprefix()}\w{{8}}", "<temporary>", text)
