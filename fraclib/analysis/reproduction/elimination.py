"""The disease-free state as formulas, by eliminating one state at a time.

Its numerical value is known, and selects the factor of an equation or the root that applies.
"""

import math
from collections.abc import Iterator, Mapping

import sympy as sp

from ...models import Model
from ...models.expressions.parser import symbol
from ..symbolic import (
    accumulating_states,
    conservation_laws,
    exact_values,
    factored,
    value_at_start,
)
from .disease_free import without_infection

AGREEMENT = 1e-6  # relative; the numerical state is good to about 1e-9
ROUND_OFF = 1e-12  # of the largest state: what a formula for an empty one may evaluate to
Formulas = dict[sp.Symbol, sp.Expr]


def solve_by_elimination(
    model: Model, state: Mapping[str, float], start: Mapping[str, sp.Expr], *, general: bool
) -> Formulas | None:
    """The formula of each state, or None if they do not give `state`.

    Conserved totals keep their values at `start`. A state that cannot be solved for stays a
    Dummy of its name. Formulas that are not `general` may rely on rates being zero or equal.
    """
    values = exact_values(model.parameters)
    off = {} if general else {name: value for name, value in values.items() if value == 0}
    equations = {
        name: equation.xreplace(off)
        for name, equation in without_infection(model).items()
        if not math.isnan(state[name])
    }
    empty = _empty(equations, state)
    known = {symbol(s): sp.S.Zero if s in empty else sp.Dummy(s, real=True) for s in equations}
    unknown = [x for x in known.values() if x != 0]
    numbers = {x: sp.Float(state[x.name]) for x in unknown}

    def value_of(expression: sp.Expr) -> float:
        return value_at_start(model, expression.xreplace(numbers))

    def vanishing_factor(equation: sp.Expr) -> sp.Expr:
        for factor in sp.Mul.make_args(factored(equation).as_numer_denom()[0]):
            base = factor.base if factor.is_Pow else factor
            sizes = [value_of(term) for term in sp.Add.make_args(base)]
            scale = 1 if base.is_Function else sum(map(abs, sizes))
            if base.has(*unknown) and abs(sum(sizes)) <= AGREEMENT * scale:
                return base
        return sp.S.Zero

    pending = [equation.xreplace(known) for equation in equations.values()]
    conserving = tuple(e if general else e.xreplace(values) for e in equations.values())
    for weights in conservation_laws(conserving):
        changes = (known[symbol(name)] - start[name] for name in equations)
        pending.append(sum(w * change for w, change in zip(weights, changes, strict=True)))

    while unknown:
        pending = [factor for factor in map(vanishing_factor, pending) if factor != 0]
        steps = (
            (equation, x, root)
            for equation, x, root in _solutions(pending, unknown)
            if math.isclose(value_of(root), state[x.name], rel_tol=AGREEMENT)
            or not sp.diff(equation, x).has(x)  # the only root, though it may be 0/0 as yet
        )
        if (step := next(steps, None)) is None:
            break
        equation, x, root = step
        unknown.remove(x)
        pending = [other.xreplace({x: root}) for other in pending if other is not equation]
        known = {k: factored(v.xreplace({x: root})) if v.has(x) else v for k, v in known.items()}

    round_off = ROUND_OFF * max(map(abs, numbers.values()), default=0)
    agrees = (
        math.isclose(value_of(known[symbol(s)]), state[s], rel_tol=AGREEMENT, abs_tol=round_off)
        for s in equations.keys() - set(accumulating_states(model))
    )
    return known if all(agrees) else None


def _empty(equations: Mapping[str, sp.Expr], state: Mapping[str, float]) -> set[str]:
    """The states that are zero whatever the values, and not because some rate happens to be."""
    empty = {name for name in equations if state[name] == 0}
    while True:
        zeros = {symbol(name): sp.S.Zero for name in empty}
        fed = {name for name in empty if equations[name].xreplace(zeros) != 0}
        if not fed:
            return empty
        empty -= fed


def _solutions(
    equations: list[sp.Expr], unknown: list[sp.Symbol]
) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
    """(equation, unknown, root) for each way to solve, simplest first. Cubics are skipped."""
    ordered = sorted(equations, key=lambda e: (sum(map(e.has, unknown)), sp.count_ops(e)))
    pairs = [(equation, x) for equation in ordered for x in unknown if equation.has(x)]
    for equation, x in pairs:
        if not (slope := sp.diff(equation, x)).has(x):
            yield equation, x, factored(-equation.xreplace({x: 0}) / slope)
    for equation, x in pairs:
        if not equation.is_polynomial(x):
            try:
                yield from ((equation, x, root) for root in sp.solve(equation, x, check=False))
            except NotImplementedError:
                continue
        elif sp.degree(equation, x) == 2:
            a, b, c = map(factored, sp.Poly(equation, x).all_coeffs())
            for sign in (1, -1):
                yield equation, x, (-b + sign * sp.sqrt(b**2 - 4 * a * c)) / (2 * a)
