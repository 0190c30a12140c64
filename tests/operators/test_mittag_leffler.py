"""The Mittag-Leffler function against mpmath, over both parameters and the complex plane."""

import functools
import math
import sys

import mpmath
import numpy as np
import pytest
from scipy.special import erfcx

import fraclib as fl

RADII = np.array([0, 1e-12, 0.5, 1, 3, 9, 25, 58, 80])  # |z|^(1/α), across every method's range


@functools.lru_cache(maxsize=1)
def coefficients(alpha, beta):
    with mpmath.workdps(110):
        return [mpmath.rgamma(mpmath.mpf(alpha) * k + beta) for k in range(int(320 / alpha) + 5)]


def series(points, alpha, beta):
    """The definition, with digits and terms to spare at each point's radius."""
    counts = (48 + 3.4 * np.abs(points) ** (1 / alpha)) / alpha + 5
    with mpmath.workdps(110):
        return [
            complex(mpmath.polyval(coefficients(alpha, beta)[: int(count)][::-1], z))
            for z, count in zip(points.tolist(), counts, strict=True)
        ]


@pytest.mark.parametrize("beta", [-7.5, -2, 0, 0.9, 1, 2, 4, 30])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.9, 0.999999, 1, 1.5, 2, 3, 4, 7.3])
@pytest.mark.slow
def test_a_grid_of_both_parameters(alpha, beta):
    sizes = RADII**alpha
    turned = sizes * np.exp(0.495j * math.pi * min(alpha, 2))  # where growth turns to decay
    for z in np.r_[sizes, -sizes], turned:
        found = fl.mittag_leffler(z, alpha, beta)
        assert found.dtype == z.dtype
        assert found == pytest.approx(series(z, alpha, beta), rel=2e-10, abs=0)


@pytest.mark.parametrize("alpha", [0.002, 0.02, 0.3, 0.9])
@pytest.mark.parametrize("beta", [0.5, 1, 6])
@pytest.mark.slow
def test_small_orders_and_far_arguments_against_laplace_inversion(alpha, beta):
    for x in 0.9, 1, 1.1, 40, 1e9:
        with mpmath.workdps(40):
            exact = mpmath.invertlaplace(lambda s, x=x: s**alpha / s**beta / (s**alpha + x), 1)
        assert fl.mittag_leffler(-x, alpha, beta) == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_closed_forms():
    z = np.linspace(-300, 20, 17)
    assert fl.mittag_leffler(z, 1) == pytest.approx(np.exp(z), rel=1e-11, abs=0)
    assert fl.mittag_leffler(z, 1, 0) == pytest.approx(z * np.exp(z), rel=1e-11, abs=0)
    assert fl.mittag_leffler(z, 0.5) == pytest.approx(erfcx(-z), rel=1e-11)
    assert fl.mittag_leffler(-(z**2), 2) == pytest.approx(np.cos(z), rel=1e-11)
    assert fl.mittag_leffler(2.0, 1, beta=2) == pytest.approx(math.expm1(2) / 2)
    assert fl.mittag_leffler(1j, 1) == pytest.approx(np.exp(1j))
    assert fl.mittag_leffler(np.zeros((2, 3)), 0.7).shape == (2, 3)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1e3, 0.5), OverflowError, "overflows at z = 1000"),
        ((1e300, 0.1), OverflowError, "overflows"),
        ((1, 0.5, 200), ValueError, "beta=200"),
        ((1.0005, 1e-5, 9), ValueError, "alpha=1e-05 is too small"),
    ],
)
def test_a_value_out_of_reach_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        fl.mittag_leffler(*arguments)


def test_it_works_without_pymittagleffler(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymittagleffler", None)
    x = np.array([0.1, 3, 5, 7, 30])
    assert fl.mittag_leffler(-x, 0.5) == pytest.approx(erfcx(x), rel=1e-10)
