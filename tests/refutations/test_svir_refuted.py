"""The refuted claims of Shah, Chaudhary and Jayswal, checked without fraclib.
System (4) is typed from the paper, and its algebra is done in exact rationals."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

X = S, V, I0, Id, R = sp.symbols("S V I0 Id R")
PARAMETERS = B, α, β0, βd, α0, αd, γ0, γd, μ0, μd, μ, τ1, τ2 = sp.symbols(
    "B α β0 βd α0 αd γ0 γd μ0 μd μ τ1 τ2"
)
SYSTEM = sp.Matrix(
    [
        B - β0 * S * I0 - βd * S * Id - (μ + α) * S + τ1 * R,
        α * S - μ * V - α0 * V * I0 - αd * V * Id + τ2 * R,
        β0 * S * I0 + α0 * V * I0 - (μ + μ0 + γ0) * I0,
        βd * S * Id + αd * V * Id - (μ + μd + γd) * Id,
        γ0 * I0 + γd * Id - (μ + τ1 + τ2) * R,
    ]
)


def exact(symbols, decimals):
    return dict(zip(symbols, map(sp.Rational, decimals.split()), strict=True))


TABLE_2 = exact(
    PARAMETERS, ".000052705 .060925 .35 .35 .25 .25 .14 .14 .005 .0001 .000019135 .1 .9"
)
EXAMPLE = exact(PARAMETERS, ".12 .003 .73 .58 1.43 .09 .08 .003 .117 .106 .0325 .012 .21")
START = exact(X, ".78 .02 .05 .05 .1")
Y0 = np.array([*START.values()], dtype=float)
rates = sp.lambdify([X], list(SYSTEM.subs(TABLE_2)))


def coexistence():
    """E1 of the example, solved from (4) and not from the paper's formula, and its Jacobian."""
    f = SYSTEM.subs(EXAMPLE)
    point = sp.solve([sp.cancel(f[2] / I0), sp.cancel(f[3] / Id)], [S, V])
    point |= sp.solve([f[i].subs(point) for i in (0, 1, 4)], [I0, Id, R])
    assert f.subs(point).is_zero_matrix
    assert len(point) == 5 and min(point.values()) > 0
    return point, f.jacobian(X).subs(point)


def caputo(order, days=200, step=0.1):
    """Table 2's solution by the product rectangle rule, with one row for each state."""
    n = round(days / step)
    weights = np.diff(np.arange(n + 1.0) ** order) * step**order / math.gamma(order + 1)
    y, f = np.tile(Y0, (n + 1, 1)), np.zeros((n, 5))
    for j in range(n):
        f[j] = rates(y[j])
        y[j + 1] += weights[j::-1] @ f[: j + 1]
    return y.T


def test_fractions():
    # Fractions of the current total sum to the constant 1, whose derivative is zero at any order.
    assert sum(START.values()) == 1
    assert sum(SYSTEM).subs(TABLE_2).subs(START) == sp.Rational("-0.00022143")

    free = sp.solve(SYSTEM.subs(TABLE_2).subs({I0: 0, Id: 0}), [S, V, R])
    assert sum(free.values()) == sp.Rational(52705, 19135)
    assert caputo(1)[:, -1].sum() == pytest.approx(0.880, abs=1e-3)


def test_two_equilibria():
    f = SYSTEM.subs(TABLE_2)
    # With both variants present their growth rates would both vanish, but they differ.
    assert sp.cancel(f[3] / Id - f[2] / I0) == sp.Rational("0.0049")

    found = {}
    for present, absent, row in [(I0, Id, 2), (Id, I0, 3)]:
        g = f.subs(absent, 0)
        roots = sp.solve([g[0], g[1], sp.cancel(g[row] / present), g[4]], [S, V, present, R])
        (root,) = [root for root in roots if min(root) > 0]
        found[present] = dict(zip([S, V, present, R, absent], [*root, 0], strict=True))
        assert f.subs(found[present]).expand().is_zero_matrix

    assert float(found[I0][I0]) == pytest.approx(0.00828893, rel=1e-5)
    assert float(found[Id][Id]) == pytest.approx(0.346317, rel=1e-5)
    jacobian = np.array(f.jacobian(X).subs(found[Id]).evalf(30), dtype=float)
    assert np.linalg.eigvals(jacobian).real.max() < -1e-4


def test_factor():
    _, jacobian = coexistence()
    assert jacobian.charpoly().eval(-(μ + τ1 + τ2).subs(EXAMPLE)) != 0


def test_endemic_local():
    point, jacobian = coexistence()
    left = (β0 + βd) * S + (α0 + αd) * V
    right = (α0 + β0) * I0 + (αd + βd) * Id + α + 4 * μ + μd + μ0 + γd + γ0
    assert (right - left).subs(EXAMPLE).subs(point) > 0

    # The proof's further conditions hold too, for the quartic of the first four states.
    _, k3, k2, k1, k0 = jacobian[:4, :4].charpoly().all_coeffs()
    assert min(k0, k1, k3) > 0 and k1 * k2 * k3 > k1**2 + k3**2 * k0

    # A change of sign brackets a positive real eigenvalue, which is unstable at every order.
    polynomial = jacobian.charpoly()
    assert polynomial.eval(sp.Rational("0.004745")) < 0 < polynomial.eval(sp.Rational("0.004747"))


def test_delta_falls():
    # Along the solution, which is what Figure 5 plots.
    for order in (1, 0.9, 0.8, 0.7, 0.6, 0.5):
        _, vaccinated, _, delta, _ = caputo(order)
        rise = np.maximum(np.diff(vaccinated), 0)
        assert rise[np.diff(delta) > 0].sum() > 0.99 * rise.sum()
        assert vaccinated[-1] > 10 * vaccinated[0] and delta[-1] > 3 * delta[0]


def test_milder():
    # Severity as deaths for each case: the model has no other measure of it.
    ends = (sp.Matrix([μ0 * I0, μd * Id, (μ + μ0 + γ0) * I0, (μ + μd + γd) * Id])).subs(TABLE_2)
    counted = sp.lambdify([X], list(ends))
    run = solve_ivp(
        lambda t, y: rates(y[:5]) + counted(y[:5]), (0, 200), [*Y0, 0, 0, 0, 0], rtol=1e-8
    )
    deaths, cases = run.y[5:7, -1], run.y[7:, -1]
    assert deaths / cases == pytest.approx([0.0345, 0.000714], rel=1e-3)
    assert deaths[0] > 30 * deaths[1]
