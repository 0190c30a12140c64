"""How fraclib's names are found: lazily, and under the paths that earlier releases used."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import lazy_loader

# A released module or package, and where it is now. Whatever lay below it moved with it.
ALIASES = {
    "fraclib.analysis.disease_free": "fraclib.analysis.reproduction.disease_free",
    "fraclib.analysis.faults": "fraclib.analysis.verification.model_audit",
    "fraclib.analysis.formulas": "fraclib.analysis.verification.formulas",
    "fraclib.analysis.roots": "fraclib.analysis.steady_states.roots",
    "fraclib.claims": "fraclib.workbook.claims",
    "fraclib.cli": "fraclib.workbook.cli",
    "fraclib.models.compiled": "fraclib.models.expressions.compiled",
    "fraclib.models.fields": "fraclib.models.values",
    "fraclib.models.latex": "fraclib.models.expressions.latex",
    "fraclib.report": "fraclib.workbook.report",
    "fraclib.results": "fraclib.workbook.results",
    "fraclib.runner": "fraclib.workbook.runner",
    "fraclib.scaffold": "fraclib.workbook.scaffold",
    "fraclib.site": "fraclib.workbook.site",
    "fraclib.solvers.control": "fraclib.solvers.step_control",
    "fraclib.solvers.l1": "fraclib.solvers.fixed_step.l1",
    "fraclib.solvers.laplace": "fraclib.solvers.fixed_step.laplace",
    "fraclib.solvers.predictor_corrector": "fraclib.solvers.fixed_step.predictor_corrector",
    "fraclib.sweeps": "fraclib.analysis.sensitivity.sweeps",
    "fraclib.widgets": "fraclib.figures.widgets",
}


def _present_name(name: str) -> str | None:
    """Where the module `name` has moved to; None if it has not."""
    for old, new in ALIASES.items():
        if name == old or name.startswith(old + "."):
            return new + name.removeprefix(old)
    return None


class AliasImporter:
    """Answers the import of an old path with the very module that the new path gives."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        present = _present_name(name)
        if present is None or importlib.util.find_spec(present) is None:
            return None
        return ModuleSpec(name, self, loader_state=present)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the placeholder that `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        assert placeholder.__spec__ is not None
        present = placeholder.__spec__.loader_state
        sys.modules[placeholder.__name__] = importlib.import_module(present)


def lazy_names(package: str, file: str) -> tuple[Callable[[str], Any], Any, list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`, from the stub beside its `file`.

    SymPy, pandas and Matplotlib take seconds to load, so a name is imported on its first use.
    The package's modules are attributes too, as they would be had it imported them all.
    """
    public_name, listing, names = lazy_loader.attach_stub(package, file)

    def attribute(name: str) -> Any:
        if name in names:
            return public_name(name)
        module = f"{package}.{name}"
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(module):
            return importlib.import_module(module)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute, listing, names
