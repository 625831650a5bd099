"""Searches and cross-validation, with every scorer, splitter and way to mark recordings."""

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from conftest import CHAIN, caught, chain, chain_truth, estimator, fit, signed_edges
from numpy.testing import assert_allclose
from packaging.version import Version
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklgvar import (
    Differencer,
    WholeSeries,
    make_ba_scorer,
    make_graph_scorer,
    reversal_agreement_scorer,
)
from sklgvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*(windows touch NaN|time axis has)")

X, IDS = chain(), np.repeat(list("uvw"), 100)
METRICS = ["accuracy", "balanced_accuracy", "auroc", "auprc"]
METRICS += ["balanced_accuracy_pos", "balanced_accuracy_neg"]
# Shuffled, so that a scorer which matched by position would fail.
TRUTH = chain_truth().loc[list("cadb"), list("bdca")]
SCORERS = {name: make_graph_scorer(TRUTH, name) for name in METRICS}


def pipeline(first, **params):
    return Pipeline([("first", first), ("gvar", estimator(**params))])


def scaler():
    return StandardScaler().set_output(transform="pandas")


@pytest.mark.parametrize(
    ("search", "piped", "routing"), [(GridSearchCV, False, False), (RandomizedSearchCV, True, True)]
)
def test_all_scorers_together(search, piped, routing):
    name = "gvar__selection" if piped else "selection"
    found = search(
        pipeline(scaler()) if piped else estimator(),
        {name: [99.0, "test"]},
        scoring=SCORERS | {"reversal": reversal_agreement_scorer},
        refit="balanced_accuracy",
        cv=WholeSeries(),
        error_score="raise",
        **({"n_iter": 2} if search is RandomizedSearchCV else {}),
    )
    with config_context(enable_metadata_routing=routing):
        found.fit(X, None)
    assert found.best_params_ == {name: "test"}
    best = found.best_index_
    right, empty = (
        [found.cv_results_[f"mean_test_{metric}"][row] for metric in [*METRICS, "reversal"]]
        for row in (best, 1 - best)
    )
    assert_allclose(right[:-1], 1)
    assert right[-1] > 0.7
    assert_allclose(empty, [10 / 12, 0.5, 1, 1, 0.5, 0.5, 0])
    assert make_ba_scorer(TRUTH)(found) == 1


@pytest.mark.parametrize(
    ("cv", "n_windows"),
    [(WholeSeries(), [298]), (TimeSeriesSplit(2), [98, 198]), (3, [198, 196, 198])],
)
def test_splitters_and_the_gap_that_a_fold_leaves(cv, n_windows):
    scoring = {"auroc": SCORERS["auroc"], "r2": lambda model, X, y=None: model.score(X)}
    out = cross_validate(estimator(), X, cv=cv, scoring=scoring, return_estimator=True)
    assert [len(model.windows_) for model in out["estimator"]] == n_windows
    assert_allclose(out["test_auroc"], 1)
    assert (out["test_r2"] > 0.25).all()


def test_the_default_score_picks_the_true_order():
    search = GridSearchCV(estimator(), {"order": [1, 2]}, cv=KFold(2)).fit(X.to_numpy())
    assert search.best_params_ == {"order": 2}


@pytest.fixture(scope="module")
def by_recording():
    """Each recording's score under a model fitted to the other two."""
    return sorted(
        fit(X[r != IDS], IDS[r != IDS]).score(X[r == IDS], None, [r] * 100) for r in "uvw"
    )


@pytest.mark.parametrize(
    "first",
    [
        StandardScaler(),
        make_pipeline(FunctionTransformer(np.negative), StandardScaler(), "passthrough"),
        make_column_transformer((StandardScaler(), ["b", "d"]), remainder="passthrough"),
    ],
)
def test_a_labelled_truth_is_matched_by_name_behind_steps_that_return_arrays(first):
    assert make_ba_scorer(chain_truth())(pipeline(first).fit(chain().iloc[:, ::-1])) == 1


@pytest.mark.parametrize("container", ["default", "pandas"])
@pytest.mark.parametrize("prefixed", [False, True])
def test_names_that_hold_two_underscores_are_matched_too(prefixed, container):
    names = {"a": "north__rain", "b": "south__rain", "c": "rain", "d": "_d"}
    first = make_column_transformer((StandardScaler(), ["rain"]), remainder="passthrough")
    model = pipeline(first if prefixed else StandardScaler()).set_output(transform=container)
    model.fit(chain().rename(columns=names).iloc[:, ::-1])
    assert make_ba_scorer(chain_truth().rename(index=names, columns=names))(model) == 1


@pytest.mark.parametrize("form", ["routed", "routed to a pipeline", "MultiIndex", "list"])
def test_splitting_by_recording(form, by_recording):
    model = pipeline(scaler()) if "pipeline" in form else estimator()
    if form == "MultiIndex":
        call = {"X": X.set_axis([IDS, X.index]), "cv": GroupKFold(3), "groups": IDS}
    elif form == "list":
        call = {"X": [X[r == IDS] for r in "uvw"], "cv": 3}
    else:
        call = {"X": X, "cv": GroupKFold(3), "params": {"groups": IDS, "series_ids": IDS}}
    with config_context(enable_metadata_routing="routed" in form), caught() as records:
        out = cross_validate(model, **call, error_score="raise")
    assert_allclose(sorted(out["test_score"]), by_recording, atol=1e-5)
    # An older scikit-learn routes nothing to a Pipeline's default score, and there we warn.
    if "pipeline" not in form or Version(sklearn.__version__) >= Version("1.9"):
        assert not [str(r.message) for r in records if "series_ids" in str(r.message)]


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_hands_on_series_ids_or_says_that_it_cannot(routing):
    search = GridSearchCV(estimator(), {"order": [2]}, cv=WholeSeries(), error_score="raise")
    with config_context(enable_metadata_routing=routing), caught() as records:
        search.fit(X, series_ids=IDS)
    model = search.best_estimator_
    assert model.windows_.series.value_counts().to_dict() == dict.fromkeys("uvw", 98)
    assert (search.best_score_ == model.score(X, series_ids=IDS)) == routing
    assert any("turn on metadata routing" in str(r.message) for r in records) != routing


@pytest.mark.parametrize("routing", [False, True])
def test_graph_scorers_with_series_ids(routing):
    scoring = {"ba": make_ba_scorer(TRUTH), "reversal": reversal_agreement_scorer}
    with config_context(enable_metadata_routing=routing):
        out = cross_validate(
            estimator(),
            X,
            scoring=scoring,
            cv=WholeSeries(),
            params={"series_ids": IDS},
            return_estimator=True,
        )
    assert len(out["estimator"][0].windows_) == 294
    assert out["test_ba"] == 1
    assert out["test_reversal"] > 0.7


@pytest.mark.parametrize("first", [scaler, Differencer])
def test_a_pipeline_routes_series_ids_to_every_method(first):
    data = X.groupby(IDS).cumsum() if first is Differencer else X
    inner = data.groupby(IDS).diff() if first is Differencer else scaler().fit_transform(X)
    expected = fit(inner, IDS, standardize="series")
    pipe = pipeline(first(), standardize="series")
    with config_context(enable_metadata_routing=True):
        out = pipe.fit_transform(data, series_ids=IDS)
        assert_allclose(out, expected.transform(inner, IDS))
        assert_allclose(pipe.transform(data, series_ids=IDS), out)
        assert_allclose(pipe.predict(data, series_ids=IDS), expected.predict(inner, IDS))
        assert pipe.score(data, series_ids=IDS) == pytest.approx(expected.score(inner, None, IDS))
    assert signed_edges(pipe[-1]) == CHAIN


@pytest.mark.parametrize(("first", "step"), [(scaler, "gvar"), (Differencer, "first")])
def test_without_routing_a_pipeline_warns_where_series_ids_are_lost(first, step):
    pipe = pipeline(first()).fit(X, **{f"{step}__series_ids": IDS})
    assert set(pipe[-1].windows_.series) == set("uvw")
    for method in (pipe.score, pipe.predict):
        with pytest.warns(DataWarning, match="series_ids"):
            method(X)


def test_series_ids_that_pass_a_differencer_by_are_pointed_out():
    with pytest.warns(DataWarning, match="Differencer"):
        pipeline(Differencer()).fit(X.groupby(IDS).cumsum(), gvar__series_ids=IDS)


def test_groups_are_not_taken_for_series_ids():
    with pytest.warns(UserWarning, match="pass series_ids"):
        cross_validate(estimator(), X, groups=IDS, cv=WholeSeries())


@pytest.mark.parametrize(
    ("truth", "message"),
    [(np.eye(3, k=1), "shape"), (TRUTH.rename(index=str.upper, columns=str.upper), "labels")],
)
def test_a_truth_that_does_not_match(truth, message, chain_model):
    with pytest.raises(ValueError, match=message):
        make_ba_scorer(truth)(chain_model)


def test_a_truth_without_edges():
    with pytest.raises(ValueError, match="no edge"):
        make_ba_scorer(np.eye(4))


def sweep(n_jobs):
    scoring = {"ba": make_ba_scorer(TRUTH), "r2": lambda model, X, y=None: model.score(X)}
    grid = {"lam": [0.01, 0.1, 10.0]}
    search = GridSearchCV(
        estimator(), grid, scoring=scoring, refit=False, cv=WholeSeries(), n_jobs=n_jobs
    )
    return pd.DataFrame(search.fit(X).cv_results_)[["mean_test_ba", "mean_test_r2"]]


@pytest.fixture(scope="module")
def serial():
    scores = sweep(1)
    assert scores.mean_test_r2.nunique() == 3
    return scores


def test_two_jobs_give_the_serial_scores(serial):
    assert_allclose(sweep(2), serial, atol=1e-6)


def test_a_dask_cluster_gives_the_serial_scores(serial):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        scores = sweep(2)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_allclose(scores, serial, atol=1e-6)
