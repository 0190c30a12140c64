"""Printing SymPy expressions as model formulas, split into definitions where they are too long."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from ..models.expressions.latex import print_order
from ..models.expressions.parser import (
    FUNCTIONS,
    MAX_ARGUMENTS,
    MAX_DEPTH,
    MAX_LENGTH,
    TIME,
    exact,
    symbol,
)
from ..models.expressions.past import Past
from ..models.expressions.piecewise import Cases, Condition, Floor

LONGEST_OPERAND = MAX_LENGTH // 4  # so that any three fit in one formula, as a case needs
PUNCTUATION = 12  # characters that a node adds for each operand, at most
LEVELS = 3  # the most that the parser takes for a node: a product, its sign and its denominator
_NOT_DELAYABLE = {TIME.name, *FUNCTIONS}  # t(t - 1) is no formula, and sin(t - 1) is a call
_CALLS = {function: name for name, function in reversed(FUNCTIONS.items())} | {Floor: "floor"}


def decimal(number: sp.Rational) -> str | None:
    """The decimal that is exactly this number, if a float has one."""
    value = float(number)
    if abs(value) == float("inf") or exact(value) != number:
        return None
    return repr(value).removesuffix(".0")


class _Part(NamedTuple):
    """An expression, and upper bounds on the levels and the characters of its text."""

    expression: sp.Expr
    depth: int
    length: int


class FormulaPrinter:
    """Prints the formulas of one model, and collects the `definitions` split off from them.

    Args:
        states: The model's states, which come last in a product.
        hides_pi: Whether the model has a quantity called pi.
        unused_name: Gives a name for a definition.
    """

    def __init__(
        self, states: Sequence[str], hides_pi: bool, unused_name: Callable[[str], str]
    ) -> None:
        self._states, self._unused_name = states, unused_name
        self._pi = "acos(-1)" if hides_pi else "pi"
        self._named: dict[sp.Expr, _Part] = {}
        self.definitions: dict[str, str] = {}

    def __call__(self, expression: sp.Expr) -> str:
        return self._text(self._split_to_fit(expression).expression)

    def _split_to_fit(self, node: sp.Expr) -> _Part:
        """`node` with parts replaced by definitions, until its text is within the limits."""
        if not node.args:
            return _Part(node, 0 if node.is_Symbol else LEVELS - 1, len(self._text(node)))
        parts = [self._split_to_fit(operand) for operand in node.args]
        for i, part in enumerate(parts):
            if part.length > LONGEST_OPERAND or part.depth >= MAX_DEPTH - LEVELS:
                parts[i] = self._define(part.expression)
        if isinstance(node, Past) and (node.state.args or str(node.state) in _NOT_DELAYABLE):
            parts[0] = self._define(parts[0].expression)  # only a name can be delayed
        most = MAX_ARGUMENTS if isinstance(node, sp.Min | sp.Max) else len(parts)
        while (first := _first_that_fits(parts, most)) > 0:
            first += first % 2 if isinstance(node, Cases) else 0  # a value keeps its condition
            parts[first:] = [self._define(node.func(*(p.expression for p in parts[first:])))]
        operands = tuple(part.expression for part in parts)
        return _Part(
            node if operands == node.args else node.func(*operands),
            _levels(node) + max(part.depth for part in parts),
            sum(part.length + PUNCTUATION for part in parts),
        )

    def _define(self, expression: sp.Expr) -> _Part:
        """Add a definition for `expression`, and return its symbol."""
        if expression not in self._named:
            name = self._unused_name(f"part_{len(self._named) + 1}")
            self.definitions[name] = self._text(expression)
            self._named[expression] = _Part(symbol(name), 0, len(name))
        return self._named[expression]

    def _text(self, node: sp.Expr) -> str:
        if node.is_Symbol:
            return str(node.name)
        if node.is_Rational:
            return decimal(node) or str(node)
        if node in (sp.pi, sp.E):
            return self._pi if node == sp.pi else "exp(1)"
        if node.is_Add:
            terms = sorted(
                node.args, key=lambda x: (x.could_extract_minus_sign(), self._print_order(x))
            )
            return " + ".join(map(self._text, terms)).replace(" + -", " - ")
        if node.is_Mul or _is_divisor(node):
            return self._product(node)
        if node.is_Pow:
            return f"{self._factor(node.base, True)}^{self._factor(node.exp, True)}"
        if isinstance(node, Condition):
            return f"({node.to_text(self._text)})"
        if isinstance(node, Cases):
            return node.to_text(self._text)
        if isinstance(node, Past):
            return f"{self._text(node.state)}(t - {self._factor(node.lag)})"
        if isinstance(node, sp.cot):  # which SymPy makes of tan(x + pi/2)
            return f"(1/tan({self._text(node.args[0])}))"
        if node.func not in _CALLS:
            raise ValueError(f"a formula comes to {node}, which is not a finite real number")
        return f"{_CALLS[node.func]}({', '.join(map(self._text, node.args))})"

    def _print_order(self, part: sp.Expr) -> tuple[object, ...]:
        return print_order(part, self._states)

    def _product(self, node: sp.Expr) -> str:
        number, rest = node.as_coeff_Mul()
        factors = sorted(sp.Mul.make_args(rest), key=self._print_order)
        size = abs(number)
        top, bottom = (size, sp.S.One) if decimal(size) else size.as_numer_denom()
        above = [top, *(factor for factor in factors if not _is_divisor(factor))]
        below = [bottom, *(x.base**-x.exp for x in factors if _is_divisor(x))]
        numerator, denominator = ([self._factor(x) for x in xs if x != 1] for xs in (above, below))
        text = ("-" if number < 0 else "") + ("*".join(numerator) or "1")
        if len(denominator) > 1:
            return f"{text}/({'*'.join(denominator)})"
        return "/".join([text, *denominator])

    def _factor(self, node: sp.Expr, in_power: bool = False) -> str:
        """The text of a factor, in brackets where they are needed."""
        text = self._text(node)
        is_signed_or_fraction = node.is_Rational and (node < 0 or "/" in text)
        is_loose = node.is_Add or node.is_Mul or _is_divisor(node) or (in_power and node.is_Pow)
        return f"({text})" if is_loose or is_signed_or_fraction else text


def _is_divisor(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)


def _levels(node: sp.Expr) -> int:
    """How many levels the parser descends from a node to its operands, at most."""
    if node.is_Mul:
        return 1 + node.could_extract_minus_sign() + any(map(_is_divisor, node.args))
    return 2 if _is_divisor(node) or isinstance(node, Past | sp.cot) else 1


def _first_that_fits(parts: Sequence[_Part], most: int) -> int:
    """The first index from which `parts` fit in one formula of at `most` so many operands."""
    length = 0
    for count, part in enumerate(reversed(parts)):
        length += part.length + PUNCTUATION
        if count == most or length > MAX_LENGTH:
            return len(parts) - count
    return 0
