"""The SymPy node for a delayed state, such as I(t - tau)."""

from collections.abc import Iterable
from typing import Any

import sympy as sp


class Past(sp.Function):
    """A delayed state: `Past(I, tau)` is I(t - tau). The lag is constant, so t is not in it."""

    nargs = 2
    is_real = True

    @classmethod
    def eval(cls, state: sp.Expr, lag: sp.Expr) -> sp.Expr | None:
        """A delayed number is that number."""
        return state if state.is_number else None

    @property
    def state(self) -> sp.Expr:
        return self.args[0]

    @property
    def lag(self) -> sp.Expr:
        return self.args[1]

    def _time(self, printer: Any) -> str:
        lag = printer._print(self.lag)
        if self.lag.is_zero:
            return "t"
        return f"t - ({lag})" if self.lag.is_Add or lag.startswith("-") else f"t - {lag}"

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.state)}({self._time(printer)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = "" if exp is None else f"^{{{exp}}}"
        return f"{printer._print(self.state)}({self._time(printer)}){power}"


def delays_in(formulas: Iterable[sp.Expr]) -> tuple[Past, ...]:
    """The delayed states that some formulas use, in a fixed order."""
    return tuple(sorted({past for f in formulas for past in f.atoms(Past)}, key=str))


def undelayed(formula: sp.Expr) -> sp.Expr:
    """`formula` with each delayed state replaced by the present one. exp(-m*tau) keeps its tau."""
    return formula.xreplace({past: past.state for past in formula.atoms(Past)})
