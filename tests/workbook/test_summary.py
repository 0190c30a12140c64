"""What a run prints, and the causes with which a drift report opens."""

from pathlib import Path

import pytest

from fraclib.locate import Workbook
from fraclib.workbook import baseline, results
from fraclib.workbook.runner import Outcome, summary
from fraclib.workbook.runner.causes import causes


def run(notebook="a", data="cases.csv", digest="a", numpy="2.0", t_end=1):
    inputs = {"notebooks/toy.ipynb": {"sha256": notebook}, data: {"sha256": digest}}
    return baseline.record(inputs, {"numpy": numpy}, {"t_end": t_end})


@pytest.mark.parametrize(
    ("change", "lines"),
    [
        ({}, ["cause unknown: no input or package version differs"]),
        ({"numpy": "2.1"}, ["cause: package versions changed: numpy from 2.0 to 2.1"]),
        ({"digest": "b"}, ["cause: cases.csv changed"]),
        ({"data": "new.csv"}, ["cause: new.csv is a new input", "cause: cases.csv is no longer"]),
        ({"notebook": "b"}, ["cause: the code in notebooks/toy.ipynb changed"]),
        (
            {"notebook": "b", "t_end": 2},
            ["cause: the code in notebooks/toy.ipynb changed: t_end from 1 to 2"],
        ),
    ],
)
def test_the_cause_is_what_differs_from_the_baseline(tmp_path, change, lines):
    workbook = Workbook(tmp_path)
    workbook.expected("toy").mkdir(parents=True)
    assert "do not record their inputs" in causes(workbook, "toy", run(**change))[0]
    results.write_json(workbook.expected("toy") / baseline.NAME, run())
    found = causes(workbook, "toy", run(**change))
    assert [line[: len(start)] for line, start in zip(found, lines, strict=True)] == lines


def test_a_users_text_stays_text_in_the_job_summary(tmp_path, monkeypatch, capsys):
    page, text = tmp_path / "summary.md", "<img src=x> [a](b)\n# c"
    page.write_text("an earlier step\n")
    monkeypatch.setenv(summary.GITHUB_VARIABLE, str(page))
    outcome = Outcome("a|b", "drifted", Path("toy.failed"), 1.0, {}, [text])
    summary.show([outcome], {}, Path("build"))
    assert text in capsys.readouterr().out
    written = page.read_text()
    assert written.startswith("an earlier step\n\n| notebook") and r"| a\|b " in written
    assert "- &lt;img src=x> \\[a\\](b) # c\n" in written and "0 of 1 notebooks passed" in written

    monkeypatch.setenv(summary.GITHUB_VARIABLE, str(tmp_path))
    summary.show([outcome], {}, Path("build"))
    assert "no job summary was written" in capsys.readouterr().err
