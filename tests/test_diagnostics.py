"""Each warning comes when it should, once, and not on ordinary series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter
from sklgvar._checks.diagnostics import warn_about_data
from sklgvar._input.windows import lag_windows

from sklgvar._input.scaling import fit_scaling
from sklgvar._input.table import read_table
from sklgvar.exceptions import DataWarning, GVARWarning, NonStationarityWarning, PoolingWarning


def diagnose(X, ids=None, *, per_series=False, drivers=0):
    table = read_table(X, ids)
    exogenous = np.arange(len(table.names)) < drivers
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        windows, scaling = lag_windows(table, 2), fit_scaling(table, per_series)
        warn_about_data(table, windows, scaling, per_series=per_series, exogenous=exogenous)
    return caught


def assert_one(caught, category, *words):
    assert [w.category for w in caught] == [category]
    assert caught[0].filename == __file__
    for word in words:
        assert word in str(caught[0].message)


def autoregression(shape, rho=0.5, seed=0):
    *series, n_rows, n_columns = shape
    noise = np.random.default_rng(seed).normal(size=(*series, n_rows + 200, n_columns))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=-2)[..., 200:, :]


X = pd.DataFrame(autoregression((300, 3)), columns=list("abc"))
TIME = np.arange(300)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (X.assign(b=X.b.mask(X.index.isin([10, 50]))), ["6 of 298", "'b'"]),
        (X.drop([10, 50]), ["2 gap", "before 11"]),
        (X.set_axis(pd.to_datetime((1 + X.a.abs()).cumsum(), unit="s")), ["resample"]),
        ([X, X[:2]], ["1 of 2 recordings"]),
        (X.assign(d=7), ["constant", "'d'"]),
        (X.assign(d=(32 - 1.8 * X.a).astype("float32")), ["('a', 'd')"]),
        (autoregression((10, 30)), ["transposed"]),
    ],
)
def test_data_warnings(data, words):
    assert_one(diagnose(data), DataWarning, *words)


@pytest.mark.parametrize(
    ("shape", "rho"),
    [
        ((100, 5), 0.5),
        ((2000, 5), 0.97),
        ((20, 100, 5), 0.9),
        ((2000, 4, 5), 0.95),
        ((2, 200, 5), 0),
    ],
)
def test_quiet_on_one_stationary_process(shape, rho):
    assert not any(diagnose(autoregression(shape, rho, seed)) for seed in range(5))


@pytest.mark.parametrize("shape", [(2, 200, 3), (500, 4, 3)])
@pytest.mark.parametrize("kind", ["level", "scale"])
def test_recordings_that_differ(shape, kind):
    data = autoregression(shape)
    data[::2, :, 1] = data[::2, :, 1] + 3 if kind == "level" else data[::2, :, 1] * 4
    assert_one(diagnose(data), PoolingWarning, f"{kind} ('x1')", 'standardize="series"')
    assert not diagnose(data, per_series=True)


@pytest.mark.parametrize("n_rows", [100, 2000])
def test_random_walks(n_rows):
    for seed in range(5):
        walks = autoregression((n_rows, 4), 0, seed).cumsum(axis=0)
        assert_one(diagnose(walks), NonStationarityWarning, "Differencer")
        assert not diagnose(np.diff(walks, axis=0))


def test_a_trend_and_its_driver():
    data = X.assign(a=X.a + TIME / 80, c=X.c - TIME / 80)
    assert_one(diagnose(data), NonStationarityWarning, ": 'a', 'c'.")
    assert not diagnose(np.c_[TIME, data], drivers=1)


@pytest.mark.filterwarnings("error")
def test_a_season_and_its_drivers():
    sin, cos = np.sin(TIME * np.pi / 6), np.cos(TIME * np.pi / 6)
    data = X.assign(a=X.a + 2 * sin, b=X.b + 2 * cos)
    assert_one(diagnose(data), NonStationarityWarning, "about 12", ": 'a', 'b'.", "forbidden=")
    assert "season" in str(diagnose(data.sample(frac=0.9, random_state=0).sort_index())[-1].message)
    assert not diagnose(np.c_[sin, cos, data], drivers=2)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.data(), st.integers(1, 90), st.integers(1, 4), st.booleans(), st.integers(0, 2))
def test_arbitrary_tables_give_only_our_warnings(data, n_rows, n_columns, per_series, drivers):
    cells = st.floats(-1e200, 1e200) | st.sampled_from([0.0, 1.0, np.nan])
    values = data.draw(arrays(float, (n_rows, n_columns), elements=cells))
    values[0] = np.nan_to_num(values[0])
    ids = data.draw(arrays(int, n_rows, elements=st.integers(0, 3)))
    caught = diagnose(values, ids, per_series=per_series, drivers=drivers)
    assert all(issubclass(w.category, GVARWarning) for w in caught), caught[-1].message
