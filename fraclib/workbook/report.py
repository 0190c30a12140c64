"""What a notebook shows and keeps: its figures, tables and verdicts."""

import io
import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from .. import checks
from ..analysis import FormulaCheck, LyapunovCheck, formatting as markup
from ..analysis.formatting import escape
from ..figures import plotted_numbers
from ..figures.style import WARNING, maths, share_legend
from ..locate import Workbook
from . import claims, statements, verdicts
from .claims import Claim
from .results import OUTPUT_VARIABLE, OVERRIDES_VARIABLE, TOLERANCES, write_csv
from .statements import Statement

DPI = 100
Check = FormulaCheck | LyapunovCheck  # a test that words its own evidence


class Report:
    """Shows each result in the notebook. Under `fraclib reproduce` it saves them as well.

    Args:
        paper: The paper's key, which also names its file of claims.

    Attributes:
        claims: {id: claim}, for the verdicts given so far.

    Example:
        Each call shows its result in the notebook, for which `{...}` stands here.

        >>> import pandas as pd
        >>> report, model = fl.Report("decay"), fl.Model({"y": "-k*y"}, {"k": 2}, {"y": 1})
        >>> report.say("The rate is {k}.", k=2)
        {...The rate is 2...}
        >>> report.figure(1, model.solve((0, 1)).plot(), "Decay.")
        {...Figure 1...}
        >>> report.table(1, pd.DataFrame({"k": [2]}), "The values.")
        {...Table 1...}
        >>> report.claim("grows", "Section 3", "y grows.", holds=False, evidence="It falls.")
        {...Refuted...}
        >>> check = fl.check_formula(model, "-k", fl.jacobian_formula(model)[0])
        >>> report.formula("slope", "Equation (4)", "The Jacobian is -k.", check)
        {...Confirmed...}
        >>> tests = {"holds": [True, False], "omitted": "y(0)", "evidence": "We tried 1 and 9."}
        >>> report.claim_over("small", "Section 4", "y(1) < 1.", **tests)
        {...Untestable...}
        >>> report.untestable("fits", "Section 5", "It fits the data.", "They are not given.")
        {...Untestable...}
        >>> report.scorecard()
        {...}
        >>> report.claims["grows"].verdict
        'refuted'

        A paper that has a file of claims needs only the tests:

        >>> report = fl.Report("svir")
        >>> report.errata()
        {...}
        >>> report.verdict("disease-free", holds=True)
        {...Confirmed...}
    """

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
        """Show a figure, and keep its picture and numbers.

        Args:
            number: The figure's number, such as 3 or "A1".
            axes: Any of its panels, or a list of them.
            caption: Plain text.
            rtol: Loosens the comparison with the expected numbers, for those from a search.
        """
        figure = (axes if isinstance(axes, Axes) else axes[0]).get_figure(root=True)
        assert figure is not None
        share_legend(figure)
        numbers, picture = plotted_numbers(figure), io.BytesIO()
        if self._overrides:
            figure.text(0.995, 0.005, "run with overrides", ha="right", color=WARNING, fontsize=8)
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
        """Show a table, and keep it.

        Args:
            number: The table's number, such as 3 or "A1".
            frame: Its content. The index becomes the first columns.
            caption: Plain text.
            digits: The significant digits to show.
            rtol: As in `figure`.
        """
        flat = frame.reset_index()
        _show(f"**Table {_name(number)}.** {escape(caption)}\n\n{_markdown(flat, digits)}")
        self._keep(f"table_{number}", flat, rtol)

    def _keep(self, name: str, numbers: pd.DataFrame, rtol: float | None) -> None:
        if rtol is not None:
            self._tolerances[name] = checks.positive(rtol, "rtol")
        if self._folder:
            write_csv(numbers, self._folder / f"{name}.csv")
            if self._tolerances:  # added to those of any other Report in this notebook
                path = self._folder / TOLERANCES
                listed = json.loads(path.read_text()) if path.exists() else {"version": 1}
                path.write_text(json.dumps(listed | self._tolerances, indent=1) + "\n")

    def say(self, text: str, /, **values: Any) -> None:
        """Show a paragraph of plain text.

        Args:
            text: The paragraph.
            **values: What each {name} in it stands for.
        """
        _show(escape(statements.filled(text, values)))

    def verdict(self, id: str, /, holds: Any = None, corrected: Any = False, **values: Any) -> None:
        """Give a verdict on a claim that is worded in data/claims/<paper>.toml.

        Args:
            id: The claim's id in that file.
            holds: The test of the claim as printed. It is True or False; or a result of
                `check_formula` or `check_lyapunov`; or, where the claim names something `omitted`,
                a test for each choice of it. Without a test the claim is untestable.
            corrected: The same test after the claim's `change`.
            **values: What each {name} in the claim's evidence stands for.
        """
        worded = self._statements()
        statement = worded[checks.lookup(id, worded, f"a claim in claims/{self.paper}.toml")]
        statement = replace(statement, evidence=statements.filled(statement.evidence, values))
        if holds is None:
            self._add(id, statement, "untestable", basis="")
        elif isinstance(holds, Check):
            self._judge_formula(id, statement, holds, corrected)
        elif statement.omitted:
            self._judge_choices(id, statement, holds)
        else:
            verdict = claims.verdict(holds, corrected)
            if verdict == "corrected" and statement.change not in statement.evidence:
                evidence = f"{statement.evidence} The repair: {statement.change.rstrip('.')}."
                statement = replace(statement, evidence=evidence.strip())
            self._add(id, statement, verdict, statement.basis)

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
        reading: str = "",
        severity: str = "",
        cause: str = "",
        main: bool = False,
    ) -> None:
        """Give a verdict on a claim that is worded here.

        Args:
            id: The claim's name, of letters, digits, "." and "-".
            where: Its place in the paper, such as "Theorem 3".
            claim: What the paper says.
            holds: The test of the claim as printed, True or False.
            evidence: What was found.
            basis: "symbolic", "numerical" or "sampled", the last for a test over many values.
            corrected: The same test after a small change.
            reading: How the sentence was made testable.
            severity: "misprint", "gap" or "result"; kept only if the claim fails.
            cause: The fault, in the same words for every claim that fails through it.
            main: Whether this is one of the paper's principal claims.
        """
        statement = Statement(where, claim, evidence, basis, reading, severity, cause, main)
        self._add(id, statement, claims.verdict(holds, corrected), basis)

    def formula(
        self,
        id: str,
        where: str,
        claim: str,
        printed: Check,
        corrected: Check | None = None,
        change: str = "",
        note: str = "",
        **weighing: Any,
    ) -> None:
        """Give a verdict on a formula.

        Args:
            id: The claim's name, of letters, digits, "." and "-".
            where: Its place in the paper, such as "Theorem 3".
            claim: What the paper says.
            printed: The result of `check_formula` or `check_lyapunov` for the formula as printed.
            corrected: Its result after the `change`.
            change: The repair, in words that can follow "With".
            note: More evidence, after that of the checks.
            **weighing: Any of `reading`, `severity`, `cause` and `main`, as in `claim`.
        """
        statement = Statement(where, claim, note, change=change, **weighing)
        self._judge_formula(id, statement, printed, corrected)

    def claim_over(
        self,
        id: str,
        where: str,
        claim: str,
        *,
        holds: Iterable[Any],
        omitted: str,
        evidence: str,
        **weighing: Any,
    ) -> None:
        """Give a verdict on a claim that rests on omitted values, from a test of each choice.

        If the choices disagree, the answer depends on what was omitted: the claim is untestable.

        Args:
            id: The claim's name, of letters, digits, "." and "-".
            where: Its place in the paper, such as "Theorem 3".
            claim: What the paper says.
            holds: True or False for each choice.
            omitted: What the paper leaves out.
            evidence: What was found.
            **weighing: Any of `reading`, `severity`, `cause` and `main`, as in `claim`.
        """
        statement = Statement(where, claim, evidence, omitted=omitted, **weighing)
        self._judge_choices(id, statement, holds)

    def untestable(self, id: str, where: str, claim: str, reason: str, **weighing: Any) -> None:
        """Declare that the paper omits something which the answer depends on.

        Args:
            id: The claim's name, of letters, digits, "." and "-".
            where: Its place in the paper, such as "Theorem 3".
            claim: What the paper says.
            reason: Why it cannot be tested.
            **weighing: Any of `reading`, `severity`, `cause` and `main`, as in `claim`.
        """
        self._add(id, Statement(where, claim, reason, **weighing), "untestable", basis="")

    def _statements(self) -> dict[str, Statement]:
        """Read afresh each time, so that an edit shows when a cell is run again."""
        paths = [book.statements(self.paper) for book in (Workbook.find(), Workbook.built_in())]
        for path in paths:
            if path.is_file():
                return statements.read(path)
        raise FileNotFoundError(f"write the claims in {paths[0]}, or pass them to Report.claim")

    def _judge_formula(self, id: str, statement: Statement, printed: Check, corrected: Any) -> None:
        repaired = corrected if isinstance(corrected, Check) and not printed else None
        evidence = [markup.sentence(str(printed))]
        if repaired is not None:
            is_plain = repaired and isinstance(repaired, FormulaCheck)
            outcome = "it holds" if is_plain else str(repaired)
            evidence.append(f"With {statement.change or 'the repair'}, {outcome}.")
        decisive = repaired or printed
        basis = "sampled" if decisive and not decisive.proved else "symbolic"
        if isinstance(decisive, LyapunovCheck) and not decisive:
            basis = "numerical"
        self._add(
            id,
            replace(statement, evidence=" ".join([*evidence, statement.evidence]).strip()),
            claims.verdict(printed, False if corrected is None else corrected),
            basis,
            printed.formulas(),
        )

    def _judge_choices(self, id: str, statement: Statement, holds: Iterable[Any]) -> None:
        found = [claims.verdict(test) for test in holds]
        if not found:
            raise ValueError(f"the claim {id} was tested on no choice of {statement.omitted}")
        count = f"It holds for {found.count('confirmed')} of {len(found)} choices"
        evidence = f"{count} of {statement.omitted}, which the paper omits. {statement.evidence}"
        verdict = found[0] if len(set(found)) == 1 else "untestable"
        self._add(id, replace(statement, evidence=evidence.strip()), verdict, "sampled")

    def _add(
        self, id: str, statement: Statement, verdict: str, basis: str, formulas: str = ""
    ) -> None:
        fails = verdict in claims.FAILING
        claim = Claim(
            paper=self.paper,
            id=id,
            where=statement.where,
            claim=statement.claim,
            verdict=verdict,
            evidence=statement.evidence,
            basis=basis,
            reading=statement.reading,
            severity=statement.severity if fails else "",
            cause=statement.cause if fails else "",
            main=bool(statement.main),
        )
        self.claims[_name(id)] = claim
        if self._folder:
            claim = _save(claim, self._folder / "claims.json")
        _show(verdicts.box(claim, formulas))

    def errata(self) -> None:
        """Show the misprints and gaps of data/claims/<paper>.toml, with links to their checks."""
        _show(verdicts.errata(self._statements()))

    def scorecard(self) -> None:
        """Show the main claims, the faults by severity, the other claims, and the counts."""
        _show(verdicts.report_card([*self.claims.values()]))


def _save(claim: Claim, path: Path) -> Claim:
    """Add a claim to those of all Reports in this notebook, and return it as it was saved.

    If a Report of another name has used its id, the id gets this Report's name in front.
    """
    saved = {other.id: other for other in claims.read(path)}
    while claim.id in saved and saved[claim.id].paper != claim.paper:
        claim = replace(claim, id=re.sub(r"[^A-Za-z0-9.-]", "-", f"{claim.paper}.{claim.id}"))
    claims.write(path, (saved | {claim.id: claim}).values())
    return claim


def _name(label: int | str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", str(label)):
        raise ValueError(f"{label!r} cannot label a result: use letters, digits, '.' and '-'")
    return str(label)


def _show(markdown: str) -> None:
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def _markdown(frame: pd.DataFrame, digits: int) -> str:
    def cell(column: str, value: Any) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:z.{digits}g}"  # z: never -0
        is_symbol = column == "name" and str(value).isidentifier()
        return maths(value) if is_symbol else escape(str(value))

    numeric = [i for i, kind in enumerate(frame.dtypes) if kind.kind in "fi"]
    rows = [[cell(*pair) for pair in row.items()] for row in frame.to_dict("records")]
    return markup.table([escape(str(column)) for column in frame.columns], rows, numeric)
