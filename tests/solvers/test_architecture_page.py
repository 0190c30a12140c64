"""The plain solver of docs/architecture.md is right, and the page names what exists."""

import re

import numpy as np
import pytest
from workbooks import ROOT

import fraclib as fl

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
CODE = re.search(r"(?ms)^```python\n(.*?)^```", PAGE)[1]
OPERATORS = [fl.Caputo(1), fl.Caputo(0.4), fl.CaputoFabrizio(0.8), fl.AtanganaBaleanu(0.7)]


@pytest.fixture(scope="module")
def plain_solve():
    assert "fraclib" not in CODE and len(CODE.splitlines()) <= 110
    names = {}
    exec(CODE, names)
    return names["plain_solve"]


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_it_matches_the_exact_decay(plain_solve, operator):
    a, b, beta = operator.weights
    t, y = plain_solve(lambda t, y: -2 * y, 5, [1], operator)
    exact = fl.mittag_leffler(-2 * b / (1 + 2 * a) * t[1:] ** beta, beta) / (1 + 2 * a)
    assert t[-1] == 5 and y[0, 1:] == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_it_matches_the_real_solver_on_a_seasonal_epidemic(plain_solve, operator):
    def sir(t, y):
        new = (0.5 + 0.1 * np.sin(t / 9)) * y[0] * y[1]
        return -new, new - 0.1 * y[1]

    t, y = plain_solve(sir, 60, [0.99, 0.01], operator)
    real = fl.solve(sir, (0, 60), [0.99, 0.01], operator, t, rtol=1e-11)
    assert y == pytest.approx(real.y, rel=1e-8, abs=0)


def test_every_path_and_class_on_the_page_exists():
    prose = re.sub(r"(?ms)^```.*?^```", "", PAGE)
    paths = re.findall(r"`([\w/]+(?:/|\.pyi?))`", prose)
    folders = [ROOT, *(init.parent for init in (ROOT / "fraclib").rglob("__init__.py"))]
    assert paths and [p for p in paths if not any((f / p).exists() for f in folders)] == []
    source = "".join(path.read_text("utf-8") for path in (ROOT / "fraclib").rglob("*.py"))
    names = set(re.findall(r"`([A-Z]\w+)", prose))
    assert names and [n for n in names if not re.search(rf"(?m)^(class )?{n}\b", source)] == []
