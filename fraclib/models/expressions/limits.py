"""Limits on the size of formulas, beyond which SymPy's exact arithmetic would never return.

Formulas are built only through `checked_apply`, both when they are parsed and when their
definitions are expanded, so the limits hold by either route.
"""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from .extended_range import MAX_LOG
from .piecewise import Floor

MAX_EXPONENT = 1000  # of a name; the steepest Hill functions need a few hundred
MAX_DIGITS = 4000  # of an exact number; Python prints none beyond 4,300
MAX_WORKING_DIGITS = 100_000  # of all the numbers in one sum or product, before they cancel
MAX_MAGNITUDE = 1_000_000  # decimal digits of a power that stays unevaluated, as exp(1000) does
MAX_ROOT = 100  # SymPy finds an exact root of a number by factoring, and powers of the factors
MAX_FACTORIAL = 170  # the last that a float holds
FLOAT_DIGITS = 17  # tell any two floats apart


class FormulaError(ValueError):
    """A fault in a formula. The message continues a sentence that starts with its name."""


def checked_apply(operation: Callable[..., Any], operands: Sequence[sp.Expr]) -> sp.Expr:
    """`operation(*operands)`. Raises FormulaError if that is too large, infinite or not real."""
    if operation is sp.Pow:
        result = _power(*operands)
    elif operation is sp.exp:
        result = _exp(*operands)
    else:
        if sum(map(_digits, operands)) > MAX_WORKING_DIGITS:
            raise FormulaError(_LONG_NUMBER)
        if operation in (sp.sin, sp.cos, sp.tan) and math.isinf(_size(operands[0])):
            raise FormulaError("has too large an angle")
        if operation in _LARGEST_OPERAND and _size(operands[0]) > _LARGEST_OPERAND[operation]:
            raise FormulaError("gives a function too large a number")
        result = operation(*operands)
        if result.is_number and result.is_extended_real is False:  # as asin(2) is
            raise FormulaError(_NOT_REAL)
    factors = [factor for term in sp.Add.make_args(result) for factor in sp.Mul.make_args(term)]
    if any(factor in (sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) for factor in factors):
        raise FormulaError(_NOT_REAL)
    if _digits(result) > MAX_DIGITS:
        raise FormulaError(_LONG_NUMBER)
    if any(f.is_Pow and f.exp.is_Number and abs(f.exp) > MAX_EXPONENT for f in factors):
        raise FormulaError(_LARGE_EXPONENT)
    return result


_LARGEST_OPERAND = {
    Floor: sys.float_info.max,
    sp.factorial: MAX_FACTORIAL,
    sp.sinh: MAX_MAGNITUDE,
    sp.cosh: MAX_MAGNITUDE,
}
_NOT_REAL = "divides by zero or is not real"
_LONG_NUMBER = f"has too large a power or product; numbers end at {MAX_DIGITS:,} digits"
_LARGE_EXPONENT = f"has too large a power; exponents end at {MAX_EXPONENT:,}"
_LARGE_POWER = f"has too large a power; powers end at 10^{MAX_MAGNITUDE:,}"


def _digits(expression: sp.Expr) -> float:
    """The number of digits in the longest rational coefficient of an expression's terms."""
    factors = (term.as_coeff_Mul()[0] for term in sp.Add.make_args(expression))
    return max((math.log10(max(abs(n.p), n.q)) for n in factors if n.is_Rational), default=0)


def _size(expression: sp.Expr) -> float:
    """The absolute value of an expression's constant term."""
    constants = [term for term in sp.Add.make_args(expression) if term.is_number]
    return float(abs(sp.Add(*constants).evalf())) if constants else 0.0


def _exp(argument: sp.Expr) -> sp.Expr:
    # In a steep switch, exp(10^6 (t - 100)), the time cancels the constant term.
    if _size(argument) > (MAX_MAGNITUDE * math.log(10) if argument.is_number else MAX_LOG):
        raise FormulaError(_LARGE_POWER)
    if not argument.has(sp.log):
        return sp.exp(argument)
    for term in sp.Add.make_args(argument):  # SymPy may later turn exp(n log(x)) into x^n
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            checked_apply(sp.Pow, [rest.args[0], factor])
    return sp.exp(argument, evaluate=False)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base**exponent` within the limits.

    SymPy raises a product's numbers separately from its symbols, so they are checked separately.
    """
    constant = sp.Mul(*(factor for factor in sp.Mul.make_args(base) if factor.is_number))
    if base == 0 or abs(constant) == 1:
        if base.is_number and base != 0 and math.isinf(_size(exponent)):
            raise FormulaError(_LARGE_POWER)
        if base == -1 and exponent.is_number and not exponent.is_integer:
            raise FormulaError(_NOT_REAL)
        return base**exponent
    magnitude = _size(exponent) * _size(sp.log(abs(constant.evalf()))) / math.log(10)
    if not magnitude <= MAX_MAGNITUDE:
        raise FormulaError(_LARGE_POWER)
    if base.is_number and base < 0 and exponent.is_number and not exponent.is_integer:
        raise FormulaError(_NOT_REAL)
    length = _size(exponent) * max(map(_digits, constant.atoms(sp.Rational)), default=0)
    if not exponent.is_Rational:
        if length > MAX_MAGNITUDE:  # SymPy may later split 2^(t + n) into 2^t and 2^n
            raise FormulaError(_LARGE_POWER)
        return base**exponent
    if length <= MAX_DIGITS and exponent.q <= (1 if base.is_Number else MAX_ROOT):
        return base**exponent
    if magnitude > MAX_DIGITS - FLOAT_DIGITS:
        raise FormulaError(_LONG_NUMBER)
    precise = abs(constant).evalf(2 * FLOAT_DIGITS) ** exponent
    return sp.Rational(str(precise.evalf(FLOAT_DIGITS))) * (base / abs(constant)) ** exponent
