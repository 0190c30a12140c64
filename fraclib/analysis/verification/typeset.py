"""Typesetting a printed and a derived formula in LaTeX, where they are short enough to read."""

import itertools
from typing import NamedTuple

import sympy as sp

from ...models import Model
from ...models.expressions.latex import latex
from ..timeouts import time_limit

MAX_NODES = 90  # symbols, numbers and operations in a formula that fills about one line
MAX_NODES_TO_SHORTEN = 400  # past this, factoring is slow and seldom ends in one line
MAX_SYMBOLS_TO_FACTOR = 16  # likewise
SECONDS_TO_FACTOR = 2.0


class Typeset(NamedTuple):
    """The LaTeX of one named quantity. A formula that is too long to read is empty."""

    name: str
    printed: str
    derived: str
    difference: str = ""


def typeset(model: Model, name: str, written: sp.Expr, derived: sp.Expr) -> Typeset:
    """Typeset the formula as `written`, the `derived` one, and the first minus the second."""
    difference = model.expression(written) - derived
    if _size(written) > MAX_NODES:
        written = _shortest(model, model.expression(written))
    return Typeset(name, _if_short(model, written), shown(model, derived), shown(model, difference))


def shown(model: Model, formula: sp.Expr) -> str:
    """The LaTeX of a formula's shortest form; empty if that is too long to read."""
    return _if_short(model, _shortest(model, formula))


def _if_short(model: Model, formula: sp.Expr) -> str:
    return latex(formula, model.states) if _size(formula) <= MAX_NODES else ""


def _size(formula: sp.Expr) -> int:
    """The number of nodes in a formula, counted only up to just above MAX_NODES_TO_SHORTEN."""
    nodes = itertools.islice(sp.preorder_traversal(formula), MAX_NODES_TO_SHORTEN + 1)
    return sum(1 for _ in nodes)


def _shortest(model: Model, formula: sp.Expr) -> sp.Expr:
    """The formula as it is or factored, with the model's shorthands wherever they shorten it."""
    if _size(formula) > MAX_NODES_TO_SHORTEN:
        return formula
    shorthands = [s for name, s in model.symbols.items() if model.expression(name) != s]
    forms = []
    for form in (formula, _factored(formula)):
        for shorthand in shorthands:
            form = min(form, form.subs(model.expression(shorthand), shorthand), key=_size)
        forms.append(form)
    return min(forms, key=_size)


def _factored(formula: sp.Expr) -> sp.Expr:
    """The formula factored, or as it is where that would take long."""
    if len(formula.free_symbols) > MAX_SYMBOLS_TO_FACTOR:
        return formula
    try:
        with time_limit(SECONDS_TO_FACTOR):
            return sp.factor(formula)
    except (TimeoutError, sp.PolynomialError):
        return formula
