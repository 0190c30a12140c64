"""The book's generated pages: MyST Markdown around HTML from templates/."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from ...analysis.formatting import escape
from .. import claims
from .contents import Book, Chapter
from .markdown import raw

CARD_CLAIMS = 3  # listed on the card of a paper that has no summary and names no main claims
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,  # so that users' text stays text
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(MARKS=claims.MARKS, SEVERITIES=claims.SEVERITIES, anchor=claims.anchor)


def html(template: str, **values: Any) -> str:
    """A filled template as a block of MyST."""
    filled = _TEMPLATES.get_template(f"{template}.html").render(values)
    return raw(" ".join(filled.split()))


def front(book: Book) -> str:
    """What the book is, a card for each paper, and the table of contents."""
    parts = [f"# {escape(book.title)}", escape(book.about)]
    parts.append(html("cards", cards=[_card(paper) for paper in book.papers]))
    parts.append("## Where to go next")
    if book.lessons:
        parts.append("New to the subject? The lessons start from the beginning.")
        parts.append("\n".join(f"- [](/{lesson.page}.ipynb)" for lesson in book.lessons))
    parts.append(
        "[All claims](/claims.md) lists every verdict with its evidence. The manual tells how to "
        "[rerun this book](/manual/reproducing.md) and [add a paper](/manual/your-paper.md), and "
        "the [API reference](/api.rst) describes fraclib, the library beneath it."
    )
    contents = {
        "Papers": [*(paper.page for paper in book.papers), "claims"],
        "Lessons": [lesson.page for lesson in book.lessons],
        "Manual": [*book.manual],
        "Reference": ["api", "record"],
    }
    for caption, names in contents.items():
        if names:
            tree = ["```{toctree}", ":hidden:", f":caption: {caption}", *names, "```"]
            parts.append("\n".join(tree))
    return "\n\n".join(parts) + "\n"


def _card(paper: Chapter) -> dict[str, Any]:
    main = [claim for claim in paper.found if claim.main]
    counts = Counter(claim.verdict for claim in main or paper.found)
    return {
        "paper": paper,
        "picture": _first_picture(paper),
        "listed": [] if paper.summary.concludes else main or paper.found[:CARD_CLAIMS],
        "counted": "Main claims" if main else "Claims",
        "counts": {verdict: counts[verdict] for verdict in claims.VERDICTS if counts[verdict]},
    }


def _first_picture(paper: Chapter) -> dict[str, str] | None:
    for cell in paper.notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                caption = output.metadata.get("image/png", {}).get("alt", "")
                return {"png": "".join(output.data["image/png"].split()), "caption": caption}
    return None


def all_claims(book: Book) -> str:
    """Every claim under its filters, and then the counts."""
    marked = [replace(c, paper=paper.label) for paper in book.papers for c in paper.found]
    parts = ["# All claims", html("claims", papers=book.papers)]
    if marked:
        counts = "The last column of each table names what it counts."
        parts += ["## Counts", counts, claims.scorecard(marked)]
    return "\n\n".join(parts) + "\n"


def record(book: Book) -> str:
    """What each run used."""
    parts = ["# Versions and inputs", "Each hash is the SHA-256 of a file that the run read."]
    for paper in book.papers:
        parts += [f"## {escape(paper.key)}", paper.cautions]
        if run := paper.run:
            versions = ", ".join(f"{name} {n}" for name, n in run.get("versions", {}).items())
            hashes = [f"- {escape(name)}: `{sha}`" for name, sha in run.get("inputs", {}).items()]
            status = "stale" if paper.stale else run.get("status", "unknown")
            parts += [f"Status: {status}. {versions}.", "\n".join(hashes)]
    return "\n\n".join(parts) + "\n"
