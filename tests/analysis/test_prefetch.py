"""Solving ahead changes nothing that a user's function can see."""

import math

import numpy as np
import pytest

import fraclib as fl
from fraclib.analysis.sensitivity.driver import Measure
from fraclib.models import solving

DECAY = fl.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
RATES = np.linspace(0.5, 2, 300)


def outputs_of(output, values=RATES, model=DECAY, name="k"):
    rows = [{name: value} for value in values]
    return [*Measure(model, output, t=None, failures=()).each(rows, size=250)]


def test_each_model_is_seen_once_in_order_and_only_the_first_is_solved_alone(monkeypatch):
    seen, alone = [], []
    monkeypatch.setattr(
        "fraclib.models.model.solve", lambda *a, **k: alone.append(a) or fl.solve(*a, **k)
    )

    def output(model):
        seen.append(model.parameters["k"])
        return [model.solve((0, end)).y[0, -1] for end in (1, 2)]

    assert outputs_of(output) == pytest.approx(np.exp(-np.outer(RATES, [1, 2])), 1e-6)
    assert seen == RATES.tolist() and len(alone) == 2


def test_arguments_that_change_are_obeyed_even_in_place():
    times = np.array([1.0])

    def output(model):
        times[0] = 1 if model.parameters["k"] < 1 else 2
        return model.solve((0, 2), t_eval=times).y[0, 0]

    exact = np.exp(-RATES * np.where(RATES < 1, 1, 2))
    assert outputs_of(output) == pytest.approx(exact, 1e-6)


@pytest.mark.parametrize(
    "output",
    [
        lambda m: m.solve((0, 1 / m.parameters["k"])).y[0, -1],
        lambda m: m.replace({"k": 1}).solve((0, 1)).y[0, -1],
        lambda m: m.solve((0, 9), events=lambda t, y: y[0] - 1 / math.e).y_events[0][0, 0],
    ],
    ids=["own span", "another model", "events"],
)
def test_what_cannot_be_solved_ahead_is_solved_when_asked(output):
    assert outputs_of(output, RATES[::20]) == pytest.approx([1 / math.e] * 15, 1e-6)


def test_a_failure_is_raised_in_the_function_and_nothing_stays_behind():
    blow_up = fl.Model({"y": "y^2"}, initial={"y": 1})
    starts = [*np.linspace(0.1, 0.2, 20), 2]
    with pytest.raises(fl.SolverError, match=r"t = 0\.5"):
        outputs_of(lambda m: m.solve((0, 1)), starts, blow_up, "y")
    assert solving.PREFETCHED.get() is None
