"""Describes fraclib's public interface. `python interface.py` at a release prints its record."""

import importlib
import inspect
import json
import pkgutil

from fraclib.runner.parameters import defaults

import fraclib
from fraclib.workbook import Workbook
from fraclib.workbook.site.reference import TASKS


def arguments(function):
    """Each argument as text: * marks keyword-only, = a default, and ... any number."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "*..."}
    return " ".join(
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else "=")
        for p in parameters
    )


def exported():
    """(module, name) for what the packages export, and for what the API reference lists."""
    modules = [m.name for m in pkgutil.iter_modules(fraclib.__path__, "fraclib.")]
    modules = ["fraclib", *sorted(name for name in modules if "._" not in name)]
    for module in map(importlib.import_module, modules):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        yield from ((module, n) for n in getattr(module, "__all__", own) if n[0] != "_")
    for path in (path for task in TASKS.values() for path in task.paths):
        module, _, name = path.rpartition(".")
        yield importlib.import_module(module), name


def public_names():
    """{"module:name" or "module:Class.member": its arguments}."""
    found = {}
    for module, name in exported():
        item = getattr(module, name)
        found[f"{module.__name__}:{name}"] = arguments(item)
        if inspect.isclass(item) and item.__module__.startswith(module.__name__):
            for member in vars(item):
                if not member.startswith("_"):
                    found[f"{module.__name__}:{name}.{member}"] = arguments(getattr(item, member))
    return found


def notebooks():
    """{paper: its parameters, and the names of its figures and tables}."""
    book = Workbook.built_in()
    return {
        key: {
            "parameters": " ".join(defaults(book.notebook(key))),
            "results": " ".join(sorted(path.stem for path in book.expected(key).glob("*.csv"))),
        }
        for key in book.papers()
    }


if __name__ == "__main__":
    names = public_names()
    modules = sorted({path.split(":")[0] for path in names})
    print(json.dumps({"modules": modules, "names": names, "notebooks": notebooks()}, indent=1))
