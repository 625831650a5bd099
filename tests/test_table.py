"""Every way of holding the same series reads as the same table, or is refused by name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator

from sklgvar._input.future import future_times
from sklgvar._input.later import check_columns
from sklgvar._input.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).integers(0, 50, (30, 2)).astype(float)
FRAME = pd.DataFrame(VALUES, columns=["a", "b"])
DAYS = pd.date_range("2021-01-01", periods=30)


def breaks(table):
    return np.flatnonzero(~table.follows).tolist()


@pytest.mark.parametrize(
    "X",
    [
        VALUES.tolist(),
        VALUES.astype(object),
        np.asfortranarray(VALUES, dtype=np.float32),
        *(FRAME.astype(dtype) for dtype in (int, "Int64", "Float64", object)),
        FRAME.set_axis([f"row{i}" for i in range(30)]),
        FRAME.assign(when=DAYS),
        FRAME.assign(when=DAYS.date)[::-1],
        FRAME.assign(when=DAYS.to_period()).sample(frac=1, random_state=0),
        FRAME.set_axis(DAYS)[::-1],
    ],
)
def test_containers_give_the_same_rows(X):
    table = read_table(X)
    assert table.values.dtype == np.float64
    assert_array_equal(table.values[table.sort], VALUES)
    assert breaks(table) == [0]


def test_polars_and_arrow():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    days = pd.date_range("2021-03-15", periods=30, tz="Europe/Berlin")
    for frame in FRAME.assign(when=days)[::-1], FRAME.assign(when=DAYS.date)[::-1]:
        arrow = pa.Table.from_pandas(frame, preserve_index=False)
        for X in pl.from_pandas(frame), arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype):
            table = read_table(X)
            assert_array_equal(table.values[table.sort], VALUES)
            assert (list(table.names), breaks(table)) == (["a", "b"], [0])


def test_the_callers_data_is_left_alone():
    X, frame = VALUES.copy(), FRAME.astype("Int64").assign(when=DAYS)
    before = frame.copy()
    assert not read_table(X).values.flags.writeable
    assert X.flags.writeable
    read_table(frame)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "X",
    [
        np.ma.masked_equal([[1], [9], [0]], 9),
        [np.ma.masked_equal([[1], [9], [0]], 9)],
        pd.DataFrame({"a": pd.array([True, None, False], dtype="boolean")}),
        pd.DataFrame({"a": [1, pd.NA, 0]}),
        pd.DataFrame({"a": pd.Categorical(["on", None, "off"])}),
    ],
)
def test_missing_and_two_valued_readings(X):
    assert_array_equal(read_table(X).values[:, 0], [1, np.nan, 0])


ENDS = pd.offsets.MonthEnd(), pd.offsets.BMonthEnd(), pd.offsets.QuarterEnd()
AXES = [
    *(
        pd.date_range("2019-01-01", periods=33, freq=freq)
        for freq in ("4ms", "15min", "D", "B", "W", "28D", "MS", "BMS", "YS", *ENDS)
    ),
    pd.date_range("2021-03-27 12:00", periods=33, freq="h", tz="Europe/Berlin"),
    pd.date_range("2021-10-30 12:00", periods=33, freq="h", tz="Europe/Berlin"),
    pd.date_range("2021-03-15", periods=33).tz_localize("Europe/Berlin"),
    pd.date_range("2021-02-26", periods=33).tz_localize("Europe/Berlin"),
    pd.period_range("2000Q1", periods=33, freq="Q"),
    pd.timedelta_range(0, periods=33, freq="2s"),
    pd.Index(np.arange(33) * 0.1),
    pd.RangeIndex(1850, 2015, 5),
    pd.RangeIndex(33),
]


@pytest.mark.parametrize("axis", AXES)
def test_regular_axes_their_gaps_and_their_future(axis):
    X = FRAME.set_axis(axis[:30])
    whole = read_table(X)
    assert (breaks(whole), whole.irregular) == ([0], False)
    future = future_times(whole, 3)[0]
    assert list(future) == (pytest.approx(axis[30:]) if axis.dtype == float else list(axis[30:]))
    holed = read_table(X.drop(axis[[7, 20, 21]]))
    assert (breaks(holed), holed.irregular) == ([0, 7, 19], False)
    assert not read_table(X.iloc[::2], earlier=whole.form).follows.any()
    assert read_table(X.iloc[::2]).follows[1:].all()


def test_irregular_times_are_equal_steps_but_for_an_outage():
    seconds = np.random.default_rng(0).uniform(1, 9, 30)
    seconds[12] = 5000
    table = read_table(FRAME.set_axis(pd.to_datetime(seconds.cumsum(), unit="s")))
    assert (breaks(table), table.irregular, table.step) == ([0, 12], True, None)
    assert future_times(table, 2)[0][0] > table.time[-1]


IDS, TIME = np.repeat([7, 3, 5], [14, 10, 6]), np.r_[0:14, 0:10, 0:6]
LONG = np.lexsort((np.arange(30), TIME))
PANEL = FRAME.set_axis(pd.MultiIndex.from_arrays([IDS, TIME], names=["who", "time"]))


@pytest.mark.parametrize(
    ("X", "ids"),
    [
        (VALUES, IDS),
        (np.split(VALUES, [14, 24]), None),
        ([FRAME[:14], FRAME[14:24][["b", "a"]], FRAME[24:]], None),
        (PANEL, None),
        (PANEL, IDS.astype(str)),
        (PANEL.rename_axis([None, None]), None),
        (PANEL.iloc[LONG].swaplevel(), None),
        (FRAME.set_axis(pd.MultiIndex.from_arrays([DAYS[TIME], IDS])), None),
        (FRAME.set_axis(pd.MultiIndex.from_arrays([IDS, IDS * 0, TIME / 10])), None),
        (FRAME.set_axis(TIME), list(IDS)),
        (VALUES[LONG], IDS[LONG]),
        (FRAME.iloc[LONG], IDS[LONG]),
        (FRAME.iloc[LONG].reset_index(drop=True), pd.Series(IDS[LONG], dtype="category")),
        (FRAME.assign(when=DAYS[TIME]).iloc[LONG], IDS[LONG]),
    ],
)
def test_recordings_in_every_form(X, ids):
    table = read_table(X, ids)
    assert_array_equal(table.values[table.sort], VALUES)
    assert breaks(table) == [0, 14, 24]


def test_three_axes_are_series_time_variable():
    table = read_table(VALUES.reshape(3, 10, 2))
    assert_array_equal(table.values, VALUES)
    assert (breaks(table), list(table.time)) == ([0, 10, 20], list(range(10)) * 3)


def test_subsets_of_an_interleaved_table():
    X, ids = pd.DataFrame({"a": np.arange(90.0)}), np.tile([0, 1, 2], 30)
    for keep, expected in [
        (ids != 1, [0, 30]),
        (X.index != 31, [0, 30, 40, 59]),
        ((X.index < 30) | (X.index >= 60), [0, 10, 20, 30, 40, 50]),
    ]:
        assert breaks(read_table(X[keep], ids[keep])) == expected


@pytest.mark.parametrize(
    ("X", "ids", "message"),
    [
        (FRAME.assign(c=np.inf), None, "infinity in 'c'"),
        (FRAME.assign(c="north"), None, "'c' holds text.*OneHotEncoder"),
        (FRAME.assign(c="1,5"), None, "'c'.*decimal"),
        (FRAME.assign(c="1.5"), None, "'c'.*to_numeric"),
        (FRAME.assign(c=DAYS.astype(str)), None, "'c'.*parse_dates"),
        (FRAME.assign(c=pd.Categorical(IDS)), None, "'c' has 3 categories"),
        (FRAME.assign(c=1j), None, "'c'.*Complex"),
        (FRAME.assign(c=DAYS, d=DAYS), None, "'c', 'd'"),
        (FRAME.assign(c=DAYS.where(TIME != 3)), None, "'c' has missing times"),
        (FRAME.set_axis(["a", "a"], axis=1), None, "duplicate column names: 'a'"),
        (FRAME.set_axis(DAYS.astype(str)), None, "parse_dates"),
        (FRAME.set_axis(DAYS.strftime("%d %b %Y")), None, "parse_dates"),
        (FRAME.set_axis(pd.MultiIndex.from_arrays([IDS, DAYS.astype(str)])), None, "parse_dates"),
        (FRAME.set_axis(DAYS[TIME]), None, "duplicate.*series_ids"),
        (FRAME.set_axis(TIME), None, "duplicate.*series_ids"),
        (FRAME.set_axis([f"s{i}" for i in IDS]), None, "repeats.*series_ids"),
        (FRAME.set_axis(range(2020, 1990, -1)), None, "sort_index"),
        ([FRAME, FRAME[::-1]], None, "sort_index"),
        ([FRAME, FRAME[["a"]]], None, "Recording 1"),
        ([FRAME.set_axis(DAYS), FRAME.set_axis(DAYS.astype(str))], None, "Recording 1"),
        ([np.ones(3), np.ones(4)], None, "differ in length"),
        (FRAME, IDS[1:], "series_ids.*30 rows"),
        (FRAME, np.where(TIME, IDS, np.nan), "series_ids has missing"),
        (PANEL, TIME, "series_ids splits it differently"),
        (VALUES[:, 0], None, "Reshape your data"),
        (FRAME[:0], None, "0 sample"),
        (VALUES * 1j, None, "Complex data not supported"),
        (sparse.csr_matrix(VALUES), None, "[Ss]parse"),
        (np.array([[{}, 1]]), None, "argument must be a string.* number"),
    ],
)
def test_refusals(X, ids, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_table(X, ids)


def test_row_by_row_work_takes_rows_in_any_order():
    assert_array_equal(
        read_table(FRAME.iloc[[4, 2, 2]], need_order=False).values, VALUES[[4, 2, 2]]
    )


def test_feature_names_leave_out_time_and_may_be_mixed():
    estimator, X = BaseEstimator(), FRAME.set_axis(["a", 1], axis=1).assign(when=DAYS)
    check_columns(estimator, read_table(X), reset=True)
    assert (estimator.n_features_in_, list(estimator.feature_names_in_)) == (2, ["a", "1"])
    with pytest.raises(ValueError, match="same order"):
        check_columns(estimator, read_table(X[[1, "a"]]), reset=False)
