"""Users' text in Markdown."""

import html
import re

import pytest
from markdown_it import MarkdownIt

from fraclib.analysis.formatting import escape


@pytest.mark.parametrize(
    "text", ["costs $5 and $10", "$$a$$", r"\(a\) or \[b\]", r"\begin{x} a \end{x}", r"\$1 <b> \\"]
)
def test_no_run_of_text_holds_a_pair_of_mathjax_delimiters(text):
    runs = [html.unescape(run) for run in re.split("<[^>]*>", MarkdownIt().render(escape(text)))]
    assert "".join(runs).strip() == text
    assert all(len(run) == 1 for run in runs if "$" in run or "\\" in run)
