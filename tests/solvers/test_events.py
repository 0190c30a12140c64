"""Events, changes of parameters and breakpoints, against exact solutions."""

import math

import numpy as np
import pytest

import fraclib as fl


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.parametrize(("direction", "turns"), [(1, [2]), (-1, [1, 3]), (0, [1, 2, 3])])
def test_an_event_keeps_the_zeros_of_its_direction(direction, turns):
    crossing = event(lambda t, y: y[0], direction=direction)
    solution = fl.solve(lambda t, y: np.cos(t), (0, 10), 0, events=crossing)
    assert solution.t_events[0] == pytest.approx(np.pi * np.array(turns))


def test_two_zeros_within_one_step_are_both_found():
    solution = fl.solve(lambda t, y: 1, (0, 10), 0, events=lambda t, y: (y[0] - 7) * (y[0] - 7.5))
    assert not ((solution.interpolant.ends > 7) & (solution.interpolant.ends < 7.5)).any()
    assert solution.t_events[0] == pytest.approx([7, 7.5])


def test_a_terminal_count_ends_the_solve_and_its_output_times():
    third = event(lambda t, y: y[0], terminal=3)
    solution = fl.solve(lambda t, y: np.cos(t), (0, 30), 0, t_eval=[1, 9, 10, 30], events=third)
    assert solution.t_span[1] == pytest.approx(3 * math.pi) and solution.status == 1
    assert solution.t.tolist() == [1, 9]


def test_changes_may_be_listed_in_any_order():
    changes = {2: (100,), 1: (10,)}
    solution = fl.solve(lambda t, y, rate: rate, (0, 3), 0, args=(1,), changes=changes)
    assert solution([1, 2, 3])[0] == pytest.approx([1, 11, 111])


@pytest.mark.parametrize("before", [np.less, np.less_equal])
def test_f_is_never_evaluated_on_a_breakpoint(before):
    times = []

    def f(t, y):
        times.append(t)
        return 1.0 if before(t, 1) else 3.0

    assert fl.solve(f, (0, 2), 1, breakpoints=[1])([1, 2])[0] == pytest.approx([2, 5], rel=1e-12)
    assert 1 not in times


def test_at_a_jump_the_solution_has_the_value_before_it():
    operator = fl.CaputoFabrizio(0.5)  # y = y0 + f/2 + ∫f/2
    solution = fl.solve(lambda t, y, f: f, (0, 2), 1, operator, args=(2,), changes={1: (0,)})
    assert solution([0, 1e-9, 1, 1 + 1e-9])[0] == pytest.approx([1, 2, 3, 2])


def test_no_step_is_longer_than_max_step():
    ends = fl.solve(lambda t, y: -y, (0, 10), 1, max_step=0.25).interpolant.ends
    assert np.diff(ends, prepend=0).max() <= 0.25
