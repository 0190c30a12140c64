"""`solve`: one entry point over a table of methods."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..operators import Caputo, Operator
from .adaptive import collocate
from .delays.system import Delayed, delayed_function
from .fixed_step.schemes import SCHEMES
from .problem import Problem
from .singular import checked_start
from .solution import LinearInterpolant, Solution, outside
from .system import SPLIT_COMPLEX, Counted, Function, Stats, System, WithVelocities
from .tolerance import LOWEST, entry_floor, unit_of

METHODS: dict[str, Callable[..., Solution]] = {"collocation": collocate, **SCHEMES}
ORDINARY = Caputo(1.0)
RTOL = 1e-6
MIN_RTOL = 1e-13  # the sum of exponentials is no more accurate than this
MAX_ADAPTIVE_STEPS = 50_000
MAX_FIXED_STEPS = 1_000_000


SCIPY_METHODS = {"rk23", "rk45", "dop853", "radau", "bdf", "lsoda"}
_STEPS = "Leave it out: the solver chooses its steps, up to max_step"
_DENSE = "Leave it out: the linear algebra here is dense"
SCIPY_OPTIONS = {
    "first_step": _STEPS,
    "min_step": _STEPS,
    "jac_sparsity": _DENSE,
    "lband": _DENSE,
    "uband": _DENSE,
}


def solve(
    f: Callable[..., Any] | System | None = None,
    t_span: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    operator: Operator = ORDINARY,
    t_eval: ArrayLike | None = None,
    rtol: ArrayLike = RTOL,
    atol: ArrayLike | None = None,
    *,
    method: str = "collocation",
    args: tuple[Any, ...] | None = None,
    jac: Any = None,
    vectorized: bool = False,
    dy0: ArrayLike | None = None,
    max_steps: int | None = None,
    dense_output: bool = True,
    delays: ArrayLike | None = None,
    history: Any = None,
    **options: Any,
) -> Solution:
    """Solve D y = f(t, y) from y(t_span[0]) = y0, in the manner of SciPy's `solve_ivp`.

    Args:
        f: The right-hand side, f(t, y). SciPy's name `fun` works too.
        t_span: The pair (start, end).
        y0: The first state.
        operator: The derivative D, such as Caputo(0.9). The default is the ordinary one.
        t_eval: The times to report. By default they are the solver's own.
        rtol: The bound on each state's relative error, however small the state is.
        atol: A number, or one per state, below which errors are forgiven. There is none by
            default; one that hides a growing state gives a ToleranceWarning.
        method: "collocation", which is adaptive, or a fixed-step scheme: "euler", "l1",
            "grunwald-letnikov", "predictor-corrector", "toufik-atangana", "newton-polynomial" or
            "laplace".
        args: Further arguments of f, as in SciPy.
        jac: The Jacobian, as in SciPy. Without it, differences are taken.
        vectorized: Whether f takes several states as columns, as in SciPy.
        dy0: The initial slope, for a Caputo order above 1. The slopes then follow the states.
        max_steps: The most steps to try.
        dense_output: Has no effect, since dense output is always there.
        delays: A constant delay, or a list of them. f is then f(t, y, past), where `past` is
            y(t - delay), or has a row like that for each delay in the list.
        history: The states before the start, which a delay sees: a vector, or a function of
            time. The default is y0.
        **options: Those of the method. The default one takes four, which all keep the memory:

            - `breakpoints`: times at which f jumps. Others are found too, at some cost in steps.
            - `changes`: `{time or event function: new args}`.
            - `events`: functions g(t, y), with `terminal` and `direction` as in SciPy.
            - `max_step`: the longest step, for a pulse in f that lasts under 1.5% of the span.

            A fixed-step scheme needs `step`. L1 also takes `implicit`, and the Laplace iteration
            `iterations`. `memory`, `subtract_y0` and `drop_start` give forms that papers print.

    Returns:
        The solution, which has SciPy's fields too.

    Raises:
        SolverError: If it cannot finish, with the time reached, the cause and a remedy.

    Example:
        >>> solution = fl.solve(lambda t, y: -y, (0, 4), 1, fl.Caputo(0.5), t_eval=[1, 4])
        >>> solution.y.round(5)
        array([[0.42758, 0.2554 ]])
        >>> fl.mittag_leffler(-np.sqrt(solution.t), 0.5).round(5)  # the exact solution
        array([0.42758, 0.2554 ])
    """
    f = options.pop("fun", None) if f is None else f
    if f is None or t_span is None or y0 is None:
        raise TypeError("solve needs f, t_span and y0, as in solve(f, (0, 10), [1.0])")
    method = checked_method(method, options)
    refuse_method(operator)  # SciPy takes its method in this place
    refuse_span(t_span)
    refuse_state(y0)
    system = _as_system(f, len(_vector(y0, "y0")), args, jac, vectorized, delays)
    problem, times = make_problem(
        system, t_span, y0, operator, t_eval, rtol, atol, method, dy0, max_steps, history
    )
    with np.errstate(all="ignore"):  # trial points may overflow; each method checks its results
        problem = checked_start(problem, is_adaptive=method == "collocation")
        solution = METHODS[method](problem, **options)
    return _reported(solution, operator, times, problem.stats)


def _as_system(
    f: Callable[..., Any] | System, size: int, args: Any, jac: Any, vectorized: bool, delays: Any
) -> System:
    if isinstance(f, System):
        return f
    if delays is None:
        return Function(f, size, args, jac, vectorized)
    if jac is not None or vectorized:
        raise ValueError("with delays, leave out jac and vectorized; differences are taken")
    return delayed_function(f, size, args, delays)


def make_problem(
    system: System,
    t_span: ArrayLike,
    y0: ArrayLike,
    operator: Operator,
    t_eval: ArrayLike | None = None,
    rtol: ArrayLike = RTOL,
    atol: ArrayLike | None = None,
    method: str = "collocation",
    dy0: ArrayLike | None = None,
    max_steps: int | None = None,
    history: Any = None,
) -> tuple[Problem, Array | None]:
    """The checked problem that these arguments of `solve` pose, and the times to report."""
    state = _vector(y0, "y0")
    start, end = checks.interval(t_span, "t_span")
    rtol = _vector(rtol, "rtol", len(state)).min() if np.ndim(rtol) else rtol
    rtol = checks.number(rtol, "rtol")
    if not MIN_RTOL <= rtol < 1:
        raise ValueError(f"rtol={rtol:g} is out of range: {MIN_RTOL:g} <= rtol < 1")
    absolute = _vector(
        entry_floor(unit_of(state), rtol) if atol is None else atol, "atol", len(state)
    )
    if absolute.min() < 0:
        raise ValueError(f"atol must not be negative, but holds {absolute.min():g}")
    times = None if t_eval is None else _output_times(t_eval, start, end)
    default_steps = MAX_ADAPTIVE_STEPS if method == "collocation" else MAX_FIXED_STEPS
    stats, delayed = Stats(), None
    if isinstance(system, Delayed):
        if method != "collocation":
            raise ValueError(f"the {method} scheme takes no delays; use the default method")
        system = delayed = system.recording(history, state, (start, end))
    elif history is not None:
        raise ValueError("history applies only to equations with delays, and these have none")
    problem = Problem(
        Counted(system, stats),
        _checked_operator(operator, len(state)),
        start,
        end,
        state,
        rtol,
        np.maximum(absolute, LOWEST),
        default_steps if max_steps is None else checks.count(max_steps, "max_steps"),
        None if times is None else times.clip(start, end),
        relative=atol is None,
        stats=stats,
        delayed=delayed,
    )
    if max(operator.orders) > 1 and method == "collocation":
        problem = _with_velocities(problem, dy0)
    elif dy0 is not None and max(operator.orders) <= 1:
        raise ValueError("dy0 applies only to orders above 1, where y'(0) is free")
    return problem, times


def checked_method(method: str, options: Iterable[str], more: Iterable[str] = ()) -> str:
    """The method's name, once each of `options` is known to it or is among `more`."""
    refuse_method(method)
    method = checks.lookup(str(method).lower(), METHODS, "a method")
    for name in options:
        refuse_option(name)
        if name == "order":
            raise ValueError("the order belongs to the operator, as in operator=fl.Caputo(0.9)")
        checks.lookup(name, [*_option_names(method), *more], f"an option of the {method} method")
    return method


@cache
def _option_names(method: str) -> list[str]:
    shared, own = ([*inspect.signature(f).parameters] for f in (solve, METHODS[method]))
    return [*shared[3:-1], *own[1:]]


def _vector(values: ArrayLike, name: str, size: int | None = None) -> Array:
    vector = np.atleast_1d(checks.real_array(values, name))
    if vector.ndim != 1 or not vector.size:
        raise ValueError(f"{name} must be a number or a flat list, not of shape {vector.shape}")
    if size is not None and len(vector) not in (1, size):
        raise ValueError(f"{name} has length {len(vector)}, but y0 has length {size}")
    return vector if size is None else vector + np.zeros(size)


def _checked_operator(operator: Operator, size: int) -> Operator:
    """The operator, with a list of equal orders reduced to one."""
    if not isinstance(operator, Operator):
        raise TypeError(
            "operator must be Caputo(order), CaputoFabrizio(order) or AtanganaBaleanu(order), "
            f"not {operator!r}"
        )
    orders = operator.orders
    if len(orders) not in (1, size):
        raise ValueError(f"the operator has {len(orders)} orders, but y0 has length {size}")
    several = isinstance(operator.order, tuple)
    return operator.with_order(orders[0]) if several and len(set(orders)) == 1 else operator


def _output_times(t_eval: ArrayLike, start: float, end: float) -> Array:
    times = checks.increasing(t_eval, "t_eval")
    if np.asarray(t_eval).dtype == np.float32:  # its nearest to an end may lie well outside
        ends = (times == np.float32(start)) | (times == np.float32(end))
        times = np.where(ends, times.clip(start, end), times)
    if outside(times, start, end).any():
        raise ValueError(
            f"t_eval runs from {times[0]:.15g} to {times[-1]:.15g}, "
            f"outside t_span ({start:.15g}, {end:.15g})"
        )
    return times


def _with_velocities(problem: Problem, dy0: ArrayLike | None) -> Problem:
    if dy0 is None:
        raise ValueError(
            f"an order above 1 ({problem.operator}) needs the initial slope y'(0): pass dy0=, "
            "with an entry for each state (those of order 1 or less are ignored)"
        )
    orders = problem.operator.orders + np.zeros_like(problem.y0)
    high = orders > 1
    return dataclasses.replace(
        problem,
        system=WithVelocities(problem.system, high),
        operator=Caputo(np.r_[np.minimum(orders, 1), orders[high] - 1]),
        y0=np.r_[problem.y0, _vector(dy0, "dy0", len(orders))[high]],
        atol=np.r_[problem.atol, problem.atol[high] / problem.span],
    )


def _reported(
    solution: Solution, operator: Operator, t_eval: Array | None, stats: Stats
) -> Solution:
    """The solution under the caller's operator, at the caller's times, with its cost."""
    extras: dict[str, Any] = {**vars(stats)}
    if t_eval is None:
        return dataclasses.replace(solution, operator=operator, **extras)
    t = t_eval[~outside(t_eval, *solution.t_span)]
    for name in ("markov", "memory", "iterates"):
        if (values := getattr(solution, name)) is not None:
            lines = LinearInterpolant(solution.t, values.reshape(-1, len(solution.t)))
            extras[name] = lines(t).reshape(*values.shape[:-1], len(t))
    return dataclasses.replace(solution, operator=operator, t=t, y=solution(t), **extras)


def refuse_method(method: Any) -> None:
    """Answer one of SciPy's methods, given by name or as a class."""
    name = str(getattr(method, "__name__", method))
    if name.lower() in SCIPY_METHODS:
        raise ValueError(
            f"{name} is a method of SciPy's, for ordinary derivatives only. Leave it out: the "
            "default method is adaptive, and takes stiff and non-stiff equations of any order"
        )


def refuse_option(name: str) -> None:
    """Answer an option of SciPy's that has no meaning here."""
    if name in SCIPY_OPTIONS:
        raise ValueError(f"{name} is an option of SciPy's methods. {SCIPY_OPTIONS[name]}")


def refuse_state(y0: Any) -> None:
    """Answer complex initial values."""
    if _numbers(y0).dtype.kind == "c":
        raise ValueError(f"y0 holds complex numbers. {SPLIT_COMPLEX}")


def refuse_span(t_span: Any) -> None:
    """Answer a span that runs backward, has no end, or lists the output times."""
    times = _numbers(t_span)
    if times.ndim != 1 or times.dtype.kind == "c":
        return
    if len(times) > 2:
        raise ValueError(
            f"t_span must be a pair (start, end), not {len(times)} times. "
            "For output at the times t, write t_span=(t[0], t[-1]), t_eval=t"
        )
    if len(times) == 2 and times[1] < times[0]:
        raise ValueError(
            f"t_span must end after it starts, but is ({times[0]:g}, {times[1]:g}): memory runs "
            "only forward. To go backward at order 1, solve for s = -t with -f(-s, y)"
        )
    if len(times) == 2 and times[1] == np.inf:
        raise ValueError(
            "t_span must be finite, since the memory is scaled to it. "
            "Give an end beyond the time at which a terminal event will stop the solve"
        )


def _numbers(values: Any) -> Any:
    """`values` as an array, or an empty one if they are no numbers, which other checks report."""
    try:
        array = np.asarray(values)
    except ValueError:
        return np.zeros(0)
    return array if array.dtype.kind in "iufc" else np.zeros(0)
