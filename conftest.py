"""For all tests: skips what needs absent public data, and sets the scene for docstrings."""

import os

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import fraclib
from fraclib.cases import public
from fraclib.workbook.runner.parameters import needs_data


def pytest_configure():
    matplotlib.use("agg")
    os.environ.pop("GITHUB_STEP_SUMMARY", None)  # the tests' own runs are not the job's result
    if not public.missing():  # tests that cannot import fraclib find the cache this way
        os.environ[public.VARIABLE] = str(public.folder())


def pytest_collection_modifyitems(items):
    # The files that start kernels go first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: not {"notebooks", "workbook"} & {*item.path.parts[-3:]})
    skip = pytest.mark.skip(reason=f"needs the public case data. {public.HOW}")
    notebooks = {item.path for item in items if item.path.suffix == ".ipynb"}
    hungry = {path for path in notebooks if needs_data(path)}
    for item in items if public.missing() else []:
        if item.path in hungry or item.get_closest_marker("public_data"):
            item.add_marker(skip)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _example_names(request):
    """The examples in docstrings assume `fl` and `np`, and write to an empty folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(fl=fraclib, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
