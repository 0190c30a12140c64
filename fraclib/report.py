"""What a notebook shows and keeps: its figures, tables and verdicts."""

import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from . import checks, claims
from .analysis import FormulaCheck
from .claims import MARKS, Claim, anchor, escape
from .figures import plotted_numbers
from .figures.style import maths, share_legend
from .results import OUTPUT_VARIABLE, OVERRIDES_VARIABLE, TOLERANCES, write_csv

DPI = 100


class Report:
    """Shows each result in the notebook. Under `fraclib reproduce` it saves them as well."""

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self.claims: dict[str, Claim] = {}
        self._tolerances: dict[str, float] = {}
        folder = os.environ.get(OUTPUT_VARIABLE)
        self._folder = Path(folder) if folder else None
        self._overrides = os.environ.get(OVERRIDES_VARIABLE, "")
        if self._overrides:
            warning = "The prose describes the default values, not this run."
            _show(f"**Run with overrides:** {escape(self._overrides)}. {warning}")

    def figure(
        self,
        number: int | str,
        axes: Axes | Sequence[Axes],
        caption: str,
        *,
        rtol: float | None = None,
    ) -> None:
        """Show the figure that holds `axes`, and keep its picture and numbers.

        `rtol` loosens the comparison with the expected numbers, for those that come from a search.
        """
        figure = (axes if isinstance(axes, Axes) else axes[0]).get_figure(root=True)
        assert figure is not None
        share_legend(figure)
        numbers, picture = plotted_numbers(figure), io.BytesIO()
        if self._overrides:
            figure.text(0.995, 0.005, "run with overrides", ha="right", color="#D55E00", fontsize=8)
        figure.savefig(picture, format="png", dpi=DPI, metadata={"Software": None})
        plt.close(figure)
        title = f"Figure {_name(number)}."
        bundle = {"image/png": picture.getvalue(), "text/plain": f"{title} {caption}"}
        display(bundle, raw=True, metadata={"image/png": {"alt": caption}})
        _show(f"**{title}** {escape(caption)}")
        if self._folder:
            (self._folder / f"figure_{number}.png").write_bytes(picture.getvalue())
        self._keep(f"figure_{number}", numbers, rtol)

    def table(
        self,
        number: int | str,
        frame: pd.DataFrame,
        caption: str,
        digits: int = 6,
        *,
        rtol: float | None = None,
    ) -> None:
        """Show a table to `digits` significant digits, and keep it. `rtol` is as in `figure`."""
        flat = frame.reset_index()
        _show(f"**Table {_name(number)}.** {escape(caption)}\n\n{_markdown(flat, digits)}")
        self._keep(f"table_{number}", flat, rtol)

    def _keep(self, name: str, numbers: pd.DataFrame, rtol: float | None) -> None:
        if rtol is not None:
            self._tolerances[name] = checks.positive(rtol, "rtol")
        if self._folder:
            write_csv(numbers, self._folder / f"{name}.csv")
            if self._tolerances:
                (self._folder / TOLERANCES).write_text(
                    json.dumps({"version": 1, **self._tolerances}, indent=1) + "\n"
                )

    def claim(
        self,
        id: str,
        where: str,
        claim: str,
        *,
        holds: Any,
        evidence: str,
        basis: str = "numerical",
        corrected: Any = False,
    ) -> None:
        """Give a verdict: `holds` tests the claim as printed, `corrected` after a small change.

        `basis` is "symbolic", "numerical" or "sampled", the last for a test over many values.
        """
        basis = checks.lookup(basis, claims.BASES, "a kind of evidence")
        self._add(
            Claim(self.paper, id, where, claim, claims.verdict(holds, corrected), evidence, basis)
        )

    def formula(
        self,
        id: str,
        where: str,
        claim: str,
        printed: FormulaCheck,
        corrected: FormulaCheck | None = None,
        change: str = "",
        note: str = "",
    ) -> None:
        """Give a verdict on a formula, from `check_formula` as printed and after a `change`."""
        evidence = [f"{_sentence(str(printed))}."]
        if len(printed.entries) > 1:
            evidence.append(f"In all, {len(printed.entries)} entries differ.")
        if not printed and corrected is not None:
            evidence.append(f"With {change}, {corrected}.")
        last = corrected if corrected and not printed else printed
        self.claim(
            id,
            where,
            claim,
            holds=printed,
            corrected=bool(corrected),
            evidence=" ".join([*evidence, note]).strip(),
            basis="sampled" if last and not last.proved else "symbolic",
        )

    def claim_over(
        self, id: str, where: str, claim: str, *, holds: Iterable[Any], omitted: str, evidence: str
    ) -> None:
        """Give a verdict on a claim that rests on omitted values, from a test of each choice.

        If the choices disagree, the answer depends on what was `omitted`: the claim is untestable.
        """
        found = [claims.verdict(test) for test in holds]
        if not found:
            raise ValueError(f"the claim {id} was tested on no choice of {omitted}")
        count = f"It holds for {found.count('confirmed')} of {len(found)} choices of {omitted}"
        result = found[0] if len(set(found)) == 1 else "untestable"
        text = f"{count}, which the paper omits. {evidence}"
        self._add(Claim(self.paper, id, where, claim, result, text, "sampled"))

    def untestable(self, id: str, where: str, claim: str, reason: str) -> None:
        """Declare that the paper omits something which the answer depends on."""
        self._add(Claim(self.paper, id, where, claim, "untestable", reason))

    def _add(self, claim: Claim) -> None:
        self.claims[_name(claim.id)] = claim
        basis = f" ({claim.basis})" if claim.basis else ""
        _show(
            f'<a id="{anchor(claim)}"></a>\n\n'
            f"> **{MARKS[claim.verdict]} {claim.verdict.capitalize()}**{basis}. "
            f"{escape(claim.where)}: *{escape(claim.claim)}*\n>\n> {escape(claim.evidence)}"
        )
        if self._folder:
            claims.write(self._folder / "claims.json", self.claims.values())

    def scorecard(self) -> None:
        """Show the count of each verdict, then every claim."""
        rows = [(c.where, c.claim, f"{MARKS[c.verdict]} {c.verdict}") for c in self.claims.values()]
        listing = _markdown(pd.DataFrame(rows, columns=["where", "claim", "verdict"]), 0)
        _show(f"{claims.scorecard(self.claims.values())}\n\n{listing}")


def _name(label: int | str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", str(label)):
        raise ValueError(f"{label!r} cannot label a result: use letters, digits, '.' and '-'")
    return str(label)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _show(markdown: str) -> None:
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def _markdown(frame: pd.DataFrame, digits: int) -> str:
    def cell(column: str, value: Any) -> str:
        if isinstance(value, float):
            return "" if value != value else f"{value + 0.0:.{digits}g}"
        is_symbol = column == "name" and str(value).isidentifier()
        return maths(value) if is_symbol else escape(str(value))

    rule = ["--:" if kind.kind in "fi" else ":--" for kind in frame.dtypes]
    rows = [[cell(*pair) for pair in row.items()] for row in frame.to_dict("records")]
    lines = [[escape(str(column)) for column in frame.columns], rule, *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
