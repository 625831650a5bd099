"""Windows against a plain loop over recordings and times."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklgvar._input.windows import lag_windows, last_rows, require_windows

from sklgvar._input.future import future_times
from sklgvar._input.table import read_table

CELLS = st.lists(st.sampled_from("xxxxn-"), min_size=1, max_size=15)  # reading, NaN, no row


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(st.lists(CELLS, min_size=1, max_size=3), st.integers(1, 3), st.booleans(), st.randoms())
def test_windows_never_cross_a_boundary(recordings, order, need_target, random):
    keys = [(s, t) for s, cells in enumerate(recordings) for t, c in enumerate(cells) if c != "-"]
    if not keys:
        return
    random.shuffle(keys)
    values = [np.nan if recordings[s][t] == "n" else 1.0 for s, t in keys]
    X = pd.DataFrame({"a": values}, index=pd.to_datetime([t for _, t in keys], unit="h"))
    table = read_table(X, [s for s, _ in keys], step=pd.Timedelta("1h"))
    windows = lag_windows(table, order, need_target=need_target)

    expected = [
        [(s, t - k) for k in range(order + 1)]
        for s in dict.fromkeys(s for s, _ in keys)
        for t in range(order, len(recordings[s]))
        if set(recordings[s][t - order : t]) == {"x"}
        and recordings[s][t] in ("x" if need_target else "xn")
    ]
    assert [[keys[i] for i in row] for row in windows.rows] == expected
    for each in windows, windows.reversed():
        rows = each.rows.tolist()
        pairs = [i + 1 < len(rows) and rows[i + 1][1] == rows[i][0] for i in range(len(rows))]
        assert each.has_next.tolist() == pairs


def test_reversed_windows_are_those_of_the_flipped_array():
    X = np.arange(12.0)[:, None]
    X[5] = np.nan
    flipped = lag_windows(read_table(X[::-1]), 2)
    assert (lag_windows(read_table(X), 2).reversed().rows == 11 - flipped.rows).all()


def test_too_few_rows_and_a_bad_order():
    table = read_table(np.ones((1, 3)))
    with pytest.raises(ValueError, match="12 consecutive.*n_samples=1"):
        require_windows(table, lag_windows(table, 2), 10)
    with pytest.raises(ValueError, match="order"):
        lag_windows(table, 0)


def test_where_a_forecast_starts():
    X, ids = np.ones((7, 1)), list("abababa")
    table = read_table(X.copy(), ids)
    assert last_rows(table, 3).tolist() == [[6, 4, 2], [5, 3, 1]]
    assert [list(time) for time in future_times(table, 2)] == [[4, 5], [3, 4]]
    with pytest.raises(ValueError, match="recording 'b'"):
        last_rows(table, 4)
    X[4] = np.nan
    with pytest.raises(ValueError, match="recording 'a'"):
        last_rows(read_table(X, ids), 2)
