import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import fraclib as fl
from fraclib.operators import OPERATORS

UNEVEN = np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 3, 4000)), 3]


def test_caputo_derivative_of_t():
    t = np.linspace(0, 0.6, 7)
    assert fl.Caputo(0.9).derivative(t, t)[-1] == pytest.approx(0.9987906108, rel=1e-9)


@pytest.mark.parametrize("kind", OPERATORS)
@pytest.mark.parametrize("order", [0.05, 0.5, 0.95])
def test_derivative_and_integral_on_an_uneven_grid(kind, order):
    a = 0 if kind is fl.Caputo else 1 - order
    b, beta = 1 - a, 1 if kind is fl.CaputoFabrizio else order
    operator, values = kind(order), np.sin(UNEVEN)

    def inverse(symbol):
        return float(mpmath.invertlaplace(lambda s: symbol(s) / (s**2 + 1), 3))

    derivative, integral = (inverse(lambda s, p=p: (a + b * s**-beta) ** p) for p in (-1, 1))
    assert operator.derivative(values, UNEVEN)[-1] == pytest.approx(derivative, abs=2e-4)
    assert operator.integral(values, UNEVEN)[-1] == pytest.approx(integral, abs=1e-6)


def test_caputo_above_order_one():
    t = np.linspace(0, 1, 2001)
    assert fl.Caputo(1.5).derivative(t**2, t)[-1] == pytest.approx(2 / math.gamma(1.5))
    assert fl.Caputo(1.5).integral(t, t)[-1] == pytest.approx(1 / math.gamma(3.5), rel=1e-6)


def test_riemann_liouville_and_grunwald_letnikov():
    t = np.linspace(0, 2, 20001)
    exact = 2**-0.4 / math.gamma(0.6) + 2**0.6 / math.gamma(1.6)
    assert fl.RiemannLiouville(0.4).derivative(1 + t, t)[-1] == pytest.approx(exact, rel=1e-10)
    assert fl.GrunwaldLetnikov(0.4).derivative(1 + t, t)[-1] == pytest.approx(exact, rel=1e-4)
    with pytest.raises(ValueError, match="evenly spaced"):
        fl.GrunwaldLetnikov(0.4).derivative(UNEVEN, UNEVEN)


@pytest.mark.slow
def test_a_million_samples():
    t = np.linspace(0, 1, 10**6) ** 1.5
    exact = 2 * t[1000::1000] ** 1.5 / math.gamma(2.5)
    assert fl.Caputo(0.5).derivative(t**2, t)[1000::1000] == pytest.approx(exact, abs=1e-8)


@given(st.sampled_from(OPERATORS), st.floats(0.02, 0.99), st.floats(-3, 3))
def test_samples_are_taken_row_by_row_and_linearly(kind, order, factor):
    t = UNEVEN[::100]
    one, other, both = kind(order).derivative([t**2, np.cos(t), t**2 + factor * np.cos(t)], t)
    assert both == pytest.approx(one + factor * other, abs=1e-10)


def test_normalization_and_time_scale():
    assert fl.CaputoFabrizio(0.8, lambda a: 2 / (2 - a)).weights == pytest.approx((0.12, 0.48, 1))
    t = np.linspace(0, 14, 50)
    in_days = fl.AtanganaBaleanu(0.6).derivative(np.sin(t), t)
    in_weeks = fl.AtanganaBaleanu(0.6, time_scale=1 / 7).derivative(np.sin(t), t / 7)
    assert in_weeks == pytest.approx(in_days * 7**0.6)


@pytest.mark.parametrize("kind", OPERATORS[1:])
def test_the_normalization_scales_the_derivative_at_order_one(kind):
    assert kind(1, normalization=3).derivative([0, 2, 4], [0, 1, 2]) == pytest.approx([6, 6, 6])


def test_the_integral_starts_from_zero_under_the_continuous_convention():
    t = np.arange(4)
    assert fl.CaputoFabrizio(0.5).integral(np.ones(4), t) == pytest.approx(0.5 + t / 2)
    continuous = fl.CaputoFabrizio(0.5, initial="continuous")
    assert continuous.integral(np.ones(4), t) == pytest.approx(t / 2)


def test_the_riemann_liouville_derivative_starts_at_the_sign_of_the_first_sample():
    first = fl.RiemannLiouville(0.5).derivative([[1, 2], [-1, 2], [0, 2]], [0, 1])[:, 0]
    assert first.tolist() == [math.inf, -math.inf, 0]


def test_stability_regions():
    spiral = np.exp(0.4j * np.pi)
    assert fl.Caputo(0.79).is_stable(spiral) and not fl.Caputo(0.81).is_stable(spiral)
    disc = fl.CaputoFabrizio(0.5)  # unstable inside the circle of radius 1 about 1
    assert disc.is_stable([1 + 1.01j, 1 + 0.99j, 2.01, 0]).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.Caputo(0), "out of range"),
        (lambda: fl.Caputo(2), "out of range"),
        (lambda: fl.AtanganaBaleanu(1.2), "0 < order <= 1"),
        (lambda: fl.Caputo(math.nan), "NaN"),
        (lambda: fl.Caputo("0.5"), "must be a number"),
        (lambda: fl.CaputoFabrizio(0.5, initial="continous"), "Did you mean 'continuous'"),
        (lambda: fl.CaputoFabrizio(0.5, normalization=0), "normalization"),
        (lambda: fl.Caputo(0.5).derivative([1, 2, 3], [0, 1]), "shape"),
        (lambda: fl.Caputo(0.5).integral([1, 2, 3], [0, 2, 1]), "increasing"),
        (lambda: fl.mittag_leffler(1, -1), "alpha"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
