"""The disease-free state: where the population settles when nobody is infected."""

import contextlib
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from ..checks import Array
from ..models import Model
from ..models.compiled import Equations
from ..models.expressions import symbol, terms
from ..models.flows import inferred
from ..solvers import SolverError, solve
from ..solvers.system import finite
from .symbolic import conserved_sums, constant, factors_in, names_in, require_autonomous

SETTLING = 60  # time constants of the slowest mode: exp(-60) leaves nothing
SWITCHED_ON = 0.0123  # any small rate with no special relation to the others
ROUNDS = 4  # the slowest mode is measured anew after each


def without_infection(model: Model) -> dict[str, sp.Expr]:
    """The equations with every infected state at zero."""
    require_autonomous(model, "R0")
    if not model.infected:
        raise ValueError('R0 needs to know the infected states: declare infected=["I", ...]')
    zeros = {symbol(state): sp.S.Zero for state in model.infected}
    return {
        state: sp.S.Zero if state in model.infected else equation.xreplace(zeros)
        for state, equation in model.equations.items()
    }


@lru_cache(maxsize=128)
def _links(equations: tuple[tuple[str, sp.Expr], ...], auxiliary: tuple[str, ...]) -> Array:
    """1 at [i, j] where people flow from state i to state j."""
    states = [state for state, _ in equations]
    graph = np.zeros((len(states), len(states)))
    for flow in inferred({s: e for s, e in equations if s not in auxiliary}):
        if flow.source and flow.target:
            graph[states.index(flow.source), states.index(flow.target)] = 1
    return graph


def naive_population(model: Model) -> Array:
    """The initial population, with everyone infected or past infection made susceptible again."""
    states = model.states
    susceptible = np.array([
        state not in model.infected
        and any(f < 0 and factors_in(t, model.infected) for t, f in terms(equation).items())
        for state, equation in model.equations.items()
    ])  # fmt: skip
    links, healthy_links = (
        _links(tuple(equations.items()), model.auxiliary)
        for equations in (model.equations, without_infection(model))
    )
    _, groups = connected_components(links, directed=False)
    never_infected = np.isfinite(shortest_path(healthy_links)[susceptible]).any(0)
    y = np.array([*model.initial.values()])
    for group in set(groups[susceptible]):  # hosts and vectors, or age classes, stay apart
        moved, receivers = (groups == group) & ~never_infected, (groups == group) & susceptible
        shares = y[receivers] if y[receivers].any() else np.eye(1, receivers.sum())[0]
        y[receivers] += y[moved].sum() * shares / shares.sum()
        y[moved] = 0
    y[[states.index(state) for state in model.infected]] = 0
    return y


def disease_free_state(model: Model) -> dict[str, float]:
    """The equilibrium that the initial population reaches when all infection is removed.

    A closed population keeps its initial size, and those past infection count as susceptible.
    Raises ValueError where there is no such state.
    """
    system, y = Equations(without_infection(model), model.parameters, {}), naive_population(model)
    missing = "the model has no disease-free state: without infection"
    for _ in range(ROUNDS):
        f = system.rate(0, y)
        jacobian = finite(system.jacobian(0, y, f))
        rates = np.abs(np.linalg.eigvals(jacobian))
        slowest = min(rates[rates > 1e-11 * rates.max()], default=1.0)
        restless = np.abs(f) > 1e-10 * (np.abs(jacobian) @ np.abs(y))
        if not restless.any():
            state = dict(zip(model.states, y.tolist(), strict=True))
            _check_stays_free(model, state)
            return state
        try:
            scale = np.abs(y).max() or np.abs(f).max() / slowest
            before = y
            y = solve(
                system, (0, SETTLING / slowest), y, rtol=1e-10, atol=1e-16 * scale, max_steps=2000
            ).y[:, -1]
        except SolverError as error:
            raise ValueError(f"{missing} it does not settle ({error.cause})") from None
        y = np.where(np.abs(y) < 1e-13 * max(scale, np.abs(y).max()), 0.0, y)
    worst = model.states[np.argmax(np.abs(y - before))]
    raise ValueError(f"{missing}, {worst} never stops changing")


def _check_stays_free(model: Model, state: Mapping[str, float]) -> None:
    for name, rate in zip(model.states, model.rhs(0, state), strict=True):
        if name in model.infected and rate != 0:
            why = f"{name} is fed even when nobody is infected"
            if np.isnan(rate):
                why = f"the equation for {name} is undefined where the population settles"
            raise ValueError(f"the model has no disease-free state: {why}")


def disease_free_formula(model: Model, state: Mapping[str, float]) -> dict[sp.Symbol, sp.Expr]:
    """The disease-free state in the parameters; numbers where elimination fails.

    A rate that happens to be zero can empty a state, so the formula is first sought with such
    rates switched on. It then holds at other values too.
    """
    candidates = [(model, state)]
    if off := {name: SWITCHED_ON for name, value in model.parameters.items() if value == 0}:
        with contextlib.suppress(ValueError):
            general = model.replace(off)
            candidates.insert(0, (general, disease_free_state(general)))
    for candidate in candidates:
        known = _eliminated(*candidate)
        found = [constant(model, known[symbol(name)]) for name in state]
        if np.allclose(found, [*state.values()], atol=0):
            return known
    return _as_numbers(state)


def _as_numbers(state: Mapping[str, float]) -> dict[sp.Symbol, sp.Expr]:
    return {symbol(name): sp.Rational(f"{value:.12g}") for name, value in state.items()}


def _eliminated(model: Model, state: Mapping[str, float]) -> dict[sp.Symbol, sp.Expr]:
    numbers = _as_numbers(state)
    known = {name: value for name, value in numbers.items() if value == 0}
    equations = without_infection(model)
    pending = list(equations.values())
    for weights in conserved_sums(tuple(pending)):
        total = sum(w * numbers[symbol(s)] for w, s in zip(weights, state, strict=True))
        unknowns = sum(w * symbol(s) for w, s in zip(weights, state, strict=True))
        pending.append(unknowns - _named_total(model, sp.Rational(f"{float(total):.10g}")))

    unknown = [name for name in numbers if name not in known]
    while unknown:
        options = [
            (len(names_in(reduced) & set(state)), sp.count_ops(reduced), i, j, reduced)
            for i, equation in enumerate(pending)
            for reduced in [_without_state_factors(equation.xreplace(known), unknown)]
            for j, name in enumerate(unknown)
            if reduced.has(name) and not sp.diff(reduced, name).has(name)
        ]
        if not options:
            return numbers
        _, _, i, j, reduced = min(options, key=lambda option: option[:4])
        name = unknown.pop(j)
        value = sp.factor(-reduced.xreplace({name: 0}) / sp.diff(reduced, name))
        known = {key: sp.factor(v.xreplace({name: value})) for key, v in known.items()} | {
            name: value
        }
        del pending[i]
    return known


def _without_state_factors(equation: sp.Expr, nonzero: list[sp.Symbol]) -> sp.Expr:
    numerator = sp.factor(equation).as_numer_denom()[0]
    return sp.Mul(*(f for f in sp.Mul.make_args(numerator) if f.as_base_exp()[0] not in nonzero))


def _named_total(model: Model, total: sp.Rational) -> sp.Expr:
    """The parameter N of β S I/N where it equals a closed population's size, else that size."""
    for state in model.infected:
        for term in terms(model.equations[state]):
            for name in sorted(names_in(term.as_numer_denom()[1]) & set(model.parameters)):
                is_contact = len(factors_in(term, model.states)) > 1
                if is_contact and np.isclose(
                    model.parameters[name], float(total), rtol=1e-9, atol=0
                ):
                    return symbol(name)
    return total
