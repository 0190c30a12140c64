"""exp, log and powers whose results may leave the range of floats.

A steep switch such as exp(x)/(1 + exp(x)) is bounded, but its parts overflow or vanish. These
functions return a float where that is safe, and otherwise an mpmath number, whose exponent has no
limit. The two kinds mix in arithmetic, so the switch comes out right however it is written.

Their versions for arrays return NaN in such a place, and the caller takes that point on its own.
"""

import math
from typing import Any

import mpmath
import numpy as np
from scipy import special

SAFE = 1e60  # four factors of this size, and some ordinary ones, still fit in a float
SAFE_LOG = math.log(SAFE)
MAX_LOG = 1e15  # a larger exponent is not known to within 1, and mpmath slows with its size
NEAR_UNDERFLOW = (-760, -600)  # exponents at which a float loses digits, or is about to
FAILURES = ArithmeticError, ValueError, TypeError  # the last where a power comes out complex

_MP = mpmath.MPContext()  # our own, so that a user's mpmath.mp.dps has no effect


def number(numerator: Any, denominator: Any = 1) -> Any:
    """A fraction as an mpmath number, which can have any size."""
    return _MP.mpf(numerator) / denominator


def exp(x: Any) -> Any:
    if abs(x) < SAFE_LOG:
        return math.exp(x)
    if abs(x) < MAX_LOG:
        return _MP.exp(x)
    return math.exp(float(x) * math.inf)  # zero, infinity or NaN


def log(x: Any) -> float:
    if isinstance(x, _MP.mpf) and x > 0:
        return float(_MP.log(x))
    return math.log(x)


def sqrt(x: Any) -> Any:
    if isinstance(x, _MP.mpf) and x > 0:
        return _MP.sqrt(x)
    return math.sqrt(x)


def power(base: Any, exponent: Any) -> Any:
    if base == 0:
        return math.inf if exponent < 0 else 0.0 ** float(exponent)
    sign = 1.0 if base > 0 else math.pow(-1, exponent)  # ValueError for a root of a negative
    size = exponent * log(abs(base))
    if abs(size) < SAFE_LOG and not isinstance(base, _MP.mpf):
        return math.pow(base, exponent)
    return sign * exp(size)


def sinh(x: Any) -> Any:
    return math.sinh(x) if abs(x) < SAFE_LOG else (exp(x) - exp(-x)) / 2


def cosh(x: Any) -> Any:
    return (exp(x) + exp(-x)) / 2


def by_sign(x: Any, negative: Any, zero: Any, positive: Any) -> Any:
    """Choose a value by the sign of `x`. NaN stays NaN, so that no failure is hidden."""
    return positive if x > 0 else negative if x < 0 else zero if x == 0 else math.nan


def defined(values: list[Any]) -> list[Any]:
    """Return `values`, or raise ArithmeticError if an earlier failure has left a NaN there."""
    if any(value != value for value in values):
        raise ArithmeticError
    return values


def _by_sign_of_array(x: Any, negative: Any, zero: Any, positive: Any) -> Any:
    return np.where(x > 0, positive, np.where(x < 0, negative, np.where(x == 0, zero, np.nan)))


def _exp_of_array(x: Any) -> Any:
    unsafe = (x > SAFE_LOG) | ((x > NEAR_UNDERFLOW[0]) & (x < NEAR_UNDERFLOW[1]))
    return np.where(unsafe, np.nan, np.exp(x))


def _power_of_array(base: Any, exponent: Any) -> Any:
    size = exponent * np.log(np.abs(base) + (base == 0))
    return np.where(np.isnan(_exp_of_array(size)), np.nan, np.power(base, exponent))


ON_FLOATS = vars(math) | {
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "power": power,
    "number": number,
    "sinh": sinh,
    "cosh": cosh,
    "floor": lambda x: float(math.floor(x)),
    "factorial": lambda x: math.gamma(x + 1),
    "polygamma": special.polygamma,
    "maximum": lambda a, b: a if a >= b or a != a else b,
    "minimum": lambda a, b: a if a <= b or a != a else b,
    "sign": lambda x: by_sign(x, -1.0, 0.0, 1.0),
    "heaviside": lambda x, at_zero: by_sign(x, 0.0, at_zero, 1.0),
    "by_sign": by_sign,
    "defined": defined,
    "FAILURES": FAILURES,
}
_IN_NUMPY = (
    "log sqrt sin cos tan asin acos atan tanh asinh acosh atanh "
    "floor maximum minimum sign heaviside"
)
ON_ARRAYS = ON_FLOATS | {name: getattr(np, name) for name in _IN_NUMPY.split()}
ON_ARRAYS |= {
    "exp": _exp_of_array,
    "power": _power_of_array,
    "number": lambda *_: math.nan,
    "sinh": lambda x: np.where(np.abs(x) < SAFE_LOG, np.sinh(x), np.nan),
    "cosh": lambda x: np.where(np.abs(x) < SAFE_LOG, np.cosh(x), np.nan),
    "by_sign": _by_sign_of_array,
    "defined": lambda values: values,
}
