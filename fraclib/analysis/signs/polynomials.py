"""Proofs that a ratio of polynomials is not negative, in exact arithmetic."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.fields import FracField
from sympy.polys.rings import PolyElement

from .certificates import Signs, has_certificate

TERMS = "the signs of its terms"
CONDITIONS = "the stated conditions"
SQUARES = "completing squares"
CLEARLY = 1e-9  # of the size of the terms: a sample that is this negative ends a line of proof

Proof = frozenset[str] | None  # the arguments that it uses, or None if there is none


def both(first: Proof, second: Proof) -> Proof:
    """The union of two proofs, or None if either is missing."""
    return first and second and first | second


class Polynomials:
    """Proves inequalities between rational functions of one set of symbols.

    Args:
        samples: Each symbol's values at some points that meet the facts. They only save time.
        variables: The symbols that may be zero. The others are positive.
        signed: Those variables that may also be negative.
        facts: Ratios of polynomials that are not negative.
        roots: Those whose squares are likely factors, such as S - S*.
    """

    def __init__(
        self,
        samples: Mapping[sp.Symbol, Any],
        variables: Collection[sp.Symbol],
        signed: Collection[sp.Symbol],
        facts: Sequence[sp.Expr],
        roots: Sequence[sp.Expr],
    ) -> None:
        self._field = FracField([*samples], sp.QQ)
        self._samples = np.array(np.broadcast_arrays(*map(np.atleast_1d, samples.values())))
        self._signs = Signs(
            [i for i, s in enumerate(samples) if s in signed],
            [i for i, s in enumerate(samples) if s in variables],
        )
        self._squares = [self._field.from_expr(root).numer ** 2 for root in roots]
        self._proofs: dict[PolyElement, Proof] = {}
        self._facts: list[PolyElement] = []
        for fact in facts:
            # A fact says nothing where its denominator is zero, so that must be impossible.
            ratio = self._field.from_expr(fact)
            for sign in (1, -1):
                top = sign * ratio.numer
                if self._is_positive(sign * ratio.denom) and self._signs.possibly_negative(top):
                    self._facts.append(top)
        # A signed symbol cannot multiply a fact, so -1 ≤ x ≤ 1 gives x² ≤ 1 only as a product.
        two_sided = [f for f in self._facts if any(f.degree(i) > 0 for i in self._signs.signed)]
        self._facts += [f * g for f, g in itertools.combinations(two_sided, 2)]

    def prove(self, formula: sp.Expr) -> Proof:
        """A proof that a rational function is not negative wherever it is defined, or None."""
        ratio = self._field.from_expr(formula)
        for sign in (1, -1):
            if below := self._by_signs(sign * ratio.denom):
                return both(below, self._prove(sign * ratio.numer))
        return None

    def _prove(self, goal: PolyElement) -> Proof:
        if goal:
            goal = goal.quo_ground(abs(goal.LC))
        if goal not in self._proofs:
            self._proofs[goal] = next(filter(None, self._attempts(goal)), None)
        return self._proofs[goal]

    def _attempts(self, goal: PolyElement) -> Iterator[Proof]:
        """Try in turn the signs of the terms, known square factors, and completing the square."""
        if self._fails_at_a_sample(goal):
            return
        yield self._by_signs(goal)
        for square in self._squares:
            quotient, remainder = goal.div(square)
            if not remainder and not square.is_ground:
                yield both(frozenset([SQUARES]), self._prove(quotient))
        by_powers = {i: _by_powers(goal, i) for i in self._signs.vanishing if goal.degree(i) > 0}
        for i, parts in by_powers.items():
            if i not in self._signs.signed or not any(power % 2 for power in parts):
                yield self._all([*parts.values()])
        for parts in by_powers.values():
            if max(parts) == 2:
                # a x² + b x + c = a (x + b/2a)² + (4ac - b²)/4a. Where a is zero, c is left.
                c, b, a = (parts.get(power, goal.ring.zero) for power in range(3))
                needed = [a, 4 * a * c - b**2, *([] if self._is_positive(a) else [c])]
                yield both(frozenset([SQUARES]), self._all(needed))

    def _all(self, goals: Sequence[PolyElement]) -> Proof:
        proof: Proof = None if any(map(self._fails_at_a_sample, goals)) else frozenset([TERMS])
        for goal in goals:
            proof = proof and both(proof, self._prove(goal))
        return proof

    def _by_signs(self, goal: PolyElement) -> Proof:
        if not self._signs.possibly_negative(goal):
            return frozenset([TERMS])
        if not self._fails_at_a_sample(goal) and has_certificate(goal, self._facts, self._signs):
            return frozenset([CONDITIONS])
        return None

    def _is_positive(self, goal: PolyElement) -> bool:
        """Whether no term can be negative, and one holds only positive symbols."""
        lasting = (not any(powers[i] for i in self._signs.vanishing) for powers in goal)
        return any(lasting) and not self._signs.possibly_negative(goal)

    def _fails_at_a_sample(self, goal: PolyElement) -> bool:
        largest = max(map(abs, goal.values()), default=1)
        with np.errstate(all="ignore"):
            terms = np.array(
                [
                    float(c / largest) * np.prod(self._samples.T**powers, axis=1)
                    for powers, c in goal.items()
                ]
            )
            return bool(np.any(terms.sum(axis=0) < -CLEARLY * np.abs(terms).sum(axis=0)))


def _by_powers(polynomial: PolyElement, i: int) -> dict[int, PolyElement]:
    """{power: its coefficient} in the symbol at place `i`."""
    return {p: polynomial.coeff_wrt(i, p) for p in sorted({powers[i] for powers in polynomial})}
