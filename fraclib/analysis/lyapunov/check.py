"""`check_lyapunov`: tests a candidate's rate along the flow, its minimum and its convexity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ...models import Model
from ...models.expressions.parser import TIME
from ..formatting import readable
from ..signs.decide import Sign, prove, sample
from ..signs.evaluation import ROUND_OFF, Evaluator
from ..signs.region import Region, Scope
from ..signs.search import CounterexampleSearch
from ..steady_states.stability import Equilibrium
from ..verification.typeset import shown
from .claim import Conditions, LyapunovClaim, listed
from .result import LyapunovCheck

DEFINITE = 1e-10  # the least eigenvalue of a Hessian with a unit diagonal that is no round-off


def check_lyapunov(
    model: Model,
    candidate: str | sp.Expr,
    equilibrium: Equilibrium | Mapping[str, Any],
    region: Conditions = (),
    *,
    given: Conditions = (),
    bound: str | float | sp.Expr = 0,
    definitions: Mapping[str, Any] | None = None,
    nonnegative: bool = True,
) -> LyapunovCheck:
    """Whether a function is least at an equilibrium, and its rate along the flow is not positive.

    Each is refuted at a point, or proved, or else only sampled. A proof is sought for all values
    of the parameters, and then for the model's. Samples are taken at the model's values.

    Args:
        model: The model, without delays.
        candidate: A formula of the states. In it and in the conditions, `S_star` is the value of
            S at the equilibrium, and so on.
        equilibrium: One of `equilibria(model)`, or a number or formula for each state. Numbers may
            be rounded to three digits. A state on which nothing depends may be left out.
        region: Conditions on the states, such as "S + I <= N" or "S + I + R = 1".
        given: Conditions on the parameters, such as "R0 <= 1". The model's values must meet them.
        bound: What the rate is claimed not to exceed.
        definitions: `{name: formula}` for shorthands that the model lacks, such as R0 or weights.
        nonnegative: False lets the states be negative too.

    Returns:
        The outcome, which is true unless something was refuted.

    Raises:
        ValueError: If the model has delays, a formula cannot be read, or the model's values or the
            equilibrium break the conditions.

    Example:
        >>> logistic = fl.Model({"y": "r*y*(1 - y/K)"}, {"r": 2, "K": 10}, {"y": 1})
        >>> check = fl.check_lyapunov(logistic, "y - y_star*log(y)", {"y": "K"})
        >>> check.proved, check.general, check.carries_over(fl.Caputo(0.8))
        (True, True, True)
        >>> bool(fl.check_lyapunov(logistic, "y", {"y": 0}))
        False
    """
    claim = LyapunovClaim(
        model, candidate, equilibrium, region, given, bound, definitions or {}, nonnegative
    )
    rate = _rate(claim.candidate, claim.equations)
    result = LyapunovCheck(
        rate=rate,
        equilibrium={x.name: float(value) for x, value in claim.equilibrium.state.items()},
        unsteady=claim.equilibrium.fault,
        region=listed(region, "region"),
        given=listed(given, "given"),
        bound="" if claim.bound == 0 else str(bound),
        nonnegative=nonnegative,
        positive=all(value > 0 for value in model.parameters.values()),
        varies=claim.varies,
        omitted=tuple(s for s in model.states if s not in {x.name for x in claim.equations}),
        typeset=(shown(model, claim.candidate), shown(model, rate)),
        operator=model.operator,
        uses_order=bool(model.order_names),
    )
    if claim.equilibrium.fault:
        return result

    search, scopes = CounterexampleSearch(claim.region, claim.values), claim.own_scope()
    if point := search.undefined(claim.candidate):
        place = ", ".join(f"{name} = {readable(x)}" for name, x in point.items())
        raise ValueError(f"the candidate has no real value at {place}. Limit it with region=")
    if descent := sample(claim.bound - rate, search):
        scopes = [*claim.general_scope(), *scopes]
        descent = prove([claim.bound - rate], search, scopes) or descent
    if not descent.samples and not descent.proved:
        raise ValueError(
            "no point was found inside the region at which the rate has a value. "
            'If the region is flat, state it with "=", as in "S + I = 1"'
        )
    convex = _convex(claim, scopes)
    least = _least(claim, search, scopes, convex)
    return replace(
        result,
        descent=descent,
        least=least,
        convex=convex,
        invariant=_invariant(claim, search, scopes),
        strict=bool(least) and _is_strict(claim),
    )


def _differentiable(formula: sp.Expr) -> sp.Expr:
    """`formula` with |u| as max(u, -u), which SymPy differentiates without knowing u is real."""
    return formula.replace(sp.Abs, lambda u: sp.Max(u, -u))


def _rate(function: sp.Expr, velocity: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The derivative of `function` along `velocity`, by the chain rule."""
    return sp.Add(*(_differentiable(function).diff(x) * v for x, v in velocity.items()))


def _least(
    claim: LyapunovClaim, search: CounterexampleSearch, scopes: Sequence[Scope], convex: Sign
) -> Sign:
    """Whether the candidate is nowhere below its value at the equilibrium."""
    centre, candidate = claim.region.centre, claim.candidate.xreplace(claim.region.solved)
    rise = candidate - candidate.xreplace(centre)
    if not (sampled := sample(rise, search)):
        return sampled
    if convex.proved and not candidate.has(sp.Abs, sp.Max, sp.Min):
        # A convex function lies above its tangent plane.
        tangent = sum(candidate.diff(x).xreplace(centre) * (x - c) for x, c in centre.items())
        within = [scope for scope in scopes if convex.general or not scope.general]
        if proof := prove([tangent], search, within):
            return replace(proof, arguments=("convexity",))
    return prove([rise], search, scopes) or sampled


def _convex(claim: LyapunovClaim, scopes: Sequence[Scope]) -> Sign:
    """Whether the candidate is convex on the polyhedron of the region's linear constraints."""
    region = claim.region
    candidate = claim.candidate.xreplace(region.solved)
    states = [x for x in region.free if x != TIME]
    steps = {x: sp.Dummy(f"Δ{x}", real=True) for x in states}
    flat = tuple(filter(region.is_flat, region.limits))
    with_steps = Region(
        {x: region.centre[x] for x in states} | dict.fromkeys(steps.values(), sp.S.Zero),
        {**region.scales, **{step: region.scales[x] for x, step in steps.items()}},
        region.signed | {*steps.values()},
        flat,
    )
    ends = [{x: x + sign * step for x, step in steps.items()} for sign in (1, -1)]
    sides = [*flat, *(x for x in states if x not in region.signed)]
    chords = replace(with_steps, limits=tuple(g.xreplace(end) for g in sides for end in ends))
    sag = sum(candidate.xreplace(end) for end in ends) / 2 - candidate
    if not (sampled := sample(sag, CounterexampleSearch(chords, claim.values))):
        return sampled
    search = CounterexampleSearch(with_steps, claim.values)
    # The terms of a sum are often convex one by one, which is much quicker to show.
    for parts in dict.fromkeys([sp.Add.make_args(candidate), (candidate,)]):
        if proof := prove([_rate(_rate(part, steps), steps) for part in parts], search, scopes):
            return proof
    return sampled


def _invariant(claim: LyapunovClaim, search: CounterexampleSearch, scopes: Sequence[Scope]) -> Sign:
    """Whether the region is forward invariant. Curved parts of its boundary are not tried."""
    region = claim.region
    sides = [*region.limits, *(x for x in region.free if x not in {*region.signed, TIME})]
    faces = [(sign * plane, search) for plane in claim.planes for sign in (1, -1)]
    flat = [*filter(region.is_flat, sides)]
    faces += [
        (side, CounterexampleSearch(region.where_zero(side, claim.values), claim.values))
        for side in flat
    ]
    can_prove = flat == sides and _is_lipschitz(claim)
    proofs = [Sign(("the flow at the boundary",), general=True)] if can_prove else []
    count = 0
    for side, face in faces:
        inwards = _rate(side, claim.equations)
        if not (sampled := sample(inwards, face)):
            return sampled
        count += sampled.samples
        proof = proofs and prove([inwards], face, scopes)
        proofs = [*proofs, proof] if proof else []
    if not proofs:
        return Sign(samples=count if flat == sides else 0)
    return replace(proofs[0], general=all(proof.general for proof in proofs))


def _is_lipschitz(claim: LyapunovClaim) -> bool:
    """Whether the equations are free of roots and steps of states.

    With those, a solution could leave the region through a side that it only touches.
    """
    rough = (
        part
        for equation in claim.equations.values()
        for part in equation.atoms(sp.Pow, sp.Heaviside)
        if not (part.is_Pow and part.exp.is_Integer)
    )
    return not any(part.args[0].has(*claim.equations) for part in rough)


def _is_strict(claim: LyapunovClaim) -> bool:
    """Whether the candidate rises in every direction, to first or second order."""
    region = claim.region
    candidate = _differentiable(claim.candidate.xreplace(region.solved))
    evaluate = Evaluator({x: float(v) for x, v in (claim.values | claim.equilibrium.state).items()})
    level = []
    for x in (x for x in region.free if x != TIME):
        slope, size = evaluate(candidate.diff(x))
        if abs(slope) <= ROUND_OFF * size:
            level.append(x)
        elif not (slope > 0 and region.centre[x] == 0 and x not in region.signed):
            return False
    if not level:
        return True
    hessian, sizes = np.array([[evaluate(candidate.diff(x, y)) for x in level] for y in level]).T
    if not np.isfinite(hessian).all() or (hessian <= ROUND_OFF * sizes).diagonal().any():
        return False
    scale = np.sqrt(hessian.diagonal())
    return bool(np.linalg.eigvalsh(hessian / np.outer(scale, scale))[0] > DEFINITE)
