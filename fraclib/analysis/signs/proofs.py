"""Proofs that a formula is not negative in a region."""

import sympy as sp

from .evaluation import Evaluator
from .polynomials import Polynomials, Proof, both
from .region import Scope
from .search import CounterexampleSearch

MEANS = "the inequality of arithmetic and geometric means"
SCREENING_SAMPLES = 100  # samples against which each step is tried first


class Prover:
    """Proves inequalities in the region of a search, for the constants of one scope."""

    def __init__(self, search: CounterexampleSearch, scope: Scope) -> None:
        region, self._substitution = search.region, scope.substitution
        samples = search.at(search.points[:SCREENING_SAMPLES])
        self._samples = samples | {c: abs(samples[c]) for c in search.values}
        self._centre = {x: c.xreplace(scope.substitution) for x, c in region.centre.items()}
        self._variables, self._signed = {*region.centre}, {*region.signed}
        self._stand_ins: dict[sp.Expr, sp.Expr] = {}
        self._facts: list[sp.Expr] = []
        self._algebras: dict[bool, Polynomials] = {}
        for fact in (*scope.facts, *(g.xreplace(scope.substitution) for g in region.limits)):
            self._facts.append(self._rational(fact))
        self._algebras.clear()

    def prove(self, formula: sp.Expr) -> Proof:
        """A proof that `formula` is not negative wherever it is defined, or None."""
        return self._by_any(formula.xreplace(self._substitution))

    def _by_any(self, formula: sp.Expr) -> Proof:
        return self._by_means(formula) or self._by_algebra(formula) or self._by_centring(formula)

    def _by_algebra(self, formula: sp.Expr, in_region: bool = True) -> Proof:
        """A proof for a ratio of polynomials, with or without the limits of the region."""
        ratio = self._rational(formula)
        if in_region not in self._algebras:
            roots = [x - c for x, c in self._centre.items() if c != 0 and c.is_rational_function()]
            facts = [fact for fact in self._facts if in_region or not fact.has(*self._centre)]
            self._algebras[in_region] = Polynomials(
                self._samples, self._variables, self._signed, facts, roots
            )
        return self._algebras[in_region].prove(ratio)

    def _by_centring(self, formula: sp.Expr) -> Proof:
        """A proof for a square in one variable plus a part that is free of that variable."""
        for x, centre in self._centre.items():
            if formula.has(x) and centre != 0:
                rest = formula.xreplace({x: centre})
                if not rest.has(sp.zoo, sp.nan) and (square := self._by_algebra(formula - rest)):
                    return both(square, self._by_any(rest))
        return None

    def _by_means(self, formula: sp.Expr) -> Proof:
        """A proof for a Volterra function, by the AM-GM inequality in its tangent form.

        A positive term m that mixes variables is at least m* (1 + log(m/m*)), where m* is its value
        at the centre. The logarithm of a product is a sum, so what is left is a sum of functions of
        one variable each. It is least at the centre if each falls before it and rises after.
        """
        used = [x for x in self._centre if formula.has(x)]
        inner = [x for x in used if self._centre[x] != 0 and x not in self._signed]
        if len(inner) < 2 or not formula.is_rational_function(*used):
            return None
        at_centre = {x: self._centre[x] for x in inner}
        slopes = dict.fromkeys(inner, sp.S.Zero)
        needed, apart, least = [], sp.S.Zero, sp.S.Zero
        for part, weight in _by_parts(formula, used).items():
            held = [x for x in used if part.has(x)]
            if not {*held} <= {*inner}:  # such as the infected, at a disease-free state
                apart += weight * part
                continue
            there = weight * part.xreplace(at_centre)
            least += there
            if len(held) == 1:
                slopes[held[0]] += weight * part.diff(held[0])
            elif held:
                needed.append(weight)
                for factor in sp.Mul.make_args(part):
                    x, *others = (x for x in held if factor.has(x))
                    if others:
                        return None
                    needed.append(factor.as_base_exp()[0])
                    slopes[x] += there * factor.diff(x) / factor
        if not needed:
            return None
        needed += [least, *at_centre.values()]
        needed += [(x - at_centre[x]) * slope for x, slope in slopes.items()]
        proof = self._by_algebra(apart)
        for goal in needed:  # on the whole way from the centre, which may lead out of the region
            if not proof or not self._by_algebra(goal, in_region=False):
                return None
        return both(proof, frozenset([MEANS]))

    def _rational(self, node: sp.Expr) -> sp.Expr:
        """`node` with a new variable for each part that is no ratio of polynomials."""
        if node in (sp.zoo, sp.nan):  # as a variable, it would equal its own negative
            raise ZeroDivisionError
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(self._rational, node.args))
        if node not in self._stand_ins:
            self._stand_ins[node] = self._stand_in(node)
            self._algebras.clear()
        return self._stand_ins[node]

    def _stand_in(self, node: sp.Expr) -> sp.Expr:
        """A new variable for a function's value. Its known bounds are added to the facts."""
        new, facts, shift = sp.Dummy(), [], 0
        is_signed = not node.is_nonnegative
        if isinstance(node, sp.sin | sp.cos | sp.tanh):
            facts, shift, is_signed = [2 - new], 1, False
        elif isinstance(node, sp.Heaviside | sp.DiracDelta):
            facts, is_signed = [1 - new] if isinstance(node, sp.Heaviside) else [], False
        elif isinstance(node, sp.exp):
            facts, is_signed = [1 - new] if self._by_algebra(-node.exp) else [], False
        elif isinstance(node, sp.Abs):
            facts = [new - node.args[0], new + node.args[0]]
        elif isinstance(node, sp.Max):
            facts = [new - argument for argument in node.args]
            is_signed = not any(map(self._by_algebra, node.args))
        elif isinstance(node, sp.Min):
            facts = [argument - new for argument in node.args]
            is_signed = not all(map(self._by_algebra, node.args))
        elif node.is_Pow and self._by_algebra(node.base):
            is_signed = False
            if node.exp == sp.S.Half:
                facts = [new**2 - node.base, node.base - new**2]
        self._samples[new] = Evaluator(self._samples)(node)[0] + shift
        self._variables.add(new)
        if is_signed:
            self._signed.add(new)
        self._facts += [self._rational(fact) for fact in facts]
        return new - shift


def _by_parts(formula: sp.Expr, variables: list[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """{product of variables and denominators: its weight}, with the products multiplied out."""
    if not formula.has(*variables):
        return {sp.S.One: formula}
    found: dict[sp.Expr, sp.Expr] = {}
    if formula.is_Add:
        pairs = [pair for term in formula.args for pair in _by_parts(term, variables).items()]
    elif formula.is_Mul or (formula.is_Pow and formula.exp > 1):
        first, rest = (
            formula.as_two_terms()
            if formula.is_Mul
            else (formula.base, formula.base ** (formula.exp - 1))
        )
        left, right = _by_parts(first, variables), _by_parts(rest, variables)
        pairs = [(p * q, v * w) for p, v in left.items() for q, w in right.items()]
    else:
        pairs = [(formula, sp.S.One)]
    for part, weight in pairs:
        found[part] = found.get(part, sp.S.Zero) + weight
    return found
