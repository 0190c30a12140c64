"""Curves of equilibria and their special points, against closed forms."""

import contextlib
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import zoo
from scipy.optimize import brentq

import fraclib as fl


def one(equation, value=1):
    return fl.Model({"x": equation}, {"p": value}, {"x": 1})


def predators(K=2):
    """Rosenzweig and MacArthur's model. Both live at x = 1, where y = 2(1 - 1/K).

    There the trace is (K - 3)/(2K) and the determinant (K - 1)/(4K).
    """
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}
    return fl.Model(equations, {"K": K}, {"x": 1, "y": 1})


def spiral(K):
    half = (K - 3) / (4 * K)
    return complex(half, math.sqrt((K - 1) / (4 * K) - half**2))


def special(branches):
    """(kind, value of the parameter) for each special point."""
    return [*zip(branches.points["kind"], branches.points.iloc[:, 1], strict=True)]


def near(*expected, tolerance=1e-9):
    return [(kind, pytest.approx(value, rel=tolerance, abs=1e-11)) for kind, value in expected]


def reinfection():
    """The equations of Ihsanjaya and Susyanto (2023), at values that give R0 = L/12."""
    equations = {
        "S": "L - S*A - 2*S",
        "V": "S - V*A - V",
        "E": "A*(S + V + 5*R + W) - 3*E",
        "A": "E - 4*A",
        "I": "E + A - 4*I",
        "H": "I - 3*H",
        "R": "2*A + I + H - 5*R*A - R",
        "W": "-W*A - W",
    }
    return fl.Model(equations, {"L": 12}, dict.fromkeys(equations, 1), infected=[*"EAIH"])


def test_the_backward_bifurcation_of_a_model_with_reinfection():
    A = sp.Symbol("A", positive=True)
    inflow = (1 + A) * (12 - sp.Rational(55, 3) * A / (1 + 5 * A))  # from S + V + 5R = 12
    (turn,) = sp.solve(inflow.diff(A))
    least = float(inflow.subs(A, turn))

    branches = fl.bifurcation(reinfection(), "L", [11.5, 1067 / 90, 12.5])
    assert special(branches) == near(("fold", least), ("branch point", 12), tolerance=1e-11)
    assert branches.points["A"].tolist() == pytest.approx([float(turn), 0], abs=1e-10)
    assert sorted(branches["A"][branches["L"] == 1067 / 90]) == pytest.approx([0, 13 / 375, 0.1])
    endemic = branches.curves.query("A > 0")
    assert endemic["L"].tolist() == pytest.approx(sp.lambdify(A, inflow)(endemic["A"]), rel=1e-10)
    clear = endemic[(endemic["A"] - float(turn)).abs() > 1e-6]
    assert ((clear["stability"] == "stable") == (clear["A"] > float(turn))).all()
    assert special(branches.by_r0()) == near(("fold", least / 12), ("branch point", 1))


@pytest.mark.parametrize("order", [1, 0.95, 0.85, 1.2])
def test_a_hopf_point_moves_with_the_order(order):
    K = brentq(lambda K: np.angle(spiral(K)) - order * math.pi / 2, 1.5, 20, xtol=1e-14)
    branches = fl.bifurcation(predators(), "K", [0.5, 8], fl.Caputo(order))
    assert special(branches) == near(("branch point", 1), ("Hopf", K))
    assert branches.points["eigenvalue"].iloc[-1] == pytest.approx(spiral(K))
    both = branches.curves[(branches.curves["y"] > 0) & ((branches.curves["K"] - K).abs() > 1e-6)]
    assert ((both["stability"] == "stable") == (both["K"] < K)).all()


def test_a_hopf_point_of_caputo_fabrizio_lies_on_its_disc():
    a = 0.3  # on the disc Re λ = a|λ|², so K - 3 = a(K - 1)
    branches = fl.bifurcation(predators(), "K", [2, 8], fl.CaputoFabrizio(1 - a))
    assert special(branches) == near(("Hopf", (3 - a) / (1 - a)))


def test_the_order_is_a_parameter():
    branches = fl.bifurcation(predators(K=6), "order", [0.5, 1])
    assert special(branches) == near(("Hopf", np.angle(spiral(6)) * 2 / math.pi))
    assert branches.query("y > 0")["stable"].tolist() == [True, False]


@pytest.mark.parametrize("kind", [fl.CaputoFabrizio, fl.AtanganaBaleanu])
def test_a_real_eigenvalue_at_the_pole_is_no_hopf_point(kind):
    branches = fl.bifurcation(one("p*x*(1 - x)"), "p", [1, 5], kind(0.6))
    assert special(branches) == near(("pole", 1 / 0.4))
    assert branches.query("x == 0")["stable"].tolist() == [False, True]
    assert special(fl.bifurcation(one("p*x*(1 - x)", 4), "order", [0.5, 1], kind(1))) == near(
        ("pole", 0.75)
    )


def test_a_pair_of_real_eigenvalues_at_zero_is_no_hopf_point():
    twins = fl.Model({"x": "x*(p - 1 - x)", "y": "y*(p - 1 - y)"}, {"p": 1}, {"x": 1, "y": 1})
    branches = fl.bifurcation(twins, "p", [0, 2])
    assert special(branches) == near(("branch point", 1))
    assert branches.curves["branch"].max() == 4


def test_a_centre_has_no_hopf_points():
    cycles = fl.Model({"x": "x*(p - 0.4*y)", "y": "y*(0.1*x - 0.3)"}, {"p": 1}, {"x": 1, "y": 1})
    branches = fl.bifurcation(cycles, "p", [0.5, 2])
    assert branches.points.empty and set(branches.curves.query("y > 0")["stability"]) == {"neutral"}


def test_an_isolated_loop_between_the_values_is_found():
    branches = fl.bifurcation(one("1 - (x - 3)^2 - (p - 2)^2"), "p", [0, 4])
    assert branches.empty and special(branches) == near(("fold", 1), ("fold", 3))
    x, p = branches.curves["x"], branches.curves["p"]
    assert np.hypot(x - 3, p - 2).tolist() == pytest.approx([1] * len(x))
    assert (x.iloc[0], p.iloc[0]) == pytest.approx((x.iloc[-1], p.iloc[-1]))


def test_a_branch_that_no_search_meets_is_reached_from_its_branch_points():
    branches = fl.bifurcation(one("(x - 2)*(0.02^2 - (x - 2)^2 - (p - 0.3)^2)"), "p", [0, 1])
    assert special(branches) == near(("branch point", 0.28), ("branch point", 0.32))
    assert branches.curves["x"].max() == pytest.approx(2.02, abs=1e-4)


def test_two_strains_coexist_only_between_two_branch_points():
    equations = {"x": "x*(p - x - 1.01*y)", "y": "y*(1 - 1.01*x - y)"}
    branches = fl.bifurcation(fl.Model(equations, {"p": 1}, {"x": 1, "y": 1}), "p", [0.5, 1.5])
    assert special(branches) == near(("branch point", 1 / 1.01), ("branch point", 1.01))
    assert set(branches.curves.query("x > 0 and y > 0")["stability"]) == {"unstable"}


@pytest.mark.parametrize("values", [[0, 1, 2], [1, 2], [0.3, 1.7]])
def test_a_fold_may_lie_at_one_of_the_values(values):
    branches = fl.bifurcation(one("p - 1 - (x - 2)^2"), "p", values)
    assert special(branches) == near(("fold", 1)) and branches.curves["branch"].max() == 1


def test_folds_at_the_low_end_of_six_decades():
    branches = fl.bifurcation(one("p*x*(1 - x/10) - x^2/(1 + x^2)"), "p", [1e-3, 1e3])
    turns = sorted(x.real for x in np.roots([2, -10, 0, 10]) if x.real > 0)
    folds = sorted(x / (1 + x**2) / (1 - x / 10) for x in turns)
    assert special(branches) == near(*(("fold", p) for p in folds))


def test_states_of_very_different_sizes():
    equations = {"S": "m*(1e9 - S) - b*S*W", "I": "b*S*W - I/5", "W": "1e-12*I - W"}
    model = fl.Model(equations, {"b": 1, "m": 4e-5}, {"S": 1e9, "I": 1, "W": 0})
    branches = fl.bifurcation(model, "b", [100, 1000])
    assert special(branches) == near(("branch point", 200))
    endemic = branches.curves.query("I > 0")
    assert endemic["W"].tolist() == pytest.approx(2e-7 * (1 - 200 / endemic["b"]), rel=1e-8)


def test_a_little_import_leaves_one_curve_and_no_branch_point():
    branches = fl.bifurcation(one("1e-8 + x*(p - 1 - x)"), "p", [0, 2])
    assert branches.points.empty and branches.curves["branch"].max() == 1
    assert branches.curves["p"].agg(["min", "max"]).tolist() == [0, 2]


@pytest.mark.slow
def test_a_closed_population_grows_with_its_size_and_a_counter_is_left_out():
    flows, values = {"S -> I": "b*S*I", "I -> S": "g*I"}, {"b": 0.01, "g": "1/D", "D": 2, "N": 100}
    model = zoo.flows(flows, values, {"S": 99, "I": 1}).with_counter("C", "b*S*I")
    branches = fl.bifurcation(model, "N", [10, 200])
    assert special(branches) == near(("branch point", 50))
    curves = branches.curves
    assert (curves["S"] + curves["I"]).tolist() == pytest.approx(curves["N"].tolist())
    assert curves["C"].isna().all()
    assert special(fl.bifurcation(model, "D", [0.5, 4])) == near(("branch point", 1))
    assert special(fl.bifurcation(model, "g", [0.5, 4])) == near(("branch point", 1))


def test_a_conserved_total_may_hold_the_parameter():
    model = fl.Model({"x": "y - x", "y": "p*(x - y)"}, {"p": 1}, {"x": 3, "y": 1})
    curves = fl.bifurcation(model, "p", [0.5, 4]).curves  # p x + y is conserved
    assert curves["x"].tolist() == pytest.approx((3 * curves["p"] + 1) / (curves["p"] + 1))
    assert curves["branch"].max() == 1 and set(curves["stability"]) == {"stable"}


def test_a_continuum_is_followed_at_its_disease_free_state():
    branches = fl.bifurcation(zoo.sir(), "beta", [0.1, 1])
    assert special(branches) == near(("threshold", 0.44))
    assert branches.curves["S"].tolist() == pytest.approx([763] * len(branches.curves))
    assert branches.curves["stability"].unique().tolist() == ["neutral", "unstable"]


def test_a_continuum_at_one_end_of_the_range_does_not_spread():
    branches = fl.bifurcation(zoo.sir_with_births(), "m", [0, 0.6])
    assert special(branches) == near(("branch point", 0.4))
    assert set(branches.curves.query("m > 0.41")["stability"]) == {"stable"}


def test_an_exponent_is_a_parameter():
    model = fl.Model({"x": "4*x^p - 2*x"}, {"p": 2}, {"x": 1})
    curves = fl.bifurcation(model, "p", [2, 3]).curves
    assert curves.query("x == 0")["p"].agg(["min", "max"]).tolist() == [2, 3]
    above = curves.query("x > 0")
    assert above["x"].tolist() == pytest.approx(0.5 ** (1 / (above["p"] - 1)))


def test_a_limit_on_treatment_makes_a_corner():
    branches = fl.bifurcation(one("p*x*(1 - x) - x - 2*min(x, 0.1)"), "p", [1, 4])
    fold = 1.4 + math.sqrt(0.96)  # (p - 1)² = 0.8 p
    expected = ("fold", fold), ("branch point", 3), ("corner", 10 / 3)
    assert special(branches) == near(*expected, tolerance=1e-8)


def test_what_cannot_be_followed_is_said():
    assert "is cut at p = 0.00" in fl.bifurcation(one("1 - p*x"), "p", [-1, 2]).note
    with pytest.warns(UserWarning, match="could not be followed past p = 0.5"):
        branches = fl.bifurcation(one("1 + step(p - 0.5) - x"), "p", [0, 1])
    assert branches["x"].tolist() == [1, 2] and "could not be followed" in branches.note
    single = fl.bifurcation(one("p - x"), "p", [1])
    assert single.curves.empty and "two values" in single.note


def test_the_rows_stand_if_the_model_has_no_values_between_them():
    model = fl.Model({"x": "q - x"}, {"p": 2, "q": "sqrt(p^2 - 1)"}, {"x": 1})
    with pytest.warns(UserWarning, match="No curves were followed: q = "):
        assert fl.bifurcation(model, "p", [-1.25, 1.25])["x"].tolist() == [0.75, 0.75]


def test_the_curves_supply_rows_that_a_numerical_search_missed(monkeypatch):
    monkeypatch.setattr("fraclib.analysis.steady_states.search.STARTS", 1)
    branches = fl.bifurcation(one("p*tanh(x) - x"), "p", [0.5, 2, 3])
    roots = [brentq(lambda x, p=p: p * math.tanh(x) - x, 1, 4) for p in (2, 3)]
    assert branches["x"].tolist() == pytest.approx([0, 0, roots[0], 0, roots[1]])
    assert branches["stable"].tolist() == [True, False, True, False, True]


def test_a_small_model_waits_less_for_the_exact_search(monkeypatch):
    def endless(*arguments):
        while True:
            pass

    monkeypatch.setattr("fraclib.analysis.steady_states.search.ExactSearch", endless)
    monkeypatch.setattr("fraclib.analysis.steady_states.search.time_limit", contextlib.nullcontext)
    monkeypatch.setattr("fraclib.analysis.bifurcations.branches.SMALL_SECONDS", 0.05)
    branches = fl.bifurcation(one("p - x"), "p", [1, 2])
    assert branches["x"].tolist() == pytest.approx([1, 2]) and "took too long" in branches.note


def test_the_result_is_still_a_table():
    branches = fl.bifurcation(zoo.sirs(), "b", [1e-4, 1e-3])
    assert [*branches] == ["b", "S", "I", "R", "stable", "complete"] and not branches.attrs
    assert type(pd.concat([branches, branches])) is type(branches.head()) is pd.DataFrame
    assert special(pickle.loads(pickle.dumps(branches))) == near(("branch point", 0.25e-3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((one("p - x"), "q", [1, 2]), "not a parameter"),
        ((one("p - x"), "p", [2, 1]), "increasing"),
        ((one("p - x"), "p", np.arange(10_001)), "at most 10,000"),
        ((one("p - x"), "order", [0.5, 1.5], fl.CaputoFabrizio(1)), "out of range"),
        ((predators(), "K", [1, 2], fl.Caputo([0.8, 0.9])), "share one order"),
        ((one("p*sin(t) - x"), "p", [1, 2]), "constant coefficients"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        fl.bifurcation(*arguments)


@pytest.mark.parametrize(
    ("incidence", "name", "message"),
    [
        ("b*S*I/(1 + k*I)", "k", "does not change"),
        ("b*k*(1 - k)*S*I", "k", "rises and falls"),
        ("b*S*I", "order", "no parameter"),
    ],
)
def test_r0_must_be_fit_for_an_axis(incidence, name, message):
    with pytest.raises(ValueError, match=message):
        fl.bifurcation(zoo.saturated(incidence), name, [0.3, 0.8]).by_r0()
