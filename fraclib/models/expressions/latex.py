"""Expressions in LaTeX, in the order that a modeller writes them."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ... import checks
from .piecewise import Cases, Jump

MAX_DENOMINATOR = 20  # a fraction with a larger one was most likely typed as a decimal
DECIMAL_DIGITS = 15  # as many as a float holds
INDEX_WIDTH = 4  # digits to which a name's number is padded, so that k2 sorts before k10


def latex(expression: Any, states: Sequence[str] = ()) -> str:
    """An expression in LaTeX, with gains before losses and parameters before `states`."""
    if isinstance(expression, sp.MatrixBase):
        rows = (" & ".join(latex(entry, states) for entry in row) for row in expression.tolist())
        return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"
    names = {s: latex_name(s.name) for s in expression.free_symbols}
    return str(sp.latex(_arranged(expression, states), symbol_names=names, order="none"))


def print_order(part: sp.Expr, states: Sequence[str]) -> tuple[Any, ...]:
    """A sort key: parameters, brackets of parameters, brackets with states, and then states."""
    names = sorted(s.name for s in part.free_symbols)
    positions = sorted(states.index(name) for name in names if name in states)
    has_states = bool(positions)
    comes_later = not part.is_Add if has_states else part.is_Add
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(INDEX_WIDTH), name) for name in names]
    return has_states, comes_later, positions, padded


def _arranged(part: sp.Expr, states: Sequence[str]) -> sp.Expr:
    """`part` rebuilt unevaluated, so that SymPy keeps our order of its operands."""

    def is_loss(term: sp.Expr) -> bool:
        return bool(term.as_coeff_Mul()[0].is_negative)

    if part.is_Rational and part.q > MAX_DENOMINATOR:
        return sp.Float(part, DECIMAL_DIGITS)
    if part.is_Add:
        operands = sorted(part.args, key=lambda term: (is_loss(term), print_order(term, states)))
    elif part.is_Mul:
        operands = _factors(part, states)
    elif part.is_Pow or isinstance(part, Cases | Jump):
        operands = list(part.args)
    else:
        return part
    return part.func(*(_arranged(operand, states) for operand in operands), evaluate=False)


def _factors(product: sp.Expr, states: Sequence[str]) -> list[sp.Expr]:
    number, factors = product.as_coeff_mul()
    ordered = sorted(factors, key=lambda factor: print_order(factor, states))
    sums = [i for i, f in enumerate(ordered) if f.is_Add and f.as_coeff_Add()[0] < 0]
    if number < 0 and sums:  # -(p - 1) reads better as (1 - p)
        number, ordered[sums[0]] = -number, -ordered[sums[0]]
    return ordered if number == 1 else [number, *ordered]


def name_parts(name: str) -> list[str]:
    """A name's stem and then its subscripts, spelled out: "η7" gives ["eta", "7"]."""
    return [p for p in re.split(r"_|(?<=[^\d_])(?=\d+$)", checks.spelled_out(name)) if p]


def latex_name(name: str) -> str:
    """One name in LaTeX. A word stays upright, so that it does not read as a product."""

    def part(word: str) -> str:
        if len(word) < 2 or word.isdigit():
            return word
        printed = sp.latex(sp.Symbol(word))
        return printed if printed == "\\" + word else rf"\mathrm{{{word}}}"

    head, *rest = name_parts(name) or [r"\_"]
    return part(head) + (f"_{{{','.join(map(part, rest))}}}" if rest else "")
