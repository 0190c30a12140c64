"""What the analyses share: a model's terms and their values, and a time limit on SymPy."""

import ctypes
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import sympy as sp

from ..models import Model
from ..models.expressions import TIME, symbol, terms

TIME_LIMIT = 5.0  # seconds for one symbolic computation; the five papers need under a tenth of it


class _Expired(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


@contextmanager
def time_limit(seconds: float = TIME_LIMIT) -> Iterator[None]:
    """Raise TimeoutError in code that runs too long.

    A watching thread does it, since signals work only in the main thread and not on Windows.
    The limit is on processor time, so a busy machine gets the same answers as an idle one.
    """
    deadline, done = time.process_time() + seconds, threading.Event()
    thread = ctypes.c_ulong(threading.get_ident())

    def watch() -> None:
        while not done.wait(max(deadline - time.process_time(), 0.01)):
            if time.process_time() > deadline:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Expired))
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            yield
        finally:
            done.set()
            watcher.join()
    except _Expired:
        raise TimeoutError(f"SymPy needed more than {seconds:g} s") from None


def require_autonomous(model: Model, what: str) -> None:
    """Refuse a model whose equations depend on time."""
    for state, equation in model.equations.items():
        if equation.has(TIME):
            raise ValueError(
                f"{what} needs constant coefficients, but the equation for {state} uses t"
            )


def exact_values(values: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """Values as the fractions that their decimals spell."""
    return {symbol(name): sp.Rational(repr(float(value))) for name, value in values.items()}


def names_in(expression: sp.Expr) -> set[str]:
    """The names that an expression uses."""
    return {s.name for s in expression.free_symbols}


@lru_cache(maxsize=4096)
def _numerator_names(term: sp.Expr) -> frozenset[str]:
    return frozenset(names_in(term.as_numer_denom()[0]))


def factors_in(term: sp.Expr, states: Collection[str]) -> set[str]:
    """The states in a term's numerator: S and I for β S I/(S + I + R)."""
    return set(states) & _numerator_names(term)


@lru_cache(maxsize=1024)
def by_state_part(equation: sp.Expr, states: tuple[str, ...]) -> dict[sp.Expr, sp.Expr]:
    """{product of states: its coefficient}, so that (1 - p) β S I is one positive term."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term, factor in terms(equation).items():
        coefficient, part = term.as_independent(*map(symbol, states), as_Add=False)
        groups[part] = groups.get(part, sp.S.Zero) + factor * coefficient
    return groups


def constant(model: Model, expression: sp.Expr) -> float:
    """The value at t = 0 of an expression in the parameters alone."""
    values = {s: sp.Float(model.parameters.get(s.name, 0)) for s in expression.free_symbols}
    value = sp.N(expression.xreplace(values))
    return float(value) if value.is_real else float("nan")


def unmatched_gains(model: Model, equations: Mapping[str, sp.Expr]) -> list[tuple[str, sp.Expr]]:
    """(state, term) for each gain that depends on the states and that no equation loses.

    A share of an unclaimed loss, such as f γ I beside -γ I with f ≤ 1, counts as matched.
    """
    table = {state: terms(equation) for state, equation in equations.items()}
    total = terms(sp.Add(*equations.values()))
    losses = {term: -factor for term, factor in total.items() if factor < 0}

    def is_share(gain: sp.Expr) -> bool:
        ratios = (gain / (factor * loss) for loss, factor in losses.items() if loss != gain)
        return any(
            names_in(ratio) < names_in(gain) - set(model.states)
            and not names_in(ratio.as_numer_denom()[1])
            and 0 <= constant(model, ratio) <= 1
            for ratio in ratios
        )

    found = []
    for term, surplus in total.items():
        if surplus > 0 and factors_in(term, model.states) and not is_share(term):
            gainers = [state for state, row in table.items() if row.get(term, 0) > 0]
            for state in reversed(gainers):  # the first to gain it has the claim on any loss
                if surplus > 0:
                    found.append((state, min(surplus, table[state][term]) * term))
                surplus -= table[state][term]
    return sorted(found, key=lambda pair: (model.states.index(pair[0]), str(pair[1])))


@lru_cache(maxsize=128)
def conserved_sums(equations: tuple[sp.Expr, ...]) -> list[list[sp.Rational]]:
    """A basis of the weights under which the equations sum to zero, whatever the parameters."""
    rows = [terms(equation) for equation in equations]
    columns = list({term: None for row in rows for term in row})
    matrix = sp.Matrix(len(columns), len(rows), lambda i, j: rows[j].get(columns[i], 0))
    return [list(vector) for vector in matrix.nullspace()]
