"""The SIQRV refutations by a second route: system (2.3) typed afresh, without fraclib."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import root

# Index 0 is Υ, and index k is ηk.
TABLE_3 = [5, 0.065, 0.0109, 0.0012, 0.0098, 0.0017, 0.1087, 0.0146, 0.0098, 0.0006, 0.92, 0.045]
START = np.array([30095.0, 35, 322, 51, 42846])
STATES = sp.symbols("S I Q R V", nonnegative=True)
ETA = sp.symbols("eta0:12", positive=True)
AT_TABLE_3 = {symbol: sp.Rational(str(x)) for symbol, x in zip(ETA, TABLE_3, strict=True)}


def rates(y, n):
    S, I, Q, R, V = y
    return [
        n[0] - n[1] * S + n[2] * S * V - n[3] * S * I + n[4] * Q + n[5] * R,
        n[3] * S * I - (n[1] + n[6] + n[9] + n[11]) * I,
        n[6] * I - (n[1] + n[4] + n[7]) * Q - n[8] * Q * V,
        n[11] * I + n[7] * Q - (n[1] + n[5] + n[10]) * R,
        n[10] * R - n[2] * S * V - n[1] * V + n[8] * Q * V,
    ]


def caputo_l1(t, order):
    """Solve the system on the mesh t by the implicit L1 scheme."""
    y = np.tile(START, (len(t), 1))

    def residual(step, weight, memory, last):
        return step + (memory - rates(last + step, TABLE_3)) / weight

    for k in range(1, len(t)):
        powers = (t[k] - t[: k + 1]) ** (1 - order)
        weights = -np.diff(powers) / np.diff(t[: k + 1]) / math.gamma(2 - order)
        known = weights[-1], weights[:-1] @ np.diff(y[:k], axis=0), y[k - 1]
        found = root(residual, np.zeros(5), known)
        assert np.abs(found.fun).max() < 1e-5
        y[k] = y[k - 1] + found.x
    return y.T


def test_quarantine():
    # η4 acts in proportion to Q, adds to S and takes from Q.
    Q = STATES[2]
    assert [rate.diff(ETA[4]) for rate in rates(STATES, ETA)] == [Q, 0, -Q, 0, 0]
    # No other term quarantines the susceptible either.
    assert not rates(STATES, ETA)[2].has(STATES[0])


def test_monotone():
    t, u = sp.symbols("t u", positive=True)
    X = t - t**2 / 2
    # Caputo's integral of order 1/2, with u for the time elapsed.
    derivative = sp.integrate(sp.expand(X.diff(t).subs(t, t - u) / sp.sqrt(sp.pi * u)), (u, 0, t))
    assert sp.expand(derivative - 2 * sp.sqrt(t / sp.pi) * (1 - 2 * t / 3)) == 0
    end = sp.Rational(7, 5)
    assert 1 - 2 * end / 3 > 0  # so the derivative is positive on (0, end]
    assert X.subs(t, end) < X.subs(t, 1)


def test_endemic_below_one():
    S, I, Q, R, V = STATES
    n, f = ETA, rates(STATES, ETA)
    R0 = n[3] * n[0] / (n[1] * (n[1] + n[6] + n[9] + n[11]))
    (S_star,) = sp.solve(sp.cancel(f[1] / I), S)
    # Where I > 0 is steady the total changes at Υ (1 − 1/R0) less the other deaths. That is
    # negative for every R0 < 1 and all non-negative states, so none is an equilibrium.
    deaths = n[1] * (I + Q + R + V) + n[9] * I
    assert sp.cancel(sum(f).subs(S, S_star) - (n[0] * (1 - 1 / R0) - deaths)) == 0
    assert deaths.is_nonnegative
    assert float(S_star.subs(AT_TABLE_3)) == pytest.approx(182.75)


def test_inverse():
    n = ETA
    n22, n23, n24 = n[1] + n[6] + n[9] + n[11], n[1] + n[4] + n[7], n[1] + n[5] + n[10]
    V = sp.Matrix(
        [
            [n[1], 0, n[4], n[5], 0],
            [0, n22, 0, 0, 0],
            [0, n[6], n23, 0, 0],
            [0, n[11], n[7], n24, 0],
            [0, 0, 0, 0, n[1]],
        ]
    )
    printed = sp.Matrix(
        [
            [
                1 / n[1],
                (n[5] * (n[11] * n23 - n[6] * n24) + n[4] * n[6] * n24) / (n[1] * n22 * n23 * n24),
                (n[5] * n[7] - n[4] * n24) / (n[1] * n23 * n24),
                -n[5] / (n[1] * n24),
                0,
            ],
            [0, 1 / n[6], 0, 0, 0],
            [0, -n22 * n23 / n[6], 1 / n23, 0, 0],
            [0, (n[11] * n23 + n[6] * n[7]) / (n22 * n23 * n24), -1 / n[7], 1 / n24, 0],
            [
                0,
                n[10] * (n[11] * n23 - n[6] * n[7]) / (n22 * n23 * n24),
                n[7] * n[10] / (n[1] * n23 * n24),
                n24 / (n[1] * n24),
                1 / n[1],
            ],
        ]
    )
    error = printed.subs(AT_TABLE_3) - V.subs(AT_TABLE_3).inv()
    assert sum(entry != 0 for entry in error) == 8
    # A garbled fraction cannot explain the last row: it holds η10 where the inverse has zeros.
    assert (V * printed)[4, 2].is_positive


def test_all_grow():
    t = 0.2 * np.linspace(0, 1, 2001) ** 2
    y = caputo_l1(t, 0.97)
    peak = y[1].argmax()
    assert y[1, peak] == pytest.approx(70716, rel=1e-3)
    assert 24 * t[peak] == pytest.approx(3.4, abs=0.05)
    change = np.delete(y[:, peak] - START, 1)
    assert change == pytest.approx([-29514, 319, 213, -42423], rel=0.01)
    # S does rise at first, but S, I, Q and R, which Figures 2 and 3 show, never rise together.
    assert y[0].max() > 2 * START[0]
    assert not (np.diff(y[:4]) > 0).all(axis=0).any()


def test_increments():
    t, s = sp.symbols("t s", positive=True)
    S, Q, R, V = 30095, 322, 51, 42846
    slope = 0.92 * R - 0.0109 * S * V - 0.065 * V + 0.0098 * Q * V
    increment = abs(slope) * sp.integrate(s**-sp.S.Half, (s, 0, t)) / sp.sqrt(sp.pi)
    largest_state = S + 35 + Q + R + V  # no state can exceed the initial total
    bound = V * largest_state * t / sp.sqrt(sp.pi)
    assert (increment / bound).subs(t, 1e-6) > 1
