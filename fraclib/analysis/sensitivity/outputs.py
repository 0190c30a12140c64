"""Evaluating a user's function on many models, with their solves batched.

The function is called once for each model, in order, as a plain loop would call it. When it solves
two consecutive models with the same arguments, the next few hundred are solved with those arguments
in one batch, and `Model.solve` returns these prefetched solutions.
"""

import itertools
import math
import numbers
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array
from ...models import Model
from ...models.ensemble import solve_in_batches
from ...models.expressions.parser import TIME
from ...models.solving import PREFETCHED
from ...operators import Operator
from ...solvers import Solution, SolverError
from ...solvers.ensemble.solve import batch_size
from ..reproduction.cached_r0 import CachedR0
from ..reproduction.next_generation_matrix import r0
from ..structure.population import varied
from ..symbolic import autonomous

Result = TypeVar("Result")
Output = Callable[[Model], float] | str
FAILURES = ValueError, ArithmeticError, SolverError  # what some values may cause, unlike a bug
MAX_ARGUMENT_SETS = 8  # of solving one model that are kept ahead, so that memory stays bounded


def outputs_of(output: Callable[[Model], Result], models: Iterable[Model]) -> list[Result]:
    """`output(model)` for each of `models`, which is consumed one batch at a time."""
    results, waiting, prefetcher = [], iter(models), _Prefetcher()
    token = PREFETCHED.set(prefetcher.lookup)
    try:
        for first in waiting:
            batch = [first, *itertools.islice(waiting, batch_size(len(first.states)) - 1)]
            for place, model in enumerate(batch):
                prefetcher.advance_to(batch, place)
                results.append(output(model))
    finally:
        PREFETCHED.reset(token)
    return results


def outputs_at(
    model: Model, output: Output, rows: Sequence[Mapping[str, float]], t: float | None
) -> tuple[Array, dict[int, str]]:
    """An output at each of some `rows` of values, NaN where it fails, and {row: why} for those.

    Raises ValueError if it fails at them all.
    """
    measure, values = _as_function(model, output, t), np.full(len(rows), np.nan)
    failures: dict[int, str] = {}
    places: dict[int, int] = {}  # the row of each model that has been made and not yet measured

    def models() -> Iterator[Model]:
        for i, row in enumerate(rows):
            try:
                made = varied(model, row)
            except FAILURES as error:
                failures[i] = str(error)
            else:
                places[id(made)] = i
                yield made

    def note(made: Model) -> None:
        i = places.pop(id(made))
        try:
            value = measure(made)
        except FAILURES as error:
            failures[i] = str(error)
            return
        if np.ndim(value) or not isinstance(np.asarray(value).item(), numbers.Real):
            raise ValueError(f"the output must be one real number, not a {type(value).__name__}")
        if math.isfinite(value):
            values[i] = value
        else:
            failures[i] = f"the output is {value}"

    outputs_of(note, models())
    if len(failures) == len(rows):
        raise ValueError(f"the output fails at every point; at the first, {failures[0]}")
    return values, dict(sorted(failures.items()))


def _as_function(model: Model, output: Output, t: float | None) -> Callable[[Model], Any]:
    """An output, which may be a formula or "R0", as a function of a model."""
    if output is r0 or (output == "R0" and output not in model.symbols):
        return CachedR0(t)
    if isinstance(output, str | sp.Expr):
        formula, time = model.expression(output, "the output"), checks.number(t or 0, "t")
        if t is None and formula.has(TIME):
            raise ValueError("the output uses t, so give a time, as in t=0")
        return lambda m: m.evaluate_along(formula, [time], np.array([[*m.initial.values()]]).T)[0]
    if not callable(output):
        raise ValueError(f"the output must be a formula or a function of a model, not {output!r}")
    return output if t is None else lambda m: output(autonomous(m, t, "the output"))


class _Prefetcher:
    """Solves the rest of a batch in advance, and holds the solutions by their pickled arguments."""

    def __init__(self) -> None:
        self._rest: Sequence[Model] = ()
        self._solutions: dict[bytes, dict[int, Solution | None]] = {}
        self._asked: set[bytes] = set()  # of the present model
        self._asked_before: set[bytes] = set()  # of the one before it

    def advance_to(self, batch: Sequence[Model], place: int) -> None:
        """Make `batch[place]` the current model."""
        if place == 0:
            self._solutions = {}
        self._rest, self._asked_before, self._asked = batch[place:], self._asked, set()

    def lookup(
        self, model: Model, t_span: ArrayLike, operator: Operator, options: Mapping[str, Any]
    ) -> Solution | None:
        """The prefetched solution for this call of `Model.solve`, or None."""
        if model is not self._rest[0]:
            return None
        try:
            arguments = pickle.dumps((t_span, operator, options))
        except Exception:  # an argument that cannot be copied cannot be compared either
            return None
        self._asked.add(arguments)
        if (
            arguments in self._asked_before
            and arguments not in self._solutions
            and len(self._solutions) < MAX_ARGUMENT_SETS
        ):
            found = solve_in_batches([(m, operator) for m in self._rest], t_span, options)
            self._solutions[arguments] = dict(zip(map(id, self._rest), found, strict=True))
        return self._solutions.get(arguments, {}).pop(id(model), None)
