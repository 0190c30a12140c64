"""The stored notebooks and their expected results."""

import json
import re

import nbformat
import numpy as np
import pytest
from workbooks import ROOT

import fraclib as fl
from fraclib.locate import Workbook
from fraclib.workbook import claims, statements
from fraclib.workbook.runner.parameters import defaults
from fraclib.workbook.verdicts import report_card

WORKBOOK = Workbook(ROOT)
PRINTED = {"seiqrv": (4, 1), "siqrv": (6, 3), "svir": (7, 2), "seiqhrm": (0, 1), "sewqrv": (10, 0)}


def verdicts(folder):
    return {claim.id: claim.verdict for claim in claims.read(folder / "claims.json")}


@pytest.mark.parametrize("key", PRINTED)
def test_every_printed_figure_and_table_is_rebuilt(key):
    for kind, count in zip(["figure", "table"], PRINTED[key], strict=True):
        found = {path.stem for path in WORKBOOK.expected(key).glob(f"{kind}_[0-9]*.csv")}
        assert found == {f"{kind}_{n}" for n in range(1, count + 1)}
    assert {"t_end", "orders", "values"} <= defaults(WORKBOOK.notebook(key)).keys()


@pytest.mark.parametrize("key", WORKBOOK.papers())
def test_every_worded_claim_is_tested_and_every_failure_is_weighed(key):
    worded = statements.read(WORKBOOK.statements(key))
    found = claims.read(WORKBOOK.expected(key) / "claims.json")
    assert {claim.id for claim in found} == set(worded)
    for claim in found:
        statement, fails = worded[claim.id], claim.verdict in claims.FAILING
        assert bool(claim.severity) == bool(claim.cause) == fails, claim.id
        assert statement.change or claim.verdict != "corrected", claim.id
        # The errata are first drawn from the wording, and nbval does not see them revised.
        assert fails or statement.severity not in ("misprint", "gap"), claim.id


@pytest.mark.parametrize("key", PRINTED)
def test_the_opening_table_gives_the_computed_verdicts_of_the_main_claims(key):
    main = [claim for claim in claims.read(WORKBOOK.expected(key) / "claims.json") if claim.main]
    opening = nbformat.read(WORKBOOK.notebook(key), 4).cells[0].source
    shown = dict(re.findall(r'\| <a href="#claim-(.*?)">(.*?)</a>', opening))
    assert shown == {c.id: f"{claims.MARKS[c.verdict]} {c.verdict.title()}" for c in main}
    assert 3 <= len(main) <= 6
    assert "misprint" not in [claim.severity for claim in main]


@pytest.mark.parametrize("key", PRINTED)
def test_a_paper_reads_as_a_lecture(key):
    """Good lectures have six or more words of prose for each line of code."""
    cells = nbformat.read(WORKBOOK.notebook(key), 4).cells
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert len(prose.split()) >= 6 * len([line for line in code.splitlines() if line.strip()])
    assert set(re.findall(r"#claim-([\w.-]+)", prose)) <= set(verdicts(WORKBOOK.expected(key)))


def test_every_refutation_and_every_corrected_main_claim_has_a_second_route():
    needed, tested = set(), set()
    for key in WORKBOOK.papers():
        source = (ROOT / f"tests/notebooks/refutations/test_{key}_refuted.py").read_text("utf-8")
        assert not re.search(r"(?m)^\s*(import|from) fraclib", source)
        tested |= {(key, name) for name in re.findall(r"def test_(\w+)", source)}
        for claim in claims.read(WORKBOOK.expected(key) / "claims.json"):
            if claim.verdict == "refuted" or (claim.verdict == "corrected" and claim.main):
                needed.add((key, claim.id.replace("-", "_")))
    assert {key for key, _ in needed} >= {*PRINTED}
    assert needed - tested == set()


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("notebooks/**/[!.]*.ipynb")), ids=lambda p: p.stem
)
def test_stored_outputs_are_there_and_clean(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert str(ROOT) not in json.dumps(outputs)


def test_the_waves_stored_scorecard_is_that_of_its_expected_claims():
    """nbval skips the wave's fits, and so its scorecard."""
    [*_, cell] = [c for c in nbformat.read(WORKBOOK.notebook("wave"), 4).cells if "outputs" in c]
    found = claims.read(WORKBOOK.expected("wave") / "claims.json")
    assert cell.outputs[0].data["text/markdown"] == report_card(found)


def test_a_verdict_is_computed_from_its_tests():
    report = fl.Report("toy")
    for id, holds, corrected in [("a", True, False), ("b", False, True), ("c", np.False_, False)]:
        report.claim(id, "", "", holds=holds, corrected=corrected, evidence="")
    for id, holds in [("d", [True, True]), ("e", [True, False]), ("f", [False])]:
        report.claim_over(id, "", "", holds=holds, omitted="the step", evidence="")
    found = [claim.verdict for claim in report.claims.values()]
    assert found == ["confirmed", "corrected", "refuted", "confirmed", "untestable", "refuted"]
    with pytest.raises(TypeError, match="True or False"):
        report.claim("g", "", "", holds="yes", evidence="")
