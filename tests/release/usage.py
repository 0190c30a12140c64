"""Prints the names that a release's notebooks and template use: `python usage.py` at that release.

The notebooks are run, so that each attribute is recorded with the module or class that it was
read from.
"""

import ast
import contextlib
import inspect
import io
import json
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from fraclib.workbook import Workbook, scaffold

USED = defaultdict(set)


def attribute(owner, name):
    if inspect.ismodule(owner) and owner.__name__.startswith("fraclib"):
        USED[owner.__name__].add(name)
    elif type(owner).__module__.startswith("fraclib"):
        USED[type(owner).__name__].add(name)
    return getattr(owner, name)


class Tracer(ast.NodeTransformer):
    def visit_ImportFrom(self, node):
        if node.module.startswith("fraclib"):
            USED[node.module] |= {alias.name for alias in node.names}
        return node

    def visit_Attribute(self, node):
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            return node
        arguments = [node.value, ast.Constant(node.attr)]
        return ast.Call(ast.Name("traced_attribute", ast.Load()), arguments, [])


def run(notebook):
    names = {"traced_attribute": attribute}
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            tree = ast.fix_missing_locations(Tracer().visit(ast.parse("".join(cell["source"]))))
            exec(compile(tree, notebook.name, "exec"), names)


if __name__ == "__main__":
    book = Workbook.built_in()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        os.chdir(folder)
        scaffold.init(Path(), empty=True)
        template = scaffold.new("own")[1]
        for notebook in [template, *map(book.notebook, book.papers()), *book.lessons()]:
            run(notebook)
    json.dump(
        {owner: " ".join(sorted(USED[owner])) for owner in sorted(USED)}, sys.stdout, indent=1
    )
    print()
