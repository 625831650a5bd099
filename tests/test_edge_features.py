"""One row of coefficients for each recording."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import estimator
from scipy.signal import lfilter
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from sklgvar import EdgeFeatures
from sklgvar.exceptions import DataWarning, WeakFitWarning


def recording(weight, seed, n_rows=200, lag=1, link=lambda x: x):
    """a acts on b by `weight`, b acts on c, and d stands apart."""
    a, b, c, d = np.random.default_rng(seed).normal(size=(4, n_rows))
    a = lfilter([1], [1, -0.4], a)
    b = lfilter([1], [1, -0.4], b + weight * np.r_[np.zeros(lag), link(a[:-lag])])
    c = lfilter([1], [1, -0.4], c - 0.5 * np.r_[0, b[:-1]])
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d})


def groups(first, second, count=20, **options):
    weights = np.resize([first, second], count)
    return [recording(w, seed, **options) for seed, w in enumerate(weights)], weights


def features(X, **params):
    return (
        EdgeFeatures(estimator(**{"order": "auto", "fdr": 0.01} | params))
        .set_output(transform="pandas")
        .fit_transform(X)
    )


def test_lone_outliers_do_not_shrink_a_feature():
    clean, spoilt = groups(0.3, 0.8)[0], groups(0.3, 0.8)[0]
    for k, X in enumerate(spoilt):
        X.loc[10 + k :: 30, "a"] += 12 * (-1) ** k
    ratios = features(spoilt)["a->b"] / features(clean)["a->b"]
    assert ratios.median() == pytest.approx(1, abs=0.1)


@pytest.fixture(scope="module")
def fitted():
    X = groups(0.15, 0.6)[0]
    return EdgeFeatures(estimator(order=1)).fit(X), X


def test_a_classifier_tells_the_groups_apart():
    X, weights = groups(0.15, 0.6, 40)
    pipeline = make_pipeline(EdgeFeatures(), LogisticRegression())
    assert cross_val_score(pipeline, X, weights > 0.5, cv=2).mean() >= 0.9


def test_a_search_over_the_default_estimator():
    X, weights = groups(-0.4, 0.4, 12, lag=2, link=lambda x: x - 0.4 * np.r_[0, x[:-1]])
    pipeline = make_pipeline(EdgeFeatures(), LogisticRegression())
    search = GridSearchCV(pipeline, {"edgefeatures__estimator__order": [2]}, cv=2)
    assert search.fit(np.array(X), weights > 0).best_score_ == 1
    assert search.best_estimator_[0].estimator_.order == 2
    assert pipeline[0].estimator is None


def test_coefficients_are_those_of_least_squares(fitted):
    model, X = fitted
    assert model.get_feature_names_out().tolist() == ["a->b", "b->c"]
    z = X[3] / pd.concat(X).std(ddof=0)
    design = np.c_[np.ones(199), z.a[:-1], z.b[:-1]]
    assert model.transform(X)[3, 0] == pytest.approx(np.linalg.lstsq(design, z.b[1:])[0][1])


def test_a_row_depends_on_its_recording_alone(fitted):
    model, X = fitted
    rows = model.transform(X)
    mixed = model.transform({"wild": X[0] * 50, "kept": X[3][list("dcba")]})
    assert mixed[1] == pytest.approx(rows[3])
    assert np.array_equal(pickle.loads(pickle.dumps(model)).transform(X), rows)


@pytest.mark.parametrize("lag", [1, 3])
def test_opposite_signs(lag):
    X, weights = groups(-0.4, 0.4, lag=lag)
    table = features(dict(zip("abcdefghijklmnopqrst", X, strict=True)))
    assert list(table) == ["a->b", "b->c"]
    assert table.index[:2].tolist() == ["a", "b"]
    assert np.array_equal(np.sign(table["a->b"]), np.sign(weights))


def test_an_edge_in_one_recording():
    X = [recording(0.8 * (seed == 5), seed) for seed in range(20)]
    assert features(X)["a->b"].abs().idxmax() == 5


def test_a_square():
    X, weights = groups(0.2, 0.6, link=np.square)
    column = features(X)["a->b"]
    assert 0 < column[weights < 0.5].max() < column[weights > 0.5].min()


def test_holes_lengths_levels_and_seasons():
    rng, X = np.random.default_rng(0), []
    for seed, weight in enumerate(np.resize([0, 0.6], 12)):
        rows = recording(weight, seed, n_rows=rng.integers(200, 400))
        wave = 3 * np.sin(np.arange(len(rows))[:, None] / 3 + seed + np.arange(4))
        X.append((rows + wave + 5 * rng.normal(size=4)).mask(rng.random(rows.shape) < 0.05))
    with pytest.warns(DataWarning, match="missing"):
        model = EdgeFeatures().fit(X[:8])
    column = pd.DataFrame(model.transform(X), columns=model.get_feature_names_out())["a->b"]
    assert column[::2].abs().max() < 0.25 < column[1::2].min()


def test_too_few_readings_get_the_training_mean(fitted):
    model, X = fitted
    with pytest.warns(DataWarning, match=r"Recording\(s\) 0, 1 have too few"):
        rows = model.transform([X[0][:3], X[1].assign(a=np.nan)])
    usual = model.transform(X)
    assert rows.ravel() == pytest.approx([*usual.mean(axis=0), usual[:, 0].mean(), usual[1, 1]])


def test_forbidden_edges_and_none_at_all():
    with pytest.warns(WeakFitWarning, match="No edge"):
        table = features([X[["a", "b"]] for X in groups(-0.5, 0.5, 4)[0]], forbidden={"b": "a"})
    assert table.shape == (4, 0)


def test_bad_input(fitted):
    model, X = fitted
    for bad in X[0], X[0].to_numpy(), [], 3:
        with pytest.raises(ValueError, match="X must hold recordings"):
            model.transform(bad)
    with pytest.raises(ValueError, match="In recording 1 of X"):
        model.transform([X[0], X[1][["a", "b"]]])
    with pytest.raises(ValueError, match="estimator must"):
        EdgeFeatures(LogisticRegression()).fit(X)
    with pytest.raises(ValueError, match="not fitted"):
        EdgeFeatures().transform(X)
