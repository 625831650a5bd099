"""Differencer against pandas' differences."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import CHAIN, chain, estimator, signed_edges
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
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


HOURS = pd.date_range("2020", periods=200, freq="h")


@pytest.mark.parametrize(
    "time",
    [
        HOURS.delete(100).insert(100, HOURS[100] + pd.Timedelta("1min")),
        HOURS.insert(101, HOURS[100] + pd.Timedelta("30min")),
        HOURS.insert(100, HOURS[100] - pd.Timedelta("1min")).delete([50, 51]),
    ],
    ids=["late", "stray", "twice"],
)
def test_the_earlier_row_is_found_by_its_time(time):
    hours = pd.DataFrame({"a": (time - time[0]) / pd.Timedelta("1h")}, time)
    change = Differencer(24).fit_transform(hours).a.dropna()
    assert len(change) >= 172
    assert (change - 24).abs().max() < 0.02


def test_local_days_stored_in_utc():
    days = pd.date_range("2021", periods=365).tz_localize("Europe/Berlin").tz_convert("UTC")
    given = pd.DataFrame({"a": np.arange(365.0) ** 2}, days)
    assert_frame_equal(Differencer(7).fit_transform(given), given.diff(7))


def test_no_difference_spans_an_outage_of_irregular_rows():
    after = np.arange(24) >= 15
    given = X.set_axis(np.random.default_rng(0).uniform(1, 3, 24).cumsum() + 1000 * after)
    assert_frame_equal(Differencer(4).fit_transform(given), given.groupby(after).diff(4))


@pytest.mark.parametrize("container", ["default", "pandas", "polars"])
@pytest.mark.parametrize("ids", [IDS, "site"])
def test_inside_a_column_transformer(container, ids):
    given = X.assign(day=HOURS[X.groupby(IDS).cumcount()], site=pd.factorize(IDS)[0])
    chosen = ["day", "a", "site"] if isinstance(ids, str) else ["day", "a"]
    if container == "default":
        chosen.remove("day")  # an array cannot hold dates beside numbers
    both = make_column_transformer(
        (Differencer(), chosen), ("passthrough", ["b"]), verbose_feature_names_out=False
    )
    with config_context(enable_metadata_routing=True):
        out = both.set_output(transform=container).fit_transform(given, series_ids=ids)
        names = list(both.get_feature_names_out())
    if container == "default":
        out = pd.DataFrame(out, columns=names)
    assert list(out.columns) == names
    assert_array_equal(out["a"], X.a.groupby(IDS).diff())
    assert_array_equal(out["b"], X.b)


def test_set_output_never_loses_the_time_axis():
    values, dated = X.to_numpy(), X.set_axis(HOURS[:24])
    found = Differencer().set_output(transform="pandas").fit_transform(values)
    assert_frame_equal(found, X.diff().set_axis(["x0", "x1"], axis=1), check_column_type=False)
    step = Differencer().set_output(transform="polars")
    assert isinstance(step.fit_transform(values), pl.DataFrame)
    assert_frame_equal(step.fit_transform(dated), dated.diff())


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("container", ["default", "pandas"])
def test_columns_of_times_and_recordings_in_a_pipeline(routing, container):
    site = np.arange(300) // 100 / 2
    levels = chain().groupby(site).cumsum().assign(day=HOURS[np.arange(300) % 100], dose=site)
    pipeline = make_pipeline(Differencer(), estimator()).set_output(transform=container)
    with config_context(enable_metadata_routing=routing):
        pipeline.fit(levels, **{"series_ids" if routing else "differencer__series_ids": "dose"})
        assert pipeline.get_feature_names_out()[1] == "b->a@lag1"
        assert pipeline.predict(levels).a.isna().sum() == 3 * 3
    assert signed_edges(pipeline[-1]) == CHAIN


def test_integer_labels_in_another_order_are_refused():
    given = X.set_axis([10, 20], axis=1)
    with pytest.raises(ValueError, match="same order"):
        Differencer(columns=[10]).fit(given).transform(given[[20, 10]])


def test_what_is_learnt_is_stored_without_pandas():
    given = X.set_axis(pd.date_range("2020", periods=24, freq="MS"))
    stored = pickle.dumps(Differencer().fit(given))
    assert b"pandas" not in stored
    assert_frame_equal(pickle.loads(stored).transform(given), given.diff())


def test_codes_for_a_missing_reading_are_not_differenced():
    holed = X.mask(np.arange(48).reshape(24, 2) % 14 == 6)
    with pytest.warns(DataWarning, match="-999 in 'a'"):
        step = Differencer().fit(holed.fillna(-999))
    step = pickle.loads(pickle.dumps(step))
    pd.testing.assert_frame_equal(step.transform(holed.fillna(-999)), holed.diff())


@pytest.mark.parametrize("filler", [0, "mean"])
def test_fillers_are_named_before_they_are_differenced(filler):
    levels = 300 + np.random.default_rng(0).normal(size=(400, 1)).cumsum(axis=0)
    levels[5::13] = np.nan
    levels[5::13] = np.nanmean(levels) if filler == "mean" else filler
    with pytest.warns(DataWarning, match=f"stand-ins.*: {levels[5, 0]:.10g} in 'x0'"):
        assert not np.isnan(Differencer().fit_transform(levels)[1:]).any()
