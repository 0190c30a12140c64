import numpy as np
import pytest
import sympy as sp
import zoo

import fraclib as fl
from fraclib.operators import OPERATORS

PAPERS = ["seiqrv", "siqrv", "svir", "seiqhrm", "sewqrv"]
# Format version 1. Users' files like this one must load in every later release.
VERSION_1 = """\
version = 1
name = "Grippe à l'école"
source = "made up"
infected = ["I"]
auxiliary = ["W"]
rates = ["β", "gamma"]
[flows]
"S -> I" = "β*S*I/N"
"I -> R" = "gamma*I"
[equations]
W = "I - W"
[definitions]
N = "S + I + R"
[new_infections]
I = "β*S*I/N"
[parameters]
"β" = 0.6
gamma = { value = 0.2, provenance = "stated", source = "Table 1", description = "recovery" }
[initial]
S = 90
I = 10
R = 0
W = 0
[variants.corrected]
description = "Faster recovery."
flows."I -> R" = "2*gamma*I"
"""


def test_equations_and_flows_declare_the_same_model():
    by_flows = zoo.flows(
        {"S -> I": "beta*S*I/N", "I → R": "gamma*I"}, zoo.sir().parameters, zoo.sir().initial
    )
    assert by_flows.equations == zoo.sir().equations
    assert {(f.source, f.target) for f in zoo.sir().flows} == {("S", "I"), ("I", "R")}
    assert by_flows.rhs(0, [763, 1, 0]) == pytest.approx([-1.66, 1.22, 0.44])
    assert by_flows.jacobian(0, [763, 0, 0])[:, 1] == pytest.approx([-1.66, 1.22, 0.44])


def test_names_that_sympy_or_python_would_take():
    model = fl.Model(
        {"E": "lambda*E^2 + β*N - gamma*I*Q + S", "I": "0"},
        {"lambda": 2, "beta": 3, "N": 5, "gamma": 7, "Q": 1, "S": 11},
        {"E": 3, "I": 1},
    )
    assert model.rhs(0, model.initial)[0] == 18 + 15 - 7 + 11
    assert r"\lambda" in model.latex() and r"\beta" in model.latex()


@pytest.mark.parametrize("key", PAPERS)
def test_each_papers_model_has_provenance_and_runs_under_every_operator(key):
    model = fl.load_model(key)
    assert set(model.table()["provenance"]) <= {"stated", "derived", "assumed"}
    for version in [model, *map(model.variant, model.variants)]:
        for kind in OPERATORS:
            assert version.solve((0, 30), kind(0.9)).y.min() > -1e-6


@pytest.mark.parametrize("key", PAPERS)
def test_inferred_flows_sum_to_the_equations(key):
    model = fl.load_model(key)
    for state, equation in model.equations.items():
        net = sum(f.rate * ((f.target == state) - (f.source == state)) for f in model.flows)
        assert sp.simplify(model.expression(net) - equation) == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_version_1_file_as_saved_anywhere(tmp_path, encoding, newline):
    path = tmp_path / "flu.toml"
    path.write_text(VERSION_1, encoding, newline=newline)
    model = fl.load_model(path)
    assert (model.name, model.states) == ("Grippe à l'école", ("S", "I", "R", "W"))
    assert model.rhs(0, model.initial) == pytest.approx([-5.4, 3.4, 2, 10])
    assert fl.r0(fl.load_model(str(path), "corrected")) == pytest.approx(1.5)
    assert model.table().loc["gamma", "source"] == "Table 1"


def test_replace_leaves_the_original_alone():
    model = zoo.sir()
    changed = model.replace(parameters={"β": 2}, initial={"I": 5})
    assert (changed.parameters["beta"], changed.initial["I"]) == (2, 5)
    assert (model.parameters["beta"], model.initial["I"]) == (1.66, 1)
    assert changed.table().loc["beta", "provenance"] == "overridden"


@pytest.mark.parametrize("model", [zoo.sir(), zoo.sir_with_births()])
def test_a_counter_is_not_a_person(model):
    counted = model.with_counter("C", "share*I", {"share": 0.5})
    assert counted.rhs(0, {"I": 4})[-1] == 2
    assert not fl.audit(counted)
    assert fl.r0(counted) == pytest.approx(fl.r0(model))
    assert "C" not in model.states and "share" not in model.parameters


def test_which_parameters_are_rates():
    assert zoo.saturated().rates == ["L", "b", "m", "g"]
    with pytest.raises(ValueError, match="declare rates"):
        _ = fl.Model({"y": "-a*b*y"}, {"a": 1, "b": 2}, {"y": 1}).rates


@pytest.mark.parametrize(
    "text",
    [
        "open('{}', 'w')",
        "__import__('os').mkdir('{}')",
        "y.real",
        "[y][0]",
        "y if y else 1",
        "9^9^9",
    ],
)
def test_equations_are_never_executed(tmp_path, text):
    target = tmp_path / "made"
    with pytest.raises(ValueError, match="the equation for y"):
        fl.Model({"y": text.format(target)}, initial={"y": 1})
    assert not target.exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"gamma*I"', '"gama*I"', "uses 'gama'.*Did you mean 'gamma'"),
        ('"gamma*I"', '"gamma I"', r"every product with \*"),
        ("[initial]", "[intial]", "Did you mean 'initial'"),
        ("version = 1", "version = 3", "format version 3"),
        ("= 0.6", "= nan", "NaN"),
        ("= 0.6", '= "fast"', "must be a number"),
        ("= 0.6", "=\u00a00.6", "Retype the no-break space"),
        ("= 0.6", "= “3/5”", "Retype the left double quotation mark"),
        ("= 0.6", "= 3/5", "Formulas need quotes"),
        ('"β" =', "β =", "need quotes"),
        ('"I -> R" = "gamma', '"I -> X" = "gamma', "initial has no value for X"),
        ('"stated"', '"said"', "provenance"),
        ("[flows]", "#" * 10**6 + "\n[flows]", "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_in_a_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "flu.toml"
    path.write_text(VERSION_1.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=f"flu.toml: .*{message}"):
        fl.load_model(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.load_model("svri"), "Did you mean 'svir'"),
        (lambda: fl.load_model("siqrv", "corected"), "Did you mean 'corrected'"),
        (lambda: zoo.sir().replace({"bta": 1}), "Did you mean 'beta'"),
        (lambda: zoo.sir().replace(initial={"I": np.nan}), "NaN"),
        (lambda: zoo.sir().rhs(0, [1, 2]), "3 states"),
        (lambda: zoo.sir().solve((0, 1))["i"], "Did you mean 'I'"),
        (lambda: fl.Model({"y": "-y"}), "no value for y"),
    ],
)
def test_a_misspelt_name_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
