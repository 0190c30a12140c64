"""Symbolic helpers that the analyses share: terms, exact values and time-dependent coefficients."""

import copy
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from .. import checks
from ..models import Model
from ..models.expressions.parser import TIME, exact, symbol, terms
from ..models.expressions.past import delays_in

MAX_TO_FACTOR = 40  # operations; factoring multiplies everything out first


def with_equations(model: Model, equations: Mapping[str, sp.Expr]) -> Model:
    """A shallow copy of a model with some equations replaced, for use inside an analysis."""
    changed = copy.copy(model)
    changed.equations = {**model.equations, **equations}
    changed._delays = delays_in(changed.equations.values()) if model._delays else ()
    return changed


def require_autonomous(model: Model, what: str) -> None:
    """Refuse a model whose equations depend on time."""
    for state, equation in model.equations.items():
        if equation.has(TIME):
            raise ValueError(
                f"{what} needs constant coefficients, but the equation for {state} uses t. "
                "To hold them at their values at one time, give that time, as in "
                f"t={_first_regular_time(model, 0):g}"
            )


def autonomous(model: Model, t: float | None, what: str) -> Model:
    """The model with its coefficients held at the time `t`.

    Without a time they must be constant at the model's values, as they are if a seasonal
    amplitude is zero. Such a parameter then leaves the equations, and so any formula.
    """
    held = sp.S.Zero if t is None else exact(checks.number(t, "t"))
    varying = {s: e for s, e in model.equations.items() if e.has(TIME)}
    if not varying and not any(e.has(TIME) for e in model.new_infections.values()):
        return model
    zeros = _zeros_that_remove_time(model, varying, what) if t is None else {}
    changes = {**zeros, TIME: held}
    frozen = with_equations(model, {s: e.xreplace(changes) for s, e in model.equations.items()})
    frozen.new_infections = {s: e.xreplace(changes) for s, e in model.new_infections.items()}
    frozen._held_time = None if t is None else held
    for state in varying.keys() - set(accumulating_states(model)):
        equation = frozen.equations[state]
        poles = [
            p for p in equation.atoms(sp.Pow) if p.base == 0 and value_at_start(model, p.exp) < 0
        ]
        if poles or equation.has(sp.zoo, sp.nan):
            raise ValueError(
                f"the equation for {state} is undefined at t = {float(held):g}; give another time"
            )
    return frozen


def holding_time(model: Model, start: float = 0.0) -> float | None:
    """The time at which to freeze coefficients that vary, or None if they are constant.

    It is `start`, or one unit later if they are singular there.
    """
    try:
        autonomous(model, None, "this")
    except ValueError:
        return _first_regular_time(model, start)
    return None


def _first_regular_time(model: Model, start: float) -> float:
    with np.errstate(all="ignore"):
        return start if np.isfinite(model.rhs(start, {})).all() else start + 1


def _zeros_that_remove_time(
    model: Model, varying: Mapping[str, sp.Expr], what: str
) -> dict[sp.Symbol, sp.Expr]:
    """A minimal set of zero parameters that removes t from the `varying` equations.

    The equations of states that only accumulate may keep t.
    """
    values = exact_values(model.parameters)
    needed = {
        s: e.xreplace(values) for s, e in varying.items() if s not in accumulating_states(model)
    }
    require_autonomous(with_equations(model, dict.fromkeys(varying, sp.S.Zero) | needed), what)
    zeros = {name: value for name, value in values.items() if value == 0}
    for name in [*zeros]:
        fewer = {other: zeros[other] for other in zeros if other != name}
        if not any(varying[state].xreplace(fewer).has(TIME) for state in needed):
            zeros = fewer
    return zeros


def accumulating_states(model: Model) -> list[str]:
    """The states that appear in no equation and so only accumulate, such as the dead."""
    used = set().union(*map(names_in, model.equations.values()))
    return [state for state in model.states if state not in used]


def formula_dependencies(model: Model, names: Collection[str]) -> dict[str, sp.Expr]:
    """Those of the model's `formulas` on which the values of `names` depend."""
    needed, found = set(names), {}
    for name, formula in reversed(model.formulas.items()):  # each follows those that it uses
        if name in needed:
            found[name] = formula
            needed |= names_in(formula)
    return found


def exact_values(values: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """{symbol: fraction} for some values, taking each float's decimal digits as exact."""
    return {symbol(name): exact(value) for name, value in values.items()}


@lru_cache(maxsize=8192)
def names_in(expression: sp.Expr) -> frozenset[str]:
    """The names that an expression uses."""
    return frozenset(s.name for s in expression.free_symbols)


@lru_cache(maxsize=4096)
def _numerator_names(term: sp.Expr) -> frozenset[str]:
    return names_in(term.as_numer_denom()[0])


def factors_in(term: sp.Expr, states: Collection[str]) -> set[str]:
    """The states in a term's numerator: S and I for β S I/(S + I + R)."""
    return set(states) & _numerator_names(term)


@lru_cache(maxsize=1024)
def collect_by_states(equation: sp.Expr, states: tuple[str, ...]) -> dict[sp.Expr, sp.Expr]:
    """An equation as {product of states: coefficient}, so (1 - p) β S I is one term."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term, factor in terms(equation).items():
        coefficient, part = term.as_independent(*map(symbol, states), as_Add=False)
        groups[part] = groups.get(part, sp.S.Zero) + factor * coefficient
    return groups


def value_at_start(model: Model, expression: sp.Expr) -> float:
    """The value of an expression at t = 0, where each state has its initial value."""
    known = {**model.parameters, **model.initial}
    values = {s: sp.Float(known.get(s.name, 0)) for s in expression.free_symbols}
    value = sp.N(expression.xreplace(values))
    return float(value) if value.is_real else float("nan")


def factored(expression: sp.Expr) -> sp.Expr:
    """SymPy's `factor`, except that it leaves the sum under a square root as it is."""
    roots = {
        power: sp.Dummy(positive=True)
        for power in expression.atoms(sp.Pow)
        if power.exp == sp.S.Half and power.base.is_Add
    }
    return sp.factor(expression.xreplace(roots)).xreplace({x: root for root, x in roots.items()})


def shortest_form(expression: sp.Expr) -> sp.Expr:
    """An expression factored in whichever of two ways is shorter."""
    forms = [sp.factor_terms(expression)]
    if sp.count_ops(expression) < MAX_TO_FACTOR:
        forms.append(factored(expression))
    return min(forms, key=sp.count_ops)


def unmatched_gains(model: Model, equations: Mapping[str, sp.Expr]) -> list[tuple[str, sp.Expr]]:
    """(state, term) for each gain that depends on the states and that no equation loses.

    A share of an unclaimed loss, such as f γ I beside -γ I with f ≤ 1, counts as matched. So
    does the share exp(-μ τ) that survives a wait.
    """
    table = {state: terms(equation) for state, equation in equations.items()}
    total = terms(sp.Add(*equations.values()))
    losses = {term: -factor for term, factor in total.items() if factor < 0}

    variables = [TIME, *map(symbol, model.states)]

    def is_share(gain: sp.Expr) -> bool:
        ratios = (gain / (factor * loss) for loss, factor in losses.items() if loss != gain)
        for ratio in ratios:
            share = ratio.replace(sp.exp, lambda x: sp.exp(x) if x.has(*variables) else sp.S.One)
            is_plain = names_in(share) < names_in(gain) - set(model.states)
            is_whole = not names_in(share.as_numer_denom()[1])
            if is_plain and is_whole and 0 <= value_at_start(model, ratio) <= 1:
                return True
        return False

    found = []
    for term, surplus in total.items():
        if surplus > 0 and factors_in(term, model.states) and not is_share(term):
            gainers = [state for state, row in table.items() if row.get(term, 0) > 0]
            for state in reversed(gainers):  # the first to gain it has the claim on any loss
                if surplus > 0:
                    found.append((state, min(surplus, table[state][term]) * term))
                surplus -= table[state][term]
    return sorted(found, key=lambda pair: (model.states.index(pair[0]), str(pair[1])))


@lru_cache(maxsize=128)
def conservation_laws(equations: tuple[sp.Expr, ...]) -> list[list[sp.Rational]]:
    """A basis of the weights w for which Σ w f = 0, whatever the parameters."""
    rows = [terms(equation) for equation in equations]
    columns = list({term: None for row in rows for term in row})
    matrix = sp.Matrix(len(columns), len(rows), lambda i, j: rows[j].get(columns[i], 0))
    return [list(vector) for vector in matrix.nullspace()]
