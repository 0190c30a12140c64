"""Converting libSBML's formulas to SymPy, with function definitions expanded."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from ..models.expressions import piecewise
from ..models.expressions.definitions import MAX_FORMULA_SIZE
from ..models.expressions.limits import FormulaError, checked_apply
from ..models.expressions.parser import FUNCTIONS, TIME, exact, reciprocal
from ..models.expressions.past import Past

AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
# COPASI and others mark a function that stands for something else, and give it a dummy body.
DERIVATIVE_MARK = "wikipedia.org/wiki/Derivative"
OTHER_MARKS = ("sbml.org/annotations/distribution", "sbml.org/annotations/symbols")


class RateOf(sp.Function):
    """SBML's rateOf: a placeholder for a time derivative until the equations are known."""

    is_real = True


def _call(name: str, *operands: sp.Expr) -> sp.Expr:
    return checked_apply(FUNCTIONS[name], operands)


def _quotient(x: sp.Expr, y: sp.Expr) -> sp.Expr:
    """x/y, rounded towards zero."""
    ratio = x * reciprocal(y)
    return piecewise.Cases(
        _call("floor", ratio), piecewise.AtLeast(ratio, 0), _call("ceiling", ratio)
    )


def _chained(kind: type[piecewise.Comparison]) -> Callable[..., sp.Expr]:
    return lambda *sides: piecewise.AllOf(*(kind(*pair) for pair in pairwise(sides)))


# By MathML's names, the functions that formulas have too.
SHARED = {name: name for name in "abs ceiling exp factorial floor ln max min".split()}  # noqa: SIM905
COMPARISONS = {
    "lt": piecewise.Below,
    "leq": piecewise.AtMost,
    "eq": piecewise.Equal,
    "neq": piecewise.Unequal,
    "geq": piecewise.AtLeast,
    "gt": piecewise.Above,
}
_RECIPROCALS = {"csc": "sin", "sec": "cos", "cot": "tan"}
_RECIPROCALS |= {f"{name}h": f"{of}h" for name, of in _RECIPROCALS.items()}
SHARED |= {name: name for name in _RECIPROCALS.values()}
SHARED |= {f"arc{name}": f"a{name}" for name in _RECIPROCALS.values()}

_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: FUNCTIONS[ours] for name, ours in SHARED.items()},
    **{name: _chained(kind) for name, kind in COMPARISONS.items()},
    **{name: lambda x, f=f: reciprocal(_call(f, x)) for name, f in _RECIPROCALS.items()},
    **{
        f"arc{name}": lambda x, f=f: _call(f"a{f}", reciprocal(x))
        for name, f in _RECIPROCALS.items()
    },
    "plus": sp.Add,
    "times": sp.Mul,
    "minus": lambda x, y=None: -x if y is None else x - y,
    "divide": lambda x, y: x * reciprocal(y),
    "power": lambda x, y: checked_apply(sp.Pow, [x, y]),
    "root": lambda degree, x: checked_apply(sp.Pow, [x, reciprocal(degree)]),
    "log": lambda base, x: _call("ln", x) * reciprocal(_call("ln", base)),
    "quotient": _quotient,
    "rem": lambda x, y: x - y * _quotient(x, y),
    "and": piecewise.AllOf,
    "or": piecewise.AnyOf,
    "not": piecewise.negation,
    "xor": lambda *parts: piecewise.as_condition(
        _call("mod", sp.Add(*map(piecewise.as_condition, parts)), sp.S(2))
    ),
    "implies": lambda x, y: piecewise.AnyOf(piecewise.negation(x), y),
    "piecewise": piecewise.Cases,
    "delay": Past,
    "rateOf": RateOf,
}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: exact(AVOGADRO),
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_PI: sp.pi,
    libsbml.AST_CONSTANT_TRUE: sp.S.One,
    libsbml.AST_CONSTANT_FALSE: sp.S.Zero,
}
_NAMED_BY_TYPE = {  # a file may call its delay anything
    libsbml.AST_PLUS: "plus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_POWER: "power",
    libsbml.AST_FUNCTION_DELAY: "delay",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
}
_NAMED_BY_TYPE |= {  # and Level 1 keeps its own spellings, such as log for ln
    getattr(libsbml, f"AST_{group}_{name.upper()}"): name
    for name in _OPERATIONS
    for group in ("FUNCTION", "LOGICAL", "RELATIONAL")
    if hasattr(libsbml, f"AST_{group}_{name.upper()}")
}

Scope = Mapping[str, tuple[sp.Expr, int]]  # local names, each with its size once written out


class MathReader:
    """Converts the formulas of one `model`. `symbols` maps each id to its expression."""

    def __init__(self, model: Any, symbols: Mapping[str, sp.Expr]) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._symbols, self._size = symbols, 0

    def __call__(
        self, element: Any, where: str, local: Mapping[str, sp.Expr] | None = None
    ) -> sp.Expr:
        """The formula of a rule, a kinetic law or the like. `where` names it in errors."""
        if element is None or element.getMath() is None:
            raise ValueError(f"{where} is missing, or has no formula")
        self._size = 0
        try:
            return self._read(element.getMath(), {k: (x, 1) for k, x in (local or {}).items()})
        except FormulaError as error:
            raise ValueError(f"{where} {error}") from None
        except RecursionError:
            raise ValueError(f"{where} is too deeply nested, or a function calls itself") from None

    def _read(self, node: Any, scope: Scope) -> sp.Expr:
        """The expression for one node. `scope` holds the local names."""
        kind = node.getType()
        self._size += scope.get(node.getName(), (None, 1))[1] if kind == libsbml.AST_NAME else 1
        if self._size > MAX_FORMULA_SIZE:
            raise FormulaError(f"has over {MAX_FORMULA_SIZE:,} operations")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node)
        name = node.getName()
        if kind == libsbml.AST_NAME:
            if name not in scope and name not in self._symbols:
                raise FormulaError(f"uses {name!r}, which the model does not declare")
            return scope[name][0] if name in scope else self._symbols[name]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, _operands(node), scope)
        if kind not in _NAMED_BY_TYPE:
            raise FormulaError(f"uses the function {name!r}, which is not supported")
        name, children = _NAMED_BY_TYPE[kind], _operands(node)
        if name == "piecewise" and len(children) % 2 and _is_nan(children[-1]):
            children.pop()
        operands = [self._read(child, scope) for child in children]
        try:
            if not node.hasCorrectNumberArguments():
                raise TypeError
            return checked_apply(_OPERATIONS[name], operands)
        except (TypeError, IndexError):
            raise FormulaError(f"gives {name} {len(operands)} arguments") from None

    def _call(self, name: str, arguments: list[Any], scope: Scope) -> sp.Expr:
        """The body of a function definition, with its arguments substituted."""
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise FormulaError(f"calls the function {name!r}, which the model does not define")
        if function.getNumArguments() != len(arguments):
            raise FormulaError(f"gives {name} {len(arguments)} arguments")
        bound, size = {}, self._size
        for i, argument in enumerate(arguments):
            value = self._read(argument, scope)
            bound[function.getArgument(i).getName()] = value, self._size - size
            self._size = size + 1
            size += 1
        marks = function.getAnnotationString() or ""
        if DERIVATIVE_MARK in marks and len(bound) == 1:
            return RateOf(value)
        if any(mark in marks for mark in OTHER_MARKS):
            raise FormulaError(
                f"calls {name!r}, a random or special function that is not supported"
            )
        return self._read(function.getBody(), bound)


def _operands(node: Any) -> list[Any]:
    """A node's children. libSBML nests a long sum or product two terms at a time."""
    is_chain = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (is_chain and part.getType() == node.getType()):
            waiting += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            found.append(part)
    return found


def _is_nan(node: Any) -> bool:
    return bool(node.isNumber() and math.isnan(node.getValue()))


def _number(node: Any) -> sp.Expr:
    value = node.getValue()
    if not math.isfinite(value):
        raise FormulaError(
            f"holds {'NaN' if math.isnan(value) else 'infinity'}, which is not supported"
        )
    if node.isRational():
        return sp.Rational(node.getNumerator(), node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E and value:  # libSBML's own product is a little off
        return exact(node.getMantissa()) * sp.Integer(10) ** node.getExponent()
    return exact(value)
