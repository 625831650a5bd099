"""Saving, loading and copying."""

import copy
import io
import pickle
import re
import subprocess
import sys

import joblib
import numpy as np
import pytest
from conftest import ROOT, chain, chain_truth, estimator, fit, square
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from skorch.callbacks import EarlyStopping, LRScheduler

from sklgvar import (
    Differencer,
    GVARGrangerEstimator,
    WholeSeries,
    make_ba_scorer,
    make_graph_scorer,
    reversal_agreement_scorer,
)

X = chain().assign(d=lambda X: X.a.shift(1, fill_value=0) ** 2 + X.d / 3)
KINDS = ["estimator", "pipeline", "search"]


def dump(obj):
    file = io.BytesIO()
    joblib.dump(obj, file)
    return file.getvalue()


@pytest.fixture(scope="module")
def fitted():
    scoring = {
        "ba": make_ba_scorer(chain_truth()),
        "auroc": make_graph_scorer(chain_truth(), "auroc"),
        "reversal": reversal_agreement_scorer,
    }
    search = GridSearchCV(
        estimator(), {"order": [2]}, scoring=scoring, refit="ba", cv=WholeSeries()
    )
    callbacks = [LRScheduler("StepLR", step_size=5), ("stop", EarlyStopping(load_best=True))]
    return {
        "estimator": fit(X, callbacks=callbacks, verbose=1),
        "pipeline": make_pipeline(Differencer(), estimator()).fit(X.cumsum()),
        "search": search.fit(X),
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "duplicate",
    [
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: joblib.load(io.BytesIO(dump(model))),
        copy.deepcopy,
    ],
    ids=["pickle", "joblib", "deepcopy"],
)
def test_copies_give_identical_results(duplicate, kind, fitted):
    model, twin = fitted[kind], duplicate(duplicate(fitted[kind]))
    assert_frame_equal(twin.predict(X), model.predict(X), check_exact=True)
    assert_array_equal(twin.transform(X), model.transform(X))
    assert twin.score(X) == model.score(X)


def test_a_copy_keeps_every_attribute(square_model):
    twin = pickle.loads(pickle.dumps(square_model))
    assert set(vars(twin)) == set(vars(square_model))
    assert repr(twin.summary()) == repr(square_model.summary())
    assert twin.net_.history == square_model.net_.history
    assert_array_equal(twin.X_fit_, square())
    assert_array_equal(twin.coef_paths_, square_model.coef_paths_)
    assert_frame_equal(twin.windows_, square_model.windows_)
    assert_array_equal(twin.fit(square()).coef_paths_, square_model.coef_paths_)


@pytest.mark.parametrize("kind", KINDS)
def test_a_clone_is_unfitted_and_fits_alike(kind, fitted):
    twin = clone(fitted[kind])
    with pytest.raises(NotFittedError):
        twin.predict(X)
    twin.fit(X.cumsum() if kind == "pipeline" else X)
    assert_array_equal(twin.transform(X), fitted[kind].transform(X))


def test_loading_in_a_new_process(fitted, tmp_path):
    path = tmp_path / "models.joblib"
    joblib.dump((fitted, X), path)
    script = (
        "import joblib, sys; models, X = joblib.load(sys.argv[1]); "
        "joblib.dump([(m.predict(X), m.score(X)) for m in models.values()], sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, path], cwd=ROOT, check=True)
    for model, (predicted, score) in zip(fitted.values(), joblib.load(path), strict=True):
        assert_array_equal(predicted, model.predict(X))
        assert score == model.score(X)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_private_and_no_optimiser_is_stored(kind, fitted):
    stored = pickle.dumps(fitted[kind], protocol=2)  # this protocol spells every name out
    assert b"csklgvar\nGVARGrangerEstimator\n" in stored
    assert not re.findall(rb"sklgvar\.\w+|sklgvar\n_\w+|torch\.\w+|exp_avg|tqdm", stored)


@pytest.mark.parametrize("write", [pickle.dumps, dump])
def test_the_data_are_stored_once(write, fitted):
    assert write(fitted["estimator"]).count(X.iloc[150].to_numpy().tobytes()) == 1


def test_a_newer_format_is_refused(chain_model):
    state = chain_model.__getstate__()
    state["format"] += 1
    with pytest.raises(ValueError, match=f"format {state['format']}.*Upgrade sklgvar"):
        GVARGrangerEstimator().__setstate__(state)


def test_a_model_stored_in_the_first_format():
    stored = pickle.loads((ROOT / "tests/data/format_1.pkl").read_bytes())
    model, X = stored["model"], stored["X"]
    assert model.nonlinear_[1]
    edges = model.edges().drop(columns="error_removed")
    assert_frame_equal(edges, stored["edges"], check_dtype=False, check_column_type=False)
    assert_allclose(model.transform(X), stored["transform"], atol=1e-6)
    assert_allclose(model.predict(X), stored["predict"], atol=1e-6)
    ahead = model.forecast(X, 2)
    assert_allclose(ahead, stored["forecast"], atol=1e-6)
    assert list(ahead.index) == list(stored["forecast"].index)
    assert_allclose(np.median(np.abs(model.coef_paths_), 0).max(0), model.strength_matrix_)
    assert "200 rows" in repr(model.summary())
