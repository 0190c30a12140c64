"""The prover alone, without the samples that would shield it from false statements."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

from fraclib.analysis.signs import certificates, proofs
from fraclib.analysis.signs.decide import prove, sample
from fraclib.analysis.signs.region import Region, Scope
from fraclib.analysis.signs.search import CounterexampleSearch

x, y = sp.symbols("x y", real=True)
ONE = sp.S.One


@pytest.fixture(autouse=True)
def unshielded(monkeypatch):
    monkeypatch.setattr(proofs, "SCREENING_SAMPLES", 0)


def search(*limits, signed=()):
    return CounterexampleSearch(
        Region({x: ONE, y: ONE}, {x: 1, y: 1}, frozenset(signed), limits), {}
    )


def is_proved(formula, where):
    return prove([formula], where, [Scope({})]) is not None


@pytest.mark.parametrize(
    ("true", "false", "signed"),
    [
        (x + y / x + 1 / y - 3, x + y / x + 1 / y - sp.Rational(301, 100), ()),
        (x * y + 1 / x + 1 / y - 3, x * y + 2 / x + 1 / y - 4, ()),
        (x**2 - 2 * x * y + y**2, x**2 - 3 * x * y + y**2, ()),
        (x**2 + x * y + y**2, x**2 + 3 * x * y + y**2, (x, y)),
        (x**2 * y, x**3 * y, (x,)),
        (1 / (1 + x), 1 / (x - 2), ()),
        (1 + sp.sin(x), sp.S.Half + sp.sin(x), ()),
        (1 - sp.exp(-x), 1 - sp.exp(x), ()),
        (sp.Abs(x) - x, sp.Abs(x) - 2 * x, (x,)),
        (x - sp.Min(x, y), sp.Min(x, y - 1), ()),
        (sp.Max(x, y - 1), sp.Max(x - 1, y - 1), ()),
        (y * sp.sqrt(x), sp.log(x), ()),
    ],
)
def test_a_true_statement_is_proved_and_its_false_neighbour_is_not(true, false, signed):
    where = search(signed=signed)
    assert is_proved(true, where) and sample(true, where)
    assert not is_proved(false, where) and not sample(false, where)


def test_the_means_do_not_jump_a_gap_in_the_region():
    """The slope in x has the right sign near 1 and beyond 5, but the function falls in between."""
    dip = sp.integrate((x - 1) * (x - 2) * (x - 5), x)
    formula = dip - dip.subs(x, 1) + x * y + 1 / x + 1 / y - 3 - (x + 1 / x - 2)
    where = search((x - 2) * (x - 5))
    assert not sample(formula, where) and not is_proved(formula, where)


@pytest.mark.slow
def test_no_random_polynomial_is_both_proved_and_refuted():
    random, outcomes = np.random.default_rng(1), set()
    regions = [search(), search(3 - x - y), search(2 - x, x + 1, signed=[x])]
    for where in regions * 40:
        powers = random.integers(0, 3, (4, 2))
        formula = sum(int(random.integers(-2, 5)) * x**i * y**j for i, j in powers.tolist())
        outcomes.add((is_proved(formula + ONE, where), bool(sample(formula + ONE, where))))
    assert (True, False) not in outcomes and {(True, True), (False, False)} <= outcomes


def test_the_exact_simplex_agrees_with_scipys():
    random, answers = np.random.default_rng(0), set()
    for _ in range(100):
        table = random.integers(-3, 4, (6, 4))
        rows = {
            3 + i: {j - 1: sp.QQ(c) for j, c in enumerate(row) if c}
            for i, row in enumerate(table.tolist())
        }
        feasible = linprog(np.zeros(3), -table[:, 1:], table[:, 0]).success
        assert certificates._is_feasible(rows) == feasible
        answers.add(feasible)
    assert answers == {True, False}
