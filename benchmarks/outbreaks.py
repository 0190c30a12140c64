"""The error over rtol on outbreaks, with no atol: `python benchmarks/outbreaks.py [CASES]`."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import joblib
import mpmath
import numpy as np
from accuracy import weights
from scipy.integrate import solve_ivp
from scipy.linalg.lapack import dgesv  # np.linalg.solve, without its checks

import fraclib as fl
from fraclib.operators import OPERATORS

RECOVERY = 0.1  # a day


def seeds(count: int, seed: int) -> Iterator[tuple[Any, ...]]:
    """(kind of operator, order, first value, rtol) for `take_off`."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        order = [1.0, *rng.uniform(0.3, 1, 3)][i % 4]
        yield OPERATORS[i % 3], order, *10 ** rng.uniform([-40, -10], [-3, -3])


def take_off(kind: type, order: float, first: float, rtol: float) -> float:
    """The worst error of a seed that grows to about 1, beside a pool that it drains."""
    a, b, beta = weights(kind, order)
    k = 0.3
    rate = b * k / (1 - a * k)
    span = -np.log(first) / rate ** (1 / beta)

    def exact(t: float) -> float:
        with mpmath.workdps(30):
            z, power = rate * mpmath.mpf(t) ** beta, mpmath.mpf(beta)
            terms = range(int((60 - 3 * np.log(first)) / beta))  # well past the largest
            series = mpmath.fsum(z**n * mpmath.rgamma(power * n + 1) for n in terms)
            return float(series * first / (1 - a * k))

    solution = fl.solve(
        lambda t, y: (-k * y[1], k * y[1]), (0, span), [10, first], kind(order), rtol=rtol
    )
    t = span * np.array([1e-6, 8e-4, 0.013, 0.11, 0.34, 0.57, 0.83, 1])
    return float(np.abs(solution(t)[1] / [exact(time) for time in t] - 1).max() / rtol)


def epidemics(count: int, seed: int) -> Iterator[tuple[Any, ...]]:
    """(Caputo-Fabrizio order, R0, lifetime in days, first share infected, rtol) for `waves`."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        order = rng.uniform(0.7, 1) if i % 2 else 1.0
        yield order, rng.uniform(2, 8), *10 ** rng.uniform([3, -12, -9], [4.4, -3, -3])


def waves(order: float, r0: float, lifetime: float, first: float, rtol: float) -> float:
    """The worst error in SIR with births over one lifetime, troughs included.

    Under Caputo-Fabrizio, y = y0 + a (f - f0) + b ∫f is the ordinary (1 - aJ) y' = b f, which
    SciPy solves for S and log I.
    """
    a, b, _ = weights(fl.CaputoFabrizio, order)
    birth, contact = 1 / lifetime, r0 * RECOVERY

    def f(t: float, y: Any) -> Any:
        s, i = y
        return birth * (1 - s) - contact * s * i, (contact * s - RECOVERY - birth) * i

    def logarithmic(t: float, u: Any) -> Any:
        s, i = u[0], np.exp(min(u[1], 1))  # a trial step may overshoot
        growth = contact * s - RECOVERY - birth
        jacobian = np.array([[-birth - contact * i, -contact * s * i], [contact, growth]])
        return b * np.linalg.solve(np.eye(2) - a * jacobian, [f(t, (s, i))[0], growth])

    t, span = np.linspace(0, lifetime, 400), (0, lifetime)
    start = [1 - first, np.log(first)]
    s, log_i = solve_ivp(
        logarithmic, span, start, "DOP853", t, rtol=3e-14, atol=1e-14, max_step=10
    ).y
    operator = fl.CaputoFabrizio(order, initial="continuous")
    solution = fl.solve(f, span, [1 - first, first], operator, rtol=rtol)
    return float(np.abs(solution(t) / [s, np.exp(log_i)] - 1).max() / rtol)


def memories(count: int, seed: int) -> Iterator[tuple[Any, ...]]:
    """(kind of operator, order, R0, first share infected, rtol) for `fractional_waves`."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        order = 1 - 10 ** rng.uniform(-3, -0.5)
        kind = fl.AtanganaBaleanu if i % 2 else fl.Caputo
        yield kind, order, rng.uniform(2, 5), *10 ** rng.uniform([-20, -6], [-3, -3])


def trapezoidal(f: Any, y0: Any, kernel: tuple[Any, ...], end: float, steps: int) -> Any:
    """y = y0 + a f + b I^β[f] by the product-trapezoidal rule. `f` gives its Jacobian too."""
    a, b, beta = kernel
    k, power = np.arange(1, steps + 1), beta + 1
    scale = b * (end / steps) ** beta / math.gamma(beta + 2)
    with np.errstate(divide="ignore"):  # (k ± 1)^power - k^power, without cancellation
        up, down = (k**power * np.expm1(power * np.log1p(sign / k)) for sign in (1, -1))
    of_first, of_others = scale * (down + power * k**beta), scale * (up + down)[::-1].copy()

    y, rates = np.zeros((2, steps + 1, len(y0)))
    identity = np.eye(len(y0))
    for n in range(steps + 1):
        base, weight, guess = y0, a, y0
        if n:
            base = y0 + of_first[n - 1] * rates[0] + of_others[steps - n + 1 :] @ rates[1:n]
            weight, guess = a + scale, 2 * y[n - 1] - y[max(n - 2, 0)]
        for _ in range(3 if n else 9):
            value, jacobian = f(guess)
            residual = base + weight * value - guess
            guess = guess + dgesv(identity - weight * jacobian, residual)[2]
        y[n], rates[n] = guess, f(guess)[0]
    return y.T


def fractional_waves(kind: type, order: float, r0: float, first: float, rtol: float) -> float:
    """The same under a power-law kernel, against a trapezoidal rule extrapolated to about 1e-6."""
    birth, contact, end, times = 1 / 1000, r0 * RECOVERY, 600, 40

    def f(y: Any) -> Any:
        s, i = y.tolist()
        growth = contact * s - RECOVERY - birth
        jacobian = [[-birth - contact * i, -contact * s], [contact * i, growth]]
        return np.array([birth * (1 - s) - contact * s * i, growth * i]), np.array(jacobian)

    y0, kernel = np.array([1 - first, first]), weights(kind, order)
    meshes = 1200 * 2 ** np.arange(5)
    table = np.array([trapezoidal(f, y0, kernel, end, n)[:, :: n // times][:, 1:] for n in meshes])
    for power in 1 + order, 2, 1 + 2 * order, 2 + order:  # of the step, in the rule's error
        table = table[1:] + np.diff(table, axis=0) / (2**power - 1)
    solution = fl.solve(lambda t, y: f(y)[0], (0, end), y0, kind(order), rtol=rtol)
    t = np.linspace(0, end, times + 1)[1:]
    return float(np.abs(solution(t) / table[0] - 1).max() / rtol)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for problem, cases in (take_off, seeds), (waves, epidemics), (fractional_waves, memories):
        ratios = joblib.Parallel(-1)(joblib.delayed(problem)(*case) for case in cases(count, 2))
        print(f"{problem.__name__}: median {np.median(ratios):.2g}, worst {max(ratios):.2g}")
