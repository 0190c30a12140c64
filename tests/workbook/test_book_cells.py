"""A cell's Markdown and outputs on their way into the book, without building it."""

import io
import tempfile
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output
from tqdm import tqdm

from fraclib.analysis.formatting import escape
from fraclib.workbook.runner.refresh import LIVE_WIDGET
from fraclib.workbook.site import markdown, transient

# {source: the text that JupyterLab 4.7 shows}, with ⟨inline⟩ and ⟦displayed⟧ formulas.
AS_IN_JUPYTERLAB = {
    "\\begin{align}\na &= *b* \\\\\nc\n\\end{align}": r"⟦\begin{align} a &= *b* \\ c \end{align}⟧",
    r"a \begin{cases}1\end{cases} b": r"a ⟦\begin{cases}1\end{cases}⟧ b",
    "so\n$$\nR\n$$\nwhere": "so ⟦ R ⟧ where",
    r"\\(x_1\\) \\[y_2\\] \(z\) \[w\]": "⟨x_1⟩ ⟦y_2⟧ (z) [w]",
    r"<div>\(x\) $y$ *z*</div>": "⟨x⟩ ⟨y⟩ *z*",
    r"$a \$ b$, $ x $, 2$y$3, $b<c$": r"⟨a \$ b⟩, ⟨ x ⟩, 2⟨y⟩3, ⟨b<c⟩",
    r"$\text{if $x$}$ in \eqref{q}": r"⟨\text{if $x$}⟩ in ⟨\eqref{q}⟩",
    "$$a$$ (label)": "⟦a⟧ (label)",
    "$$a\n\nb$$": "$$a b$$",
    "- $$\n  y\n  - z\n  $$": "⟦ y - z ⟧",
    "| a |\n|-|\n| $|x|$ |": "a ⟨|x|⟩",
    "`$a` $b$ ``$`$``": "$a ⟨b⟩ $`$",
    "~~~\n$a\n~~~\n$b$\n\n    $c$": "$a ⟨b⟩ $c$",
    "$5, see `$a`": "$5, see $a",
    "$5\n```\n$a\n```": "$5 $a",
    "<!-- \\(a\\) -->\nb": "b",
    "$5 first\n\n$10 second": "$5 first $10 second",
    r"\\$5 and \\$10": "$5 and $10",
    "% a\n\n(b)=\n\n+++\n\n{sub}`c` {{ d }}": "% a (b)= +++ {sub}c {{ d }}",
    "```{note}\na\n```\n:::{note}\nb\n:::": "a :::{note} b :::",
    "a[^1]\n\n[^1]: b c": "a[^1] [^1]: b c",
    "<style>p {}</style><script>a()</script>b <!-- c -->$d$": "b ⟨d⟩",
}
# JupyterLab takes these prices for a formula, and the quotation's marks for part of one.
AS_MEANT = {
    "$5 and $10, or $2-$3, for $x$": "$5 and $10, or $2-$3, for ⟨x⟩",
    r"\$a and \$b": "$a and $b",
    "<span>$</span>a and <span>$</span>b": "$a and $b",
    "> $$\n> x\n> $$": "⟦ x ⟧",
}


def rendered(text):
    return markdown.render(text, lambda address: f"to:{address}")


@pytest.mark.parametrize(("source", "shown"), (AS_IN_JUPYTERLAB | AS_MEANT).items())
def test_text_and_formulas(source, shown):
    soup = rendered(source)
    for formula in soup.select(".math"):
        left, right = "⟦⟧" if "display" in formula["class"] else "⟨⟩"
        formula.replace_with(left + formula.text[2:-2] + right)
    assert " ".join(soup.text.split()) == shown


@pytest.mark.parametrize(
    ("source", "selector", "count"),
    [
        ("- [ ] a\n- [x] b", "input[checked]", 1),
        ("~~a~~ ~b~ about ~5 to ~6", "s", 2),
        ("https://example.org/a_b. www.example.org me@example.org file.py", "a", 3),
        ("a | b\n-|-:\n1|2", 'td[style="text-align:right"]', 1),
        ("![a](p.png) <img src='p.png'> ![b][c]\n\n[c]: p.png", '[src="to:p.png"]', 3),
        ("![$x$](a$b$.png) [c](d$.csv)", '[alt="$x$"][src="to:a$b$.png"], [href="to:d$.csv"]', 2),
        ("<b onclick='a()'>b</b><iframe></iframe>", "[onclick], iframe", 0),
    ],
)
def test_elements(source, selector, count):
    assert len(rendered(source).select(selector)) == count


def test_a_cell_closes_its_own_tags_and_no_others():
    assert str(rendered("</section><div><b>a")) == "<div><b>a</b></div>"


@pytest.mark.parametrize("text", ["$a$ and $$b$$ cost $5", "% *a* ~b~ <i> `c` [d](e) &amp; #"])
def test_escaped_text_stays_text(text):
    assert rendered(escape(text)).text.strip() == text


def test_headings_skip_no_level_across_cells():
    open_levels = []
    cells = ["#### a", "## b\n#### c", "### d\n# e\n<h2>f</h2>\n<details><h2>g</h2></details>"]
    text = "\n".join(markdown.with_sections(rendered(cell), open_levels) for cell in cells)
    headings = [line for line in text.splitlines() if line.startswith("#")]
    assert headings == ["## a", "## b", "### c", "### d", "## e", "### f"]


def cleaned(*outputs):
    notebook = new_notebook(cells=[new_code_cell(outputs=[*outputs])])
    transient.remove(notebook)
    return [output.get("text") or output.data for output in notebook.cells[0].outputs]


def stream(text):
    return new_output("stream", name="stderr", text=text)


@pytest.mark.parametrize("leave", [True, False])
def test_progress_bars_are_removed_and_messages_kept(leave):
    file = io.StringIO()
    for _ in tqdm(range(2), "outer", file=file, leave=leave, mininterval=0):
        list(tqdm(iter("ab"), file=file, leave=leave, unit="solve", postfix={"loss": 1}))
    bars = file.getvalue()
    assert cleaned(stream(bars[:20]), stream(bars[20:])) == []
    assert cleaned(stream(f"{bars}50% done [1, 2]\n"))[0].strip() == "50% done [1, 2]"
    widget = {"text/plain": "  0%|  | 0/5 [00:00<?, ?it/s]", LIVE_WIDGET: {"model_id": "a"}}
    assert cleaned(new_output("display_data", widget)) == []


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("/tmp/ipykernel_12/345.py:2: UserWarning: a\n", "UserWarning: a\n"),
        ("C:\\my env\\lib\\a.py:2: FitWarning: a\n", "FitWarning: a\n"),
        ('File "/var/T/ipykernel_12/345.py", line 2', 'File "<cell>", line 2'),
        ("wrote /my book/build/.toy.12.ab_d.staging/toy/a.csv", "wrote toy/a.csv"),
        (f"in {Path(tempfile.gettempdir(), 'tmpab_d1234')}.", "in <temporary>."),
        ("read data/a.csv and /home/b.py", "read data/a.csv and /home/b.py"),
    ],
)
def test_temporary_paths_are_removed(text, left):
    assert cleaned(stream(text)) == [left]
