"""The domain of an inequality: a region of the variables, and a scope of the constants."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import sympy as sp

Substitution = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Region:
    """The set where all `limits` are non-negative, as are all variables but the `signed` ones.

    centre: each variable's value at the point of interest, as a formula of the constants.
    scales: each variable's typical size.
    solved: the variables that equalities fix, as formulas of the others. No limit holds them.
    """

    centre: Substitution
    scales: Mapping[sp.Symbol, float]
    signed: frozenset[sp.Symbol] = frozenset()
    limits: tuple[sp.Expr, ...] = ()
    solved: Substitution = field(default_factory=dict)

    @property
    def free(self) -> list[sp.Symbol]:
        return [x for x in self.centre if x not in self.solved]

    def is_flat(self, limit: sp.Expr) -> bool:
        """Whether a formula is linear in the variables."""
        return not any(limit.diff(x).has(*self.centre) for x in self.centre)

    def where_zero(
        self, flat: sp.Expr, values: Substitution, keep: Collection[sp.Symbol] = ()
    ) -> Self:
        """The face on which the linear formula `flat` is zero.

        It solves for a variable outside `keep` if it can, and never for one whose coefficient is
        zero at the constants' `values`.
        """
        flat = sp.expand_mul(flat.xreplace(self.solved))
        present = [x for x in self.free if flat.diff(x).xreplace(values) != 0]
        if not present:
            return self
        x = min(reversed(present), key=lambda x: x in keep)
        fixed = {x: -flat.xreplace({x: sp.S.Zero}) / flat.diff(x)}
        limits = [g.xreplace(fixed) for g in (*self.limits, *({x} - self.signed))]
        return replace(
            self,
            limits=tuple(g for g in limits if sp.expand_mul(g) != 0),
            solved=_then(self.solved, fixed),
        )


@dataclass(frozen=True)
class Scope:
    """The values of the constants that a proof covers.

    After the `substitution`, every constant that is left is positive, and no `facts` is negative.
    """

    substitution: Substitution
    facts: tuple[sp.Expr, ...] = ()
    general: bool = False


def general_scope(
    values: Substitution,
    zeros: Iterable[sp.Expr],
    facts: Iterable[sp.Expr],
    keep: Collection[sp.Symbol],
) -> Scope:
    """The scope of all constants with the signs of `values`, where `zeros` and `facts` hold.

    Each of `zeros` is solved for one constant, as papers do with the equations of an equilibrium,
    and for one of those to `keep` only if need be. One that cannot be solved is left unused.
    """
    substitution = {c: sp.sign(value) * c for c, value in values.items() if value <= 0}
    pending = [zero.xreplace(substitution) for zero in zeros]
    known = [fact.xreplace(substitution) for fact in facts]
    while options := [option for zero in pending for option in _solutions(zero)]:
        constant, formula = min(
            options,
            key=lambda o: (o[0] in keep, _sign_of(o[1]) != 1, sp.count_ops(o[1]), o[0].name),
        )
        step = {constant: formula}
        substitution = _then(substitution, step)
        pending = [rest for zero in pending if (rest := sp.cancel(zero.xreplace(step))) != 0]
        known = [*(fact.xreplace(step) for fact in known), formula]
    return Scope(substitution, tuple(known), general=True)


def _solutions(zero: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
    """(constant, formula) for each way to solve an equation that cannot divide by zero."""
    numerator = sp.expand(sp.together(zero).as_numer_denom()[0])
    found = []
    for constant in numerator.free_symbols:
        rest, part = numerator.as_independent(constant, as_Add=True)
        slope = sp.expand(part / constant)
        if rest != 0 and not slope.has(constant) and _sign_of(slope):
            found.append((constant, -rest / slope))
    return found


def _sign_of(formula: sp.Expr) -> int:
    """1 or -1 if that is plainly the sign wherever all symbols are positive, and otherwise 0."""
    positive = formula.xreplace({s: sp.Dummy(positive=True) for s in formula.free_symbols})
    return 1 if positive.is_positive else -1 if positive.is_negative else 0


def _then(first: Substitution, second: Substitution) -> dict[sp.Symbol, sp.Expr]:
    """The composition of two substitutions."""
    return {**second, **{name: formula.xreplace(second) for name, formula in first.items()}}
