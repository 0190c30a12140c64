"""The shared weights against their closed forms, computed with digits to spare."""

import mpmath
import pytest

from fraclib.solvers.fixed_step.weights import binomials, moments

LAGS = [1, 2, 3, 50, 10**5]


def closed_form(beta, m, j):
    """With u = m - s, the integrand is (m - u)^j u^(β-1), a sum of powers of u."""
    if m == 0:
        return 0
    terms = (
        mpmath.binomial(j, i) * m ** (j - i) * (-1) ** i / (beta + i) * (top - bottom)
        for i in range(j + 1)
        for top, bottom in [(m ** (beta + i), (m - 1) ** (beta + i))]
    )
    return sum(terms) / mpmath.gamma(beta)


@pytest.mark.parametrize("beta", [0.01, 0.5, 0.999, 1])
def test_the_weights_keep_their_digits_at_long_lags(beta):
    with mpmath.workdps(60):
        order = mpmath.mpf(beta)
        exact = [
            [float(closed_form(order, m, j) - closed_form(order, m - 1, j)) for m in LAGS]
            for j in range(3)
        ]
        grunwald = [float(mpmath.binomial(m - 3 + order, m - 1)) for m in LAGS]
    for found, row in zip(moments(beta, LAGS[-1], 2), exact, strict=True):
        assert found[1:3] == pytest.approx(row[:2], rel=0, abs=1e-15)
        assert found[LAGS[2:]] == pytest.approx(row[2:], rel=1e-14, abs=1e-40)
    assert binomials(beta, LAGS[-1])[LAGS] == pytest.approx(grunwald, rel=1e-10, abs=0)
