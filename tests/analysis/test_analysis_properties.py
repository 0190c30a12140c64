"""What must hold of the analysis of any model, however it is written."""

import functools

import numpy as np
import pytest
import sympy as sp
import zoo
from literature import MODELS

import fraclib as fl
from fraclib.analysis.structure.population import varied
from fraclib.models.expressions.parser import symbol

SLOW = ("malaria", "Rift Valley fever")
ALL = {name: model for name, model in MODELS.items() if name not in SLOW} | {
    make.__name__: make() for make in (zoo.sirs, zoo.vector_host, zoo.two_groups, zoo.backward)
}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("model", ALL.values(), ids=ALL),
    pytest.mark.filterwarnings("ignore::fraclib.analysis.ConventionWarning"),
]


def rewritten(model, names, size=1):
    """The model with the states in the order of `names`, renamed by it and divided by `size`."""
    new = {symbol(old): size * symbol(name) for old, name in names.items()}
    return fl.Model(
        {names[s]: str(model.equations[s].xreplace(new) / size) for s in names},
        model.parameters,
        {names[s]: model.initial[s] / float(model.evaluate(sp.sympify(size))) for s in names},
        infected=[names[s] for s in names if s in model.infected],
        auxiliary=[names[s] for s in model.auxiliary],
    )


@functools.cache
def analysed(model):
    """R0, the equilibria and the kinds of the audit's findings. Several tests share them."""
    return fl.r0(model), fl.equilibria(model), [finding.kind for finding in fl.audit(model)]


def assert_same_results(model, other, names, size=1.0):
    def rows(points, states, unit):
        found = [(p.stability(), [p.state[s] * unit for s in states]) for p in points]
        return sorted(found, key=lambda row: [float(f"{x:.5g}") for x in row[1]])

    (r0, points, faults), (other_r0, other_points, other_faults) = analysed(model), analysed(other)
    assert other_r0 == pytest.approx(r0, rel=1e-8)
    pairs = zip(rows(points, names, 1), rows(other_points, names.values(), size), strict=True)
    for (verdict, state), (other_verdict, other_state) in pairs:
        assert verdict == other_verdict
        assert other_state == pytest.approx(state, rel=1e-6, nan_ok=True)
    assert other_faults == faults


def nearby(model, seed, spread):
    """The model with each rate lowered at random, so that a share stays one."""
    rng = np.random.default_rng(seed)
    return varied(model, {k: v * rng.uniform(1 - spread, 1) for k, v in model.parameters.items()})


def test_the_order_and_names_of_states_do_not_matter(model):
    shuffled = np.random.default_rng(1).permutation(model.states[::-1]).tolist()
    names = {state: f"X{i}" for i, state in enumerate(shuffled)}
    assert_same_results(model, rewritten(model, names), names)


def test_counters_do_not_matter(model):
    cases = sum(fl.next_generation(model).new_infections.values())
    counted = model.with_counter("cases", str(cases)).with_counter("days", "1 + t")
    assert_same_results(model, counted, {state: state for state in model.states})


@pytest.mark.parametrize("share", ["1", "reported"])
def test_a_counter_need_not_be_declared(model, share):
    cases = sum(fl.next_generation(model).new_infections.values())
    counted = fl.Model(
        {"cases": f"{share}*({cases})"} | {s: str(e) for s, e in model.equations.items()},
        {**model.parameters, **({} if share == "1" else {share: 0.3})},
        {**model.initial, "cases": 7},
        infected=model.infected,
        auxiliary=model.auxiliary,
    )
    assert_same_results(model, counted, {state: state for state in model.states})


def test_people_may_become_shares(model):
    if sum(model.initial.values()) == pytest.approx(1, rel=0.01):  # shares already, once rounded
        total = sum(model.initial.values())
        model = model.replace(initial={s: y / total for s, y in model.initial.items()})
        names = {state: state for state in model.states}
        return assert_same_results(model, rewritten(model, names, sp.S.One / 1000), names, 1e-3)
    size, names = sp.Rational(f"{sum(model.initial.values()):.12g}"), {s: s for s in model.states}
    if "N" in model.parameters:
        size = symbol("N")
    assert_same_results(model, rewritten(model, names, size), names, model.evaluate(size))


def test_the_formula_holds_at_other_values(model):
    formula = fl.r0_formula(model)
    for other in (nearby(model, seed, 0.2) for seed in range(3)):
        assert other.evaluate(formula) == pytest.approx(fl.r0(other), rel=1e-7)


def test_r0_passes_one_with_the_leading_eigenvalue(model):
    rows = [model.states.index(state) for state in model.infected]
    for other in (nearby(model, seed, 0.4) for seed in range(5)):
        jacobian = other.jacobian(0, fl.disease_free_state(other))[np.ix_(rows, rows)]
        assert np.sign(fl.r0(other) - 1) == np.sign(np.linalg.eigvals(jacobian).real.max())
