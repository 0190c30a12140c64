"""A refresh stores everything or nothing, and loses nothing that a user wrote."""

import itertools
import json
import os
import shutil

import nbformat
import pytest
from workbooks import add_notebook, snapshot

from fraclib.locate import Workbook
from fraclib.workbook import baseline, results
from fraclib.workbook.runner.causes import causes
from fraclib.workbook.runner.refresh import refresh

RUN = baseline.record({}, {}, {})


@pytest.fixture
def toy(tmp_path):
    add_notebook(tmp_path / "book", "toy", "x = 1")
    workbook = Workbook(tmp_path / "book")
    workbook.expected("toy").mkdir(parents=True)
    return workbook


def store(toy, files, count=1, **tolerances):
    """Refresh from a run that made `files`, and whose cell has the execution `count`."""
    folder = toy.root.parent / "run"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    notebook = nbformat.read(toy.notebook("toy"), 4)
    notebook.cells[0].execution_count = count
    nbformat.write(notebook, folder / "toy.ipynb")
    for name in files:
        (folder / name).write_text(f"run\n{count}\n")
    if tolerances:
        results.write_json(folder / results.TOLERANCES, {"version": 1, **tolerances})
    return refresh(toy, "toy", folder, RUN)


def names(toy):
    return {path.name for path in toy.expected("toy").iterdir()} - {baseline.NAME}


def test_an_error_at_any_file_leaves_all_as_they_were(toy, monkeypatch):
    store(toy, ["table_1.csv", "table_2.csv"])
    before, replace = snapshot(toy.root), os.replace

    def locked(source, target):
        if "book" in target.parts and next(calls) == failing:
            raise PermissionError("locked")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    for failing in range(4):  # the notebook, two tables and baseline.json  # noqa: B007
        calls = itertools.count()
        with pytest.raises(OSError, match=r"nothing was stored.*locked"):
            store(toy, ["table_1.csv", "table_3.csv"], count=2)
        assert snapshot(toy.root) == before
    store(toy, ["table_1.csv", "table_3.csv", "figure_1.png", "figure_1.svg"], count=2)
    assert names(toy) == {"table_1.csv", "table_3.csv"}


def test_a_refresh_that_was_killed_is_named_as_the_cause_until_the_next(toy):
    (toy.expected("toy") / ".table_1.csv.123.tmp").touch()
    assert "a refresh was killed" in causes(toy, "toy", RUN)[0]
    store(toy, [])
    assert names(toy) == set()


def test_a_users_tolerances_stay_and_a_notebooks_follow_it(toy):
    path = toy.expected("toy") / results.TOLERANCES
    store(toy, [], table_1=0.1, table_2=0.1, table_3=0.1)
    edited = json.loads(path.read_text()) | {"table_1": 0.5, "figure_1": 0.2, "why": "a fit"}
    path.write_text(json.dumps(edited), encoding="utf-16")
    [note] = store(toy, [], table_1=0.1, table_2=0.3)
    assert "keeps its table_1 = 0.5, though the notebook asks for 0.1" in note
    kept = {"version": 1, "table_1": 0.5, "table_2": 0.3, "figure_1": 0.2, "why": "a fit"}
    assert json.loads(path.read_text()) == kept


def test_tolerances_that_only_the_notebook_asked_for_go_with_it(toy):
    store(toy, [], table_1=0.1)
    store(toy, [])
    assert names(toy) == set()


def test_a_users_file_with_the_name_of_a_result_is_kept(toy):
    mine = ["table_mine.csv", "table_mine.csv.bak", "figure_1.json", "figure_notes.json", "a.txt"]
    for name in mine:
        (toy.expected("toy") / name).write_text(name)
    notes = store(toy, ["figure_1.csv", "figure_1.json"])
    assert len(notes) == 2 and "is now table_mine.csv.bak.bak" in notes[1]
    assert {*mine} <= {path.read_text() for path in toy.expected("toy").iterdir()}
    assert "table_mine.csv" not in names(toy)
