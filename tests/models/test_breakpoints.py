"""Bounded formulas whose parts leave the range of floats."""

import numpy as np
import pytest
from scipy.special import expit

import fraclib as fl

VALUES = {"k": 10, "c": 100, "N": 1e9, "two": 2}
RISING = [  # each is 1/(1 + exp(-10 (x - 100)))
    "1/(1 + exp(-k*(x - c)))",
    "1/(1 + exp(-10*(x - 100)))",
    "1 - 1/(1 + exp(k*(x - c)))",
    "exp(k*(x - c))/(1 + exp(k*(x - c)))",
    "exp(k*x)/(exp(k*x) + exp(k*c))",
    "exp(10*x)/(exp(10*x) + exp(1000))",
    "exp(-k*c)/(exp(-k*x) + exp(-k*c))",
    "1/(1 + exp(k*c)*exp(-k*x))",
    "(1 + tanh(k*(x - c)/2))/2",
    "(1 + exp(k*(c - x)))^-1",
    "1/sqrt((1 + exp(k*(c - x)))^2)",
    "exp(-log(1 + exp(k*(c - x))))",
    "1/(1 + two^(k*(c - x)/log(2)))",
    "1/(1 + exp(c - x)^k)",
]


@pytest.mark.parametrize("switch", RISING)
def test_a_steep_switch_in_time_solves(switch):
    model = fl.Model({"y": "-0.01*y*on"}, VALUES, {"y": 1}, definitions={"on": switch, "x": "t"})
    # The switch integrates to 300 over these 400 days, by symmetry.
    assert model.solve((0, 400)).y[0, -1] == pytest.approx(np.exp(-3), rel=1e-5)


@pytest.mark.parametrize("switch", RISING)
def test_a_steep_switch_in_a_state_has_its_value_and_slope(switch):
    model = fl.Model({"x": f"({switch})/N"}, VALUES, {"x": 0})
    for x in [-1e4, 0, 25.6, 29.1, 70.9, 74.4, 99.9, 100, 135.6, 170.5, 171, 1e4]:
        on = expit(10 * (x - 100))
        assert 1e9 * model.rhs(0, [x])[0] == pytest.approx(on, abs=1e-11)
        assert 1e9 * model.jacobian(0, [x])[0, 0] == pytest.approx(10 * on * (1 - on), abs=1e-10)


@pytest.mark.parametrize(
    ("switch", "area"),
    [
        ("t^n/(t^n + c^n)", 400 - (np.pi / 2) / np.sin(np.pi / 200)),
        ("t^200/(t^200 + 100^200)", 400 - (np.pi / 2) / np.sin(np.pi / 200)),
        ("1/(1 + (t/100)^200)", (np.pi / 2) / np.sin(np.pi / 200)),
        ("1/(1 + (c/t)^n)", 400 - (np.pi / 2) / np.sin(np.pi / 200)),
        ("1/(1 + (t/100)^-2)", 400 - 100 * np.arctan(4)),
        ("1/(1 + exp(-1e6*(t - 100)))", 300),
        ("1/(1 + 10^(-50*(t - 100)))", 300),
        ("1/(1 + e^(-k*(t - c)))", 300),
        ("exp(-exp(-k*(t - c)))", 300 - np.euler_gamma / 10),
        ("log(1 + exp(k*(t - c)))/3000", 150),
        ("min(1, exp(k*(t - c)))", 300.1),
        ("0.98^(t - 120)/10", (0.98**280 - 0.98**-120) / np.log(0.98) / 10),
    ],
)
def test_other_switches_and_shifted_powers(switch, area):
    model = fl.Model({"y": f"-0.01*y*({switch})"}, VALUES | {"n": 200}, {"y": 1})
    assert model.solve((0, 400)).y[0, -1] == pytest.approx(np.exp(-0.01 * area), rel=1e-5)


def test_powers_keep_their_signs_and_their_failures():
    model = fl.Model({"y": "y^n"}, {"n": 5}, {"y": 1})
    assert [model.rhs(0, [y])[0] for y in (-2, 0, -1e20)] == pytest.approx([-32, 0, -1e100])
    assert np.isnan(model.replace({"n": 0.5}).rhs(0, [-1])[0])
    assert model.replace({"n": -1}).rhs(0, [0])[0] == np.inf


@pytest.mark.parametrize("rate", ["exp(1000 + y)", "exp(exp(exp(exp(9*y))))", "(9*y)^(9*y)^(9*y)"])
def test_a_true_overflow_is_an_error(rate):
    with pytest.raises(fl.SolverError, match=r"infinity|NaN"):
        fl.Model({"y": rate}, {}, {"y": 1}).solve((0, 1))


def test_a_tower_of_parameters_is_refused_in_a_model_and_in_a_formula():
    with pytest.raises(ValueError, match="too large a power"):
        fl.Model({"y": "-y*exp(exp(exp(k)))"}, {"k": 9}, {"y": 1})
    with pytest.raises(ValueError, match="too large a power"):
        fl.check_formula(fl.Model({"y": "-k*y"}, {"k": 9}, {"y": 1}), "k^k^k^k^k", "1")
