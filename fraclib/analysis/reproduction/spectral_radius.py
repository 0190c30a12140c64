"""The spectral radius of F V⁻¹ as a formula, from the traces of its powers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from ...checks import Array
from ..symbolic import shortest_form

Traces = Callable[[int], Any]  # of a power of the matrix, as a number or a formula
Writer = Callable[[Any], Any]  # makes a part of the result final
Form = Callable[[Traces, Writer], Any]
SHORT = 80  # operations in a formula that is quick to multiply out
AGREEMENT = 1e-7  # relative; a double eigenvalue is only that accurate


def radius_formula(F: sp.Matrix, V: sp.Matrix, values: dict[sp.Symbol, float]) -> sp.Expr | None:
    """A formula that is the spectral radius at `values` and an eigenvalue elsewhere, or None."""
    symbols = sorted(F.free_symbols | V.free_symbols, key=str)
    here = _product(F, V, {s: values[s] for s in symbols})
    # A rank or a trace can be special at the model's values, but not at unrelated ones.
    unrelated = np.random.default_rng(0).uniform(0.5, 1, len(symbols))
    elsewhere = _product(F, V, dict(zip(symbols, unrelated, strict=True)))
    radius, spectrum = np.abs(np.linalg.eigvals(here)).max(), np.linalg.eigvals(elsewhere)

    def at(K: Array, form: Form) -> complex:
        return complex(form(lambda n: complex(np.trace(np.linalg.matrix_power(K, n))), complex))

    for form in [_one_route, *map(_cycle, range(2, F.rows + 1)), _two_routes]:
        error = np.abs(spectrum - at(elsewhere, form)).min()
        if error <= AGREEMENT * np.abs(spectrum).max() and math.isclose(
            abs(at(here, form)), radius, rel_tol=AGREEMENT
        ):
            return _written_out(form, F, V)
    return None


def _one_route(trace: Traces, written: Writer) -> Any:
    """The radius of a matrix of rank one, which is its trace."""
    return written(trace(1))


def _cycle(period: int) -> Form:
    """The form of the radius for a cycle of this period, such as host to vector to host."""
    return lambda trace, written: (written(trace(period)) / period) ** sp.Rational(1, period)


def _two_routes(trace: Traces, written: Writer) -> Any:
    """The radius of a matrix of rank two, as the larger root of a quadratic."""
    discriminant = sp.sympify(2 * trace(2) - trace(1) ** 2)
    forms = [discriminant]
    if sp.count_ops(discriminant) < SHORT:  # many of its terms cancel
        forms += [sp.expand(discriminant), sp.factor(discriminant)]
    return (written(trace(1)) + min(map(written, forms), key=sp.count_ops) ** sp.S.Half) / 2


def _product(F: sp.Matrix, V: sp.Matrix, values: dict[sp.Symbol, float]) -> Array:
    floats = {name: sp.Float(value) for name, value in values.items()}
    F, V = (np.array(m.xreplace(floats).evalf().tolist(), dtype=complex) for m in (F, V))
    return F @ np.linalg.inv(V)


def _written_out(form: Form, F: sp.Matrix, V: sp.Matrix) -> sp.Expr:
    """`form` applied to F V⁻¹ in SymPy. A symbol for each entry keeps the inverse short."""
    rows = [i for i in range(F.rows) if any(F.row(i))]
    stand_ins = {entry: sp.Dummy(positive=True) for entry in [*F, *V] if entry != 0}
    F, V = (m.applyfunc(lambda entry: stand_ins.get(entry, 0)) for m in (F, V))
    K = (F[rows, :] * V.LUsolve(sp.eye(V.rows)[:, rows])) if rows else sp.zeros(1)
    back = {dummy: entry for entry, dummy in stand_ins.items()}
    root = form(lambda power: (K**power).trace(), lambda part: shortest_form(part.xreplace(back)))
    return root.replace(sp.Abs, lambda x: x if x.is_Symbol else sp.Abs(x))
