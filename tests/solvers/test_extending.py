"""A new scheme is one function and a row of METHODS. A new operator is one class."""

import inspect
import math

import numpy as np
import pytest

import fraclib as fl
from fraclib.operators import samples
from fraclib.solvers.fixed_step.stepping import grid, on_grid
from fraclib.solvers.methods import COMMON_OPTIONS, METHODS, Method, method_of

DECAY = fl.Model({"y": "-k*y*step(9 - t)"}, {"k": 1}, {"y": 1})
QUIET = {"jobs": 1, "progress": False}


def theta_rule(problem, *, step=None, theta=0.5):
    """An explicit two-stage Runge-Kutta scheme, for order 1."""
    t, h = grid(problem, step)
    y, rate = [problem.y0], problem.system.rate
    for now in t[:-1]:
        first = rate(now, y[-1])
        second = rate(now + h, y[-1] + h * first)
        y.append(y[-1] + h * ((1 - theta) * first + theta * second))
    return on_grid(problem, t, np.transpose(y))


@pytest.fixture
def new_scheme(monkeypatch):
    monkeypatch.setitem(METHODS, "theta", Method(f"{__name__}:theta_rule", ("step", "theta")))
    return {"method": "theta", "step": 0.25}


def test_a_new_scheme_serves_solve_a_model_and_a_sweep(new_scheme):
    rates = np.linspace(1, 2, 6)
    heun = (1 - rates / 4 + (rates / 4) ** 2 / 2) ** 4
    euler = fl.solve(lambda t, y: -y, (0, 1), 1, theta=0, t_eval=[1], **new_scheme)
    assert euler.y[0] == pytest.approx([0.75**4]) and euler.nfev == 1 + 2 * 4
    assert DECAY.solve((0, 10), **new_scheme)(1) == pytest.approx(heun[0])  # it has a switch
    swept = fl.sweep(DECAY, (0, 1), {"k": rates}, **new_scheme, **QUIET)
    assert swept["y"].iloc[-1].to_numpy() == pytest.approx(heun)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thta": 1}, "Did you mean 'theta'"),
        ({"delays": 1}, "the theta scheme takes no delays"),
        ({"operator": fl.Caputo(1.5)}, "one order of at most 1"),
        ({"operator": fl.Caputo([0.5, 0.6])}, "one order of at most 1"),
        ({"step": 1e-7}, "over the limit of 1,000,000"),
        ({"f": lambda t, y: y * t**-0.5}, "which a fixed-step scheme needs"),
    ],
)
def test_the_table_refuses_what_a_new_scheme_cannot_do(new_scheme, options, message):
    usual = {"f": lambda t, y, *past: -y, "t_span": (0, 1), "y0": [1, 1]}
    with pytest.raises((ValueError, fl.SolverError), match=message):
        fl.solve(**usual | new_scheme | options)


@pytest.mark.parametrize("name", METHODS)
def test_each_row_lists_the_options_of_its_function(name):
    method = method_of({"method": name.upper()})
    stepper = ["stepper"] if method.singular_start else []
    assert [*inspect.signature(method.load()).parameters] == ["problem", *method.options, *stepper]


def test_the_common_options_are_those_of_solve():
    names = [*inspect.signature(fl.solve).parameters]
    assert names == ["f", "t_span", "y0", *COMMON_OPTIONS, "options"]


class ScaledCaputo(fl.Operator):
    """Caputo's derivative over Γ(1 + α)."""

    name = "scaled Caputo"

    def _weights(self, order):
        return 0.0, math.gamma(1 + order), order

    def _derivative(self, values, t, order):
        return samples.caputo_derivative(values, t, order) / math.gamma(1 + order)


def test_a_new_operator_serves_every_method_and_a_sweep():
    operator, gain = ScaledCaputo(0.6), math.gamma(1.6)
    for name, method in METHODS.items():
        if name != "l1":  # which discretises Caputo's derivative itself
            options = {"method": name} | ({} if method.adaptive else {"step": 2e-3})
            found = DECAY.solve((0, 1), operator, **options)(1)
            assert found == pytest.approx(fl.mittag_leffler(-gain, 0.6), rel=2e-3), name
    rates = np.linspace(1, 2, 6)
    swept = fl.sweep(DECAY, (0, 1), {"k": rates}, operator, **QUIET)
    assert swept["y"].iloc[-1].to_numpy() == pytest.approx(fl.mittag_leffler(-gain * rates, 0.6))
    t = np.linspace(0, 1, 5)
    assert operator.integral(np.ones(5), t) == pytest.approx(t**0.6)
