"""Positivity certificates: a polynomial as non-negative terms plus multiples of known facts.

The multipliers solve a linear programme. It is solved in fractions, since a theorem is often tight:
at R0 = 1 the terms cancel exactly, and a tolerance would accept R0 = 1.0000001 as well.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import add, sub
from typing import Any

import numpy as np
from scipy import optimize, sparse

Powers = tuple[int, ...]
Polynomial = Mapping[Powers, Any]  # the coefficients are exact fractions

ROUNDS = 4  # facts in one chain, such as S ≤ N, N ≤ Λ/μ and R0 ≤ 1
MAX_MULTIPLES = 3000  # of the facts; each round has several times as many as the last
MAX_EXACT = 40  # multiples; from more, a solver in floats first picks those that are needed
CONSTANT = -1  # the key of a row's constant term, beside the numbers of its unknowns


@dataclass(frozen=True)
class Signs:
    """The indices of the symbols that may be negative, and of all that may be zero."""

    signed: Sequence[int]
    vanishing: Sequence[int]

    def is_safe(self, powers: Powers) -> bool:
        """Whether a product of powers is defined and not negative."""
        return all(powers[i] >= 0 for i in self.vanishing) and not any(
            powers[i] % 2 for i in self.signed
        )

    def possibly_negative(self, polynomial: Polynomial) -> list[Powers]:
        """The terms that may be negative."""
        return [p for p, c in polynomial.items() if c < 0 or (c and not self.is_safe(p))]


def has_certificate(goal: Polynomial, facts: Sequence[Polynomial], signs: Signs) -> bool:
    """Whether `goal`, less some multiples of the facts, has no term that may be negative."""
    wanted = signs.possibly_negative(goal)
    if not wanted:
        return True
    multiples: dict[tuple[int, Powers], Polynomial] = {}
    for _ in range(ROUNDS):
        new = {
            (number, shift): {tuple(map(add, p, shift)): c for p, c in fact.items()}
            for number, fact in enumerate(facts)
            for term in signs.possibly_negative(fact)
            for target in wanted
            if signs.is_safe(shift := tuple(map(sub, target, term)))
            and (number, shift) not in multiples
        }
        multiples |= new
        if not new or len(multiples) > MAX_MULTIPLES:
            return False
        if _can_balance(goal, [*multiples.values()], signs):
            return True
        # Taking a multiple away leaves a debt at each of its other terms.
        wanted = sorted({p for multiple in new.values() for p in multiple})
    return False


def _can_balance(goal: Polynomial, multiples: Sequence[Polynomial], signs: Signs) -> bool:
    """Whether some non-negative weights on the `multiples` give such a certificate."""
    left: dict[Powers, dict[int, Any]] = {p: {CONSTANT: c} for p, c in goal.items()}
    for number, multiple in enumerate(multiples):
        for powers, coefficient in multiple.items():
            left.setdefault(powers, {})[number] = -coefficient
    # A term that takes both signs must cancel, so it is held from both sides.
    cancel = [{k: -c for k, c in row.items()} for p, row in left.items() if not signs.is_safe(p)]
    rows = [*left.values(), *cancel]
    if len(multiples) > MAX_EXACT:
        kept = {CONSTANT, *_likely_needed(rows, len(multiples))}
        rows = [{number: c for number, c in row.items() if number in kept} for row in rows]
    return _is_feasible(dict(enumerate(rows, start=len(multiples))))


def _likely_needed(rows: Sequence[Mapping[int, Any]], unknowns: int) -> list[int]:
    """The unknowns that a floating-point solution uses. A wrong guess only loses the proof."""
    table = sparse.dok_array((len(rows), unknowns + 1))  # the constants are its last column
    for i, row in enumerate(rows):
        largest = max(map(abs, row.values()))
        for number, c in row.items():
            table[i, number] = float(c / largest)
    columns = table.tocsc()
    constants = columns[:, [CONSTANT]].toarray().ravel()
    found = optimize.linprog(np.ones(unknowns), -columns[:, :unknowns], constants)
    return np.flatnonzero(found.x).tolist() if found.success else []


def _is_feasible(rows: dict[int, dict[int, Any]]) -> bool:
    """Whether some non-negative unknowns make every row non-negative.

    This is the dual simplex method. Taking the lowest number at each choice prevents cycles.
    """
    while short := [number for number, row in rows.items() if row.get(CONSTANT, 0) < 0]:
        leaving = min(short)
        row = rows.pop(leaving)
        entering = min((number for number, c in row.items() if c > 0), default=None)
        if entering is None:
            return False
        pivot = row.pop(entering)
        solved = {number: -c / pivot for number, c in row.items()} | {leaving: 1 / pivot}
        for other in rows.values():
            if weight := other.pop(entering, 0):
                for number, c in solved.items():
                    if total := other.pop(number, 0) + weight * c:
                        other[number] = total
        rows[entering] = solved
    return True
