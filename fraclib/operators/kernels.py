"""Memory kernels as sums of exponentials, and their convolution with samples in linear time.

Time is in units of the span, so every lag lies in (0, 1].
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from ..checks import Array

SPACING = 0.28  # of log(rate); the trapezoidal rule's error is exp(-π²/SPACING), about 5e-16
SLOWEST = 1e-17  # a rate this low is zero in floating point
FORGOTTEN = 40.0  # exp(-40) is below round-off
SLOW_MODES = 11  # Chebyshev nodes that carry every rate below 1 to 1e-14
NEAR_ZERO = 0.01  # below this, a closed form in exp(-z) cancels and its series takes over


@dataclass(frozen=True)
class Kernel:
    """k(t) = sum of weights * exp(-rates * t), plus `instant` times a Dirac delta.

    The delta stands for all modes that die within the shortest lag.
    """

    rates: Array
    weights: Array
    instant: float = 0.0


def rate_grid(shortest: float) -> Array:
    """Rates from zero, in effect, to those that are forgotten after the lag `shortest`."""
    top = math.log(FORGOTTEN / shortest) + SPACING
    return np.exp(np.arange(math.log(SLOWEST), top, SPACING))


def power_law(order: float, rates: Array) -> Kernel:
    """t^(β-1)/Γ(β) = (sin πβ/π) ∫ exp((1-β)u - t e^u) du by the trapezoidal rule, 0 < β ≤ 1.

    The rule's two tails are geometric series. The slow one joins the first mode.
    """
    if order == 1:
        return Kernel(rates, np.eye(1, len(rates))[0])
    weights = math.sin(math.pi * min(order, 1 - order)) / math.pi * SPACING * rates ** (1 - order)
    weights[0] /= -math.expm1(-(1 - order) * SPACING)
    return Kernel(rates, weights, weights[-1] / rates[-1] / math.expm1(order * SPACING))


def relaxation(order: float, rate: float, shortest: float) -> Kernel:
    """E_α(-rate t^α) = ∫ exp(-t (rate sin(παx) / sin(πα(1-x)))^(1/α)) dx over (0, 1).

    The trapezoidal rule runs in logit(x), where the integrand stays smooth as α nears 1.
    """
    spacing = SPACING * order
    logit = np.arange(-FORGOTTEN, FORGOTTEN, spacing)
    x, rest = expit(logit), expit(-logit)

    def sine(x: Array, rest: Array) -> Array:
        return np.sin(math.pi * np.minimum(order * x, 1 - order + order * rest))

    log_rates = np.log(rate * sine(x, rest) / sine(rest, x)) / order
    weights = spacing * x * rest
    kept = log_rates < math.log(FORGOTTEN / shortest)
    instant = weights[~kept] @ np.exp(-log_rates[~kept])
    return Kernel(np.exp(log_rates[kept]), weights[kept], float(instant))


def _merge_slow_modes(kernel: Kernel) -> tuple[Array, Array]:
    """Rates and weights with exp(-rate t) interpolated in the rate wherever that is below 1."""
    slow = kernel.rates < 1
    if slow.sum() <= SLOW_MODES:
        return kernel.rates, kernel.weights
    nodes = chebyshev.chebpts1(SLOW_MODES)
    moments = kernel.weights[slow] @ chebyshev.chebvander(
        2 * kernel.rates[slow] - 1, SLOW_MODES - 1
    )
    merged = np.linalg.solve(chebyshev.chebvander(nodes, SLOW_MODES - 1).T, moments)
    return np.r_[(nodes + 1) / 2, kernel.rates[~slow]], np.r_[merged, kernel.weights[~slow]]


def convolve(kernel: Kernel, steps: Array, ends: Array, rises: Array | None = None) -> Array:
    """∫ k(t - s) g(s) ds at the end of each step, for a g that is linear within each.

    `steps` has shape (N,). `ends` (rows, N) is g at the end of each step and `rises` its change
    across the step, None where g is constant. The steps run in √N blocks side by side; a second
    pass gives each block the memory of those before it.
    """
    rates, weights = _merge_slow_modes(kernel)
    length = max(math.isqrt(len(steps)), len(steps) // 256)  # 256 blocks still fit in the cache

    def blocked(values: Array) -> Array:
        padding = [(0, 0)] * (values.ndim - 1) + [(0, -len(steps) % length)]
        blocks = np.pad(values, padding, mode="edge").reshape(*values.shape[:-1], -1, length, 1)
        return np.moveaxis(blocks, -2, 0).copy()  # (position in block, [rows,] block, 1)

    h, level = blocked(steps), blocked(ends)
    rise = None if rises is None else blocked(rises * steps)
    modes = np.zeros((len(ends), h.shape[1], len(rates)))
    result = np.empty(level.shape[:-1])
    for i in range(length):
        z = h[i] * rates
        loss = np.expm1(-z)
        modes += loss * (modes - level[i] / rates)
        if rise is not None:
            series = 1 / 2 + z * (-1 / 3 + z * (1 / 8 + z * (-1 / 30 + z / 144)))
            closed = (-loss - z * (1 + loss)) / np.maximum(z, NEAR_ZERO) ** 2
            modes -= rise[i] * np.where(z < NEAR_ZERO, series, closed)
        result[i] = modes @ weights

    elapsed = np.cumsum(h, axis=0)
    carried = np.zeros_like(modes[:, 0])
    for block in range(1, h.shape[1]):
        carried = carried * np.exp(-rates * elapsed[-1, block - 1]) + modes[:, block - 1]
        fading = np.exp(-np.minimum(elapsed[:, block] * rates, 2 * FORGOTTEN))
        result[:, :, block] += fading @ (carried * weights).T
    return (
        np.moveaxis(result, 0, -1).reshape(len(ends), -1)[:, : len(steps)] + kernel.instant * ends
    )
