"""Weights of the fractional integral on an even grid, which the fixed-step schemes share.

They are for a step of 1, so a step of h multiplies them by h^β. Column m holds the weight at a lag
of m steps less that at m - 1, and column 0 is zero. So a scheme sums the change in y over a step,
and a small state is never the difference of y0 and a large sum. At β = 1 only the first lag is
left. The closed forms that papers print cancel: that of a parabola has no digit left at m = 10^5.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...checks import Array
from ...operators.samples import grunwald_weights

NODES = 12  # of Gauss's rule, which then errs by under 1e-17 from the second lag on


def by_state(weights: Callable[[float], Array], orders: Any) -> Array:
    """`weights(order)`, of shape (rows, lags), as (rows, lags, 1 or states)."""
    distinct, index = np.unique(np.ravel(orders), return_inverse=True)
    return np.stack([*map(weights, distinct.tolist())], axis=-1)[..., index]


def moments(beta: float, lags: int, degree: int) -> Array:
    """Row j has the weight ∫ s^j (m - s)^(β-1)/Γ(β) ds over 0 < s < 1, for m up to `lags`."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    powers, m = np.arange(degree + 1), np.arange(2, lags + 1)
    table = np.zeros((degree + 1, lags + 2))
    table[:, 1] = [math.factorial(j) / math.gamma(beta + j + 1) for j in range(degree + 1)]
    table[:, 2] = -table[:, 1]
    for s, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        rises = np.r_[(2 - s) ** (beta - 1), power_differences(m - s, beta - 1)]
        table[:, 2:] += np.outer(weight / math.gamma(beta) * s**powers, rises)
    if beta == 1:
        table[:, 2] = 0  # in place of the rule's round-off
    return table[:, :-1]


def power_differences(x: Array, power: float) -> Array:
    """(x + 1)^power - x^power, without cancellation."""
    return x**power * np.expm1(power * np.log1p(1 / x))


def binomials(beta: float, lags: int) -> Array:
    """Grünwald's weights: for the lag m, the coefficient of z^(m-1) in (1 - z)^(-β)."""
    return np.r_[0, grunwald_weights(1 - beta, lags)]
