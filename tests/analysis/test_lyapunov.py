"""Lyapunov claims: textbook theorems, near misses, and what follows under each operator."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import fraclib as fl
from fraclib.analysis import lyapunov
from fraclib.analysis.signs import decide


def model(parameters, **equations):
    return fl.Model(equations, parameters, dict.fromkeys(equations, 1))


def volterra(*states):
    return "(" + " + ".join(f"{x} - {x}_star - {x}_star*log({x}/{x}_star)" for x in states) + ")"


def at_last_equilibrium(case, candidate, *region, **options):
    return fl.check_lyapunov(case, candidate, fl.equilibria(case)[-1], *region, **options)


RATES = {"L": 10, "m": 0.02, "b": 0.001, "s": 0.2, "g": 0.1, "a": 0.03, "w": 0.05}
SEIR = model(RATES, S="L - b*S*I - m*S", E="b*S*I - (s + m)*E", I="s*E - (g + m)*I")
THRESHOLD = 0.000264  # of b, at which R0 = 1 exactly
BELOW = SEIR.replace({"b": 1e-4})
FREE, FEASIBLE, LINEAR = {"S": "L/m", "E": 0, "I": 0}, "S + E + I <= L/m", "s*E + (s + m)*I"
R0 = {"R0": "b*s*L/(m*(s + m)*(g + m))"}
GOH = f"{volterra('S', 'E')} + (s + m)/s*{volterra('I')}"
LORENZ = model({"s": 10, "r": 0.5, "b": "8/3"}, x="s*(y - x)", y="r*x - y - x*z", z="x*y - b*z")
DECAY = model({"k": 2}, y="-k*y")
SIS = fl.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 0.7, "g": 0.3}, {"S": 0.9, "I": 0.1})

THEOREMS = {
    "SEIR": (SEIR, GOH, "means"),
    "saturated incidence": (
        model(
            RATES,
            S="L - b*S*I/(1 + a*I) - m*S",
            E="b*S*I/(1 + a*I) - (s + m)*E",
            I="s*E - (g + m)*I",
        ),
        GOH,
        "means",
    ),
    "SIRS": (
        model(RATES, S="L - b*S*I - m*S + w*R", I="b*S*I - (g + m + a)*I", R="g*I - (m + w)*R"),
        f"(S - S_star + I - I_star + R - R_star)^2/2 + (a + 2*m)/b*{volterra('I')}"
        " + (a + 2*m)/(2*g)*(R - R_star)^2",
        "squares",
    ),
    "relapse": (
        model(RATES, S="L - b*S*I - m*S", I="b*S*I - (g + m)*I + w*R", R="g*I - (m + w)*R"),
        f"(S - S_star)^2/(2*S_star) + {volterra('I')} + w/(m + w)*{volterra('R')}",
        "squares and the inequality",
    ),
    "vaccination, with an irrational equilibrium": (
        model(
            RATES | {"c": 0.0002},
            S="L - b*S*I - (m + a)*S",
            V="a*S - c*V*I - m*V",
            I="b*S*I + c*V*I - (g + m)*I",
        ),
        volterra("S", "V", "I"),
        "means",
    ),
    "virus, at scales far apart": (
        model(
            {"L": 1e5, "d": 0.1, "b": 2e-7, "a": 0.5, "k": 100, "u": 5},
            x="L - d*x - b*x*v",
            y="b*x*v - a*y",
            v="k*y - u*v",
        ),
        f"{volterra('x', 'y')} + a/k*{volterra('v')}",
        "means",
    ),
    "two groups": (
        model(
            RATES | {"p": 2e-4, "q": 3e-4, "c": 2e-3, "K": 5},
            S="L - m*S - S*(b*I + p*J)",
            I="S*(b*I + p*J) - g*I",
            U="K - m*U - U*(q*I + c*J)",
            J="U*(q*I + c*J) - s*J",
        ),
        f"q*U_star*I_star*{volterra('S', 'I')} + p*S_star*J_star*{volterra('U', 'J')}",
        "means",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", THEOREMS)
def test_endemic_theorems_are_proved_for_all_values(name):
    case, candidate, argument = THEOREMS[name]
    check = at_last_equilibrium(case, candidate)
    assert check.proved and check.general and check.strict and check.convex.proved
    assert argument in str(check) and "for all positive parameters" in str(check)
    assert "therefore stable" in check.conclusion() and "LaSalle" in check.conclusion()


def test_the_rate_is_the_textbooks():
    check = fl.check_lyapunov(BELOW, LINEAR, FREE, FEASIBLE)
    assert sp.expand(check.rate - SEIR.expression("(b*s*S - (s + m)*(g + m))*I")) == 0


@pytest.mark.slow
def test_a_proof_covers_all_values_only_with_the_threshold_given():
    here = fl.check_lyapunov(BELOW, LINEAR, FREE, FEASIBLE)
    assert here.proved and not here.general and "proved at the model's values" in str(here)
    for given, general in [("R0 <= 1", True), ("2*R0 < 1", True), ("R0 <= 1.001", False)]:
        check = fl.check_lyapunov(BELOW, LINEAR, FREE, FEASIBLE, given=given, definitions=R0)
        assert check.proved and check.general == general
    assert not check.strict and "therefore stable" not in check.conclusion()


def test_volterras_term_of_an_empty_state_is_the_state():
    assert fl.check_lyapunov(BELOW, GOH, FREE, given="R0 <= 1", definitions=R0).general


def test_a_reproduction_number_with_a_square_root():
    rates = RATES | {"b": 1e-6, "A": 500, "c": 1e-4, "n": 0.1}
    hosts = {"S": "L - b*S*W - m*S", "I": "b*S*W - g*I"}
    case = model(rates, **hosts, U="A - c*U*I - n*U", W="c*U*I - n*W")
    free, region = {"S": "L/m", "I": 0, "U": "A/n", "W": 0}, ["S <= S_star", "U <= U_star"]
    given = "sqrt(b*c*L*A/(m*g))/n <= 1"
    assert fl.check_lyapunov(case, "n*I + b*S_star*W", free, region, given=given).general


def test_the_threshold_is_exact():
    assert fl.check_lyapunov(SEIR.replace({"b": THRESHOLD}), LINEAR, FREE, FEASIBLE).proved
    b = 0.0002640000003
    check = fl.check_lyapunov(SEIR.replace({"b": b}), LINEAR, FREE, FEASIBLE)
    S, E, I = (Fraction(repr(x)) for x in check.counterexample.values())
    assert S + E + I <= 500 and (Fraction(repr(b)) * S / 5 - Fraction("0.0264")) * I > 0


def test_a_weight_that_is_slightly_wrong_is_refuted():
    check = at_last_equilibrium(SEIR, GOH.replace("(s + m)/s", "1.0001*(s + m)/s"))
    y, star = (np.array([*p.values()]) for p in (check.counterexample, check.equilibrium))
    rate = ((1 - star / y) * [1, 1, 1.0001 * 1.1]) @ SEIR.rhs(0, y)
    assert not check and rate == pytest.approx(check.descent.excess) and rate > 0
    assert check.conclusion().startswith("Nothing follows")


@pytest.mark.parametrize(("r", "holds"), [(0.5, True), (1, True), (1.0001, False)])
def test_a_quadratic_form_in_states_of_either_sign(r, holds):
    origin, options = dict.fromkeys("xyz", 0), {"nonnegative": False}
    check = fl.check_lyapunov(LORENZ.replace({"r": r}), "x^2/s + y^2 + z^2", origin, **options)
    assert (bool(check), check.proved, check.general) == (holds, holds, False)


def test_a_narrow_fault_among_many_states_is_found():
    """The chain's largest eigenvalue is 2 cos(π/16) - 1.96 = 0.0016."""
    names = ["0", *(f"x{i}" for i in range(15)), "0"]
    chain = model(
        {}, **{names[i]: f"{names[i - 1]} - 1.96*{names[i]} + {names[i + 1]}" for i in range(1, 16)}
    )
    squares = " + ".join(f"{x}^2" for x in chain.states)
    check = fl.check_lyapunov(chain, squares, dict.fromkeys(chain.states, 0), nonnegative=False)
    y = np.array([*check.counterexample.values()])
    assert y @ chain.rhs(0, y) > 0


def test_negative_states_count_only_when_asked_for():
    case = model({}, y="-y - y^2")
    assert fl.check_lyapunov(case, "y^2", {"y": 0}).proved
    assert fl.check_lyapunov(case, "y^2", {"y": 0}, nonnegative=False).counterexample["y"] < -1
    assert fl.check_lyapunov(case, "y^2", {"y": 0}, "-1 <= y <= 3", nonnegative=False).proved


@pytest.mark.parametrize(
    ("equation", "low", "high"),
    [("(y - 1)*(1e-5 - abs(y - 1))", 0.99999, 1.00001), ("(1 - y)*(1 - y/1e5)", 1e5, np.inf)],
)
def test_a_fault_is_found_very_near_and_very_far(equation, low, high):
    check = fl.check_lyapunov(model({}, y=equation), "(y - 1)^2", {"y": 1})
    assert low < check.counterexample["y"] < high


def test_round_off_never_refutes_a_rate_that_is_exactly_zero(monkeypatch):
    monkeypatch.setattr(lyapunov.check, "prove", lambda *arguments: None)
    monkeypatch.setattr("fraclib.analysis.signs.search.ROUND_OFF", 1e-30)  # suspect all noise
    case = model({"a": 1.1, "b": 0.3, "c": 0.07, "d": 0.9}, x="a*x - b*x*y", y="c*x*y - d*y")
    check = at_last_equilibrium(case, f"c*{volterra('x')} + b*{volterra('y')}")
    assert check and not check.proved and check.descent.samples > 10_000
    assert f"not refuted in {check.descent.samples:,} samples" in str(check)
    assert "no proof" in check.conclusion() and not check.carries_over(fl.Caputo(1))


def test_a_proof_that_takes_too_long_leaves_the_samples(monkeypatch):
    def endless(*arguments):
        while True:
            pass

    limit = decide.time_limit
    monkeypatch.setattr(decide, "Prover", endless)
    monkeypatch.setattr(decide, "time_limit", lambda: limit(0.01))
    assert fl.check_lyapunov(DECAY, "y^2", {"y": 0}).descent.status.startswith("not refuted in")


def test_a_conserved_total_is_an_equality_and_numbers_may_be_rounded():
    check = fl.check_lyapunov(SIS, volterra("I"), {"S": 0.429, "I": 0.571}, "S + I = 1")
    assert check.general and check.strict and check.invariant.proved
    assert check.equilibrium == pytest.approx({"S": 3 / 7, "I": 4 / 7}, rel=1e-15)
    assert not at_last_equilibrium(SIS, volterra("I"))


@pytest.mark.parametrize("point", [{"S": 0.5, "I": 0.5}, {"S": "1.0001*g/b", "I": "1 - g/b"}])
def test_a_point_that_is_no_equilibrium_fails(point):
    check = fl.check_lyapunov(SIS, volterra("I"), point)
    assert not check and not check.proved and "no equilibrium" in str(check)


def test_a_candidate_must_be_least_at_the_equilibrium():
    check = fl.check_lyapunov(model({}, y="y"), "-y^2", {"y": 0})
    assert check.descent.proved and not check.least and not check and "lower at" in str(check)


def test_a_region_that_the_flow_leaves_is_named():
    sirs = THEOREMS["SIRS"][0].replace({"b": 1e-4})
    free = {"S": "L/m", "I": 0, "R": 0}
    leaky = fl.check_lyapunov(sirs, "I", free, "S <= S_star")
    assert leaky.proved and sirs.rhs(0, leaky.invariant.counterexample)[0] > 0
    assert "the flow leaves the region" in leaky.conclusion()
    assert fl.check_lyapunov(sirs, "I", free, "S + I + R <= S_star").invariant.proved
    logistic = model({}, y="y*(2 - y)")
    assert fl.check_lyapunov(logistic, "(y - 2)^2", {"y": 2}, "y >= 1").invariant.proved
    assert not fl.check_lyapunov(DECAY, "y", {"y": 0}, "y^2 <= 1").invariant.proved


def test_a_bound_on_the_rate():
    assert fl.check_lyapunov(DECAY, "y^2", {"y": 0}, bound="-2*k*y^2").general
    assert "exceeds" in str(fl.check_lyapunov(DECAY, "y^2", {"y": 0}, bound="-3*k*y^2"))
    growth = fl.check_lyapunov(model({}, y="y"), "y", {"y": 0}, bound="y")
    assert growth.proved and "therefore stable" not in growth.conclusion()


def test_a_seasonal_rate_must_pass_at_all_times():
    force = "b*(1 + e*cos(2*pi*t/365))*S*I"
    case = model(RATES | {"b": 2e-4, "e": 0.1}, S=f"L - {force} - m*S", I=f"{force} - (g + m)*I")
    claim = "I", {"S": "L/m", "I": 0}, "S + I <= L/m"
    check = fl.check_lyapunov(case, *claim, given="b*(1 + e)*L/m <= g + m")
    assert check.general and "constant coefficients" in check.conclusion()
    point = fl.check_lyapunov(case.replace({"e": 0.3}), *claim).counterexample
    assert 2e-4 * (1 + 0.3 * math.cos(2 * math.pi * point["t"] / 365)) * point["S"] > 0.12
    endemic = {"S": "(g + m)/b", "I": "L/(g + m) - m/b"}
    assert "changes with t" in str(fl.check_lyapunov(case, volterra("S", "I"), endemic))


def test_parameters_that_follow_others_are_zero_or_negative():
    case = model({"k": "1/D", "D": 3, "z": 0, "n": -1}, y="(n + z)*y + (k - 1/D)*y")
    check = fl.check_lyapunov(case, "y^2", {"y": 0})
    assert check.general and "of the model's signs" in str(check)


def test_counters_and_unused_states_are_left_out():
    counted = BELOW.with_counter("cases", "b*S*I")
    assert fl.check_lyapunov(counted, LINEAR, FREE | {"cases": math.nan}, FEASIBLE).proved


KINDS = [fl.Caputo, fl.CaputoFabrizio, fl.AtanganaBaleanu]


@pytest.mark.parametrize("kind", KINDS)
def test_what_carries_over_is_true_of_solutions(kind):
    case = model({}, x="v", v="-4*x")
    check = fl.check_lyapunov(case, "4*x^2 + v^2", {"x": 0, "v": 0}, nonnegative=False)
    assert check.carries_over(kind(0.9)) and "never exceeds" in check.conclusion(kind(0.9))
    assert ("jump" in check.conclusion(kind(0.9))) == (kind is not fl.Caputo)
    x, v = case.solve((0, 20), kind(0.9))(np.linspace(1e-6, 20, 400))
    assert (4 * x**2 + v**2 <= 5).all()


SPRING = model({}, x="v", v="-x").replace(initial={"x": 0.1})
FADING = model({}, x="-10*x*exp(-x)", v="0").replace(initial={"x": 2})


@pytest.mark.parametrize(
    ("case", "operator", "options", "end", "reason"),
    [
        (SPRING, fl.Caputo(1.5), {"dy0": [0, 0]}, 5, "above 1"),
        (SPRING, fl.Caputo([0.3, 1]), {}, 5, "different orders"),
        (FADING, fl.CaputoFabrizio(0.1, initial="continuous"), {}, 0.05, "continuous"),
    ],
)
def test_what_does_not_carry_over_is_false_of_solutions(case, operator, options, end, reason):
    check = fl.check_lyapunov(case, "x^2 + v^2", {"x": 0, "v": 0}, nonnegative=False)
    assert check.proved and not check.carries_over(operator)
    assert reason in check.conclusion(operator)
    values = (case.solve((0, end), operator, **options)(np.linspace(0, end, 200)) ** 2).sum(axis=0)
    assert values.max() > 1.02 * values[0]


@pytest.mark.parametrize(
    ("candidate", "region", "convex"),
    [
        ("abs(y)", (), "proved"),
        ("y^4", (), "proved"),
        ("y^2/(1 + y^2)", (), "refuted"),
        ("min(y^2, abs(y))", (), "refuted"),
        ("y^2 - y^4", "-0.4 <= y <= 0.4", "proved"),
        ("y^2 - y^4", "-0.5 <= y <= 0.5", "refuted"),
    ],
)
def test_convexity_is_tested(candidate, region, convex):
    check = fl.check_lyapunov(DECAY, candidate, {"y": 0}, region, nonnegative=False)
    assert check and check.convex.status == convex
    assert ("not convex" in check.conclusion(fl.Caputo(0.5))) == (convex == "refuted")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": model({"tau": 1}, y="-y(t - tau)"), "equilibrium": {"y": 0}}, "functional"),
        ({"candidate": "I*exp(-t)"}, "may not depend on the time"),
        ({"candidate": "step(I - 1)"}, "continuous"),
        ({"candidate": "log(I)"}, "no value at the equilibrium"),
        ({"candidate": "-log(1 - I/50)"}, "no real value at S = "),
        ({"candidate": "b"}, "uses no state"),
        ({"candidate": "J"}, "uses 'J'"),
        ({"equilibrium": {"S": "L/m", "I": 0}}, "no value for E"),
        ({"equilibrium": [500, 0, 0]}, "state: value"),
        ({"equilibrium": FREE | {"E": "I"}}, "formula of the parameters"),
        ({"region": "S"}, "no condition"),
        ({"region": [True]}, "takes text"),
        ({"region": "S <= 1"}, "equilibrium does not meet"),
        ({"region": "b <= 1"}, "put it in given"),
        ({"region": "S*I = 0"}, "must be linear"),
        ({"given": "S <= 1"}, "in region="),
        ({"given": "b >= 1"}, "values do not meet"),
        ({"definitions": {"b": "1"}}, "already has a meaning"),
        ({"model": model({}, y="-1 - y"), "candidate": "y", "equilibrium": {"y": -1}}, "False"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"model": BELOW, "candidate": LINEAR, "equilibrium": FREE} | changes
    with pytest.raises(ValueError, match=message):
        fl.check_lyapunov(**arguments)


def test_a_factor_of_zero_in_the_region_proves_nothing_false():
    growing = model({"p": 0}, x="0", y="y")
    assert not fl.check_lyapunov(growing, "(x - 1)^2 + y", {"x": 1, "y": 0}, "x + p*y = 1")
    leaving = model({"p": 0}, x="-x + y", y="-y")
    assert not fl.check_lyapunov(leaving, "x^2 + y^2", {"x": 0, "y": 0}, "x + p*y <= 1").invariant


def test_stability_is_not_claimed_for_a_state_that_is_left_out():
    saddle = model({}, x="-x", y="x + y")
    assert (
        "stable in the states other than y"
        in fl.check_lyapunov(saddle, "x^2", {"x": 0}).conclusion()
    )


def test_round_off_does_not_make_a_candidate_strict():
    case = model({"b": 0.3, "g": 0.1, "m": 0.2}, x="-x", I="I^2")
    assert not fl.check_lyapunov(case, "x^2 + (1 - b/(g + m))*I^2", {"x": 0, "I": 0}).strict


def test_invariance_is_not_proved_where_solutions_are_not_unique():
    case = model({}, x="sqrt(abs(1 - x))")  # 1 + t²/4 leaves the region from its side
    assert not fl.check_lyapunov(case, "(x - 1)^2", {"x": 1}, "x <= 1").invariant.proved


@pytest.mark.parametrize(("late", "holds"), [("b/4", True), ("4*b", False)])
def test_a_rate_by_cases(late, holds):
    case = model({"b": 0.1, "g": 0.2}, I=f"piecewise({late}, t > 20 and t <= 90, b)*I - g*I")
    check = fl.check_lyapunov(case, "I", {"I": 0})
    assert bool(check) == holds
    assert holds or 20 < check.counterexample["t"] <= 90


def test_time_cannot_enter_a_candidate_through_a_definition():
    case = fl.Model({"x": "-x"}, initial={"x": 1}, definitions={"w": "exp(t)"})
    with pytest.raises(ValueError, match="may not depend on the time"):
        fl.check_lyapunov(case, "w*x^2", {"x": 0})


@pytest.mark.parametrize(
    ("rate", "candidate", "holds"),
    [
        ("-y", "cosh(y) - 1", True),
        ("y", "cosh(y) - 1", False),
        ("-atan(y)", "y*asinh(y)", True),
        ("piecewise(-y, y < 1, y)", "y^2", False),
    ],
)
def test_any_function_of_a_model_can_be_sampled(rate, candidate, holds):
    model = fl.Model({"y": rate}, initial={"y": 1})
    assert bool(fl.check_lyapunov(model, candidate, {"y": 0}, nonnegative=False)) == holds
