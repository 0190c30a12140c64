"""Markdown from users' text, which must stay text."""

import re
from collections.abc import Collection, Sequence

RULE_WIDTH = 3  # the shortest rule under a table's head that every Markdown reader accepts


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line, even at the start of a paragraph."""
    safe = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", " ".join(text.split()))
    # At the start, these would open a quote, heading, list, rule, comment, target or directive.
    safe = re.sub(r"^(\d+(?=[.)](?: |$))|(?=[>#+=%:({-]))", r"\1\\", safe)
    return safe.replace("&", "&amp;").replace("<", "&lt;")


def sentence(text: str) -> str:
    """`text` with a full stop, and a capital unless it starts with a name such as dV/dt."""
    return re.sub(r"^(the|entry) ", lambda word: word[0].capitalize(), text) + "."


def table(
    heads: Sequence[str],
    rows: Sequence[Sequence[str]],
    right: Collection[int] = (),
    pad: bool = False,
) -> str:
    """A table of cells that are Markdown already. `right` numbers the right-aligned columns.

    `pad` lines the columns up, so that the table also reads as plain text.
    """
    columns = zip(heads, *rows, strict=True)
    widths = [max(RULE_WIDTH, *map(len, column)) if pad else 0 for column in columns]
    dashes = ["-" * (max(width, RULE_WIDTH) - 1) for width in widths]
    rule = [f"{d}:" if i in right else f"{d}-" for i, d in enumerate(dashes)]

    def line(cells: Sequence[str]) -> str:
        padded = (
            c.rjust(widths[i]) if i in right else c.ljust(widths[i]) for i, c in enumerate(cells)
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [heads, rule, *rows]))
