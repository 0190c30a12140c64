"""What the notebooks' cells take from each other, read from their code without running it."""

import ast

import nbformat
import pytest
from workbooks import ROOT

from fraclib.workbook.dataflow import LOAD_MODEL, Dataflow, steps

NOTEBOOKS = [
    *sorted(ROOT.glob("notebooks/**/[!.]*.ipynb")),
    ROOT / "fraclib/workbook/templates/notebook.ipynb",
]
NEVER_CHANGE = {"report", "figures", "fl", "pd", "warnings"}


def code_cells(path):
    cells = enumerate(nbformat.read(path, 4).cells)
    return {place: cell.source for place, cell in cells if cell.cell_type == "code"}


def shared_names_with_two_writers(cells):
    """The names that a cell takes from another, although several cells set or change them."""
    flow, writers, taken = Dataflow(NEVER_CHANGE.__contains__), {}, set()
    for place, source in cells.items():
        own = set()
        for step in steps(source):
            taken |= flow.names_read(step) - own
            flow.run(step)
            own |= step.binds
            for name in (step.binds | step.mutates | step.body_mutates) - NEVER_CHANGE:
                is_reload = step.reads == {"fl", LOAD_MODEL}
                writers.setdefault(name, set()).add(ast.dump(step.node) if is_reload else place)
    return {name: writers[name] for name in taken if len(writers.get(name, ())) > 1}


def test_a_name_with_two_writers_is_found():
    cells = {1: "t = 1\nu = 1\ndef f():\n    return t", 2: "u = 2\nf() + u", 3: "t = [u]"}
    assert shared_names_with_two_writers(cells).keys() == {"t", "u"}
    assert shared_names_with_two_writers({1: "a = list()", 2: "a.append(1)"}).keys() == {"a"}
    assert not shared_names_with_two_writers({1: "t = 1\nprint(t)", 2: "t = 2\nprint(t)"})


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_no_cell_changes_what_another_one_shares(path):
    """Then the cells give the same results in every order, not only in a sampled one."""
    assert shared_names_with_two_writers(code_cells(path)) == {}
