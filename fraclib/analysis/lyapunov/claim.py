"""Parsing the arguments of `check_lyapunov` into formulas, a region and exact values."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ... import checks
from ...models import Model
from ...models.expressions.definitions import Definitions
from ...models.expressions.parser import TIME, check_name, parse, symbol
from ...models.expressions.past import Past
from ...models.expressions.piecewise import Cases, Comparison, Condition, Floor, Junction
from ..formatting import readable
from ..signs.evaluation import ROUND_OFF, Evaluator
from ..signs.region import Region, Scope, general_scope
from ..steady_states.stability import Equilibrium
from ..symbolic import collect_by_states, exact_values, names_in
from ..timeouts import time_limit
from .equilibrium import RefinedEquilibrium, refine_equilibrium

MAX_STATES = 30  # beyond this the samples are too thin to mean much
RELATION = re.compile(r"(<=|>=|==|[<>=≤≥])")

Conditions = str | Sequence[str]


class LyapunovClaim:
    """The arguments of `check_lyapunov`, checked and in SymPy.

    Attributes:
        equations: The right-hand side of each state that the equilibrium names.
        candidate, bound: Formulas of those states and of the constants.
        equilibrium: The equilibrium, or why the point is none.
        values: The exact value of each constant: the parameters, and S_star and its like.
        region: The states that the claim covers, and the time if the equations use it.
    """

    def __init__(
        self,
        model: Model,
        candidate: Any,
        equilibrium: Equilibrium | Mapping[str, Any],
        region: Conditions,
        given: Conditions,
        bound: Any,
        definitions: Mapping[str, Any],
        nonnegative: bool,
    ) -> None:
        self._model, point = model, _named_point(model, equilibrium)
        self._stars = {symbol(state): _star(model, state) for state in point}
        self._read_names(definitions)
        self.equations = {symbol(s): _in_steps(self._tied(model.equations[s])) for s in point}
        if any(equation.has(Past) for equation in self.equations.values()):
            raise ValueError(
                "a model with delays needs a Lyapunov functional, which depends on the past. "
                "Only functions of the present state can be checked"
            )
        for state, equation in self.equations.items():
            self._require_named(equation, f"the equation for {state}")
        self._limits, self._planes = self._conditions(region, "region")
        self._facts, self._ties = self._conditions(given, "given")
        if any(c.has(*self._stars) for c in [*self._facts, *self._ties]):
            raise ValueError("given= is for the parameters; put conditions on states in region=")

        self._formulas = {x: self._place(x, point[x.name]) for x in self._stars}
        parameters = exact_values(model.parameters)
        self.equilibrium: RefinedEquilibrium = refine_equilibrium(
            self._steady(), [*self._planes], self._stars, self._formulas, parameters
        )
        self.values = parameters | {self._stars[x]: v for x, v in self.equilibrium.state.items()}
        zeros = {self._stars[x]: value for x, value in self.equilibrium.state.items() if value == 0}
        self.candidate = self._read(candidate, "the candidate").xreplace(zeros)
        self.bound = self._read(bound, "the bound", timed=True).xreplace(zeros)
        self.region = self._region(nonnegative, zeros)
        if not self.equilibrium.fault:
            self._check_candidate()
            self._check_conditions()

    @property
    def varies(self) -> bool:
        """Whether the equations use the time."""
        return any(equation.has(TIME) for equation in self.equations.values())

    @property
    def planes(self) -> list[sp.Expr]:
        """The formulas that the region's equalities set to zero."""
        return [*self._planes]

    def own_scope(self) -> list[Scope]:
        """The scope of the model's own values, if the equilibrium is known exactly there."""
        return [Scope(self.values)] if self.equilibrium.exact else []

    def general_scope(self) -> list[Scope]:
        """The scope of all values with such an equilibrium in the region, if found in time."""
        steady = [part for parts in self._steady().values() for part in parts]
        zeros = [zero.xreplace(self._stars) for zero in [*steady, *self._planes]]
        try:
            with time_limit():
                # Formulas that are an equilibrium at all values also say which one is meant.
                if all(sp.cancel(part.xreplace(self._formulas)) == 0 for part in steady):
                    named = {x: f for x, f in self._formulas.items() if f.free_symbols}
                    zeros += [self._stars[x] - formula for x, formula in named.items()]
                facts = [*self._facts, *(limit.xreplace(self._stars) for limit in self._limits)]
                stars = [*self._stars.values()]
                return [general_scope(self.values, [*zeros, *self._ties], facts, stars)]
        except (TimeoutError, sp.PolynomialError):
            return []

    def _read_names(self, definitions: Mapping[str, Any]) -> None:
        """Collect the names that formulas may use, and parse the extra definitions."""
        model = self._model
        self._names = {star.name: star for star in self._stars.values()} | model.symbols
        for name in definitions:
            if check_name(name, "a definition") in self._names:
                raise ValueError(f"{name} already has a meaning; give the definition another name")
        self._names |= {name: symbol(name) for name in definitions}
        written = {n: self._parsed(f, f"the definition of {n}") for n, f in definitions.items()}
        self._shorthands = Definitions(written)
        followers = {
            name: formula
            for name, formula in model.formulas.items()
            if name in model.parameters and not names_in(formula) & {*model.states}
        }
        self._followers = Definitions(followers)

    def _tied(self, formula: sp.Expr) -> sp.Expr:
        """`formula` with each derived parameter replaced by its own formula."""
        return self._followers.expand(formula, "the formula")

    def _parsed(self, text: Any, where: str) -> sp.Expr:
        if not isinstance(text, sp.Expr):
            return parse(text, self._names, where)
        known = self._names | {TIME.name: TIME}
        named = {s: known[checks.lookup(s.name, known, "a name")] for s in text.free_symbols}
        return text.xreplace(named | {x: sp.Rational(str(x)) for x in text.atoms(sp.Float)})

    def _read(self, text: Any, where: str, timed: bool = False) -> sp.Expr:
        short = self._shorthands.expand(self._parsed(text, where), where)
        formula = _in_steps(self._tied(self._model.expression(short, where)))
        if formula.has(Past) or (formula.has(TIME) and not timed):
            raise ValueError(f"{where} may not depend on the time or on the past")
        self._require_named(formula, where)
        return formula

    def _require_named(self, formula: sp.Expr, where: str) -> None:
        left_out = {*self._model.states} - {x.name for x in self._stars}
        if missing := sorted(names_in(formula) & left_out):
            raise ValueError(f"the equilibrium has no value for {missing[0]}, which {where} uses")

    def _place(self, state: sp.Symbol, value: Any) -> sp.Expr:
        """A state's value at the equilibrium. A float is kept as one, since it may be rounded."""
        where = f"the equilibrium's {state}"
        formula = self._read(value, where)
        if formula.has(*self._stars, *self._stars.values()):
            raise ValueError(f"{where} must be a number or a formula of the parameters")
        is_rounded = formula != 0 and not isinstance(value, str | sp.Expr)
        return sp.Float(formula, np.finfo(float).precision + 2) if is_rounded else formula

    def _conditions(
        self, conditions: Conditions, name: str
    ) -> tuple[dict[sp.Expr, str], dict[sp.Expr, str]]:
        """The formulas that are not negative, and those that are zero, each with its text."""
        above: dict[sp.Expr, str] = {}
        zero: dict[sp.Expr, str] = {}
        for text in listed(conditions, name):
            parts = RELATION.split(text)
            if len(parts) == 1:
                raise ValueError(f'{text!r} in {name}= is no condition, such as "S <= N"')
            sides = [self._read(side, f"the condition {text!r}") for side in parts[::2]]
            for left, relation, right in zip(sides, parts[1::2], sides[1:], strict=False):
                kind = zero if relation in ("=", "==") else above
                kind[left - right if relation in (">", ">=", "≥") else right - left] = text
        if name == "region":
            for formula, text in (above | zero).items():
                if not formula.has(*self._stars):
                    raise ValueError(f"{text!r} limits no state; put it in given=")
        return above, zero

    def _steady(self) -> dict[sp.Symbol, list[sp.Expr]]:
        """The formulas that vanish at an equilibrium: each coefficient of a function of t."""
        zeros = {x: value for x, value in self._formulas.items() if value == 0}
        return {
            x: [*collect_by_states(f.xreplace(zeros), (TIME.name,)).values()]
            if f.has(TIME)
            else [f]
            for x, f in self.equations.items()
        }

    def _region(self, nonnegative: bool, zeros: Mapping[sp.Symbol, sp.Expr]) -> Region:
        """The region of the claim, centred on the equilibrium."""
        sizes = {x: abs(float(value)) for x, value in self.equilibrium.state.items()}
        usual = max(sizes.values()) or max(map(abs, self._model.initial.values())) or 1.0
        centre = {x: star.xreplace(zeros) for x, star in self._stars.items()}
        scales = {x: size or usual for x, size in sizes.items()}
        if self.varies or self.bound.has(TIME):
            centre[TIME], scales[TIME] = sp.S.Zero, 1.0
        signed = frozenset(() if nonnegative else self._stars)
        region = Region(centre, scales, signed, tuple(self._limits))
        for plane, text in self._planes.items():
            if not region.is_flat(plane):
                raise ValueError(f"an equality in region= must be linear, and {text!r} is not")
            region = region.where_zero(plane, self.values, keep=self.candidate.free_symbols)
        return region

    def _value_at_equilibrium(self, formula: sp.Expr) -> tuple[float, float]:
        """A formula's value at the equilibrium, and the round-off in that."""
        point = {name: float(x) for name, x in (self.values | self.equilibrium.state).items()}
        value, size = Evaluator(point)(formula)
        return float(value), ROUND_OFF * float(size)

    def _check_candidate(self) -> None:
        if self.candidate.has(sp.Heaviside, Floor):
            raise ValueError(
                "the candidate must be continuous, so it may not use step or cases, nor floor"
            )
        if self.candidate.has(sp.nan) or not np.isfinite(
            self._value_at_equilibrium(self.candidate)[0]
        ):
            raise ValueError("the candidate has no value at the equilibrium")
        if not self.candidate.has(*self._stars):
            raise ValueError("the candidate uses no state")

    def _check_conditions(self) -> None:
        """Raise ValueError unless the model's values and the equilibrium meet the conditions."""
        for x, value in self.equilibrium.state.items():
            if value < 0 and x not in self.region.signed:
                raise ValueError(
                    f"{x} is {readable(float(value))} at the equilibrium. If states may be "
                    "negative, pass nonnegative=False"
                )
        for subject, above, zero in [
            ("the model's values do", self._facts, self._ties),
            ("the equilibrium does", self._limits, self._planes),
        ]:
            for formula, text in (above | zero).items():
                value, noise = self._value_at_equilibrium(formula)
                if not (abs(value) <= noise if formula in zero else value >= -noise):
                    raise ValueError(f"{subject} not meet the condition {text!r}")


def listed(conditions: Conditions, name: str) -> tuple[str, ...]:
    """One condition or several, as a tuple."""
    texts: Sequence[Any] = conditions if isinstance(conditions, list | tuple) else [conditions]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f'{name}= takes text such as "S <= N", or a list of such texts')
    return tuple(text for text in texts if text.strip())


def _in_steps(formula: sp.Expr) -> sp.Expr:
    """`formula` with its conditions and cases as Heaviside steps, which proofs can bound."""
    if not formula.has(Cases, Condition):
        return formula
    parts = [*map(_in_steps, formula.args)]
    if isinstance(formula, Comparison):
        (below, equal, above), gap = formula.truths, parts[0] - parts[1]
        is_below, is_above = 1 - sp.Heaviside(gap, 1), 1 - sp.Heaviside(-gap, 1)
        return equal + (below - equal) * is_below + (above - equal) * is_above
    if isinstance(formula, Junction):
        return 1 - sp.Mul(*(1 - x for x in parts)) if formula.decisive else sp.Mul(*parts)
    if isinstance(formula, Cases):
        found = parts.pop() if len(parts) % 2 else parts[-2]  # the last case must then hold
        for value, holds in reversed([*zip(parts[::2], parts[1::2], strict=True)]):
            found = holds * value + (1 - holds) * found
        return found
    return formula.func(*parts)


def _star(model: Model, state: str) -> sp.Symbol:
    """The symbol of a state's value at the equilibrium. The model's own names come first."""
    name = f"{state}_star"
    while name in model.symbols:
        name += "_"
    return symbol(name)


def _named_point(model: Model, equilibrium: Equilibrium | Mapping[str, Any]) -> dict[str, Any]:
    """{state: value} in the model's order, without the counters, which are NaN."""
    if not isinstance(model, Model):
        raise ValueError("a Lyapunov function is checked on a Model, whose formulas are known")
    given = equilibrium.state if isinstance(equilibrium, Equilibrium) else equilibrium
    if not isinstance(given, Mapping) or not given:
        raise ValueError("the equilibrium must be one of fl.equilibria(model), or {state: value}")
    named = {checks.lookup(state, model.states, "a state"): v for state, v in given.items()}
    point = {s: named[s] for s in model.states if s in named and named[s] == named[s]}
    if len(point) > MAX_STATES:
        raise ValueError(f"{len(point)} states are over the limit of {MAX_STATES}")
    return point
