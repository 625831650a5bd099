"""Labelled containers other than a pandas frame, and columns that mark or change their kind."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from conftest import ROOT, chain, estimator, fit
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GroupKFold, cross_val_score

from sklgvar import edge_confidence
from sklgvar._input.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

X = chain(60)
DAYS = pd.date_range("2020", periods=60, name="time")
DATED = X.set_axis(DAYS)
ARRAY = xarray.DataArray(X.to_numpy(), {"time": DAYS, "river": list(X)})
MODEL_DAYS = xarray.date_range("2001-02-01", periods=60, calendar="360_day", use_cftime=True)
CUBE = xarray.DataArray(
    X.to_numpy().reshape(3, 20, 4), {"trial": [7, 8, 9], "time": DAYS[:20], "river": list(X)}
)


@pytest.mark.parametrize(
    "given",
    [
        ARRAY.T,
        ARRAY[::-1].rename(time="valid"),
        ARRAY.assign_coords(time=MODEL_DAYS)[::-1],
        ARRAY.to_dataset("river").assign(crs=0),
        {name: column[::-1] for name, column in DATED.items()},
        DATED[::-1].reset_index().to_dict("list"),
        DATED[::-1].to_records(),
        pl.from_pandas(DATED[::-1].reset_index()).lazy(),
        pa.Table.from_pandas(DATED[::-1]),
        pa.RecordBatch.from_pandas(DATED[::-1].reset_index()),
    ],
)
def test_names_and_time_are_kept(given):
    table = read_table(given)
    assert_array_equal(table.in_order(table.values), X)
    assert (list(table.names), table.step) == (list(X), pd.Timedelta(days=1))


@pytest.mark.parametrize(
    "given",
    [
        CUBE,
        CUBE.transpose("river", "time", "trial"),
        CUBE.transpose("trial", "river", "time").assign_coords(time=MODEL_DAYS[:20]),
        CUBE.transpose("time", "trial", "river").to_dataset("river"),
        {7: X[:20], 8: X[20:40], 9: X[40:]},
        {7 + k: part for k, part in enumerate(CUBE.to_numpy())},
        X.assign(site=np.repeat([7, 8, 9], 20)).set_index("site"),
    ],
)
def test_recordings_keep_their_labels(given):
    table = read_table(given, "site" if isinstance(given, pd.DataFrame) else None)
    assert_array_equal(table.in_order(table.values), X)
    assert (list(table.series_labels), table.starts.tolist()) == ([7, 8, 9], [0, 20, 40])


@pytest.mark.parametrize("given", [DATED.a, DATED.a.to_xarray(), pl.Series("a", X.a.to_numpy())])
def test_one_labelled_column(given):
    table = read_table(given)
    assert (list(table.names), table.values[:, 0].tolist()) == (["a"], X.a.tolist())


def test_polars_needs_no_pyarrow_and_xarray_is_not_imported():
    script = """
import sys
sys.modules["pyarrow"] = None
import polars as pl
from sklgvar._input.table import read_table
state = pl.Series(["on", "off"], dtype=pl.Enum(["on", "off"]))
when = pl.Series([2, 1]).cast(pl.Datetime("ms", "Asia/Tokyo"))
table = read_table(pl.DataFrame({"a": state, "b": state.cast(pl.Categorical), "when": when}))
print(table.values.tolist(), table.time.tz, "xarray" in sys.modules, "cftime" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout == "[[0.0, 1.0], [1.0, 0.0]] Asia/Tokyo False False\n", run.stderr


def test_a_column_marks_the_recordings_in_every_method():
    data, ids = chain(), np.repeat(list("pqr"), 100)
    long = data.assign(site=ids)
    model, expected = fit(long, "site"), fit(data, ids)
    for name in "site", None:  # the column is remembered
        assert_frame_equal(model.predict(long, name), expected.predict(data, ids))
        assert_array_equal(model.transform(long, name), expected.transform(data, ids))
        assert model.score(long, None, name) == expected.score(data, None, ids)
        ahead = expected.forecast(data, 2, ids).rename_axis(["site", None])
        assert_frame_equal(model.forecast(long, 2, name), ahead)
    options = {"n_resamples": 2, "random_state": 0}
    assert_frame_equal(
        edge_confidence(model, long, series_ids="site", **options),
        edge_confidence(expected, data, series_ids=ids, **options),
    )
    folds = {"cv": GroupKFold(2), "groups": ids, "params": {"series_ids": "site"}}
    assert cross_val_score(estimator(), long, **folds).min() > 0.2
    assert "3, marked by series_ids='site'" in repr(model.summary())
    with pytest.raises(ValueError, match="series_ids='town' is not a column"):
        fit(long, "town")


@pytest.mark.parametrize("fitted", [int, pd.CategoricalDtype([2, 1])])
def test_two_values_mean_the_same_in_any_dtype(fitted):
    data = chain().assign(a=lambda X: np.where(X.a > 0, 2, 1))
    model = fit(data.astype({"a": fitted}))
    expected = model.score(data.astype({"a": fitted}))
    for later in data, data.astype({"a": "category"}):
        assert model.score(later) == expected
    with pytest.warns(UserWarning, match="valid feature names"):
        assert model.score(data.to_numpy()) == expected
    with pytest.raises(ValueError, match="Column 'a'.* in fit"):
        model.score(data.assign(a=data.a.map({1: "low", 2: "high"}).astype("category")))
