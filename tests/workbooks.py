"""Small workbooks and the `fraclib` command, for tests."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "fraclib"]


def fraclib(folder, *arguments, **environment):
    """Run the command in `folder`; `.text` has both of its streams."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        encoding="utf-8",
    )
    done.text = done.stdout + done.stderr
    return done


def add_notebook(root, key, parameters, *cells, tags=(), kernel="long-gone"):
    """A notebook in the workbook at `root`, which is made if need be."""
    (root / "notebooks").mkdir(parents=True, exist_ok=True)
    (root / "fraclib.toml").write_text("version = 1\n")
    first = new_code_cell(parameters, metadata={"tags": ["parameters", *tags]})
    spec = {"name": kernel, "display_name": kernel, "language": "python"}
    notebook = new_notebook(
        cells=[first, *map(new_code_cell, cells)], metadata={"kernelspec": spec}
    )
    nbformat.write(notebook, root / "notebooks" / f"{key}.ipynb")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
