"""A notebook as a page of the book: its code folded, its sliders working and its files on offer."""

import base64
import copy
import hashlib
import json
import re
import shutil
import zipfile
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
from nbformat.v4 import new_markdown_cell

from ...analysis.formatting import escape
from ...locate import CURVES_MIME, SLIDERS_TEXT
from ..claims import MARKS
from ..runner.refresh import KERNEL, LIVE_WIDGET, store_outputs
from .contents import HEADING, Book, Chapter
from .pages import html

OPEN = {"parameters", "injected-parameters", "show-input"}  # tags of cells whose code is not folded
CAPTION = re.compile(r"\*\*(Figure|Table) ([\w.-]+)\.\*\*.*")  # as Report writes it
# A link to a claim that is worded as its verdict: <a href="#claim-r0">✔ Confirmed</a>
VERDICT_LINK = re.compile(
    rf'(?i)<a href="#claim-[\w.-]+">[{"".join(MARKS.values())}] (?P<verdict>{"|".join(MARKS)})</a>'
)
ARCHIVE = "numbers.zip"


def write_downloads(chapter: Chapter, site: Path) -> None:
    """Copy a chapter's notebook and numbers into the `site`, the numbers also as one archive."""
    folder = site / "downloads" / chapter.page
    folder.mkdir(parents=True)
    store_outputs(chapter.shown, folder / chapter.origin.name, chapter.cautions)
    if chapter.numbers:
        with zipfile.ZipFile(folder / ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in chapter.numbers:
                shutil.copyfile(path, folder / path.name)
                archive.writestr(path.name, path.read_bytes())
            if chapter.cautions:
                archive.writestr("README.md", chapter.cautions + "\n")


def page(chapter: Chapter, book: Book, source: Path) -> str:
    """The notebook that Sphinx turns into a chapter's page."""
    notebook = copy.deepcopy(chapter.notebook)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    downloads = f"../downloads/{quote(chapter.page)}"
    is_paper = any(chapter is paper for paper in book.papers)
    has_slider = False
    if chapter.heading:
        notebook.cells[0].source = HEADING.sub("", notebook.cells[0].source)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = book.relink(cell.source, chapter.origin, source)
            cell.source = VERDICT_LINK.sub(_as_badge, cell.source)
        elif cell.cell_type == "code":
            tags = cell.metadata.setdefault("tags", [])
            if is_paper and not (OPEN | {"hide-input", "hide-cell"}) & set(tags):
                tags.append("hide-input")
            for output in cell.outputs:
                has_slider |= _show_sliders(output.get("data", {}), is_first=not has_slider)
                _offer_numbers(output.get("data", {}), chapter, downloads)
                _describe_picture(output, source)
    offers = {"downloads": downloads, "archive": ARCHIVE, "has_slider": has_slider}
    top = html("top", chapter=chapter, is_paper=is_paper, **offers)
    opening = new_markdown_cell(f"# {chapter.heading or escape(chapter.key)}\n\n{top}")
    if notebook.nbformat_minor < 5:  # cells have had ids since 4.5
        del opening["id"]
    notebook.cells.insert(0, opening)
    return str(nbformat.writes(notebook))


def _as_badge(link: re.Match[str]) -> str:
    return f'<a class="badge {link["verdict"].lower()}"{link[0].removeprefix("<a")}'


def _show_sliders(data: dict[str, Any], is_first: bool) -> bool:
    """Put the curves that were computed ahead in the place of the sliders. Say if there are any."""
    data.pop(LIVE_WIDGET, None)
    curves = data.pop(CURVES_MIME, None)
    if data.get("text/plain") == SLIDERS_TEXT and "image/png" in data:
        still = "".join(data.pop("image/png").split())
        numbers = json.dumps(curves, separators=(",", ":"))
        values = {"curves": curves, "numbers": numbers, "still": still, "is_first": is_first}
        data["text/markdown"] = html("slider" if curves else "still", **values)
    return bool(curves)


def _describe_picture(output: dict[str, Any], source: Path) -> None:
    """Show a picture through Markdown, since MyST-NB drops an output's words for screen readers."""
    words = output.get("metadata", {}).get("image/png", {}).get("alt")
    if words and "image/png" in output["data"]:
        picture = base64.b64decode(output["data"]["image/png"])
        name = f"{hashlib.sha256(picture).hexdigest()[:16]}.png"
        (source / name).write_bytes(picture)
        output["data"] = {"text/markdown": f"![{escape(words)}](/{name})"}


def _offer_numbers(data: dict[str, Any], chapter: Chapter, downloads: str) -> None:
    """End the caption of a figure or a table with a link to its numbers."""
    text = data.get("text/markdown", "")
    if caption := CAPTION.match(text):
        name = f"{caption[1].lower()}_{caption[2]}.csv"
        if name in [path.name for path in chapter.numbers]:
            title = f"The numbers of {caption[1]} {caption[2]}"
            link = f'<a class="numbers" download href="{downloads}/{name}" title="{title}">CSV</a>'
            data["text/markdown"] = f"{caption[0]} {link}{text[caption.end() :]}"
