"""R0, equilibria, the audit and sensitivity, against closed forms from textbooks."""

import math

import numpy as np
import pytest
import sympy as sp
import zoo
from literature import MODELS

import fraclib as fl

ONE = {"S": 1, "I": 0}


@pytest.mark.parametrize(
    ("model", "r0"),
    [
        (zoo.sir(), 1.66 / 0.44),
        (zoo.sirs(), 0.001 * 1000 / 0.25),
        (zoo.sir_with_births(), 0.6 / 0.25),
        (zoo.vector_host(), math.sqrt(0.3**2 * 0.5 * 0.4 * 4 / (0.1 * 0.125))),
        (zoo.ross(), math.sqrt(4 * 0.3**2 * 0.5 * 0.4 / (0.1 * 0.125))),
        (zoo.saturated(), 0.01 * 100 / 0.4),
        (zoo.saturated("b*S*I/(1 + k*S)"), 0.01 * 100 / 51 / 0.4),
        (zoo.backward(), 6 * (0.005 + 0.05 * 0.05) / 0.055),
        (zoo.cholera(new_infections={"I": "b*S*W"}), 0.001 * 100 * 5 / (0.4 * 0.5)),
        (zoo.split_infection(), 0.5 * (0.3 / 0.2 + 0.7 / 0.1)),
        (zoo.logistic_host(), 0.01 * 200 / 0.4),
        (zoo.two_groups(), np.linalg.eigvals([[0.36, 0.08], [0.18, 0.3]]).max() / 0.25),
        (fl.load_model("seiqrv"), 3.34295),
        (fl.load_model("siqrv"), 0.420920),
        (fl.load_model("svir"), 4.91497),
        (fl.load_model("sewqrv", "corrected"), 0.196382),
    ],
)
def test_r0_and_its_formula(model, r0):
    assert fl.r0(model) == pytest.approx(r0, rel=3e-6)
    assert model.evaluate(fl.r0_formula(model)) == pytest.approx(r0, rel=3e-6)


def test_the_matrices_and_each_strain():
    generation = fl.next_generation(fl.load_model("svir"))
    assert generation.strains == pytest.approx({"I_0": 4.74890, "I_delta": 4.91497}, rel=2e-6)
    assert pytest.approx(np.diag([0.145019135, 0.140119135])) == generation.V
    assert str(fl.r0_formula(zoo.sir())) == "beta/gamma"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            zoo.flows({"S -> I": "S*I", "-> I": "a*I", "I ->": "g*I"}, {"a": 1, "g": 2}, ONE),
            "ambiguous",
        ),
        (fl.load_model("sewqrv"), "no disease-free state.*V never stops"),
        (zoo.sir(infected=[]), "declare infected"),
        (zoo.saturated("b*S*I + 1"), "no disease-free state"),
        (zoo.saturated("b*S*I*(1 + sin(t))"), "constant coefficients"),
    ],
)
def test_r0_says_when_it_does_not_apply(model, message):
    with pytest.raises(ValueError, match=message):
        fl.r0(model)


@pytest.mark.parametrize("quick", [False, True])
def test_a_backward_bifurcation_has_two_endemic_states(quick):
    b, s, c, p, w = 6, 0.05, 1, 0.05, 0.005
    I = sp.Symbol("I")
    V = p * (1 - I) / (s * b * I + p + w)
    roots = sorted(map(float, sp.solve(b * (1 - I - V + s * V) - c, I)))
    found = fl.equilibria(zoo.backward(), quick=quick)
    found_in_order = sorted(found, key=lambda e: e.state["I"])
    assert [e.state["I"] for e in found_in_order] == pytest.approx([0, *roots])
    assert [e.is_stable() for e in found_in_order] == [True, False, True]
    assert found.complete != quick


def test_equilibria_on_the_boundary():
    found = fl.equilibria(fl.load_model("svir"))
    assert [(e.state["I_0"] > 0, e.state["I_delta"] > 0) for e in found] == [
        (False, False), (False, True), (True, False),
    ]  # fmt: skip
    stable = [e.state["I_delta"] for e in found if e.is_stable(fl.Caputo(0.9))]
    assert stable == pytest.approx([0.346317], rel=2e-6)
    assert [[*e.state.values()] for e in fl.equilibria(zoo.logistic_host())] == [
        [0, 0],
        [200, 0],
        [40, 40],
    ]


def test_the_nine_state_model_is_searched_completely():
    found = fl.equilibria(fl.load_model("seiqhrm", "corrected"))
    assert found.complete and len(found) == 2
    assert found[1].state["S"] == pytest.approx(1e6 / 3.21746, rel=1e-5)


def test_a_continuum_is_one_equilibrium():
    (line,) = fl.equilibria(zoo.sir())
    assert line.free == ("S", "R") and line.state["I"] == 0 and not line.is_stable()


def test_a_search_that_may_be_incomplete_says_so():
    found = fl.equilibria(fl.Model({"x": "2*tanh(x) - x"}, initial={"x": 1}))
    assert [e.state["x"] for e in found] == pytest.approx([0, 1.9150080481545])
    assert not found.complete and "not rational" in found.note


def test_the_critical_order_of_the_brusselator():
    model = fl.Model({"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y"}, initial={"x": 1, "y": 1})
    (point,) = fl.equilibria(model)  # its eigenvalues are exp(±iπ/3)
    assert point.critical_order() == pytest.approx(2 / 3)
    assert point.is_stable(fl.Caputo(0.6)) and not point.is_stable(fl.Caputo(0.7))
    assert point.critical_order(fl.CaputoFabrizio(1)) == pytest.approx(0.5)


def test_a_bifurcation_follows_the_threshold():
    branches = fl.bifurcation(zoo.sir_with_births(), "b", [0.2, 0.5])
    stable = branches[branches["stable"]]
    assert stable["I"].tolist() == pytest.approx([0, 1000 * 0.05 * (1 / 0.25 - 1 / 0.5)])


def test_a_bifurcation_gives_up_the_exact_search_once(monkeypatch):
    searches = []

    def too_slow(*arguments):
        searches.append(arguments)
        raise TimeoutError

    monkeypatch.setattr("fraclib.analysis.steady_states.search.ExactSearch", too_slow)
    branches = fl.bifurcation(zoo.saturated("b*S*I"), "b", [0.008, 0.01, 0.02])
    assert len(searches) == 1 and not branches["complete"].any()
    assert branches[branches["stable"]]["S"].tolist() == pytest.approx([50, 40, 20])


@pytest.mark.parametrize("quick", [False, True])
def test_a_closed_model_is_shown_at_its_disease_free_state(quick):
    found = fl.equilibria(MODELS["closed"], quick=quick)
    assert found[0].state == pytest.approx({"S": 44000, "E": 0, "I": 0, "R": 0, "D": 0})
    assert [point.stability(fl.Caputo(0.9)) for point in found] == ["neutral"]
    assert found.to_frame()["stable"].isna().all()
    (line,) = fl.equilibria(MODELS["closed"].replace({"b": 0.3}), quick=quick)
    assert line.stability() == "unstable"


def test_what_the_linearisation_cannot_decide_is_not_called_unstable():
    branches = fl.bifurcation(zoo.sir_with_births(), "b", [0.25])  # R0 = 1
    assert branches["stable"].isna().tolist() == [True]
    cycles = fl.Model({"x": "x*(1.1 - 0.4*y)", "y": "y*(0.1*x - 0.3)"}, initial={"x": 1, "y": 1})
    saddle, centre = fl.equilibria(cycles)
    assert (saddle.stability(), centre.stability()) == ("unstable", "neutral")
    assert centre.stability(fl.Caputo(0.9)) == "stable"


def test_the_audit_finds_the_four_faults_of_seiqhrm():
    found = {(f.kind, f.state, str(f.term)) for f in fl.audit(fl.load_model("seiqhrm"))}
    assert found == {
        ("self-amplifying", "H", "H*eta2 + H*mu"),
        ("unbalanced", "Q", "E*epsilon1"),
        ("unbalanced", "H", "I_S*epsilon3"),
        ("unbalanced", "H", "I_O*epsilon4"),
    }


@pytest.mark.parametrize(
    "model",
    [
        *(zoo.sir(), zoo.sir_with_births(), zoo.vector_host(), zoo.cholera(), zoo.logistic_host()),
        *(zoo.split_infection(), fl.load_model("seiqrv"), fl.load_model("seiqhrm", "corrected")),
    ],
)
def test_the_audit_raises_no_false_alarm(model):
    assert fl.audit(model) == []


@pytest.mark.parametrize("name", MODELS)
def test_the_audit_accepts_published_models(name):
    assert fl.audit(MODELS[name]) == []


def test_the_audit_finds_a_fault_in_a_reduced_model():
    equations = {"e": "b*(1 - e - i)*i - m*e", "i": "k*e - m*i"}
    model = fl.Model(equations, dict.fromkeys("bmk", 0.5), {"e": 0, "i": 0.1}, infected=["e", "i"])
    assert [(f.kind, f.state) for f in fl.audit(model)] == [("unbalanced", "i")]


def test_the_audit_finds_negative_states_and_idle_parameters():
    model = zoo.flows(
        {"S -> I": "b*S*I", "S -> V": "doses"},
        {"b": 1, "doses": 2, "idle": 3},
        dict.fromkeys("SIV", 1),
    )
    audit = fl.audit(model)
    assert [(f.kind, f.state) for f in audit] == [("positivity", "S"), ("unused", None)]
    assert audit.balance == 0


def test_a_wrong_formula_gets_a_counterexample():
    model = zoo.sir()
    assert fl.check_formula(model, "(beta + gamma)/gamma - 1", fl.r0_formula(model)).proved
    assert fl.check_formula(model, "sin(beta)^2 + cos(beta)^2", 1)
    check = fl.check_formula(model, "beta/0.44", fl.r0_formula(model))  # right only by accident
    assert not check
    point = check.counterexample
    assert (check.printed, check.derived) == pytest.approx(
        (point["beta"] / 0.44, point["beta"] / point["gamma"])
    )
    assert fl.check_formula(model, [[1, "N"], ["S", 2]], [[1, "N"], ["I", 2]]).entries == ((2, 1),)


def test_characteristic_coefficients():
    a, b, c = sp.symbols("a b c")
    found = fl.characteristic_coefficients(sp.Matrix([[a, b], [b, c]]))
    assert [*map(sp.expand, found)] == [1, -a - c, a * c - b * b]


def test_elasticities():
    found = fl.elasticities(zoo.sir_with_births())
    assert found.to_dict() == pytest.approx({"b": 1, "g": -0.8, "m": -0.2})


@pytest.mark.parametrize("first_cases", [1, 7.63, 8.707])  # in N, on top of it, at the limit
def test_the_size_of_a_closed_population_does_not_move_r0(first_cases):
    model = zoo.sir().replace(initial={"I": first_cases})
    assert fl.elasticities(model).to_dict() == pytest.approx({"beta": 1, "gamma": -1, "N": 0})
    assert fl.sobol_indices(model, fl.r0, samples=8)["total"]["N"] == pytest.approx(0, abs=1e-12)
    branches = fl.bifurcation(model, "N", [100, 10_000])
    assert branches["stable"].tolist() == [False, False]


def test_values_that_are_formulas_follow_the_others():
    model = zoo.sir_by_formulas()
    assert fl.audit(model) == []
    assert fl.elasticities(model).to_dict() == pytest.approx(
        {"R0": 1, "beta": 1, "gamma": 0, "N": 0}
    )
    samples = fl.sample_models(model, 4)
    assert [*map(fl.r0, samples)] == pytest.approx([m.parameters["R0"] for m in samples])


def test_the_elasticity_of_a_share_at_its_bound():
    model = zoo.split_infection().replace({"p": 1})  # R0 = b (p/g + (1 - p)/h)
    assert fl.elasticities(model)["p"] == pytest.approx(1 - 0.2 / 0.1)


def test_sobol_indices_of_a_sum():
    def output(model):
        return model.parameters["b"] + 2 * model.parameters["g"]

    ranges = dict.fromkeys("bgm", (0, 1))
    found = fl.sobol_indices(zoo.sir_with_births(), output, ranges, samples=512)
    assert found["total"].tolist() == pytest.approx([0.2, 0.8, 0], abs=0.02)
    assert found["first"].tolist() == pytest.approx([0.2, 0.8, 0], abs=0.02)


def test_the_formula_holds_beyond_a_rate_that_is_zero():
    svir = fl.load_model("svir")
    formula = fl.r0_formula(svir.replace({"alpha": 0}))
    assert svir.evaluate(formula) == pytest.approx(4.91497, rel=2e-6)


def test_a_counter_does_not_hide_the_endemic_state():
    flows = {
        "-> S": "10",
        "S -> I": "0.0003*S*I",
        "I -> D": "0.12*I",
        "S ->": "S/100",
        "I ->": "I/100",
    }
    initial = {"S": 990, "I": 10, "D": 0}
    assert 'auxiliary=["D"]' in fl.equilibria(zoo.flows(flows, {}, initial)).note
    free, endemic = fl.equilibria(zoo.flows(flows, {}, initial, auxiliary=["D"]))
    assert endemic.state["S"] == pytest.approx(0.13 / 0.0003) and math.isnan(endemic.state["D"])
    assert endemic.is_stable() and not free.is_stable() and len(endemic.eigenvalues) == 2


@pytest.mark.parametrize(
    ("equations", "found"),
    [
        ({"E": "b*S*I - s*E", "I": "p*s*E - g*I", "A": "s*E - g*A"}, [("unbalanced", "I")]),
        ({"E": "b*S*I - s*E", "I": "p*s*E - g*I", "A": "(1 - p)*s*E - g*A"}, []),
        ({"E": "-s*E", "I": "p*s*E - g*I", "A": "g*I - g*A"}, [("vanishing", "S")]),
    ],
)
def test_the_audit_finds_forgotten_terms(equations, found):
    values, initial = dict.fromkeys("bspg", 0.5), dict.fromkeys("SEIA", 1)
    model = fl.Model({"S": "-b*S*I", **equations}, values, initial, infected=["E", "I"])
    assert [(finding.kind, finding.state) for finding in fl.audit(model)] == found


def test_an_output_that_cannot_vary_has_no_sensitivity():
    model = zoo.sir().replace({"beta": 0})
    assert fl.elasticities(model).isna().all()
    assert fl.sobol_indices(model, lambda _: 1, samples=4).isna().all(axis=None)


@pytest.mark.parametrize("infected", ["I", "I(t - 1)"])
def test_an_equilibrium_without_a_derivative_is_unknown_and_raises_no_warning(infected):
    flows = {"S -> I": f"S*{infected}^q", "I -> S": "I"}
    model = fl.Model(flows=flows, parameters={"q": 0.5}, initial={"S": 0.9, "I": 0.1})
    assert fl.equilibria(model)[0].stability() == "unknown"
