"""What a release pickled still loads, and gives the numbers that it gave there.

release/pickles/write.py wrote an archive at each release. They are baselines: never regenerate
them. If a class has moved, add it to ALIASES or MOVED in fraclib/_imports.py; if its attributes
have changed, give it a `__setstate__`.
"""

import json
import pickle
import pickletools
import subprocess
import sys
import zipfile
from importlib.metadata import version

import numpy as np
import pytest
from packaging.version import Version
from release.pickles.write import CASES, numbers
from workbooks import ROOT

FOLDER = ROOT / "tests" / "release" / "pickles"
RELEASES = ["fff25ff", "fb8e8b1"]
pytestmark = pytest.mark.filterwarnings("ignore:Contacts are divided by N")  # of a sampled model


def read(release, name):
    with zipfile.ZipFile(FOLDER / f"{release}.zip") as archive:
        return archive.read(name)


RECORDS = {release: json.loads(read(release, "record.json")) for release in RELEASES}
STORED = [(release, name) for release in RELEASES for name in RECORDS[release]["results"]]


def skip_if_a_library_is_older(release, data):
    """pandas and SymPy do not promise to read the pickles of their own later versions."""
    words = {str(argument).split(".")[0] for _, argument, _ in pickletools.genops(data)}
    for library in words & {"pandas", "sympy"}:
        then = RECORDS[release]["libraries"][library]
        if Version(version(library)).release[:2] < Version(then).release[:2]:
            pytest.skip(f"pickled with {library} {then}")


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_released_pickle_loads_and_works(release, name):
    data = read(release, f"{name}.pickle")
    skip_if_a_library_is_older(release, data)
    loaded = pickle.loads(pickle.dumps(pickle.loads(data)))  # it can be stored again, too
    found, expected = numbers(CASES[name][1](loaded)), RECORDS[release]["results"][name]
    # A solution's numbers are stored in it. Others are computed again, to the solver's tolerance.
    rel = 1e-12 if name.startswith("solution") else 1e-3 if name.startswith("fit") else 1e-6
    for now, then in zip(found, expected, strict=True):
        scale = np.nanmax(np.abs(then), initial=0)
        assert now == pytest.approx(then, rel=rel, abs=rel * scale, nan_ok=True)


def test_the_second_release_pickled_every_case():
    assert [*RECORDS["fb8e8b1"]["results"]] == [*CASES]


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickle_loads_before_fraclib_is_imported(release):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0.3)[0])"
    data = read(release, "solution-adaptive.pickle")
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True)
    first = RECORDS[release]["results"]["solution-adaptive"][0][0]
    assert float(done.stdout) == pytest.approx(first, rel=1e-12)
