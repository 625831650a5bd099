"""What earlier versions have stored still loads, and what is stored today will."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from conftest import OLD_PANDAS, ROOT
from data.write_stored_models import answers, cases, later_results, read, results, stored_models
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklgvar._inference.graph import REASONS
from sklgvar._search.lookup import find_estimator

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")

CASES = cases()
FILES = sorted(path.name for path in (ROOT / "tests/data").glob("models_*.pkl.gz"))
# Format 1 held pandas' own pickles, and pandas 2 cannot read those of pandas 3.
STORED = [(file, name) for file in FILES[OLD_PANDAS:] for name in read(file)]


def assert_same(found, expected, tolerance=1e-6):
    for key, value in expected.items():
        if isinstance(value, list):
            assert found[key] == value, key
        else:
            assert_allclose(found[key], value, rtol=tolerance, atol=tolerance, err_msg=key)


def test_the_first_format_has_all_its_cases():
    assert len(read("models_1.pkl.gz")) == len(read("later_1.pkl.gz")) == 6


@pytest.mark.parametrize(("file", "name"), STORED)
def test_a_stored_model_gives_the_same_results(file, name):
    (stored, expected), (_, X, extra) = read(file)[name], CASES[name]
    model = pickle.loads(stored)
    for each in model, pickle.loads(pickle.dumps(model)):
        assert_same(results(each, X, extra), expected)
        assert_same(later_results(each, X, extra), read(file.replace("models", "later"))[name][1])
        gvar = find_estimator(each)
        assert str(gvar.variable_names_[1]) in str(gvar.summary())
        pairs = gvar.edges(include_rejected=True)
        assert_array_equal(pairs.reason == "", pairs.selected)


@pytest.mark.parametrize("number", range(1 + OLD_PANDAS, len(FILES) + 1))
def test_stored_models_give_the_same_reasons_links_and_responses(number):
    expected = read(f"answers_{number}.pkl.gz")
    for name, stored in stored_models(number).items():
        assert_same(answers(pickle.loads(stored)), expected[name])


def test_the_second_format_has_every_reason_and_background():
    given = {why for found in read("answers_2.pkl.gz").values() for why in found["pairs reason"]}
    assert given == set(REASONS[:8])
    stored = read("models_2.pkl.gz").values()
    kinds = {kind for _, found in stored for kind in found["background kind"]}
    assert len(kinds) == 6


@pytest.fixture(scope="module")
def fitted():
    return {name: clone(model).fit(X, **extra) for name, (model, X, extra) in CASES.items()}


@pytest.mark.parametrize(("file", "name"), STORED)
def test_a_stored_model_refits_like_a_new_one(file, name):
    _, X, extra = CASES[name]
    stored = pickle.loads(read(file)[name][0])
    unfitted = clone(pickle.loads(read(file.replace("models", "later"))[name][0]))
    found, expected = (results(model.fit(X, **extra), X, extra) for model in (stored, unfitted))
    assert_same(found, expected, 0)


def test_the_cases_hold_every_kind_of_background(fitted):
    found = {name: find_estimator(model)._fitted.background for name, model in fitted.items()}
    assert found["season"].timelines[0].seasons
    assert found["trend"].timelines[0].trend and found["shift"].timelines[0].trend
    assert found["levels"].levels is not None
    assert found["course"].course is not None
    assert found["driver"].drivers.touched.any()
    assert fitted["product"]._fitted.model.networks.averaged.sum() > 1
    assert fitted["rescaled"]._fitted.scaling.transforms
    assert fitted["recorded"]._fitted.model.recorded[1]
    assert fitted["seasonal logit"]._fitted.model.background_slopes[1].all()
    assert fitted["time-varying"].edge_periods().sign.tolist() == [1, -1]


class OnlyNumPy(pickle.Unpickler):
    def find_class(self, module, name):
        public = (module, name) in {("sklgvar", "GVARGrangerEstimator"), ("_pickle", "loads")}
        assert public or module.partition(".")[0] == "numpy", (module, name)
        return super().find_class(module, name)


@pytest.mark.parametrize("name", [name for name in CASES if name != "search"])
def test_only_built_in_types_and_arrays_are_stored(name, fitted):
    _, X, extra = CASES[name]
    twin = OnlyNumPy(io.BytesIO(pickle.dumps(fitted[name]))).load()
    assert_same(results(twin, X, extra), results(fitted[name], X, extra), 0)
    assert_same(later_results(twin, X, extra), later_results(fitted[name], X, extra), 0)
    assert str(twin.summary()) == str(fitted[name].summary())


WITHOUT_OPTIONAL_PACKAGES = """
import pickle, sys
sys.modules.update(pyarrow=None, pytz=None)
with open(sys.argv[1], "rb") as file:
    models = pickle.load(file)
found = [(m.coef_paths_, [str(time) for time in m.windows_.time]) for m in models]
with open(sys.argv[1], "wb") as file:
    pickle.dump(found, file)
"""


@pytest.mark.skipif(OLD_PANDAS, reason="pandas 2 itself needs pytz")
def test_loading_without_pyarrow_or_pytz(fitted, tmp_path):
    pytz = pytest.importorskip("pytz")
    model, X, _ = CASES["season"]
    X = X.tz_convert(pytz.timezone("Europe/Berlin"))
    X.columns = X.columns.astype("string[pyarrow]")
    models = [clone(model).fit(X), *map(find_estimator, fitted.values())]
    path = tmp_path / "models.pkl"
    path.write_bytes(pickle.dumps(models))
    subprocess.run([sys.executable, "-c", WITHOUT_OPTIONAL_PACKAGES, path], cwd=ROOT, check=True)
    for model, (paths, times) in zip(models, pickle.loads(path.read_bytes()), strict=True):
        assert np.array_equal(paths, model.coef_paths_)
        assert times == [str(time) for time in model.windows_.time]
