"""The grid's windows against a plain loop over recordings and times."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklgvar._input.grid import ABSENT, longest_lag, make_grid, read_rows
from sklgvar._input.table import Form, read_table

CELLS = st.lists(st.sampled_from("xxxxn-"), min_size=1, max_size=15)  # reading, NaN, no row


def windows(grid, table, lags):
    """List the rows at `lags` of each window."""
    lags = np.array(lags)
    return grid.rows[grid.windows(lags, read_rows(table))[:, None] - lags]


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    st.lists(CELLS, min_size=1, max_size=3),
    st.sampled_from([(0, 1), (0, 1, 2), (0, 1, 2, 3), (0, 3), (1, 2)]),
    st.randoms(),
)
def test_windows_never_cross_a_boundary(recordings, lags, random):
    keys = [(s, t) for s, cells in enumerate(recordings) for t, c in enumerate(cells) if c != "-"]
    if not keys:
        return
    random.shuffle(keys)
    values = [np.nan if recordings[s][t] == "n" else 1.0 for s, t in keys]
    X = pd.DataFrame({"a": values}, index=pd.to_datetime([t for _, t in keys], unit="h"))
    table = read_table(X, [s for s, _ in keys], Form(step=pd.Timedelta("1h")))
    found = windows(make_grid(table, lags[-1]), table, lags)
    expected = [
        [(s, t - k) for k in lags]
        for s in dict.fromkeys(s for s, _ in keys)
        for t in range(lags[-1], len(recordings[s]))
        if recordings[s][t] != "-" and all(recordings[s][t - k] == "x" for k in lags)
    ]
    assert [[keys[i] for i in row] for row in found] == expected


def test_reversed_windows_are_those_of_the_flipped_array():
    X = np.arange(12.0)[:, None]
    X[5] = np.nan
    table, flipped = read_table(X), read_table(X[::-1])
    expected = 11 - windows(make_grid(flipped, 2), flipped, (0, 1, 2))
    assert windows(make_grid(table, 2).reversed(), table, (0, 1, 2)).tolist() == expected.tolist()


def test_a_sample_is_spread_out_and_joins_nothing():
    table = read_table(np.ones((100_000, 1)), np.arange(100_000) // 777)
    sample = make_grid(table, 3).sample(10_000)
    rows = sample.rows[sample.rows != ABSENT]
    assert len(set(rows)) == len(rows) == pytest.approx(10_000, rel=0.1)
    assert np.bincount(rows // 25_000).min() > 1500
    found = windows(sample, table, (0, 3))
    assert (found[:, 0] - found[:, 1] == 3).all()
    assert (found[:, 0] // 777 == found[:, 1] // 777).all()


@pytest.mark.parametrize(
    ("shape", "expected"), [((9, 1), 1), ((60, 1), 10), ((1000, 1), 72), ((2000, 4, 1), 2)]
)
def test_the_longest_lag_leaves_enough_windows(shape, expected):
    assert longest_lag(read_table(np.ones(shape))) == expected
