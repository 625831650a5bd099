"""Predictions, forecasts and responses answer in the data's units, whatever scale was fitted."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit
from data.write_stored_models import cases, read
from sklearn.metrics import r2_score


def skew(X):
    return X.assign(a=5 + 2 * np.sinh(X.a), b=np.sinh(X.b))


@pytest.fixture(scope="module")
def skewed_model(chain_model):
    """The chain's model, as if it had been fitted to `skew(chain())` on the right scales."""
    model, fitted = copy.copy(chain_model), chain_model._fitted
    model._fitted = replace(
        fitted,
        table=replace(fitted.table, values=skew(chain()).to_numpy()),
        scaling=replace(fitted.scaling, transforms={0: (5.0, 2.0), 1: (0.0, 1.0)}),
    )
    return model


def test_predictions_and_forecasts_undo_the_transform(chain_model, skewed_model):
    X = chain(seed=1)
    predicted = skewed_model.predict(skew(X))
    pd.testing.assert_frame_equal(predicted, skew(chain_model.predict(X)))
    assert skewed_model.score(skew(X)) == pytest.approx(r2_score(skew(X)[2:], predicted[2:]))
    expected = skew(chain_model.forecast(X, 4))
    pd.testing.assert_frame_equal(skewed_model.forecast(skew(X), 4), expected)


def test_a_response_undoes_the_transform(chain_model, skewed_model):
    X = chain()
    raised = np.arcsinh(np.sinh(X.a) + 1 / 2) - X.a
    slope = chain_model.impulse_response("a", 1, size=1).response.iloc[5]
    b = chain_model.predict(X).b.shift(-1).dropna().to_numpy()[:, None]
    noise = (X.b - chain_model.predict(X).b).dropna().to_numpy()
    moved = np.sinh(b + noise + slope * raised.to_numpy()[1:-1, None]) - np.sinh(b + noise)
    response = skewed_model.impulse_response("a", 1, size=1).response
    assert response[0] == 1
    assert response[5] == pytest.approx(moved.mean(), rel=0.05)


def test_a_hole_in_a_forbidden_cause_leaves_the_prediction():
    X = chain()[["a", "b"]]
    model = fit(X, penalty="lasso", order=1, forbidden={"a": "all"})
    holed = X.copy()
    holed.loc[100, "b"] = np.nan
    assert model.predict(holed).a[101] == pytest.approx(model.predict(X).a[101])
    assert np.isnan(model.predict(holed).b[101])


@pytest.mark.parametrize("steps", [10**12, np.int64(2**62)])
def test_absurd_steps_are_refused(chain_model, steps):
    with pytest.raises(ValueError, match="fewer steps"):
        chain_model.forecast(chain(), steps)


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")
@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_model_answers_the_newer_questions(number):
    name, (stored, _) = next(iter(read(f"models_{number}.pkl.gz").items()))
    model, (_, X, extra) = pickle.loads(stored), cases()[name]
    interval, ahead = (
        model.forecast_interval(X, 1, **extra),
        np.ravel(model.forecast(X, 1, **extra)),
    )
    assert interval["mean"].to_numpy() == pytest.approx(ahead, abs=0.05 * np.std(model.X_fit_))
    assert (interval.low < ahead).all() and (ahead < interval.high).all()
    assert model.variance_decomposition(3).sum(axis=1).to_numpy() == pytest.approx(1)
    assert len(model.edge_spectra().groupby(["cause", "effect"])) == len(model.edges())
    assert model.background_paths_.shape == model.X_fit_.shape
