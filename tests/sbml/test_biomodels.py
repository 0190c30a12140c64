"""Curated models from BioModels, against libRoadRunner's values for them."""

import os

import numpy as np
import pandas as pd
import pytest
from workbooks import ROOT

import fraclib as fl
from fraclib.cases import public

FOLDER = public.folder().parent / "biomodels"
REFERENCE, END = FOLDER / "reference.csv", 97.3
MODELS = [line.split()[0] for line in (ROOT / ".ci" / "biomodels.txt").read_text().splitlines()]

pytestmark = pytest.mark.filterwarnings("ignore:.*Peak_Time:fraclib.models.ModelWarning")


@pytest.fixture(params=MODELS)
def path(request):
    if not REFERENCE.is_file():
        (pytest.fail if os.environ.get("FRACLIB_REQUIRE_BIOMODELS") else pytest.skip)(
            "needs a folder `biomodels` beside the public data's, which .ci/biomodels.py fills"
        )
    return FOLDER / f"{request.param}.xml"


def test_a_model_matches_the_reference_and_reads_back(path, tmp_path):
    model, rows = fl.load_model(path), pd.read_csv(REFERENCE).query("model == @path.stem")
    run, expected = model.solve((0, END)), rows.iloc[:, -1].to_numpy()
    found = [model.evaluate_along(name, run.t, run.y)[-1] for name in rows["id"]]
    assert found == pytest.approx(expected, rel=0, abs=1e-6 * np.abs(expected).max())
    for name in ("saved.toml", "saved.xml"):
        again = fl.load_model(fl.save_model(model, tmp_path / name))
        for part in ("equations", "parameters", "initial", "formulas", "notes"):
            assert getattr(again, part) == getattr(model, part)


@pytest.mark.slow
def test_a_model_runs_under_any_operator(path):
    model = fl.load_model(path)
    for operator in (fl.Caputo(0.8), fl.CaputoFabrizio(0.9), fl.AtanganaBaleanu(0.9)):
        assert np.isfinite(model.solve((0, END), operator).y).all()
