import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from conftest import square
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, edge_confidence
from sklgvar.datasets import make_linear, make_sparse_var
from sklgvar.exceptions import ConvergenceWarning, DataWarning

pytestmark = pytest.mark.filterwarnings("error::sklgvar.exceptions.GVARWarning")


@pytest.fixture(scope="module")
def X():
    return make_linear(400, random_state=0)[0]


@pytest.fixture(scope="module")
def model(X):
    return GVARGrangerEstimator(2, random_state=0).fit(X)


@pytest.fixture
def refits(monkeypatch):
    """Collect every estimator that is fitted."""
    fitted, fit = [], GVARGrangerEstimator.fit

    def spy(self, *args, **kwargs):
        fitted.append(self)
        return fit(self, *args, **kwargs)

    monkeypatch.setattr(GVARGrangerEstimator, "fit", spy)
    return fitted


def window_rows(refit, X):
    """Trace a refit's windows back to positions in X, newest first."""
    source = pd.Index(X.iloc[:, 0]).get_indexer(refit.X_fit_[:, 0])
    return source[refit.windows_.row.to_numpy()[:, None] - np.arange(refit.order_ + 1)]


def test_table_sums_up_the_refits(model, X, refits):
    table = edge_confidence(model, X, n_resamples=4, random_state=0)
    assert list(table) == ["cause", "effect", "frequency", "strength_low", "strength_high"]
    assert len(table) == 12 and len(refits) == 4
    assert table.frequency.is_monotonic_decreasing
    table = table.set_index(["cause", "effect"])
    assert table.frequency["x", "w"] == 1 and table.frequency["w", "x"] < 0.5
    expected = np.percentile([refit.strength_matrix_[1, 0] for refit in refits], [5, 95])
    np.testing.assert_allclose(table.loc[("x", "w"), ["strength_low", "strength_high"]], expected)


def test_unrelated_series_get_no_confident_edge():
    X, _ = make_sparse_var(300, 5, n_parents=0, random_state=0)
    table = edge_confidence(GVARGrangerEstimator(1), X, n_resamples=6, random_state=0)
    assert table.frequency.max() <= 0.5 and table.frequency.mean() < 0.1


def test_halves_repeat_no_row_and_span_no_cut_gap_or_recording(model, X, refits):
    times = np.r_[0:100, 105:205, 0:200]
    given = X.set_axis(pd.to_datetime(times, unit="D")).assign(w=X.w.mask(X.index == 50).array)
    ids = np.repeat(["a", "b"], 200)
    edge_confidence(model, given[::-1], series_ids=ids[::-1], n_resamples=3, random_state=0)
    for refit in refits:
        rows = window_rows(refit, X)
        assert (np.diff(rows) == -1).all() and (np.diff(times[rows]) == -1).all()
        assert 50 not in rows
        assert len(set(rows[:, 0])) == len(rows) == pytest.approx(391 / 2, abs=5)
    assert len({frozenset(window_rows(refit, X)[:, 0]) for refit in refits}) == 3


@pytest.mark.parametrize(
    ("sizes", "whole"), [([50] * 8, True), ([100] * 4, False), ([360] + [5] * 8, False)]
)
def test_recordings_stay_whole_if_there_are_enough_alike(model, X, refits, sizes, whole):
    ids = np.repeat(np.arange(len(sizes)), sizes)
    edge_confidence(model, X, series_ids=ids, n_resamples=2, random_state=0)
    counts = np.bincount(ids[window_rows(refits[0], X)[:, 0]], minlength=len(sizes))
    assert ((counts == 0) | (counts == np.array(sizes) - 2)).all() == whole
    assert counts.sum() == pytest.approx((400 - 2 * len(sizes)) / 2, abs=5)


def with_a_course(starts, n=150):
    """No edges; a course on the calendar reaches b a day after a."""
    rng = np.random.default_rng(0)
    course = 1.5 * rng.normal(size=max(starts) + n + 1)
    days = pd.date_range("2020", periods=len(course) - 1)
    shared = pd.DataFrame({"a": course[1:], "b": course[:-1]}, days)
    return [shared[start : start + n] + rng.normal(size=(n, 2)) for start in starts]


@pytest.mark.parametrize("starts", [[0] * 8, range(0, 24, 2), np.arange(24) % 5])
def test_halves_keep_a_shared_course_out_of_the_graph(starts):
    parts = with_a_course(starts)
    model = GVARGrangerEstimator(1, fdr=1e-3, random_state=0).fit(parts)
    assert model.edges().empty
    assert edge_confidence(model, parts, n_resamples=4, random_state=0).frequency.max() <= 0.5


def test_a_half_may_lack_a_column(X, refits):
    parts = X.to_numpy().reshape(8, 50, 4).copy()
    parts[1:, :, 3] = np.nan
    with pytest.warns(DataWarning, match="missing"):
        table = edge_confidence(GVARGrangerEstimator(1), parts, n_resamples=4, random_state=0)
    assert any(np.ptp(refit.X_fit_[:, 3]) == 0 for refit in refits)
    assert table.set_index(["cause", "effect"]).frequency["x0", "x1"] == 1


def test_order_is_chosen_once_and_forbidden_pairs_are_left_out(X, refits):
    estimator = GVARGrangerEstimator(forbidden={"x": "all"})
    table = edge_confidence(estimator, X, n_resamples=2, random_state=0)
    assert [refit.order for refit in refits] == ["auto", refits[0].order_, refits[0].order_]
    assert len(table) == 9 and "x" not in set(table.effect)
    assert estimator.order == "auto" and not hasattr(estimator, "order_")


def test_search_gives_its_best_parameters(X, refits):
    search = GridSearchCV(GVARGrangerEstimator(1), {"lam": [0.07]}, cv=WholeSeries()).fit(X)
    refits.clear()
    edge_confidence(search, X, n_resamples=2)
    assert [refit.lam for refit in refits] == [0.07, 0.07]


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_same_result_in_parallel(model, X, backend):
    filters = list(warnings.filters)
    serial = edge_confidence(model, X, n_resamples=3, random_state=1)
    with joblib.parallel_config(backend):
        parallel = edge_confidence(model, X, n_resamples=3, random_state=1, n_jobs=2)
    serial, parallel = (t.set_index(["cause", "effect"]).sort_index() for t in (serial, parallel))
    pd.testing.assert_frame_equal(serial, parallel, atol=1e-4)
    assert warnings.filters == filters


def test_no_seed_gives_new_halves_and_leaves_numpy_alone(model, X):
    before = np.random.get_state()
    first, second = (edge_confidence(model, X, n_resamples=2) for _ in range(2))
    assert not first.equals(second)
    np.testing.assert_equal(np.random.get_state(), before)


def test_unfinished_refits_are_counted_in_one_warning():
    X = square()
    model = GVARGrangerEstimator(1, random_state=0).fit(X).set_params(max_iter=1)
    with pytest.warns(ConvergenceWarning, match="3 of 3 refits") as records:
        edge_confidence(model, X, n_resamples=3)
    assert len(records) == 1


def test_forgotten_series_ids_warn(X):
    model = GVARGrangerEstimator(1, random_state=0).fit(X, series_ids=np.arange(400) // 200)
    with pytest.warns(DataWarning, match="Pass series_ids"):
        edge_confidence(model, X, n_resamples=2)


def test_refusals(model, X):
    with pytest.raises(TypeError, match="last step"):
        edge_confidence(make_pipeline(Differencer(), model), X)
    with pytest.raises(TypeError, match="Expected a GVARGrangerEstimator"):
        edge_confidence(Differencer(), X)
    with pytest.raises(ValueError, match="n_resamples"):
        edge_confidence(model, X, n_resamples=1)
    with pytest.raises(ValueError, match="Too few usable rows"):
        edge_confidence(model, X[:20])
