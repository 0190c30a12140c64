"""Which statements of a notebook depend on which, by the names that they read and write.

This is the analysis of reaching definitions. It reads the code and runs none of it, so it does not
see a change made through a second name for the same object, or through a file.
"""

import ast
import builtins
import dis
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
SIMPLE = (ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr)
CONDITIONAL = (ast.If, ast.Match, ast.Try, ast.While)
LOADS, STORES = ("LOAD_NAME", "LOAD_GLOBAL"), ("STORE_NAME", "STORE_GLOBAL")
OUTPUT_KEYWORDS = ("ax", "out")  # arguments that Matplotlib's and NumPy's functions write into
LOAD_MODEL = "load_model"  # counts as a name that is read, even in fl.load_model(...)


@dataclass(frozen=True, eq=False)
class Step:
    """One top-level statement of a cell.

    Attributes:
        node: Its syntax tree.
        reads: The names whose earlier values it uses.
        binds: The names to which it gives a new value.
        mutates: The names whose objects it may change in place.
        body_reads: The global names that the functions which it defines read when they are called.
        body_mutates: Those that they may change.
    """

    node: ast.stmt
    reads: frozenset[str]
    binds: frozenset[str]
    mutates: frozenset[str]
    body_reads: frozenset[str]
    body_mutates: frozenset[str]


@lru_cache(maxsize=1024)
def steps(source: str) -> tuple[Step, ...]:
    """The statements of a cell, after IPython has turned its magics into Python."""
    try:
        return tuple(map(_step, ast.parse(source).body))
    except (SyntaxError, ValueError):  # such a cell does not run
        return ()


def _step(node: ast.stmt) -> Step:
    match node:
        case ast.Expr(ast.Call(args=[ast.Constant("time"), *_, ast.Constant(str() as timed)])):
            # %time and %%time pass their code as text
            node = ast.copy_location(ast.If(ast.Constant(True), ast.parse(timed).body, []), node)
            ast.fix_missing_locations(node)
    code = compile(ast.Module([node], []), "<cell>", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    reads: set[str] = set()
    binds: set[str] = set()
    body_reads: set[str] = set()
    body_binds: set[str] = set()
    for name, is_store, in_function in _global_accesses(code):
        if in_function:
            (body_binds if is_store else body_reads).add(name)
        if in_function and isinstance(node, DEFINITIONS):
            continue  # a lambda may be called at once, but the body of a def runs later
        if is_store:
            binds.add(name)
        elif name not in binds:
            reads.add(name)
    mutated = {*_mutated(node)}
    return Step(
        node,
        reads=frozenset(reads),
        binds=frozenset(binds),
        mutates=frozenset(() if isinstance(node, DEFINITIONS) else mutated & reads),
        body_reads=frozenset(body_reads),
        body_mutates=frozenset(mutated & body_reads | body_binds),
    )


def _global_accesses(code: CodeType, in_function: bool = False) -> Iterator[tuple[str, bool, bool]]:
    """Each use of a global name, in order: the name, whether it is set, and whether in a function.

    The compiler has already worked out the scopes, so this reads its bytecode.
    """
    for instruction in dis.get_instructions(code):
        value = instruction.argval
        if isinstance(value, CodeType):
            is_comprehension = value.co_name.startswith("<") and value.co_name != "<lambda>"
            yield from _global_accesses(value, in_function or not is_comprehension)
        elif instruction.opname in LOADS or (value == LOAD_MODEL and "LOAD" in instruction.opname):
            yield value, False, in_function
        elif instruction.opname in STORES:
            yield value, True, in_function


def _mutated(statement: ast.stmt) -> Iterator[str]:
    """The x in `x[i] = y`, in `f(ax=x)`, and in `x.f()` or `f(x)` whose result is not used."""
    for node in ast.walk(statement):
        match node:
            case ast.Subscript(ctx=ast.Store() | ast.Del()) | ast.Attribute(ctx=ast.Store()):
                yield from _root(node)
            case ast.keyword(arg=keyword, value=value) if keyword in OUTPUT_KEYWORDS:
                yield from _root(value)
            case ast.Expr(ast.Call(func=ast.Name(function), args=arguments)):
                if not hasattr(builtins, function) and function != "display":
                    yield from (x.id for x in arguments if isinstance(x, ast.Name))
            case ast.Expr(ast.Call(func=method)):
                yield from _root(method)


def _root(node: ast.AST) -> Iterator[str]:
    """The name at the start of a chain such as x.a[0].b(), if there is one."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    if isinstance(node, ast.Name):
        yield node.id


class Dataflow:
    """Follows labels, such as "order was changed", from the steps that have them to later ones.

    Args:
        is_constant: Whether a name's object is known never to change in place.
    """

    def __init__(self, is_constant: Callable[[str], bool]) -> None:
        self._is_constant = is_constant
        # For each name, the steps that made its present value, each with its labels.
        self._writers: dict[str, dict[Step, frozenset[Hashable]]] = {}

    def is_bound(self, name: str) -> bool:
        """Whether a step has given this name a value."""
        return name in self._writers

    def names_read(self, step: Step) -> set[str]:
        """The names that a step reads, itself or through the notebook's functions."""
        found, waiting = set(), [*step.reads]
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                for writer in self._writers.get(name, {}):
                    waiting += writer.body_reads
        return found

    def labels(self, step: Step) -> frozenset[Hashable]:
        """The labels that would reach a step if it ran now."""
        writers = (self._writers.get(name, {}) for name in self.names_read(step))
        return frozenset().union(*(labels for each in writers for labels in each.values()))

    def run(self, step: Step, own: Iterable[Hashable] = ()) -> frozenset[Hashable]:
        """Pass a step's `own` labels, and those that reach it, to all it writes. Return them."""
        labels = self.labels(step) | {*own}
        called = [
            writer for name in self.names_read(step) for writer in self._writers.get(name, {})
        ]
        for name in step.mutates.union(*(function.body_mutates for function in called)):
            if not self._is_constant(name):
                self._writers.setdefault(name, {})[step] = labels
        for name in step.binds:
            may_keep_old_value = isinstance(step.node, CONDITIONAL)
            earlier = self._writers.get(name, {}) if may_keep_old_value else {}
            self._writers[name] = earlier | {step: labels}
        return labels

    def relabel(self, name: str, step: Step, labels: Iterable[Hashable]) -> None:
        """Give one name that `step` wrote these labels, and no others."""
        self._writers[name] = {step: frozenset(labels)}
