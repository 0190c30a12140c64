"""Changes that events make again and again, and thresholds that hold a state."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fraclib as fl

SIR = fl.Model({"S": "-b*S*I", "I": "b*S*I - I/5"}, {"b": 0.5}, {"S": 0.999, "I": 0.001})
RAMP = fl.Model({"y": "rate"}, {"rate": 1}, {"y": 0})


def crossing(level, direction, state=0):
    def event(t, y):
        return y[state] - level

    event.direction = direction
    return event


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10])
def test_lockdowns_repeat_as_in_scipy_restarted_at_each(rtol):
    lock, reopen = crossing(0.05, 1, state=1), crossing(0.01, -1, state=1)
    changes = {lock: {"b": 0.1}, reopen: {"b": 0.5}}
    solution = SIR.solve((0, 300), changes=changes, events=[lock, reopen], rtol=rtol)

    lock.terminal = reopen.terminal = True
    times, y = [0], [0.999, 0.001]
    while times[-1] < 300:
        event, b = (lock, 0.5) if len(times) % 2 else (reopen, 0.1)
        f = lambda t, y, b=b: (-b * y[0] * y[1], (b * y[0] - 0.2) * y[1])  # noqa: E731
        part = solve_ivp(f, (times[-1], 300), y, "DOP853", events=event, rtol=1e-13, atol=1e-20)
        times, y = [*times, part.t[-1]], part.y[:, -1]
    assert len(times) > 6
    found = np.sort(np.concatenate(solution.t_events))[:-1]  # the last wave needs no lockdown
    assert found == pytest.approx(times[1:-1], rel=10 * rtol)
    assert solution.y[:, -1] == pytest.approx(y, rel=30 * rtol)


@pytest.mark.parametrize(
    "operator", [fl.Caputo(0.7), fl.CaputoFabrizio(0.9), fl.AtanganaBaleanu(0.8)], ids=str
)
def test_a_relay_follows_its_sum_of_step_responses(operator):
    (a, b, beta), starts = operator.weights, [0.0]

    def exact(t, level=0):
        rises = [1, *(2 * (-1) ** k for k in range(1, len(starts)))]
        return np.dot(rises, a + b * (t - np.array(starts)) ** beta / math.gamma(1 + beta)) - level

    while exact(8) * (level := 1 if len(starts) % 2 else -1) > 1:
        starts.append(brentq(exact, starts[-1], 8, args=(level,)))
    changes = {crossing(1, 1): {"rate": -1}, crossing(-1, -1): {"rate": 1}}
    assert len(starts) > 3
    assert RAMP.solve((0, 8), operator, changes=changes)(8) == pytest.approx(exact(8), abs=1e-5)


def test_one_threshold_serves_both_ways_where_the_state_passes_through():
    model = fl.Model({"x": "cos(t)", "clock": "on"}, {"on": 0}, {"x": 0, "clock": 0})
    up, down = crossing(0.5, 1), crossing(0.5, -1)
    changes = {up: {"on": 1}, down: {"on": 0}}
    solution = model.solve((0, 20 * np.pi), changes=changes, events=[up, down])
    assert solution["clock"][-1] == pytest.approx(20 * np.pi / 3, rel=1e-5)
    assert [len(times) for times in solution.t_events] == [10, 10]


@pytest.mark.parametrize(
    ("operator", "lower"), [(fl.Caputo(1), 1), (fl.Caputo(0.8), 1), (fl.CaputoFabrizio(0.8), 0.9)]
)
def test_changes_that_chatter_are_refused(operator, lower):
    changes = {crossing(1, 1): {"rate": -1}, crossing(lower, -1): {"rate": 1}}
    with pytest.raises(fl.SolverError, match="chatter"):
        RAMP.solve((0, 3), operator, changes=changes)


@pytest.mark.parametrize("operator", [fl.Caputo(0.9), fl.AtanganaBaleanu(0.9)], ids=str)
def test_a_stock_that_is_drawn_down_through_a_delay_stays_empty(operator):
    (a, b, beta), model = operator.weights, fl.Model({"y": "-y(t - 1)*step(y)"}, {}, {"y": 1})
    t = np.linspace(0.1, 1.5, 15)
    exact = np.maximum(1 - a - b * t**beta / math.gamma(1 + beta), 0)
    assert model.solve((0, 1.5), operator)(t)[0] == pytest.approx(exact, abs=1e-6)


def test_a_state_slides_along_a_threshold_and_leaves_it():
    def f(t, y):  # a tank that overflows at 1 into another, until its inflow turns at t = 3
        overflow = 5 * (y[0] > 1)
        return 3 - t - overflow, overflow

    solution = fl.solve(f, (0, 4), [0, 0])
    assert solution([2, 4]) == pytest.approx(np.array([[1, 0.5], [3, 3.5]]), abs=2e-5)


def test_sliding_along_a_threshold_that_moves_is_named():
    with pytest.raises(fl.SolverError, match="at a threshold of y"):
        fl.Model({"y": "2 - 4*step(y - t)"}, {}, {"y": 0.1}).solve((0, 1), max_steps=500)
