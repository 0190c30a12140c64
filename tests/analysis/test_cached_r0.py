"""R0 at many values is what `r0` gives at each, though it takes a shorter way."""

import pytest
import zoo
from literature import MODELS

import fraclib as fl
from fraclib.analysis.reproduction.cached_r0 import CachedR0


def outcome(function, model):
    try:
        return pytest.approx(function(model), rel=1e-8)
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore::fraclib.ConventionWarning")
@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_r0_on_published_models(name):
    repeated = CachedR0(None)
    for model in fl.sample_models(MODELS[name], 3, factor=1.5):
        found = outcome(repeated, model)
        assert getattr(found, "expected", found) == outcome(fl.r0, model)


def test_a_convention_that_applies_only_at_some_values_is_announced_once():
    model, repeated = zoo.backward(), CachedR0(None)
    assert repeated(model) == pytest.approx(6 * 0.0075 / 0.055)
    with pytest.warns(fl.ConventionWarning, match="S empties") as caught:
        found = [repeated(model.replace({"w": 0, "p": p})) for p in (0.1, 0.2)]
    assert found == pytest.approx([0.3, 0.3]) and len(caught) == 1
