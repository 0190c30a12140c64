"""Systems of up to 2,000 states, against exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fraclib as fl
from fraclib.operators import OPERATORS


def heat(size):
    """u_xx by differences on (0, 1), with cold ends; two of its modes, and their rates of decay."""
    x, dx = np.arange(1, size + 1) / (size + 1), 1 / (size + 1)
    waves = np.pi * np.array([1, 3])

    def f(t, u):
        return np.convolve(u, [1, -2, 1], "same") / dx**2

    modes = np.sin(np.outer(x, waves)) * [1, 0.5]
    return f, modes, (2 * np.sin(waves * dx / 2) / dx) ** 2


@pytest.mark.slow
def test_the_fractional_heat_equation_at_2000_states():
    f, modes, rates = heat(2000)
    t = np.geomspace(1e-6, 1, 25)
    found = fl.solve(f, (0, 1), modes.sum(axis=1), fl.Caputo(0.7))(t)
    assert_allclose(found, modes @ fl.mittag_leffler(-np.outer(rates, t**0.7), 0.7), rtol=1e-6)
    continuum = modes @ fl.mittag_leffler(-np.outer([1, 9], np.pi**2 * t**0.7), 0.7)
    assert_allclose(found, continuum, rtol=1e-5)


@pytest.mark.parametrize("kind", OPERATORS)
@pytest.mark.parametrize("size", [20, 200])
def test_the_heat_equation_under_every_operator(kind, size):
    f, modes, rates = heat(size)
    a, b, beta = kind(0.8).weights
    t, damping = np.geomspace(1e-6, 1, 25), (1 + a * rates)[:, None]
    exact = modes @ (fl.mittag_leffler(-b * np.outer(rates, t**beta) / damping, beta) / damping)
    assert_allclose(fl.solve(f, (0, 1), modes.sum(axis=1), kind(0.8))(t), exact, rtol=1e-6)


def test_an_epidemic_in_thirty_age_groups():
    contacts = np.random.default_rng(0).uniform(0, 0.05, (30, 30))
    y0 = np.r_[np.ones(30), 1e-9, np.zeros(59)]

    def f(t, y):
        s, i, _ = y.reshape(3, -1)
        new = s * (contacts @ i)
        return np.r_[-new, new - 0.2 * i, 0.2 * i]

    t = np.linspace(1, 150, 20)
    exact = solve_ivp(f, (0, 150), y0, "DOP853", t, rtol=1e-12, atol=1e-30).y
    assert_allclose(fl.solve(f, (0, 150), y0, t_eval=t).y, exact, rtol=1e-5)
