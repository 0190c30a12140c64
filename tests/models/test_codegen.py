"""Generated code against SymPy's own values and derivatives, on floats and on arrays."""

import numpy as np
import pytest
import sympy as sp

import fraclib as fl
from fraclib.locate import Workbook
from fraclib.models.ensemble import EnsembleEquations

FORMULAS = [
    "x*y/(x + y + a)^2 - x/y/a",
    "x^a + a^x + x^y + x^-3 + sqrt(x*y) + y^7",
    "exp(-a*x*t)*log(x + y) + sin(x*y)^2*cos(t - y)",
    "min(x, y, 2*a) - max(x*y, 1) + abs(x - y)*step(x - 1)",
    "1/(1 + exp(-5*(x - y))) + tanh(a*x)",
    "asin(x/3) + acos(y/3)*atan(x*y) + log10(x)",
    "sinh(x)*cosh(a*y) + asinh(x) + acosh(1 + y) + atanh(x/3) + factorial(x)",
    "piecewise(x*y, x < 1 or y < a, x^a, y > 1.5, 1/x) + mod(x*y, a) + x*ceiling(y)",
    "a",
]
MODELS = [
    *(fl.Model({"x": f, "y": f"-x*({f})"}, {"a": 0.7}, {"x": 1, "y": 1}) for f in FORMULAS),
    *map(fl.load_model, Workbook.built_in().models()),
]


@pytest.mark.parametrize("model", MODELS)
def test_rates_and_jacobians(model):
    states = [model.symbols[name] for name in model.states]
    rates = sp.Matrix(list(model.equations.values()))
    slopes = rates.jacobian(states).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    points = np.random.default_rng(0).uniform(0.2, 2, (3, len(states)))
    batch, t = EnsembleEquations([model.system()] * len(points)), [0.3]
    side_by_side = points.T.reshape(1, -1)
    all_rates = batch.rates(t, side_by_side).reshape(len(states), -1)
    all_slopes = batch.jacobians(t, side_by_side, None)[0]

    for i, y in enumerate(points):
        values = {**model.parameters, **dict(zip(model.states, y, strict=True)), "t": t[0]}
        known = {s: sp.Float(values[s.name]) for s in rates.free_symbols}
        f, jacobian = (np.array(m.xreplace(known), dtype=float) for m in (rates, slopes))
        for found in (model.system().rate(t[0], y), all_rates[:, i]):
            assert found == pytest.approx(f.ravel(), 1e-11)
        for found in (model.system().jacobian(t[0], y, f), all_slopes[..., i]):
            assert found == pytest.approx(jacobian, 1e-11)
