"""An output over two parameters, and its contour map."""

import numpy as np
import pytest
import zoo

import fraclib as fl
from fraclib.analysis.sensitivity import prefetch
from fraclib.workbook.results import write_csv
from fraclib.workbook.runner.compare import differences

RATES = {"beta": (0.2, 2), "gamma": (0.25, 1)}


def grid(found):
    return np.meshgrid(found.values.columns, found.values.index)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_r0_where_both_values_move_the_disease_free_state():
    found = fl.parameter_map(zoo.backward(), {"p": (0, 0.1), "w": [0.01, 0.02, 0.5]}, points=4)
    p, w = grid(found)
    assert p.shape == (3, 4) and found.own == (0.05, 0.005) and not found.failures
    assert found.values.to_numpy() == pytest.approx(6 * (w + 0.05 * p) / (p + w), rel=1e-10)


def test_formulas_follow_and_a_closed_population_grows():
    found = fl.parameter_map(zoo.sir_by_formulas(), ["R0", "N"], "beta*(S + I)", points=3)
    assert found.values.to_numpy() == pytest.approx(grid(found)[0] / 14)
    found = fl.parameter_map(zoo.sir(), ["beta", "N"], points=3)
    assert found.values.to_numpy() == pytest.approx(grid(found)[0] / 0.44)


def test_coefficients_are_held_at_a_time():
    model = zoo.saturated("b*S*I*(1 + t)")
    found = fl.parameter_map(model, ["b", "L"], points=2, t=1)
    b, L = grid(found)
    assert found.values.to_numpy() == pytest.approx(2 * b * L / 0.04)
    timed = fl.parameter_map(model, ["b", "L"], "b*t", points=2, t=3)
    assert timed.values.to_numpy() == pytest.approx(3 * b)


def test_r0_over_a_delay():
    equations = {"S": "1 - b*S*I - S", "I": "b*exp(-tau)*S(t - tau)*I(t - tau) - 2*I"}
    model = fl.Model(equations, {"b": 6, "tau": 1}, {"S": 1, "I": 0.1}, infected=["I"])
    found = fl.parameter_map(model, {"b": (1, 9), "tau": (0, 2)}, points=3)
    b, tau = grid(found)
    assert found.values.to_numpy() == pytest.approx(b * np.exp(-tau) / 2)


def test_solves_are_made_in_a_batch(monkeypatch):
    sizes, solve = [], prefetch.solve_in_batches
    monkeypatch.setattr(
        prefetch, "solve_in_batches", lambda jobs, *a: sizes.append(len(jobs)) or solve(jobs, *a)
    )
    decay = fl.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
    found = fl.parameter_map(decay, ["k", "y"], lambda m: m.solve((0, 1))["y"][-1], points=5)
    k, y = grid(found)
    assert found.values.to_numpy() == pytest.approx(y * np.exp(-k), rel=1e-5)
    assert sizes == [24]


def test_failures_are_reported_and_shown():
    with pytest.warns(fl.SweepWarning, match="3 of 9 points failed.*gamma = 0: R0 is undefined"):
        found = fl.parameter_map(zoo.sir(), {"beta": (1, 2), "gamma": (0, 1)}, points=3)
    assert [*found.failures] == [(1, 0), (1.5, 0), (2, 0)]
    assert found.values.isna().sum(axis=1).tolist() == [3, 0, 0]
    assert "failed at 3 points" in legend(fl.figures.contour_map(found))


def test_a_model_that_cannot_be_made_or_solved_is_a_failure_too():
    model = fl.Model({"y": "k*y^2"}, {"D": 1, "k": "1/D"}, {"y": 1})
    ranges = {"D": [0, 0.5, 4], "y": (1, 2)}
    with pytest.warns(fl.SweepWarning, match="4 of 6"):
        found = fl.parameter_map(model, ranges, lambda m: m.solve((0, 1))["y"][-1], points=2)
    assert found.values[4].tolist() == pytest.approx([4 / 3, 4], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": ["beta"]}, "two different names"),
        ({"ranges": ["beta", "β"]}, "two different names"),
        ({"ranges": "beta"}, "two different names"),
        ({"ranges": ["beta", "gama"]}, "Did you mean 'gamma'"),
        ({"ranges": ["beta", "R"]}, "R is 0"),
        ({"ranges": RATES | {"beta": (2, 1)}}, "must end after"),
        ({"ranges": RATES | {"beta": [1, 3, 2]}}, "increasing"),
        ({"points": 1}, "2 or more"),
        ({"points": 501}, "up to 250,000"),
        ({"output": "beta/delta"}, "delta"),
        ({"output": "beta*t"}, "give a time"),
        ({"output": 3}, "a formula or a function"),
        ({"output": lambda m: [1, 2]}, "one real number"),
        ({"output": lambda m: None}, "one real number"),
        ({"output": lambda m: np.nan}, "fails at every point"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fl.parameter_map(zoo.sir(), **{"ranges": RATES, "points": 2, **options})


def test_the_threshold_and_the_model_are_drawn():
    ax = fl.figures.contour_map(fl.parameter_map(zoo.sir(), RATES, points=5))
    beta, gamma = ax.collections[-1].get_paths()[0].vertices.T
    assert len(beta) > 3 and beta == pytest.approx(gamma, rel=0.1)
    assert legend(ax) == ["$R_0$ = 1", "the model's values"]
    assert ax.lines[-1].get_xydata().tolist() == [[1.66, 0.44]]
    assert ax.figure.axes == [ax]


def test_the_legend_says_what_is_not_in_view():
    ranges = {"beta": np.geomspace(2, 200, 3), "gamma": (0.5, 1)}
    ax = fl.figures.contour_map(fl.parameter_map(zoo.sir(), ranges, points=2))
    assert legend(ax) == ["$R_0$ ≥ 1 throughout", "the model's values lie outside"]
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlim()) == ("log", "linear", (2, 200))
    flat = fl.figures.contour_map(fl.parameter_map(zoo.sir(), RATES, "N", points=2))
    assert legend(flat)[0] == "N = 763 throughout"


def test_a_change_in_the_map_is_a_change_in_its_numbers(tmp_path):
    for name, output in [("old", "beta/gamma"), ("same", "beta/gamma"), ("new", "beta/gamma^2")]:
        found = fl.parameter_map(zoo.sir(), RATES, output, points=2)
        numbers = fl.figures.plotted_numbers(fl.figures.contour_map(found, label="R").figure)
        (tmp_path / name).mkdir()
        write_csv(numbers, tmp_path / name / "figure_1.csv")
    assert numbers.query("series == 'R'")["z"].tolist() == pytest.approx([3.2, 32, 0.2, 2])
    assert differences(tmp_path / "same", tmp_path / "old") == []
    assert "z of 'R'" in differences(tmp_path / "new", tmp_path / "old")[0]
