"""The table of methods: where each one is, which options it takes, and what it can solve."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import checks
from .solution import Solution


@dataclass(frozen=True)
class Method:
    """One row of `METHODS`. The defaults describe a fixed-step scheme.

    Attributes:
        function: "module:name" of `function(problem, **options)`, which returns a `Solution`.
        options: The names of its options.
        max_steps: The default of `max_steps`.
        adaptive: Whether it chooses its own steps.
        any_orders: Whether it takes an order for each state, and orders above 1.
        delays: Whether it takes delays, which it does by calling the system's `hooks`.
        singular_start: Whether it takes an f that is infinite at t = 0, through a `stepper`.
        ensembles: Whether `solve_ensemble` may stand in for it.
    """

    function: str
    options: tuple[str, ...]
    max_steps: int = 1_000_000
    adaptive: bool = False
    any_orders: bool = False
    delays: bool = False
    singular_start: bool = False
    ensembles: bool = False

    def load(self) -> Callable[..., Solution]:
        """The function. Its module is imported on first use."""
        module, name = self.function.split(":")
        return getattr(importlib.import_module(module, __package__), name)


_scheme = partial(Method, any_orders=True)
DEFAULT_METHOD = "collocation"
METHODS = {
    "collocation": Method(
        ".adaptive:collocate",
        ("max_step", "breakpoints", "changes", "events"),
        max_steps=50_000,
        adaptive=True,
        any_orders=True,
        delays=True,
        singular_start=True,
        ensembles=True,
    ),
    "euler": _scheme(".fixed_step.explicit:euler", ("step", "memory")),
    "grunwald-letnikov": _scheme(".fixed_step.explicit:grunwald_letnikov", ("step", "subtract_y0")),
    "toufik-atangana": _scheme(".fixed_step.explicit:toufik_atangana", ("step", "drop_start")),
    "newton-polynomial": _scheme(".fixed_step.explicit:newton_polynomial", ("step", "drop_start")),
    "l1": _scheme(".fixed_step.l1:l1", ("step", "implicit")),
    "predictor-corrector": _scheme(
        ".fixed_step.predictor_corrector:predictor_corrector", ("step",)
    ),
    "laplace": _scheme(".fixed_step.laplace:laplace_iteration", ("step", "iterations")),
}
# The optional arguments of `solve` itself.
COMMON_OPTIONS = (
    *("operator", "t_eval", "rtol", "atol", "method", "args", "jac", "vectorized"),
    *("dy0", "max_steps", "dense_output", "delays", "history"),
)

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


def method_of(options: Mapping[str, Any]) -> Method:
    """The method that these keyword arguments of `solve` ask for. An unknown one raises."""
    return METHODS[checked_method(options.get("method", DEFAULT_METHOD), ())]


def checked_method(method: str, options: Iterable[str], more: Iterable[str] = ()) -> str:
    """The method's key in `METHODS`. Each of `options` must be known to it, or be among `more`."""
    refuse_scipy_method(method)
    method = checks.lookup(str(method).lower(), METHODS, "a method")
    for name in options:
        if name in SCIPY_OPTIONS:
            raise ValueError(f"{name} is an option of SciPy's methods. {SCIPY_OPTIONS[name]}")
        if name == "order":
            raise ValueError("the order belongs to the operator, as in operator=fl.Caputo(0.9)")
        known = [*COMMON_OPTIONS, *METHODS[method].options, *more]
        checks.lookup(name, known, f"an option of the {method} method")
    return method


def refuse_scipy_method(method: Any) -> None:
    """Raise if `method` is one of SciPy's, given by name or as a class."""
    name = str(getattr(method, "__name__", method))
    if name.lower() in SCIPY_METHODS:
        raise ValueError(
            f"{name} is a method of SciPy's, for ordinary derivatives only. Leave it out: the "
            "default method is adaptive, and takes stiff and non-stiff equations of any order"
        )
