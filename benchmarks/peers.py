"""The three test problems, and each solver's way of taking them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode.caputo import Trapezoidal
from pycaputo.stepping import evolve
from scipy.integrate import solve_ivp

import fraclib as fl


@dataclass
class Problem:
    """`target` is the error at which times are compared, and `grading` pycaputo's best mesh."""

    title: str
    model: fl.Model
    order: float
    end: float
    target: float
    grading: float
    steps: int  # about what pycaputo needs for the target
    exact: list[float] | None = None

    @cached_property
    def functions(self) -> tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]:
        """f and its Jacobian as plain functions on floats, the fastest form for the peers."""
        model = self.model
        values = {model.symbols[name]: value for name, value in model.parameters.items()}
        f = model.matrix([*model.equations.values()]).xreplace(values)
        states = [*model.matrix(model.states)]
        rates, slopes = (
            sp.lambdify([states], e, "math", cse=True) for e in ([*f], [*f.jacobian(states)])
        )
        shape = len(states), len(states)
        return (
            lambda t, y: np.array(rates(y.tolist()), float),
            lambda t, y: np.array(slopes(y.tolist()), float).reshape(shape),
        )

    @property
    def y0(self) -> np.ndarray:
        return np.array([*self.model.initial.values()])

    def fraclib(self, rtol: float, operator: fl.Operator | None = None) -> np.ndarray:
        operator = operator or fl.Caputo(self.order)
        tolerances = {"rtol": rtol, "atol": 1e-3 * rtol}
        if len(self.y0) == 1:
            return fl.solve(lambda t, y: -y, (0, self.end), 1, operator, **tolerances).y[:, -1]
        return self.model.solve((0, self.end), operator, **tolerances).y[:, -1]

    def pycaputo(self, steps: int) -> np.ndarray:
        f, jacobian = self.functions
        control = make_graded_controller(0.0, self.end, nsteps=steps, r=self.grading)
        method = Trapezoidal(
            ds=(CaputoDerivative(self.order),) * len(self.y0),
            control=control,
            source=f,
            source_jac=(lambda t, y: jacobian(t, y)[0]) if len(self.y0) == 1 else jacobian,
            y0=(self.y0,),
        )
        try:
            events = list(evolve(method, dtinit=control.dtinit))
        except AssertionError:  # its Newton iteration fails on a coarse mesh of a stiff problem
            return self.y0 * np.nan
        return np.ravel([e for e in events if isinstance(e, StepCompleted)][-1].y)

    def lsoda(self) -> np.ndarray:
        """The same equations at order 1, with rtol at the target."""
        f, jacobian = self.functions
        tolerances = {"rtol": self.target, "atol": 1e-3 * self.target}
        return solve_ivp(f, (0, self.end), self.y0, "LSODA", jac=jacobian, **tolerances).y[:, -1]

    def error(self, y: np.ndarray, reference: np.ndarray | None = None) -> float:
        exact = np.array(self.exact) if reference is None else reference
        return float(np.abs(y - exact).max() / np.abs(exact).max())


# The references are independent of fraclib: A by Laplace inversion, B and C by an extrapolated
# product-trapezoidal rule. They hold to 1e-10.
PROBLEMS = {
    "A": Problem(
        "Caputo 0.7, y' = −y", fl.Model({"y": "-y"}, initial={"y": 1}), 0.7, 10.0, 1e-8, 1.5, 8000,
        [0.0773629520004],
    ),
    "B": Problem(
        "svir, Caputo 0.9", fl.load_model("svir"), 0.9, 200.0, 1e-8, 1.5, 3500,
        [0.0306120705, 0.5220854104, 0.1098191594, 0.2108307049, 0.0449928226],
    ),
    "C": Problem(
        "siqrv, Caputo 0.97", fl.load_model("siqrv"), 0.97, 80.0, 1e-6, 1.3, 3000,
        [141.9737496, 1104.173117, 98.62357214, 54.47659471, 115.3582698],
    ),
}  # fmt: skip
