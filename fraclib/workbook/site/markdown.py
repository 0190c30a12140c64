"""Markdown to HTML, as JupyterLab renders it: GitHub's dialect, with LaTeX set aside for MathJax.

Sphinx would read a cell as MyST, which has other rules for mathematics and gives a meaning to
text such as "% note". So it gets finished HTML, and only the headings as Markdown.
"""

import html
import re
from collections.abc import Callable

from bs4 import BeautifulSoup, Comment, Tag
from markdown_it import MarkdownIt
from mdit_py_plugins.gfm_autolink import gfm_autolink_plugin
from mdit_py_plugins.tasklists import tasklists_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_by_name
from pygments.util import ClassNotFound

TOKEN = re.compile(
    r"""
    ^[ \t>]*(?P<fence>`{3,}(?!.*`)|~{3,}) (?s:.*?) (?:\n[ \t>]*(?P=fence)[`~]*[ \t]*$|\Z)
    | (?<!`)(?P<ticks>`+)(?!`) (?:.|\n(?!\s*\n))+? (?<!`)(?P=ticks)(?!`)  # code, as above
    | <!--(?s:.*?)--> | </?[a-zA-Z][\w-]*(?:\s+[\w-]+\s*=\s*(?:"[^"]*"|'[^']*'))+\s*/?>
    | (?P<dollar>\\{1,2}\$ | (?<=>)\$(?=</))
    | (?P<prices>\$\d[^$`\\\n]*\$(?=\d))  # as in $5 or $10
    | (?P<reference>\\(?:eq)?ref\{[^{}]*\})
    | (?P<opener>\$\$? | \\\\[(\[] | \\begin\{[a-zA-Z]+\*?\})
    | \\.
    """,
    re.MULTILINE | re.VERBOSE,
)
CLOSERS = {"$": "$", "$$": "$$", r"\\(": r"\\)", r"\\[": r"\\]"}
IN_HTML = re.compile(r"(?s)\\\((.*?)\\\)|\\\[(.*?)\\\]")  # where no backslash is an escape
PLACEHOLDER = re.compile(
    "\u2e28(\\d+)\u2e29|%E2%B8%A8(\\d+)%E2%B8%A9"
)  # in text, and in an address
REMOVED = "script, style, iframe, object, embed, link, meta, base"  # as JupyterLab removes them


class _Formulas:
    """The formulas and dollar signs of a text, held back while the Markdown around them is read."""

    def __init__(self) -> None:
        self._held: list[tuple[str, str]] = []  # each one's source, and its HTML

    def hide(self, text: str) -> str:
        """`text` with a placeholder for each."""
        parts, done = [], 0
        while token := TOKEN.search(text, done):
            end, replacement = token.end(), token[0]
            if token["dollar"]:
                replacement = self._hold(token[0], "$")
            elif token["prices"]:
                replacement = token[0].replace("$", self._hold("$", "$"))
            elif token["reference"]:
                replacement = self._hold(token[0], _math(token[0], is_inline=True))
            elif opener := token["opener"]:
                closer = CLOSERS.get(opener) or opener.replace("begin", "end", 1)
                if found := _closing(text, end, closer):
                    end = found.end()
                    source = latex = text[token.start() : end]
                    if opener in CLOSERS:
                        latex = latex[len(opener) : -len(closer)]
                    if text[: token.start()].rpartition("\n")[2].lstrip().startswith(">"):
                        latex = re.sub(r"\n[ >]*", "\n", latex)  # the marks of a quotation
                    shown = _math(latex, is_inline=opener in ("$", r"\\("))
                    replacement = self._hold(source, shown)
            parts += [text[done : token.start()], replacement]
            done = end
        return "".join([*parts, text[done:]])

    def hide_in_html(self, block: str) -> str:
        """The same for a block of HTML, in which a formula may also open with one backslash."""
        return IN_HTML.sub(lambda m: self._hold(m[0], _math(m[0][2:-2], m[2] is None)), block)

    def _hold(self, source: str, shown: str) -> str:
        self._held.append((source, shown))
        return f"\u2e28{len(self._held) - 1}\u2e29"

    def restore(self, text: str, as_html: bool = False) -> str:
        """`text` with each placeholder replaced by its source, or by its HTML."""

        def held(match: re.Match[str]) -> str:
            number = int(match[1] or match[2])
            return self._held[number][as_html] if number < len(self._held) else match[0]

        return PLACEHOLDER.sub(held, text)


def _closing(text: str, start: int, closer: str) -> re.Match[str] | None:
    """The delimiter that ends a formula: the first in its paragraph outside braces and code."""
    depth, fallback = 0, None
    marks = re.compile(rf"{re.escape(closer)}|\\.|[{{}}]|`[^`\n]+`|\n\s*(?:\n|```|~~~)")
    for found in marks.finditer(text, start):
        if found[0].startswith("\n"):
            break
        if found[0] == closer and depth == 0:
            return found
        fallback = found if found[0] == closer else fallback
        depth = max(0, depth + (found[0] == "{") - (found[0] == "}"))
    return fallback


def _math(latex: str, is_inline: bool) -> str:
    if is_inline:
        return rf'<span class="math">\({html.escape(latex)}\)</span>'
    return rf'<span class="math display">\[{html.escape(latex)}\]</span>'


def render(text: str, address: Callable[[str], str]) -> BeautifulSoup:
    """The HTML of one cell, with every tag closed. `address` maps each link's and picture's."""
    formulas = _Formulas()
    parser = MarkdownIt("commonmark", {"strikethrough_single_tilde": True})
    parser.enable(["table", "strikethrough"]).use(gfm_autolink_plugin).use(tasklists_plugin)
    tokens = parser.parse(formulas.hide(text.replace("\r\n", "\n")))
    for token in tokens:
        if token.type == "html_block":
            token.content = formulas.hide_in_html(token.content)
        elif token.type in ("fence", "code_block"):
            token.content = _highlighted(formulas.restore(token.content), token.info)
            token.type = "html_block"
    soup = BeautifulSoup(parser.renderer.render(tokens, parser.options, {}), "html.parser")
    for unseen in [*soup.select(REMOVED), *soup.find_all(string=lambda s: isinstance(s, Comment))]:
        unseen.extract()
    for tag in soup.find_all():
        for name, value in [*tag.attrs.items()]:
            if name.startswith("on"):
                del tag[name]
            elif isinstance(value, str):
                value = formulas.restore(value)
                tag[name] = address(value) if name in ("href", "src", "poster") else value
    for words in soup.find_all(string=PLACEHOLDER):
        if words.find_parent(["code", "pre"]):
            words.replace_with(formulas.restore(words))
        else:
            marked = formulas.restore(html.escape(words), as_html=True)
            words.replace_with(BeautifulSoup(marked, "html.parser"))
    for code in soup.select("code"):  # as the theme expects them
        code["class"] = "literal"
    for table in soup.select("table"):
        table["class"] = "docutils align-default"
        table.wrap(soup.new_tag("div", attrs={"class": "table-wrapper"}))
    return soup


def _highlighted(code: str, info: str) -> str:
    try:
        lexer = get_lexer_by_name("".join(info.split()[:1]))
    except ClassNotFound:
        lexer = TextLexer()
    return f'<div class="highlight-default">{highlight(code, lexer, HtmlFormatter())}</div>'


def raw(markup: str) -> str:
    """HTML as a block of MyST. It is on one line, so no text can end the block."""
    line = re.sub("[`\n\r\x0b\x0c\x1c-\x1e\u2028\u2029]", _entity, markup.strip())
    return f"```{{raw}} html\n\n{line}\n```" if line else ""


def with_sections(soup: BeautifulSoup, open_levels: list[int]) -> str:
    """A cell as MyST, whose headings reach the table of contents.

    `open_levels` holds the levels of the headings that enclose the cell, and is updated. Sphinx
    allows one title and no skipped level, so a heading goes one level below the one around it.
    """
    blocks, pending = [], ""
    for node in soup.contents:
        if isinstance(node, Tag) and re.fullmatch("h[1-6]", node.name):
            level = int(node.name[1])
            open_levels[:] = [*(outer for outer in open_levels if outer < level), level]
            blocks += [raw(pending), heading(node, min(1 + len(open_levels), 6))]
            pending = ""
        else:
            pending += node.decode() if isinstance(node, Tag) else node.output_ready()  # type: ignore[attr-defined]
    return "\n\n".join(filter(None, [*blocks, raw(pending)]))


def heading(tag: Tag, level: int) -> str:
    """A heading in MyST, and then the anchors by which JupyterLab and GitHub link to it."""
    pieces = re.split("(<[^>]*>)", " ".join(tag.decode_contents().split()))
    pieces[::2] = [re.sub(r"[^\w\s]|_", _entity, html.unescape(text)) for text in pieces[::2]]
    jupyter = tag.get_text().strip().replace(" ", "-")
    names = dict.fromkeys([str(tag.get("id", "")), jupyter, re.sub(r"[^\w-]", "", jupyter.lower())])
    anchors = "".join(f'<span class="anchor" id="{html.escape(n)}"></span>' for n in names if n)
    return f"{'#' * level} {''.join(pieces)}\n\n{raw(anchors)}"


def _entity(character: re.Match[str]) -> str:
    return f"&#{ord(character[0])};"
