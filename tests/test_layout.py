"""The package's layers, its lazy names, and the paths of modules that have moved."""

import ast
import graphlib
import importlib
import json
import pickle
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest
from workbooks import ROOT

import fraclib as fl
from fraclib._imports import ALIASES, MOVED


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    ("module", "line", "complaint"),
    [
        ("operators/special.py", "", None),
        ("operators/special.py", "from ..workbook import cli", "not allowed to import"),
        ("models/flows.py", "def late():\n    import fraclib.figures", "not allowed to import"),
        ("solvers/newton.py", "def late():\n    from .delays import history", "not allowed to"),
        ("stray.py", "", "fraclib.stray"),
    ],
)
def test_the_check_of_layers_trips(tmp_path, module, line, complaint):
    shutil.copytree(ROOT / "fraclib", tmp_path / "fraclib", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "fraclib" / module).open("a", encoding="utf-8") as file:
        file.write(line + "\n")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == (1 if complaint else 0), done.stdout
    assert (complaint or "2 kept") in done.stdout


def import_graph():
    """{module: those that it imports}, inside functions, for types and through a stub too."""
    graph = grimp.build_graph("fraclib", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for stub in Path(fl.__file__).parent.rglob("__init__.pyi"):
        package = ".".join(stub.parent.relative_to(Path(fl.__file__).parent.parent).parts)
        for node in ast.parse(stub.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                imports[package] |= {f"{package}.{name}" for name in names}
    return imports


def test_the_only_circles_of_imports_are_those_by_which_an_object_draws_itself():
    imports = import_graph()
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports).prepare()
    for owner, drawing in [
        ("solvers.solution", "paths"),
        ("models.model", "diagram"),
        ("fitting.result", "fits"),
    ]:
        imports[f"fraclib.{owner}"].remove(f"fraclib.figures.{drawing}")
    graphlib.TopologicalSorter(imports).prepare()  # raises with the modules of any circle


def test_the_solver_and_the_command_load_no_heavy_library():
    code = (
        "import sys, fraclib.workbook.cli, fraclib as fl;"
        "fl.solve(lambda t, y: -y, (0, 1), [1], fl.Caputo(0.5));"
        "print(sorted({'sympy', 'pandas', 'matplotlib'} & {*sys.modules}))"
    )
    assert python(code) == "[]"


def test_the_core_is_small_and_each_extension_loads_on_first_use():
    code = """
import json, sys, fraclib as fl
def loaded_by(f=lambda t, y: -y, **options):
    before = set(sys.modules)
    fl.solve(f, (0, 1), 1, fl.Caputo(0.5), **options)
    new = [m for m in sys.modules.keys() - before if m.startswith("fraclib")]
    return {m: sys.modules[m].__file__ for m in new}
print(json.dumps([
    {"fraclib": fl.__file__, "fraclib._imports": fl._imports.__file__} | loaded_by(),
    loaded_by(lambda t, y, past: -past, delays=0.3),
    loaded_by(lambda t, y: -y * t**-0.1),
    loaded_by(method="l1", step=0.1),
]))"""
    core, *extensions = json.loads(python(code))
    lines = sum(len(Path(file).read_text("utf-8").splitlines()) for file in core.values())
    assert len(core) <= 25 and lines < 4000
    assert [name for name in core if re.search("delays|singular|ensemble|fixed_step", name)] == []
    parts = [{name.split(".")[2] for name in names if "solvers" in name} for names in extensions]
    assert parts == [{"delays"}, {"singular"}, {"fixed_step"}]


@pytest.mark.parametrize(("old", "new"), ALIASES.items())
def test_an_old_path_gives_the_same_module(old, new):
    module = importlib.import_module(new)
    assert importlib.import_module(old) is module and module.__spec__.name == new
    for below in pkgutil.iter_modules(getattr(module, "__path__", [])):
        now = importlib.import_module(f"{new}.{below.name}")
        assert importlib.import_module(f"{old}.{below.name}") is now


def test_old_paths_work_first_thing_in_a_program():
    code = (
        "from fraclib.runner.compare import differences; from fraclib import claims;"
        "import fraclib.site.book, fraclib as fl;"
        "print(fl.solvers.ivp.solve is fl.solve, fl.sweeps.sweep is fl.sweep)"
    )
    assert python(code) == "True True"


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_pickle_finds_a_name_that_has_left_its_module(old, new):
    module, _, name = f"fraclib.{old}".rpartition(".")
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is pkgutil.resolve_name(f"fraclib.{new}")
    assert not hasattr(sys.modules[module], "nothing")


def test_a_missing_name_is_still_missing():
    assert not hasattr(fl, "slove") and not hasattr(fl, "a.b")
    for path in ["fraclib.runner.nothing", "fraclib.claims.nothing"]:
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(path)
