"""SymPy nodes for discontinuous formulas: conditions, piecewise cases and the floor.

A condition is a number, 1 where it holds and 0 elsewhere, and any number but 0 counts as true. So
all of these are ordinary functions to SymPy, whose own Piecewise tries to solve its conditions and
multiplies nested ones out. Each node evaluates to a number once its operands are numbers.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import sympy as sp

Show = Callable[[sp.Expr], str]


class Jump(sp.Function):
    """A piecewise constant function, whose derivative is taken to be zero."""

    is_real = True

    def _eval_derivative(self, _: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class Floor(Jump):
    """The largest whole number that is not above the operand."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.floor(x) if x.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return f"floor({printer._print(self.args[0])})"

    _mpmathcode = _sympystr

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\left\lfloor {printer._print(self.args[0])} \right\rfloor", exp)


class Condition(Jump):
    """A condition, written with `sign` between its operands, or `latex_sign` in LaTeX."""

    sign: ClassVar[str]
    latex_sign: ClassVar[str]

    def to_text(self, show: Show, in_latex: bool = False) -> str:
        """The condition as text, without outer brackets. `show` prints an operand."""
        return f" {self.latex_sign if in_latex else self.sign} ".join(map(show, self.args))

    def _sympystr(self, printer: Any) -> str:
        return f"({self.to_text(printer._print)})"

    _mpmathcode = _sympystr

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _raised(rf"\left[{self.to_text(printer._print, in_latex=True)}\right]", exp)


class Comparison(Condition):
    """A comparison. `truths` holds its values for left < right, left = right and left > right."""

    truths: ClassVar[tuple[int, int, int]]

    @classmethod
    def eval(cls, left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        if not (gap := left - right).is_number:
            return None
        gap = gap.evalf()
        return sp.Integer(cls.truths[1 + int(sp.sign(gap))]) if gap.is_comparable else sp.nan


class Below(Comparison):
    """The comparison left < right."""

    sign, latex_sign, truths = "<", "<", (1, 0, 0)


class AtMost(Comparison):
    """The comparison left ≤ right."""

    sign, latex_sign, truths = "<=", r"\leq", (1, 1, 0)


class Equal(Comparison):
    """The comparison left = right."""

    sign, latex_sign, truths = "==", "=", (0, 1, 0)


class Unequal(Comparison):
    """The comparison left ≠ right."""

    sign, latex_sign, truths = "!=", r"\neq", (1, 0, 1)


class AtLeast(Comparison):
    """The comparison left ≥ right."""

    sign, latex_sign, truths = ">=", r"\geq", (0, 1, 1)


class Above(Comparison):
    """The comparison left > right."""

    sign, latex_sign, truths = ">", ">", (0, 0, 1)


class Junction(Condition):
    """ "and" or "or". It stops at the first operand that has the `decisive` value."""

    decisive: ClassVar[int]

    @classmethod
    def eval(cls, *operands: sp.Expr) -> sp.Expr | None:
        parts = [p for x in operands for p in (x.args if isinstance(x, cls) else [as_condition(x)])]
        if cls.decisive in parts:
            return sp.Integer(cls.decisive)
        undecided = tuple(dict.fromkeys(part for part in parts if part != 1 - cls.decisive))
        if sp.nan in undecided:
            return sp.nan
        if len(undecided) < 2:
            return undecided[0] if undecided else sp.Integer(1 - cls.decisive)
        return None if undecided == operands else cls(*undecided)

    def to_text(self, show: Show, in_latex: bool = False) -> str:
        def part(x: sp.Expr) -> str:
            return x.to_text(show, in_latex) if isinstance(x, Comparison) else show(x)

        return super().to_text(part, in_latex)


class AllOf(Junction):
    """The logical "and" of some conditions."""

    sign, latex_sign, decisive = "and", r"\text{ and }", 0


class AnyOf(Junction):
    """The logical "or" of some conditions."""

    sign, latex_sign, decisive = "or", r"\text{ or }", 1


def as_condition(x: sp.Expr) -> sp.Expr:
    """`x` if it is a condition, and otherwise x != 0."""
    return x if isinstance(x, Condition) else Unequal(x, 0)


def comparison(truths: Sequence[int], left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """The condition with these `truths` where `left` is below, equal to and above `right`."""
    kinds = {kind.truths: kind for kind in Comparison.__subclasses__()}
    below, equal, above = truths
    return sp.Integer(equal) if below == equal == above else kinds[below, equal, above](left, right)


def negation(x: sp.Expr) -> sp.Expr:
    """The condition that `x` is false."""
    if isinstance(x, Junction):
        return (AllOf if isinstance(x, AnyOf) else AnyOf)(*map(negation, x.args))
    if isinstance(x, Comparison):
        return comparison([1 - value for value in x.truths], *x.args)
    return Equal(x, 0)


class Cases(sp.Function):
    """A piecewise formula: `Cases(a, p, b, q, c)` is a if p, else b if q, else c.

    Without c it is undefined where no condition holds.
    """

    is_real = True

    @classmethod
    def eval(cls, *operands: sp.Expr) -> sp.Expr | None:
        kept: list[sp.Expr] = []
        otherwise = operands[-1] if len(operands) % 2 else sp.nan
        for value, given in zip(operands[::2], operands[1::2], strict=False):
            condition = as_condition(given)
            if not condition.is_number:
                kept += [value, condition]
            elif condition != 0:
                otherwise = value if condition == 1 else sp.nan
                break
        if all(value == otherwise for value in kept[::2]):
            return otherwise
        if otherwise is not sp.nan:
            kept += otherwise.args if isinstance(otherwise, Cases) else [otherwise]
        return None if tuple(kept) == operands else cls(*kept)

    @property
    def branches(self) -> list[tuple[sp.Expr, Condition]]:
        """Each value with its condition."""
        return list(zip(self.args[::2], self.args[1::2], strict=False))

    @property
    def otherwise(self) -> sp.Expr | None:
        """The value where no condition holds, if there is one."""
        return self.args[-1] if len(self.args) % 2 else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return Cases(*(part if i % 2 else part.diff(x) for i, part in enumerate(self.args)))

    def to_text(self, show: Show) -> str:
        """The formula as a call of `piecewise`. `show` prints an operand."""
        parts = (x.to_text(show) if i % 2 else show(x) for i, x in enumerate(self.args))
        return f"piecewise({', '.join(parts)})"

    def _sympystr(self, printer: Any) -> str:
        return self.to_text(printer._print)

    def _mpmathcode(self, printer: Any) -> str:
        show = printer._print
        cases = "".join(f"{show(x)} if {show(p)} else " for x, p in self.branches)
        return f"({cases}{show(sp.nan if self.otherwise is None else self.otherwise)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        show = printer._print
        rows = [rf"{show(x)} & \text{{if }} {p.to_text(show, True)}" for x, p in self.branches]
        if self.otherwise is not None:
            rows.append(rf"{show(self.otherwise)} & \text{{otherwise}}")
        body = r" \\ ".join(rows)
        return _raised(rf"\left\{{\begin{{array}}{{ll}} {body} \end{{array}}\right\}}", exp)


def _raised(latex: str, exponent: str | None) -> str:
    return latex if exponent is None else f"{latex}^{{{exponent}}}"
