"""Weights of the fractional integral on an even grid, which the fixed-step schemes share.

They are for a step of 1, so a step of h multiplies them by h^β. Column m is for a lag of m steps,
and column 0 is zero. The closed forms that papers print are differences of powers of m, and that
of a parabola has no digit left at m = 10^5. Here every weight is a sum of positive terms.
"""

import math

import numpy as np

from ...checks import Array
from ...operators.samples import grunwald_weights

NODES = 12  # of Gauss's rule, which then errs by under 1e-17 from the second lag on


def moments(beta: float, lags: int, degree: int) -> Array:
    """Row j is the integral of s^j (m - s)^(β-1)/Γ(β) over 0 < s < 1, for m up to `lags`."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    powers, m = np.arange(degree + 1), np.arange(2, lags + 1)
    table = np.zeros((degree + 1, lags + 1))
    table[:, 1] = [math.factorial(j) / math.gamma(beta + j + 1) for j in range(degree + 1)]
    for s, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        table[:, 2:] += np.outer(weight / math.gamma(beta) * s**powers, (m - s) ** (beta - 1))
    return table


def binomials(beta: float, lags: int) -> Array:
    """Grünwald's weights: for the lag m, the coefficient of z^(m-1) in (1 - z)^(-β)."""
    return np.r_[0, grunwald_weights(-beta, lags)]
