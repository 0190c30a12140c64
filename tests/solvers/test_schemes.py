"""The papers' own schemes: their formulas, orders and stability."""

import math

import numpy as np
import pytest

import fraclib as fl

EXPLICIT = ["euler", "grunwald-letnikov", "toufik-atangana", "newton-polynomial"]


def decay(t, y):
    return -y


def exact(operator, t=1.0):
    a, b, beta = operator.weights
    return fl.mittag_leffler(-b / (1 + a) * t**beta, beta) / (1 + a)


def observed_order(f, operator, truth, y0=1, **options):
    coarse, fine = (
        abs(fl.solve(f, (0, 1), y0, operator, step=h, **options).y[0, -1] - truth)
        for h in (1 / 1000, 1 / 2000)
    )
    return math.log2(coarse / fine)


@pytest.mark.parametrize(
    ("method", "operator", "order"),
    [
        ("l1", fl.Caputo(0.6), 1),
        ("predictor-corrector", fl.Caputo(0.6), 1.6),
        ("predictor-corrector", fl.Caputo(1), 2),
        ("predictor-corrector", fl.CaputoFabrizio(0.6), 1),
        ("predictor-corrector", fl.AtanganaBaleanu(0.6), 1),
        ("laplace", fl.CaputoFabrizio(0.6), 2),
    ],
)
def test_observed_order(method, operator, order):
    found = observed_order(decay, operator, exact(operator), method=method, rtol=1e-13, atol=0)
    assert found == pytest.approx(order, abs=0.15)


def test_implicit_l1_has_order_two_minus_alpha_on_a_smooth_solution():
    def f(t, y):
        return 2 * t**1.4 / math.gamma(2.4) + t**2 - y

    found = observed_order(f, fl.Caputo(0.6), 1, y0=0, method="l1", implicit=True)
    assert found == pytest.approx(1.4, abs=0.1)


def test_l1_is_its_markov_term_less_its_memory_trace():
    solution = fl.solve(decay, (0, 3), 1, fl.Caputo(0.7), method="l1", step=0.01)
    y, n, k = solution.y[0], 300, np.arange(299)
    memory = np.diff(y)[:299] @ ((n - k) ** 0.3 - (n - 1 - k) ** 0.3)
    markov = y[n - 1] - 0.01**0.7 * math.gamma(1.3) * y[n - 1]
    assert (solution.markov[0, n], solution.memory[0, n]) == pytest.approx((markov, memory))
    assert y[n] == pytest.approx(markov - memory)
    assert not fl.solve(decay, (0, 3), 1, method="l1", step=0.01).memory.any()


def test_the_parts_of_l1_follow_the_output_times():
    options = {"method": "l1", "step": 0.25}
    whole = fl.solve(decay, (0, 3), 1, fl.Caputo(0.7), **options)
    some = fl.solve(decay, (0, 3), 1, fl.Caputo(0.7), t_eval=[1, 3], **options)
    assert some.memory == pytest.approx(whole.memory[:, [4, 12]])
    assert some.markov == pytest.approx(whole.markov[:, [4, 12]])


def test_the_predictor_corrector_is_the_sewqrv_papers_formula():
    nu, h, z = 0.7, 0.1, [1.0]
    for j in range(150):
        i, f = np.arange(j + 1), np.cos(z)
        a = (j - i + 1.0) ** nu - (j - i) ** nu + (i == j) * (1 - nu) * math.gamma(nu) / h**nu
        b = (j - i + 2.0) ** (nu + 1) + (j - i) ** (nu + 1) - 2 * (j - i + 1) ** (nu + 1)
        b[0] = j ** (nu + 1) - (j - nu) * (j + 1) ** nu
        last = 1 + (1 - nu) * math.gamma(nu + 2) / (nu * h**nu)
        predicted = 1 + h**nu / math.gamma(nu) * a @ f
        z.append(1 + nu * h**nu / math.gamma(nu + 2) * (last * math.cos(predicted) + b @ f))
    options = {"method": "predictor-corrector", "step": h}
    solution = fl.solve(lambda t, y: np.cos(y), (0, 15), 1, fl.AtanganaBaleanu(nu), **options)
    assert solution.y[0] == pytest.approx(z, rel=1e-11)


def test_the_laplace_iterates_are_taylor_polynomials_at_order_one():
    solution = fl.solve(decay, (0, 1), 1, method="laplace", step=1e-3, iterations=4)
    assert solution.iterates[:, 0, -1] == pytest.approx([1, 0, 1 / 2, 1 / 3, 3 / 8], abs=1e-6)


def test_the_laplace_iteration_says_when_it_diverges():
    with pytest.raises(fl.SolverError, match="not converged"):
        fl.solve(lambda t, y: -3 * y, (0, 1), 1, fl.CaputoFabrizio(0.5), method="laplace", step=0.1)


@pytest.mark.parametrize("method", ["l1", "predictor-corrector", *EXPLICIT])
def test_an_unstable_scheme_says_so(method):
    options = {"operator": fl.Caputo(0.9), "method": method}
    with pytest.warns(fl.UnstableSchemeWarning, match="amplifies the eigenvalue -25"):
        assert fl.solve(lambda t, y: -25 * y, (0, 3), 1, step=0.1, **options).unstable
    assert not fl.solve(lambda t, y: -25 * y, (0, 3), 1, step=0.01, **options).unstable
    assert not fl.solve(lambda t, y: y, (0, 3), 1, step=0.1, **options).unstable
    with pytest.raises(fl.SolverError, match="unstable"):
        fl.load_model("siqrv").solve((0, 80), step=0.1, **options)


@pytest.mark.parametrize("method", ["euler", "predictor-corrector"])
def test_an_instability_too_brief_to_matter_gives_no_warning(method):
    def f(t, y):
        return (1 + 500 * np.exp(-2000 * t)) * (np.cos(t) - y)

    solution = fl.solve(f, (0, 1), 1, fl.Caputo(0.95), method=method, step=0.01)
    assert not solution.unstable
    assert solution.y == pytest.approx(
        fl.solve(f, (0, 1), 1, fl.Caputo(0.95))(solution.t), rel=0.01
    )


def test_an_instability_in_a_small_tail_still_warns():
    def f(t, y):
        return -(1 if t < 10 else 21) * y

    with pytest.warns(fl.UnstableSchemeWarning):
        solution = fl.solve(f, (0, 12), 1, method="euler", step=0.1)
    assert abs(solution.y[0, -1]) < 1e-3
