"""Each warning comes when it should, once, and not on ordinary series."""

import numpy as np
import pandas as pd
import pytest
from conftest import caught, estimator
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter

from sklgvar.exceptions import DataWarning, GVARWarning, NonStationarityWarning, PoolingWarning


def diagnose(X, ids=None, **params):
    """Return the number of edges and the warnings."""
    with caught() as records:
        model = estimator(**params).fit(X, series_ids=ids)
    return len(model.edges()), records


def assert_one(found, category, *words):
    _, records = found
    assert [w.category for w in records] == [category]
    assert records[0].filename == __file__
    for word in words:
        assert word in str(records[0].message)


def autoregression(shape, rho=0.5, seed=0):
    *series, n_rows, n_columns = shape
    noise = np.random.default_rng(seed).normal(size=(*series, n_rows + 200, n_columns))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=-2)[..., 200:, :]


X = pd.DataFrame(autoregression((300, 3)), columns=list("abc"))
TIME = np.arange(300)
NOTHING = 0, []


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (X.assign(b=X.b.mask(X.index.isin([10, 50]))), ["2 of 900", "'b'"]),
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


@pytest.mark.parametrize("background", ["auto", None])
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
def test_quiet_on_one_stationary_process(shape, rho, background):
    for seed in range(3):
        assert diagnose(autoregression(shape, rho, seed), background=background) == NOTHING


def test_recordings_that_differ_in_level():
    data = autoregression((2, 200, 3))
    data[0, :, 1] += 3
    found = diagnose(data, background=None)
    assert_one(found, PoolingWarning, "level ('x1')", 'standardize="series"')
    assert diagnose(data, background=None, standardize="series") == diagnose(data) == NOTHING


def test_many_short_recordings_that_differ_in_level():
    data = autoregression((500, 4, 3))
    data[::2, :, 1] += 3
    assert_one(diagnose(data), PoolingWarning, "too short (4 rows")


@pytest.mark.parametrize("shape", [(2, 200, 3), (500, 4, 3)])
def test_recordings_that_differ_in_scale_do_no_harm(shape):
    data = autoregression(shape)
    data[::2] *= 4
    assert diagnose(data, fdr=0.01) == NOTHING


@pytest.mark.parametrize("n_rows", [100, 2000])
def test_random_walks_do_no_harm(n_rows):
    for seed in range(5):
        assert diagnose(autoregression((n_rows, 4), 0, seed).cumsum(axis=0), fdr=0.01) == NOTHING


@pytest.mark.parametrize("added", [TIME / 80, 2 * np.sin(TIME * np.pi / 6), 3.0 * (TIME > 100)])
def test_a_background_is_named_only_if_it_is_left_in(added):
    data = X.assign(a=X.a + added, c=X.c - added)
    assert_one(diagnose(data, background=None), NonStationarityWarning, ": 'a', 'c'.")
    assert diagnose(data) == NOTHING


def test_a_background_that_outside_drivers_explain_is_not_named():
    sin, cos = np.sin(TIME * np.pi / 6), np.cos(TIME * np.pi / 6)
    data = X.assign(a=X.a + 2 * sin, b=X.b + 2 * cos, sin=sin, cos=cos)
    assert not diagnose(data, background=None, forbidden={"sin": "all", "cos": "all"})[1]
    data = X.assign(a=X.a + TIME / 80, c=X.c - TIME / 80, time=TIME)
    assert not diagnose(data, background=None, forbidden={"time": "all"})[1]


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.data(), st.integers(1, 90), st.integers(1, 4), st.sampled_from(["pooled", "series"]))
def test_arbitrary_tables_give_only_our_warnings(data, n_rows, n_columns, standardize):
    cells = st.floats(-1e200, 1e200) | st.sampled_from([0.0, 1.0, np.nan])
    values = data.draw(arrays(float, (n_rows, n_columns), elements=cells))
    values[0] = np.nan_to_num(values[0])
    ids = data.draw(arrays(int, n_rows, elements=st.integers(0, 3)))
    try:
        _, records = diagnose(values, ids, standardize=standardize, max_iter=1)
    except ValueError as error:
        assert str(error).startswith("Too few usable rows")
        return
    assert [w for w in records if not issubclass(w.category, GVARWarning)] == []
