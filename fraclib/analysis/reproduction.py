"""The basic reproduction number, by van den Driessche and Watmough's next-generation matrix."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from ..checks import Array
from ..models import Model
from ..models.compiled import Equations, derivative
from ..models.expressions import symbol
from ..models.latex import latex, latex_name
from .disease_free import disease_free_formula, disease_free_state, without_infection
from .symbolic import by_state_part, constant, factors_in, names_in, time_limit, unmatched_gains


def new_infections(model: Model) -> dict[str, sp.Expr]:
    """The terms of each infected equation that are new infections, as declared or inferred.

    A gain that needs an uninfected state, and that no infected state loses, is a new infection.
    A gain that some state loses is a transition. Any other gain, such as shedding, could be
    either, and R0 depends on the choice.
    """
    if model.new_infections:
        return {state: model.new_infections.get(state, sp.S.Zero) for state in model.infected}
    infected, uninfected = set(model.infected), set(model.states) - set(model.infected)
    groups = {s: by_state_part(model.equations[s], model.states) for s in model.infected}
    found = dict.fromkeys(model.infected, sp.S.Zero)
    for state, group in groups.items():
        for part, coefficient in group.items():
            moved = any(other.get(part, 0) + coefficient == 0 for other in groups.values())
            if names_in(part) & infected and factors_in(part, uninfected) and not moved:
                found[state] += coefficient * part if constant(model, coefficient) >= 0 else 0

    unsure = []
    for state, term in unmatched_gains(model, model.equations):
        carriers = factors_in(term, model.states)
        if state in infected and len(carriers) == 1 and carriers <= infected:
            # Where S is written as N - I, the infection β I N comes with a loss β I².
            contact = symbol(carriers.pop()) * symbol(state)
            if contact in groups[state] and constant(model, groups[state][contact]) < 0:
                found[state] += term
            else:
                unsure.append((state, term))
    if len(unsure) == 1 and not any(found.values()):
        return found | dict(unsure)
    if unsure:
        listed = ", ".join(f"{term} in {state}" for state, term in unsure)
        raise ValueError(
            f"the split into new infections is ambiguous: {listed} could be a new infection or a "
            "transition, and R0 depends on which. Declare new_infections={state: terms}"
        )
    if not any(found.values()):
        raise ValueError(
            "no term looks like a new infection. Add any latent state to infected=[...], "
            "or declare new_infections={state: terms}"
        )
    return found


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """F (new infections) and V (transitions) over `model.infected`, at the disease-free `state`."""

    model: Model
    state: dict[str, float]
    new_infections: dict[str, sp.Expr]
    F: Array
    V: Array

    @cached_property
    def _strains(self) -> dict[str, list[int]]:
        """The groups of infected states that reinfect one another."""
        count, labels = connected_components((self.F != 0) | (self.V != 0), connection="strong")
        groups = sorted(np.flatnonzero(labels == label).tolist() for label in range(count))
        active = [group for group in groups if self.F[np.ix_(group, group)].any()]
        everything = [list(range(len(labels)))]
        return {"+".join(self.model.infected[i] for i in g): g for g in active or everything}

    @property
    def strains(self) -> dict[str, float]:
        """Each strain's own reproduction number, named by its infected states."""
        blocks = {name: np.ix_(group, group) for name, group in self._strains.items()}
        return {
            name: float(np.abs(np.linalg.eigvals(self.F[b] @ np.linalg.inv(self.V[b]))).max())
            for name, b in blocks.items()
        }

    @property
    def r0(self) -> float:
        """The spectral radius of F V⁻¹."""
        return max(self.strains.values())

    @cached_property
    def matrices(self) -> tuple[sp.Matrix, sp.Matrix]:
        """F and V in the parameters."""
        with time_limit():
            at = disease_free_formula(self.model, self.state)
            infected, new = self.model.infected, self.new_infections

            def linearised(rates: list[sp.Expr]) -> sp.Matrix:
                rows = [[derivative(r, symbol(s)).xreplace(at) for s in infected] for r in rates]
                return sp.Matrix(rows).applyfunc(_tidy)

            leaving = [new[state] - self.model.equations[state] for state in infected]
            return linearised(list(new.values())), linearised(leaving)

    @cached_property
    def strain_formulas(self) -> dict[str, sp.Expr]:
        """Each strain's reproduction number in the parameters."""
        formulas = {}
        try:
            F, V = self.matrices
            with time_limit():
                for name, group in self._strains.items():
                    for root in _radii(
                        F[group, group], V[group, group], self.F[np.ix_(group, group)]
                    ):
                        radius = root.replace(sp.Abs, lambda x: x if x.is_Symbol else sp.Abs(x))
                        if math.isclose(
                            constant(self.model, radius), self.strains[name], rel_tol=1e-7
                        ):
                            formulas[name] = radius
                            break
        except TimeoutError as error:
            raise ValueError(f"R0 has no short formula ({error}); r0 gives its value") from None
        if len(formulas) < len(self._strains):
            raise ValueError("R0 is a root of a polynomial of degree 3 or more; r0 gives its value")
        return formulas

    @property
    def formula(self) -> sp.Expr:
        """R0 in the parameters: the largest over the strains."""
        return sp.Max(*self.strain_formulas.values(), evaluate=False)

    def __repr__(self) -> str:
        strains = ", ".join(f"{name}: {value:.6g}" for name, value in self.strains.items())
        return f"<NextGeneration R0 = {self.r0:.6g} ({strains})>"

    def _repr_markdown_(self) -> str | None:
        try:
            (F, V), formulas = self.matrices, self.strain_formulas
        except (ValueError, TimeoutError):
            return None
        lines = [rf"F = {latex(F)}", rf"V = {latex(V)}"]
        for name, formula in formulas.items():
            strain = ",".join(map(latex_name, name.split("+")))
            label = "R_0" if len(formulas) == 1 else f"R_0({strain})"
            lines.append(f"{label} = {latex(formula)} = {self.strains[name]:.6g}")
        return "\n\n".join(f"$${line}$$" for line in lines)


def _radii(F: sp.Matrix, V: sp.Matrix, numbers: Array) -> Iterator[sp.Expr]:
    """Candidates for the spectral radius of F V⁻¹, from the traces of its powers."""
    rows = [i for i in range(F.rows) if any(F.row(i))]
    stand_ins = {entry: sp.Dummy(positive=True) for entry in [*F, *V] if entry != 0}
    F, V = (m.applyfunc(lambda entry: stand_ins.get(entry, 0)) for m in (F, V))
    K = (F[rows, :] * V.LUsolve(sp.eye(V.rows)[:, rows])) if rows else sp.zeros(1)
    back = {dummy: entry for entry, dummy in stand_ins.items()}

    def trace(power: int) -> sp.Expr:
        return _tidy((K**power).trace().xreplace(back))

    if np.linalg.matrix_rank(numbers, rtol=1e-13) <= 1:  # one route of infection
        yield trace(1)
    if K.trace() == 0:  # a cycle, such as host to vector to host
        for period in range(2, K.rows + 1):
            yield (trace(period) / period) ** sp.Rational(1, period)
    yield (trace(1) + sp.sqrt(_tidy(2 * trace(2) - trace(1) ** 2))) / 2


def _tidy(expression: sp.Expr) -> sp.Expr:
    forms = [sp.factor_terms(expression)]
    if sp.count_ops(expression) < 40:  # factoring multiplies everything out first
        forms.append(sp.factor(expression))
    return min(forms, key=sp.count_ops)


def next_generation(model: Model, at: Mapping[str, float] | None = None) -> NextGeneration:
    """F, V and R0 at the disease-free state, or at the state `at`, whose omitted entries are 0."""
    without_infection(model)  # refuses a model that R0 does not apply to
    zeros = model.replace(initial=dict.fromkeys(model.states, 0))
    state = disease_free_state(model) if at is None else dict(zeros.replace(initial=at).initial)
    new = new_infections(model)
    rows = [model.states.index(name) for name in model.infected]
    point = np.array([*state.values()])
    gains = Equations({s: new.get(s, sp.S.Zero) for s in model.states}, model.parameters, {})
    F, whole = gains.jacobian(0, point, point)[rows], model.jacobian(0, point)[rows]
    if not np.isfinite(whole).all():
        raise ValueError(
            "R0 is undefined: the equations have no derivative at the disease-free state"
        )
    for name, column in zip(model.states, whole.T, strict=True):
        if name not in model.infected and column.any():
            raise ValueError(f"{name} feeds the infected states, so it belongs in infected=[...]")

    F, V = F[:, rows], (F - whole)[:, rows]
    V[np.abs(V) < 1e-14 * np.abs(F)] = 0  # what round-off leaves of a new infection
    if (F < 0).any():
        raise ValueError("R0 is undefined: a rate of new infections is negative")
    if np.linalg.eigvals(V).real.min() <= 0:
        lasting = ", ".join(np.array(model.infected)[V.diagonal() <= 0]) or "the infected states"
        raise ValueError(f"R0 is undefined: even with no new infections, {lasting} would not empty")
    return NextGeneration(model, state, new, F, V)


def r0(model: Model, at: Mapping[str, float] | None = None) -> float:
    """The basic reproduction number. `next_generation` gives F, V and each strain's own."""
    return next_generation(model, at).r0


def r0_formula(model: Model, at: Mapping[str, float] | None = None) -> sp.Expr:
    """The basic reproduction number as a SymPy expression in the parameters."""
    return next_generation(model, at).formula
