"""Evaluating a formula at many points in floating point, with a bound on its round-off."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ...models.expressions.compiled import compiled
from ...models.expressions.parser import symbol

ROUND_OFF = 1e-14  # of the size: a smaller value may be nothing but round-off

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tan: np.tan,
    sp.tanh: np.tanh,
    sp.Abs: np.abs,
    sp.Min: lambda *values: functools.reduce(np.minimum, values),
    sp.Max: lambda *values: functools.reduce(np.maximum, values),
    # SymPy's own step, which is 1/2 at zero, is the slope of a kink. There is no slope on the kink.
    sp.Heaviside: lambda x, at_zero: np.heaviside(x, np.nan if at_zero == 0.5 else at_zero),
    sp.DiracDelta: lambda x: np.where(x == 0, np.nan, 0.0),
}


def _as_in_models(function: Callable[..., sp.Expr], *values: Any) -> Any:
    """Any other function that a model may use, by the slower code that evaluates models."""
    names, arrays = tuple(f"x{i}" for i in range(len(values))), np.broadcast_arrays(*values)
    points = np.column_stack([array.ravel() for array in arrays])
    code = compiled((function(*map(symbol, names)),), names, ())
    return code([0.0] * len(points), points, []).reshape(arrays[0].shape)


class Evaluator:
    """Evaluates formulas at the points `at`, which hold a number or an array for each symbol."""

    def __init__(self, at: Mapping[sp.Symbol, Any]) -> None:
        self._known = {s: (np.asarray(x, float), np.abs(x)) for s, x in at.items()}

    def __call__(self, formula: sp.Expr) -> tuple[Any, Any]:
        """The value, or NaN, and the magnitude that it would have if no terms cancelled."""
        if formula not in self._known:
            with np.errstate(all="ignore"):
                self._known[formula] = self._computed(formula)
        return self._known[formula]

    def _computed(self, formula: sp.Expr) -> tuple[Any, Any]:
        if not formula.args:
            number = np.float64(formula if formula.is_real else np.nan)
            return number, abs(number)
        values, sizes = zip(*map(self, formula.args), strict=True)
        if formula.is_Add:
            return sum(values), sum(sizes)
        if formula.is_Mul:
            return math.prod(values), math.prod(sizes)
        value = FUNCTIONS.get(formula.func, functools.partial(_as_in_models, formula.func))(*values)
        if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
            return value, np.abs(values[0]) ** (values[1] - 1) * sizes[0]
        return value, np.abs(value) + (formula.func is sp.log)  # log(1 + round-off) is round-off
