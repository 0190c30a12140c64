"""The two tests of an inequality: a search for a counterexample, and an attempt at a proof."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from ..timeouts import time_limit
from .polynomials import TERMS
from .proofs import Prover
from .region import Scope
from .search import CounterexampleSearch


@dataclass(frozen=True)
class Sign:
    """The outcome of testing an inequality. It is true unless there is a counterexample.

    arguments: what its proof uses; empty if there is none.
    general: whether the proof covers all values of the parameters, and not only the model's.
    counterexample: a point at which it fails, by the amount `excess`.
    samples: the number of points at which it was tried.
    """

    arguments: tuple[str, ...] = ()
    general: bool = False
    counterexample: dict[str, float] | None = None
    excess: float = 0.0
    samples: int = 0

    def __bool__(self) -> bool:
        return self.counterexample is None

    @property
    def proved(self) -> bool:
        return bool(self.arguments)

    @property
    def status(self) -> str:
        """In words: "proved", "refuted", "not refuted in N samples" or "not checked"."""
        if not self:
            return "refuted"
        if self.proved:
            return "proved"
        return f"not refuted in {self.samples:,} samples" if self.samples else "not checked"


def sample(formula: sp.Expr, search: CounterexampleSearch) -> Sign:
    """Search for a point at which `formula` is negative."""
    found, count = search.refute(formula)
    if found is None:
        return Sign(samples=count)
    return Sign(counterexample=found.point, excess=-found.value, samples=count)


def prove(
    formulas: Iterable[sp.Expr], search: CounterexampleSearch, scopes: Sequence[Scope]
) -> Sign | None:
    """Prove that none of `formulas` is negative, in the first of `scopes` that works in time."""
    for scope in scopes:
        try:
            with time_limit():
                prover, used = Prover(search, scope), {TERMS}
                for formula in formulas:
                    forms = dict.fromkeys([formula.xreplace(search.region.solved), formula])
                    if not (proof := next(filter(None, map(prover.prove, forms)), None)):
                        break
                    used |= proof
                else:
                    return Sign(tuple(sorted(used - {TERMS})) or (TERMS,), scope.general)
        except (TimeoutError, ZeroDivisionError, BasePolynomialError):
            continue
    return None
