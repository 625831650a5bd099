"""Differencer against pandas' differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklgvar._differencer import Differencer
from sklgvar._input.table import read_table
from sklgvar.exceptions import DataWarning

X = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 2)), columns=["a", "b"])
IDS = np.array(list("pqr" * 4 + "pq" * 4 + "pppp"))
ROW_ORDER = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "a difference needs the row before",
)


@parametrize_with_checks([Differencer()], expected_failed_checks=lambda _: ROW_ORDER)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("periods", [1, 3])
def test_time_order_gaps_and_labels(periods):
    full = X.set_axis(pd.date_range("2020-01-01", periods=24, freq="MS", name="when"))
    given = full.drop(full.index[9]).sample(frac=1, random_state=0)
    expected = given.reindex(full.index).diff(periods).loc[given.index]
    assert_frame_equal(Differencer(periods).fit_transform(given), expected)
    assert_frame_equal(
        Differencer(periods).fit_transform(given.reset_index()), expected.reset_index()
    )


def test_other_columns_pass_through():
    assert_frame_equal(Differencer(columns=["b"]).fit_transform(X), X.assign(b=X.b.diff()))


def test_lists_and_three_axes_keep_their_form():
    cube = X.to_numpy().reshape(3, 8, 2)
    assert_array_equal(Differencer().fit_transform(cube), np.diff(cube, axis=1, prepend=np.nan))
    parts = [X[:5], X[5:]]
    for result, part in zip(Differencer().fit_transform(parts), parts, strict=True):
        assert_frame_equal(result, part.diff())


class Reader(BaseEstimator):
    def fit(self, X, y=None, series_ids=None):
        self.table_ = read_table(X, series_ids)
        return self


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "given",
    [
        X,
        X.to_numpy(),
        X.set_axis([f"row{i}" for i in range(24)]),
        X.assign(when=pd.to_datetime(X.groupby(IDS).cumcount(), unit="D")),
    ],
)
def test_recordings_reach_the_next_step(given, routing):
    with config_context(enable_metadata_routing=routing, transform_output="pandas"):
        reader = Reader().set_fit_request(series_ids=True) if routing else Reader()
        pipeline = make_pipeline(Differencer(), reader).set_output(transform="pandas")
        pipeline.fit(given, **{"series_ids" if routing else "differencer__series_ids": IDS})
    table = reader.table_
    assert_array_equal(table.values, X.groupby(IDS).diff())
    assert_array_equal(table.series_labels[table.series], IDS)
    assert (~table.follows).sum() == 3


def test_forgotten_series_ids_are_pointed_out():
    with pytest.warns(DataWarning, match="series_ids"):
        Differencer().fit(X, series_ids=IDS).transform(X)


@pytest.mark.parametrize("params", [{"periods": 0}, {"periods": 1.5}, {"columns": ["c"]}])
def test_bad_parameters(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        Differencer(**params).fit(X)
