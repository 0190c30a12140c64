"""Constant delays, against exact series and SciPy's solver taken one delay at a time."""

import bisect
import itertools
import math

import mpmath
import numpy as np
import pytest
from exact_series import DELAYED as DECAY, delayed_exact as exact, powers
from scipy.integrate import quad, solve_ivp

import fraclib as fl

OPERATORS = [
    fl.Caputo(1),
    fl.Caputo(0.9),
    fl.Caputo(0.3),
    fl.CaputoFabrizio(0.8),
    fl.AtanganaBaleanu(0.7),
]


def by_steps(f, end, y0, tau):
    """The ordinary equation y' = f(y, y(t - tau)), as a chain of problems without a delay."""
    pieces, starts, y = [lambda t: np.array(y0)], [], y0
    for start in np.arange(0, end, tau):
        rate = lambda t, y, before=pieces[-1]: f(y, before(t - tau))  # noqa: E731
        span = start, start + tau
        found = solve_ivp(rate, span, y, "DOP853", rtol=1e-13, atol=1e-30, dense_output=True)
        pieces, starts, y = [*pieces, found.sol], [*starts, start], found.y[:, -1]
    return lambda times: np.transpose([pieces[bisect.bisect(starts, t)](t) for t in times])


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
@pytest.mark.parametrize(("k", "tau", "end"), [(1, 1, 8), (-0.5, 2.3, 12), (0.3, 0.1, 2.5)])
def test_the_linear_equation_meets_its_tolerance(operator, rtol, k, tau, end):
    near_echoes = [tau, tau + 2e-6 * end, 2 * tau, 2 * tau + 1e-4 * end]
    times = np.union1d(np.linspace(0.013, end, 9), near_echoes)
    found = DECAY.replace({"k": k, "tau": tau}).solve((0, end), operator, rtol=rtol)(times)[0]
    wanted = [exact(t, operator, k, tau) for t in times]
    np.testing.assert_allclose(found, wanted, rtol=3 * rtol, atol=0.1 * rtol)


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_two_delays_and_all_their_sums(operator):
    lags, rates, end = (1, math.sqrt(2)), (0.4, 0.7), 5

    def f(t, y, past, first, second):
        return -first * past[0] - second * past[1]

    # The first factor acts on the history, which is 1 from t = 0 on; each later one is delayed.
    later = (
        math.comb(i + j, i) * (-rates[0]) ** i * (-rates[1]) ** j
        * powers(operator, i + j + 1, end - i * lags[0] - j * lags[1])
        for i, j in itertools.product(range(6), repeat=2)
    )  # fmt: skip
    solution = fl.solve(f, (0, end), 1, operator, delays=lags, args=rates, rtol=1e-9)
    assert solution.y[0, -1] == pytest.approx(float(1 - sum(rates) * sum(later)), abs=1e-9)


def test_an_output_time_on_a_discontinuity_has_the_value_before_the_jump():
    operator, times = fl.CaputoFabrizio(0.5), np.linspace(0, 1, 11)  # 0.1 × 3 is not 0.3
    found = DECAY.replace({"tau": 0.1}).solve((0, 1), operator, t_eval=times, rtol=1e-9)
    wanted = [exact(t, operator, tau=0.1) for t in times]
    np.testing.assert_allclose(found["y"], wanted, rtol=1e-8)


@pytest.mark.parametrize("copies", [1, 12])  # Newton's matrix is whole, and then split
def test_an_epidemic_with_a_fixed_latent_period(copies):
    def f(y, past):
        return [-0.6 * y[0] * y[1], 0.6 * past[0] * past[1] - 0.2 * y[1], 0.2 * y[1]]

    equations = {"S#": "-b*S#*I#", "I#": "b*S#(t - 5)*I#(t - 5) - g*I#", "R#": "g*I#"}
    named = [
        {k.replace("#", str(i)): v.replace("#", str(i)) for k, v in equations.items()}
        for i in range(copies)
    ]
    equations = {state: rate for part in named for state, rate in part.items()}
    y0, times = [1, 1e-6, 1e-3], np.linspace(1, 199, 23)
    model = fl.Model(equations, {"b": 0.6, "g": 0.2}, dict(zip(equations, itertools.cycle(y0))))
    found = model.solve((0, 200), rtol=1e-8)(times)[-3:]
    np.testing.assert_allclose(found, by_steps(f, 200, y0, 5)(times), rtol=1e-7)


def test_a_short_delay_does_not_shorten_the_steps():
    k, tau = 0.05, 1e-3
    solution = DECAY.replace({"k": k, "tau": tau}).solve((0, 100), rtol=1e-9)
    root = float(mpmath.lambertw(-k * tau).real) / tau  # the other modes die within a few delays
    residue = -k / root / (1 + root * tau)
    assert solution["y"][-1] == pytest.approx(residue * math.exp(100 * root), rel=1e-8)
    assert solution.steps < 50


@pytest.mark.parametrize("tau", [0, 1e-15])
def test_no_delay_is_the_plain_equation(tau):
    solution = DECAY.replace({"tau": tau}).solve((0, 4), fl.Caputo(0.5), rtol=1e-9)
    assert solution["y"][-1] == pytest.approx(math.exp(4) * math.erfc(2), rel=1e-8)


def test_strong_feedback_through_a_short_delay_takes_long_steps():
    # y = sin t, of which the feedback is exactly zero
    def f(t, y, past):
        return np.cos(t) - 30 * (past - np.sin(t - 0.03))

    solution = fl.solve(f, (1, 20), np.sin(1), delays=0.03, history=np.sin, max_steps=100)
    assert solution(20) == pytest.approx(np.sin(20), rel=1e-5)


def test_a_change_of_parameters_costs_no_more_steps_than_a_breakpoint():
    def f(t, y, past, rate):
        return -(rate or (1 if t <= 1 else 3)) * past

    changed = fl.solve(f, (0, 5), 1, delays=0.01, args=(1,), changes={1: (3,)})
    written = fl.solve(f, (0, 5), 1, delays=0.01, args=(None,), breakpoints=[1])
    assert changed.steps == written.steps < 30
    assert changed(5) == pytest.approx(written(5), rel=1e-9, abs=0)


def test_a_spike_comes_back_after_its_delay():
    # The spike is smooth, so it has no echo, and the late counter is at rest until it returns.
    rates = {"S": "-50*S*I", "I": "50*S*I - 20*I", "now": "I", "late": "I(t - 30)"}
    model = fl.Model(rates, initial={"S": 1, "I": 1e-25, "now": 1, "late": 1})
    last = model.solve((0, 1000), rtol=1e-8).at(1000)
    assert last["now"] > 1.04
    assert last["late"] == pytest.approx(last["now"], rel=1e-7)


def test_a_narrow_peak_is_found_again_where_it_leaves_no_other_trace():
    width = 0.05

    def f(t, y, past):  # y[0] = 1 + 1/(1 + x²), and y[1] grows only while that was above 1.5
        x = (t - 3) / width
        return -2 * x / width / (1 + x * x) ** 2, max(past[0] - 1.5, 0) ** 4

    solution = fl.solve(f, (0, 100), [1 + 1 / (1 + (3 / width) ** 2), 1], delays=40)
    exact = width * quad(lambda x: (1 / (1 + x * x) - 0.5) ** 4, -1, 1)[0]
    assert solution(100)[1] - 1 == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("max_step", [0.9, math.inf])
def test_growth_through_a_delay_alone_is_seen_under_atol(max_step):
    model = fl.Model({"y": "2*y(t - 1) - y"}, initial={"y": 1e-12})
    with pytest.warns(fl.ToleranceWarning, match="y grew"):
        model.solve((0, 60), atol=1e-6, max_step=max_step)


def test_a_history_that_is_a_function():
    def f(t, y, past):
        return -past  # cos t solves it

    span = (5, 25)
    solution = fl.solve(f, span, math.cos(5), delays=math.pi / 2, history=math.cos, rtol=1e-9)
    np.testing.assert_allclose(solution.y[0], np.cos(solution.t), atol=1e-8)


def test_a_models_history_by_name():
    model = fl.Model({"x": "y(t - 2)", "y": "x(t - 2)"}, {"r": 0.5}, {"x": 1, "y": 3})
    last = model.solve((0, 2), history={"y": "y*exp(r*t)"}, rtol=1e-9).at(2)
    assert last == pytest.approx({"x": 1 + 6 * (1 - math.exp(-1)), "y": 5}, rel=1e-8)


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_a_history_of_zero_only_shifts_the_solution(operator):
    solution = DECAY.solve((0, 4), operator, history=[0], rtol=1e-9)
    assert solution(0.9)[0] == pytest.approx(1, rel=1e-12)
    assert solution(3.7)[0] == pytest.approx(exact(2.7, operator), abs=1e-8)


def test_a_brief_pulse_in_the_history_is_found_from_its_breakpoints():
    def pulse(t):
        return 1e4 * (-0.5001 < t < -0.5)

    solution = DECAY.solve((0, 1), history=pulse, breakpoints=[-0.5001, -0.5], rtol=1e-9)
    assert solution["y"][-1] == pytest.approx(0, abs=1e-8)


def test_a_pulse_in_a_models_history_is_found_unaided():
    model = fl.Model({"x": "0", "y": "x(t - 10)"}, initial={"x": 0, "y": 1})
    solution = model.solve((0, 1000), history={"x": "-5 < t < -4.9"})
    assert solution["y"][-1] == pytest.approx(1.1)


def test_a_parameter_of_a_delayed_definition_cannot_change_at_once():
    model = fl.Model({"y": "F(t - 1)"}, {"k": 1}, {"y": 1}, definitions={"F": "k*y"})
    with pytest.raises(ValueError, match="k sets a delay, or is part of a delayed definition"):
        model.solve((0, 3), changes={1: {"k": 2}})


def test_a_change_and_its_discontinuities_under_a_bounded_kernel():
    operator = fl.AtanganaBaleanu(0.6)
    solution = DECAY.replace({"k": 0}).solve((0, 5), operator, changes={1.25: {"k": 1}}, rtol=1e-9)
    assert solution["y"][-1] == pytest.approx(exact(3.75, operator), abs=1e-8)


def test_an_event_and_a_change_that_it_triggers():
    def crossing(t, y):
        return y[0] + 0.25  # y = 1 - t + (t - 1)²/2 on [1, 2]

    solution = DECAY.solve((0, 3), events=crossing, changes={crossing: {"k": 0}}, rtol=1e-9)
    assert solution.t_events[0][0] == pytest.approx(2 - math.sqrt(0.5))
    assert solution["y"][-1] == pytest.approx(-0.25)


def test_an_order_above_one_and_an_order_for_each_state():
    operator = fl.Caputo([1.5, 0.6])
    found = fl.solve(lambda t, y, past: -past, (0, 4.5), [1, 1], operator, None, 1e-9,
                     delays=1, dy0=[0, 0])  # fmt: skip
    wanted = [exact(4.5, fl.Caputo(order)) for order in operator.orders]
    np.testing.assert_allclose(found.y[:2, -1], wanted, atol=1e-8)


def test_a_start_without_a_jump_has_kinks_instead():
    operator = fl.CaputoFabrizio(0.5, initial="continuous")
    # On [0, 1], y = 1 - t/2. Then y = 1 + (f - f(0))/2 + ∫f/2 with f = -y(t - 1).
    wanted = 1 + (1 - 0.5) / 2 - (1 + quad(lambda t: 1 - t / 2, 0, 1)[0]) / 2
    assert DECAY.solve((0, 2), operator, rtol=1e-9)["y"][-1] == pytest.approx(wanted, rel=1e-8)


def test_raising_the_rates_leaves_the_delay_alone():
    model, operator = DECAY.replace({"k": 0.25, "tau": 2}), fl.Caputo(0.5)
    assert model.rates == ["k"]
    found = model.solve((0, 7), operator, raise_rates=True, rtol=1e-9)["y"][-1]
    assert found == pytest.approx(exact(7, operator, k=0.5, tau=2), abs=1e-8)


def test_a_sweep_over_the_delay_and_the_order():
    grid = {"tau": [0.5, 0.8, 1.1], "order": [1, 0.7]}
    result = fl.sweep(DECAY, (0, 3), grid, fl.Caputo(1), jobs=1, rtol=1e-8)
    wanted = [exact(3, fl.Caputo(o), tau=tau) for tau, o in itertools.product(*grid.values())]
    np.testing.assert_allclose(result["y"].iloc[-1], wanted, atol=1e-7)


def past_only(t, y, past):
    return -past


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delays": -1}, "must not be negative"),
        ({"delays": []}, "a number or a flat list"),
        ({"delays": math.nan}, "delays is NaN"),
        ({"delays": lambda t: t / 2}, "delays must be an array of real numbers"),
        ({"delays": np.arange(1, 102)}, "over the limit of 100"),
        ({"delays": 1, "history": [1, 2]}, "history has shape"),
        ({"delays": 1, "history": lambda t: [1, 2]}, "history returned shape"),
        ({"delays": 1, "history": lambda t: math.nan}, "history returns NaN or infinity at t = -1"),
        ({"delays": 1, "jac": [[0]]}, "leave out jac"),
        ({"delays": 1, "method": "l1", "step": 0.1}, "takes no delays"),
        ({"history": [1]}, "only to equations with delays"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        fl.solve(past_only, (0, 2), 1, **options)


def test_a_models_delay_must_be_a_constant_of_zero_or_more():
    with pytest.raises(ValueError, match=r"y\(t - tau\) must be zero or more, but is -1"):
        DECAY.replace({"tau": -1})
    with pytest.raises(ValueError, match="must be zero or more"):
        fl.Model({"y": "y(t + 1)"}, initial={"y": 1})
    with pytest.raises(ValueError, match="k sets a delay"):
        DECAY.replace({"tau": "1/k"}).solve((0, 2), changes={1: {"k": 2}})
    with pytest.raises(ValueError, match="only the present states"):
        DECAY.evaluate_along("y(t - 1)", [0], np.ones((1, 1)))


def test_long_steps_do_not_damp_the_blow_up_of_robertsons_kinetics():
    back = "1e4*b(t - tau)*c"
    equations = {"a": f"{back} - 0.04*a", "b": f"0.04*a - {back} - 3e7*b^2", "c": "3e7*b^2"}
    model = fl.Model(equations, {"tau": 0.03}, {"a": 1, "b": 0, "c": 0})
    with pytest.warns(fl.ToleranceWarning, match="unstable"), pytest.raises(fl.SolverError) as stop:
        model.solve((0, 100), rtol=1e-4)
    assert stop.value.t < 20


@pytest.mark.parametrize("order", [1, 0.7, 1.3])
def test_steps_stay_long_until_a_rising_gain_passes_the_limit_of_stability(order):
    tau = 0.01
    limit = ((np.pi - order * np.pi / 2) / tau) ** order

    def solve(share):  # y = 1 is at rest throughout, so no error estimate sees the gain
        f = lambda t, y, past: share * limit * t / 10 * (1 - past)  # noqa: E731
        return fl.solve(f, (0, 10), 1, fl.Caputo(order), delays=tau, dy0=0 if order > 1 else None)

    assert solve(0.98).steps < 40
    with pytest.warns(fl.ToleranceWarning, match="unstable"):
        solve(1.02)
