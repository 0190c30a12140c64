"""`audit`: finds unbalanced terms, loss of positivity and unused parameters, without a solve."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...models import Model
from ...models.expressions.parser import multiplied_out, symbol, terms
from ...models.expressions.past import delays_in, undelayed
from ..structure.delay_equilibria import without_delays
from ..structure.state_roles import counters, population_states
from ..structure.transfers import with_remainders
from ..symbolic import (
    autonomous,
    collect_by_states,
    factors_in,
    formula_dependencies,
    holding_time,
    names_in,
    unmatched_gains,
    value_at_start,
)

BOUNDARY_POINTS = 200  # tried on each face of the non-negative region
OCCUPIED = 0.6  # the chance that another state is not empty too, so that edges are tried as well
ROUND_OFF = 1e-12  # of the largest rate: a less negative one is only terms that failed to cancel


@dataclass(frozen=True)
class Finding:
    """One fault that `audit` found.

    Args:
        kind: "self-amplifying", "unbalanced", "vanishing", "positivity" or "unused".
        state: The state in whose equation it lies, or None for an unused parameter.
        term: The term at fault, or the unused parameter.
        message: The fault in words.

    Example:
        >>> model = fl.Model({"I": "-g*I", "R": "k*I"}, {"g": 1, "k": 2}, {"I": 1, "R": 0})
        >>> finding = fl.audit(model)[0]
        >>> finding.kind, finding.state, finding.term
        ('unbalanced', 'R', I*k)
    """

    kind: str
    state: str | None
    term: sp.Expr
    message: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


class Audit(list[Finding]):
    """A list of findings, which is empty for a sound model.

    Args:
        findings: The faults.
        population: The states that count people.
        balance: The derivative of their total.

    Example:
        >>> model = fl.Model(flows={"I -> R": "I", "R ->": "R"}, initial={"I": 1, "R": 0})
        >>> result = fl.audit(model)
        >>> len(result), result.population, result.balance
        (0, ['I', 'R'], -R)
    """

    def __init__(
        self, findings: Iterable[Finding], population: list[str], balance: sp.Expr
    ) -> None:
        super().__init__(findings)
        self.population, self.balance = population, balance

    def __repr__(self) -> str:
        change = "is conserved" if self.balance == 0 else f"changes at the rate {self.balance}"
        lines = [*map(str, self)] or ["No faults found."]
        return "\n".join([*lines, f"The total {' + '.join(self.population)} {change}."])


def audit(model: Model) -> Audit:
    """Look for people who come from nowhere, states that can turn negative and unused parameters.

    Births, deaths and states that do not count people are not faults. Nor are arrivals from a
    state that a reduced model writes as a remainder, such as 1 - I - R.

    Args:
        model: The model, which is not solved.

    Returns:
        The findings, and the balance of the total.

    Example:
        >>> model = fl.Model({"I": "-g*I", "R": "k*I"}, {"g": 1, "k": 2}, {"I": 1, "R": 0})
        >>> fl.audit(model)
        unbalanced: I*k arrives in R but leaves no state
        The total I + R changes at the rate -I*g + I*k.
    """
    declared, model = model, without_delays(model)
    if later := holding_time(model):  # all else reads coefficients at t = 0
        model = autonomous(model, later, "the audit")
    population = population_states(model)
    equations = {state: model.equations[state] for state in population}
    balance = multiplied_out(sp.Add(*(declared.equations[state] for state in population)))
    used = set().union(*map(names_in, declared.equations.values()), model.states)
    used = used.union(*map(names_in, formula_dependencies(model, used).values()))
    unused = [
        Finding("unused", None, symbol(name), f"the parameter {name} appears in no equation")
        for name in model.parameters
        if name not in used
    ]
    return Audit(
        [
            *_unbalanced_gains(model, equations),
            *_unbalanced_losses(model, equations),
            *_positivity_violations(model),
            *(_delayed_losses(declared) if declared.delays else ()),
            *unused,
        ],
        population,
        balance,
    )


def _unbalanced_gains(model: Model, equations: Mapping[str, sp.Expr]) -> Iterator[Finding]:
    """Findings for the gains that no state loses and that are not births."""
    births = _birth_rates(model, equations)

    def suspect(equations: Mapping[str, sp.Expr]) -> list[tuple[str, sp.Expr]]:
        gains = unmatched_gains(model, equations)
        return [
            (state, term)
            for state, term in gains
            if not any(birth <= names_in(term) for birth in births)
            and not _is_from_a_remainder(model, state, term)
            and not _is_normalisation_term(model, state, term)
        ]

    repaired = dict(equations)
    for state, x in zip(equations, map(symbol, equations), strict=True):
        gains = [term for s, term in suspect(equations) if s == state]
        own = sp.Add(*(gain for gain in gains if names_in(gain / x).isdisjoint(model.states)))
        net = collect_by_states(equations[state], model.states).get(x, sp.S.Zero)
        if own != 0 and value_at_start(model, net) > 0:
            repaired[state] -= 2 * own  # one wrong sign should make one finding
            message = (
                f"{state} feeds itself at the rate {sp.factor(own)}, so it grows without bound"
            )
            yield Finding("self-amplifying", state, own, f"{message}; is the sign wrong?")
    for state, term in suspect(repaired):
        yield Finding("unbalanced", state, term, f"{term} arrives in {state} but leaves no state")


def _is_from_a_remainder(model: Model, state: str, gain: sp.Expr) -> bool:
    """Whether a gain comes from an eliminated state, such as N - I - R."""
    term = gain.as_coeff_Mul()[1]
    complete = with_remainders(tuple(model.equations.items()))[0]
    return bool(terms(complete[state]).get(term, 0) < terms(model.equations[state]).get(term, 0))


def _is_normalisation_term(model: Model, state: str, gain: sp.Expr) -> bool:
    """Whether a gain is the α i x that deaths at the rate α i add to each share x."""
    per_head = gain.as_coeff_Mul()[1] / symbol(state)
    gainers = [s for s, e in model.equations.items() if terms(e).get(per_head * symbol(s), 0) > 0]
    return len(gainers) > 1 and bool(factors_in(per_head, model.states))


def _unbalanced_losses(model: Model, equations: Mapping[str, sp.Expr]) -> Iterator[Finding]:
    """Findings for the contacts that take people out of a state and put them in none."""
    parts = {state: collect_by_states(f, model.states) for state, f in equations.items()}
    gained = {
        part
        for group in parts.values()
        for part, c in group.items()
        if value_at_start(model, c) > 0
    }
    gained |= {  # in a reduced model, one product can both give and take
        term.as_independent(*map(symbol, model.states), as_Add=False)[1]
        for state in set(model.infected) & set(equations)
        for term, factor in terms(equations[state]).items()
        if factor > 0
    }
    for state, group in parts.items():
        x = symbol(state)
        if state in model.infected or any(part.has(x**2) for part in group):  # deaths by density
            continue
        for part, coefficient in group.items():
            is_contact = state in names_in(part) and factors_in(part, model.infected)
            # In r (1 - A/K) (S + I) the term with A I only slows the births.
            slows = part / x in group and names_in(group[part / x]) < names_in(coefficient)
            if (
                is_contact
                and not slows
                and part not in gained
                and value_at_start(model, coefficient) < 0
            ):
                term = -coefficient * part
                yield Finding(
                    "vanishing", state, term, f"{term} leaves {state} but arrives in no state"
                )


def _birth_rates(model: Model, equations: Mapping[str, sp.Expr]) -> list[set[str]]:
    """The names in each per-capita birth rate.

    A rate is taken for births if a susceptible state gains it from itself, or if some state gains
    it from the susceptible and from others alike.
    """
    susceptible = {
        state
        for state, equation in equations.items()
        for term, factor in terms(equation).items()
        if factor < 0
        and state in names_in(term)
        and sp.diff(term, symbol(state)).has(*map(symbol, model.states))
    }
    if not susceptible:  # in a linear model, papers list them first
        susceptible = set(list(equations)[:1])
    parents: dict[tuple[str, frozenset[str]], set[str]] = {}
    for state, term in unmatched_gains(model, equations):
        carriers = factors_in(term, model.states)
        if len(carriers) == 1:
            rate = frozenset(names_in(term) - set(model.states)) or frozenset(carriers)
            parents.setdefault((state, rate), set()).update(carriers)
    return [
        set(rate)
        for (state, rate), carriers in parents.items()
        if state in carriers & susceptible or (carriers & susceptible and len(carriers) > 1)
    ]


def _positivity_violations(model: Model) -> Iterator[Finding]:
    """Findings for the states whose derivative can be negative where they are zero."""
    rng, size = np.random.default_rng(0), len(model.states)
    counting = counters(model)
    total = sum(abs(y) for state, y in model.initial.items() if state not in counting) or 1.0
    shares = rng.random((BOUNDARY_POINTS, size)) * (rng.random((BOUNDARY_POINTS, size)) < OCCUPIED)
    points = total * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)
    system = model.system()
    remainders = with_remainders(tuple(model.equations.items()))[1].values()
    for i, (state, equation) in enumerate(model.equations.items()):
        face = points * (np.arange(size) != i)
        for remainder in remainders:  # a state that has no equation is not negative either
            face[model.evaluate_along(remainder, np.zeros(len(face)), face.T) < 0] = 0
        rates = np.nan_to_num(system.rates([0.0] * len(face), face)[:, i])
        if rates.min() < -ROUND_OFF * np.abs(rates).max():
            left = terms(equation.xreplace({symbol(state): 0}))
            losses = sp.Add(*(factor * term for term, factor in left.items() if factor < 0))
            where = ", ".join(
                f"{s} = {x:.3g}" for s, x in zip(model.states, face[rates.argmin()], strict=True)
            )
            message = f"{state} can turn negative: its derivative is {rates.min():.3g} at {where}"
            yield Finding("positivity", state, losses, message)


def _delayed_losses(model: Model) -> Iterator[Finding]:
    """Findings for the delayed losses that go on when their state is empty.

    That is sound where they only remove earlier arrivals, and the state starts with all who
    arrived during the history.
    """
    for state, equation in model.equations.items():
        parts = collect_by_states(equation, model.states)
        gains = {
            undelayed(part) for part, factor in parts.items() if value_at_start(model, factor) > 0
        }
        for part, factor in parts.items():
            delays, loss = delays_in([part]), -factor * part
            stops = part.xreplace({past: sp.Dummy() for past in delays}).has(symbol(state))
            if not delays or stops or not value_at_start(model, factor) < 0:
                continue
            first, owed = model.initial[state], model.evaluate(loss * delays[0].lag)
            if undelayed(part) not in gains:
                why = f"{loss} leaves it even when it is empty"
            elif first < (1 - ROUND_OFF) * owed:
                why = f"it starts at {first:g}, but {owed:.3g} who came in the history leave it"
            else:
                continue
            yield Finding("positivity", state, loss, f"{state} can turn negative: {why}")
