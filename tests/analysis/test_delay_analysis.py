"""Analysis of models with delays, against closed forms and the roots of Lambert's function."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

import fraclib as fl
from fraclib.analysis.steady_states.characteristic import Characteristic

DECAY = fl.Model({"y": "-k*y(t - tau)"}, {"k": 2, "tau": 1}, {"y": 1})
LATENT = fl.Model(
    flows={
        "-> S": "m*N",
        "S -> E": "b*S*I/N",
        "E -> I": "b*S(t - tau)*I(t - tau)/N*exp(-m*tau)",
        "I ->": "(g + m)*I",
        "S ->": "m*S",
        "E ->": "m*E",
    },
    parameters={"m": 0.02, "N": 1000, "b": 0.6, "g": 0.2, "tau": 5},
    initial={"S": 990, "E": "b*S*I/N*tau", "I": 1},
    infected=["E", "I"],
)
CLOSED = fl.Model(
    flows={"S -> E": "b*S*I/N", "E -> I": "b*S(t - tau)*I(t - tau)/N", "I -> R": "g*I"},
    parameters={"N": 1000, "b": 0.6, "g": 0.2, "tau": 5},
    initial={"S": 996, "E": 3, "I": 1, "R": 0},
    infected=["E", "I"],
)


def test_the_count_of_growing_roots_matches_lamberts_function():
    rng, counts = np.random.default_rng(0), set()
    for _ in range(60):
        # A triangular pair in disguise, so that each root solves s = p + q exp(-s τ).
        now, then, tau = rng.normal(0, 1, 3), rng.normal(0, 2, 3), rng.uniform(0.1, 6)
        mixing = rng.normal(size=(3, 3))
        matrices = [
            mixing @ (np.diag(d) + np.triu(rng.normal(size=(3, 3)), 1)) @ np.linalg.inv(mixing)
            for d in (now, then)
        ]
        roots = now + lambertw(then * tau * np.exp(-now * tau), np.arange(-40, 41)[:, None]) / tau
        found = Characteristic(dict(zip([0.0, tau], matrices, strict=True))).roots(fl.Caputo(1))
        assert found.growing == (roots.real > 0).sum()
        counts.add(found.growing)
    assert len(counts) > 10


@pytest.mark.parametrize("order", [0.3, 0.7, 1, 1.5])
def test_the_critical_delay_of_the_linear_equation(order):
    wanted = (math.pi - order * math.pi / 2) / 2 ** (1 / order)
    assert fl.critical_delay(DECAY, fl.Caputo(order)) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("operator", [fl.CaputoFabrizio(0.8), fl.AtanganaBaleanu(0.7)], ids=str)
def test_a_bounded_kernel_has_its_own_critical_delay_which_solutions_bear_out(operator):
    a, b, beta = operator.weights

    def loop(frequency):  # a root needs 1 + loop exp(-iωτ) = 0
        return 2 * (a + b * (1j * frequency) ** -beta)

    frequency = brentq(lambda w: abs(loop(w)) - 1, 0.01, 1000)
    critical = fl.critical_delay(DECAY, operator)
    assert critical == pytest.approx((math.pi + np.angle(loop(frequency))) / frequency, rel=1e-8)
    for share, grows in [(0.9, False), (1.1, True)]:
        solution = DECAY.replace({"tau": share * critical}).solve((0, 30), operator, rtol=1e-3)
        early, late = (np.ptp(solution(np.linspace(t, t + 5, 500))) for t in (5, 25))
        assert (late > early) == grows


def test_any_delay_upsets_an_equation_whose_jumps_grow():
    assert fl.critical_delay(DECAY, fl.CaputoFabrizio(0.4)) == 0  # a k = 1.2


def test_an_equilibrium_that_is_stable_at_every_delay():
    model = fl.Model({"y": "1 - 3*y - 2*y(t - tau)"}, {"tau": 1}, {"y": 1})
    assert fl.critical_delay(model) is None
    assert fl.critical_delay(DECAY, up_to=0.7) is None


def test_a_double_root_crosses_too():
    twins = fl.Model({"x": "-x(t - tau)", "y": "-y(t - tau)"}, {"tau": 1}, {"x": 1, "y": 1})
    assert fl.critical_delay(twins) == pytest.approx(math.pi / 2, rel=1e-8)


def test_an_equilibrium_that_moves_with_the_delay_is_followed():
    # Nicholson's blowflies: about the equilibrium, x' = -x - q x(t - τ).
    rate = "p*exp(-m*tau)*x(t - tau)*exp(-x(t - tau)) - x"
    flies = fl.Model({"x": rate}, {"p": 60, "m": 0.2, "tau": 0.1}, {"x": 1})

    def margin(tau):
        q = math.log(60) - 0.2 * tau - 1
        return math.acos(-1 / q) / math.sqrt(q * q - 1) - tau

    assert fl.critical_delay(flies) == pytest.approx(brentq(margin, 0.1, 3), rel=1e-8)
    assert fl.critical_delay(flies.replace({"p": 5})) is None  # it dies out first


def test_one_of_two_delays():
    # With equal weights, the roots ±iω have ω (τ1 + τ2) = π and ω = 2 cos(ω (τ1 - τ2)/2).
    model = fl.Model({"y": "-y(t - p) - y(t - q)"}, {"p": 1, "q": 0.3}, {"y": 1})
    assert fl.critical_delay(model.replace({"q": 0.6}), delay="p") == pytest.approx(
        brentq(lambda p: math.pi / (p + 0.6) - 2 * math.sin(math.pi * 0.6 / (p + 0.6)), 0.6, 50)
    )
    with pytest.raises(ValueError, match="which of p, q"):
        fl.critical_delay(model)


def test_the_equilibrium_is_chosen_with_near():
    bistable = fl.Model({"y": "-y*(y(t - tau) - 1)*(y(t - tau) - 3)"}, {"tau": 0.1}, {"y": 2})
    with pytest.raises(ValueError, match=r"2 equilibria are stable.*near="):
        fl.critical_delay(bistable)
    empty, middle, full = sorted(fl.equilibria(bistable), key=lambda point: point.state["y"])
    assert fl.critical_delay(bistable, near=full) == pytest.approx(math.pi / 12)
    assert fl.critical_delay(bistable, near=empty, up_to=5) is None
    with pytest.raises(ValueError, match="not stable at tau = 0"):
        fl.critical_delay(bistable, near=middle.state)


@pytest.mark.parametrize(("rate", "cause"), [("-y", "has no delay"), ("-y(t - 1)", "are numbers")])
def test_a_critical_delay_needs_a_parameter(rate, cause):
    with pytest.raises(ValueError, match=cause):
        fl.critical_delay(fl.Model({"y": rate}, initial={"y": 1}))


def test_stability_allows_for_the_delay_and_eigenvalues_are_withheld():
    found = fl.equilibria(DECAY)
    (point,) = found
    assert [point.stability(fl.Caputo(order)) for order in (1, 0.5)] == ["unstable", "unstable"]
    assert np.isnan(point.eigenvalues).all()
    assert "eigenvalues do not decide" in found.note and "max Re λ" not in found.to_frame()
    (point,) = fl.equilibria(DECAY.replace({"k": 1, "tau": 2}))
    assert point.critical_order() == pytest.approx(2 - 4 / math.pi)
    assert fl.equilibria(DECAY.replace({"tau": 0}))[0].eigenvalues == [-2]


def test_r0_and_the_equilibria_with_a_latent_period():
    r0 = 0.6 * math.exp(-0.1) / 0.22
    generation = fl.next_generation(LATENT)
    assert generation.r0 == pytest.approx(r0) and "Delayed states" in generation.note
    assert fl.check_formula(LATENT, "b*exp(-m*tau)/(g + m)", fl.r0_formula(LATENT))
    free, endemic = fl.equilibria(LATENT)
    assert (free.stability(), endemic.stability()) == ("unstable", "stable")
    assert endemic.state["S"] == pytest.approx(1000 / r0)
    assert LATENT.solve((0, 3000)).at(3000) == pytest.approx(endemic.state, rel=1e-5)
    assert fl.elasticities(LATENT)["tau"] == pytest.approx(-0.1, rel=1e-5)
    assert fl.critical_delay(LATENT) is None


def test_r0_of_a_closed_population_with_a_latent_period():
    assert fl.r0(CLOSED) == pytest.approx(3)
    assert str(fl.r0_formula(CLOSED)) == "b/g"
    assert fl.elasticities(CLOSED)["N"] == pytest.approx(0, abs=1e-6)


def temporary_immunity(b=0.5, tau=30):
    return fl.Model(
        flows={"S -> I": "b*S*I", "I -> R": "g*I", "R -> S": "g*I(t - tau)"},
        parameters={"b": b, "g": 0.2, "tau": tau},
        initial={"S": "1 - I - R", "I": 1e-3, "R": "g*tau*I"},
        infected=["I"],
    )


def immunity_hopf(b, guess):
    """(ω, τ) from the characteristic equation of the reduced, integral form of that model."""

    def miss(x):
        s, infected = 1j * x[0], (1 - 0.2 / b) / (1 + 0.2 * x[1])
        value = s + b * infected * (1 + 0.2 * (1 - np.exp(-s * x[1])) / s)
        return value.real, value.imag

    return fsolve(miss, [4.5 / guess, guess], xtol=1e-12)


def test_those_who_wait_out_a_delay_are_counted_at_an_equilibrium():
    model = temporary_immunity(tau=10)
    free, endemic = found = fl.equilibria(model)
    assert free.state == {"S": 1, "I": 0, "R": 0}
    assert endemic.state == pytest.approx({"S": 0.4, "I": 0.2, "R": 0.4})  # R = g τ I
    assert endemic.stability() == "stable" and "constant history" in found.note
    assert model.solve((0, 2000)).at(2000) == pytest.approx(endemic.state, rel=1e-5)


@pytest.mark.parametrize(("b", "guess"), [(0.5, 33), (1, 23)])
def test_temporary_immunity_gives_waves_beyond_its_critical_delay(b, guess):
    critical = fl.critical_delay(temporary_immunity(b))
    assert critical == pytest.approx(immunity_hopf(b, guess)[1], rel=1e-7)


def test_a_total_with_no_known_end_leaves_a_continuum():
    model = fl.Model({"x": "y*(x - x(t - tau))", "y": "1 - y"}, {"tau": 0.5}, {"x": 1, "y": 2})
    assert [point.free for point in fl.equilibria(model)] == [("x",)]
    with pytest.raises(ValueError, match="continuum"):
        fl.critical_delay(model)


def test_a_bifurcation_in_the_delay_has_its_hopf_point():
    points = fl.bifurcation(temporary_immunity(), "tau", [0, 40]).points
    frequency, tau = immunity_hopf(0.5, 33)
    assert points["kind"].tolist() == ["Hopf"]
    assert points["tau"][0] == pytest.approx(tau, rel=1e-7)
    assert points["eigenvalue"][0] == pytest.approx(1j * frequency, rel=1e-5)


def test_a_long_latent_period_ends_the_disease_at_a_branch_point():
    points = fl.bifurcation(LATENT, "tau", [30, 80], fl.Caputo(0.9)).points
    assert points["kind"].tolist() == ["branch point"]
    assert points["tau"][0] == pytest.approx(math.log(0.6 / 0.22) / 0.02, rel=1e-7)


def test_an_equilibrium_that_only_a_delay_creates_is_not_mistaken_for_another():
    rates = {"S": "m - b*S*I - m*S", "I": "b*S*I - exp(-m*tau)*b*S(t - tau)*I(t - tau) - m*I"}
    model = fl.Model(rates, {"b": 0.5, "m": 0.01, "tau": 6}, {"S": 0.99, "I": 0.01})
    free, endemic = fl.equilibria(model)
    assert fl.critical_delay(model, near=endemic, up_to=20) is None
    assert fl.critical_delay(model, near=free) == pytest.approx(-100 * math.log(0.98), rel=1e-6)


@pytest.mark.parametrize(
    ("flows", "infected", "wanted"),
    [
        ({"S -> W": "F", "W -> I": "F(t - tau)", "I -> R": "g*I"}, "WI", "b*(e*tau + 1/g)"),
        (
            {"S -> I": "F", "I -> W": "g*I", "W -> R": "g*I(t - tau)", "I -> R": "g*I"},
            "WI",
            "b*(1 + e*g*tau)/(2*g)",
        ),
        ({"S -> I": "F", "I -> R": "F(t - tau)"}, "I", "b*tau"),
    ],
)
def test_people_infect_others_while_they_wait(flows, infected, wanted):
    model = fl.Model(
        flows=flows,
        definitions={"F": "b*S*(I + e*W)" if "W" in infected else "b*S*I"},
        parameters={"b": 0.15, "tau": 6, "e": 0.5, "g": 0.2},
        initial={"S": 1, "I": 1e-6, "R": 0} | ({"W": 0} if "W" in infected else {}),
        infected=list(infected),
    )
    assert fl.r0(model) == pytest.approx(model.evaluate(wanted))
    assert fl.check_formula(model, wanted, fl.r0_formula(model))


def test_checks_of_formulas_with_delays():
    assert fl.check_equilibrium(LATENT, {"S": "N", "E": 0, "I": 0})
    assert fl.check_formula(LATENT, "b*(I(t - tau) + S)", "b*S + I(t - tau)*b")
    assert not fl.check_formula(LATENT, "b*I(t - tau)", "b*I")
    with pytest.raises(ValueError, match="a Jacobian for each"):
        fl.jacobian_formula(LATENT)


def test_the_audit_accepts_the_share_that_survives_a_delay():
    rates = {"S": "m - S*I - m*S", "I": "exp(-m*tau)*S(t - tau)*I(t - tau) - 9*m*I"}
    assert fl.audit(fl.Model(rates, {"m": 0.01, "tau": 5}, {"S": 0.9, "I": 0.1})) == []


def test_a_disease_free_state_that_rests_on_the_history_is_refused():
    flows = {"S -> I": "2*S*I", "I -> S": "I", "S -> V": "S/9", "V -> S": "S(t - 9)/9"}
    model = fl.Model(flows=flows, initial={"S": 1, "I": 0.01, "V": 0}, infected=["I"])
    with pytest.raises(ValueError, match="depends on the history"):
        fl.r0(model)
    assert fl.r0(model, at={"S": 0.5}) == pytest.approx(1)


def test_the_audit_knows_which_delayed_losses_can_empty_a_state():
    assert fl.audit(LATENT) == fl.audit(CLOSED) == []
    careless = CLOSED.with_values({"E": 0})
    assert "E can turn negative: it starts at 0, but 2.99" in fl.audit(careless)[0].message
    assert careless.solve((0, 400)).at(400)["E"] == pytest.approx(-2.988, rel=1e-4)
    assert "even when it is empty" in fl.audit(DECAY)[0].message


def test_the_audit_sees_through_a_singular_factor_of_time():
    rates = {"S": "-F*S*I", "I": "-F*I"}
    model = fl.Model(rates, initial={"S": 9, "I": 1}, definitions={"F": "t^-0.2"}, infected=["I"])
    assert [finding.kind for finding in fl.audit(model)] == ["vanishing"]


@pytest.mark.slow
def test_a_fit_finds_the_delay():
    times = np.array([0.4, 0.8, 1.0, 1.2, 1.4])
    seen = 1 - 2 * times + 2 * np.maximum(times - 0.7, 0) ** 2  # for tau = 0.7, by hand
    free = {"tau": (0, 3), "k": (0.1, 5)}
    found = fl.fit(DECAY.replace({"k": 1}), times, {"y": seen}, free, progress=False, rtol=1e-9)
    assert found.parameters == pytest.approx({"tau": 0.7, "k": 2}, rel=1e-5)


def test_a_slider_for_the_delay_takes_an_equilibrium_across_its_threshold():
    explorer = fl.explore(DECAY, (0, 10), fl.Caputo(1), parameters={"tau": (0, 2)})
    assert "empty, unstable" in explorer.status.value
    explorer.sliders["tau"].value = 0.75  # under π/4
    assert "empty, stable" in explorer.status.value


def test_sliders_hold_a_singular_coefficient_after_the_start():
    flows = {"S -> I": "F*3*S*I", "I -> S": "F*I"}
    model = fl.Model(
        flows=flows, definitions={"F": "t^-0.2"}, initial={"S": 0.9, "I": 0.1}, infected=["I"]
    )
    status = fl.explore(model, (0, 10)).status.value
    assert "R₀ = 3." in status and "at t = 1." in status


def test_the_end_states_of_a_closed_epidemic_have_no_one_critical_delay():
    with pytest.raises(ValueError, match="continuum"):
        fl.critical_delay(CLOSED.replace({"b": 0.1}))
