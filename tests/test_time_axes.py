"""Time axes in every spelling: their steps, their future, and the distances on them."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from sklgvar._input.description import describe_reading, describe_steps
from sklgvar._input.future import future_index
from sklgvar._input.table import read_table
from sklgvar._input.time import steps_between

pytestmark = pytest.mark.filterwarnings("error")

N = 44
HOURS = pd.date_range("2020-12-31", periods=N, freq="h")
DAYS = pd.date_range("2020-12-10", periods=N)
MONTHS = pd.date_range("2019-03-01", periods=N, freq="MS")
WEEKS = pd.date_range("2020-09-07", periods=N, freq="7D").isocalendar()


def frame(index):
    return pd.DataFrame({"a": np.arange(len(index), dtype=float)}, index)


def levels(**fields):
    return pd.MultiIndex.from_arrays(list(fields.values()), names=list(fields))


def model_dates(freq, calendar):
    return xarray.date_range("2000-01-01", periods=N, freq=freq, calendar=calendar, use_cftime=True)


# Each axis, with twelve of its steps in words.
AXES = {
    "hours": (HOURS, "12 hours"),
    "quarter hours": (pd.date_range("2020", periods=N, freq="15min"), "3 hours"),
    "local days": (pd.date_range("2021-03-01", periods=N).tz_localize("Europe/Rome"), "12 days"),
    "business days": (pd.bdate_range("2020", periods=N), "12 business days"),
    "months": (MONTHS, "12 months"),
    "the 30th": (
        pd.Index([pd.Timestamp("2000-10-30") + pd.DateOffset(months=k) for k in range(N)]),
        "12 months",
    ),
    "years": (pd.date_range("1950", periods=N, freq="YS"), "12 years"),
    "quarters": (pd.period_range("2000Q1", periods=N, freq="Q"), "36 months"),
    "weeks": (pd.period_range("2000", periods=N, freq="W"), "84 days"),
    "durations": (pd.timedelta_range(0, periods=N, freq="4ms"), "48 milliseconds"),
    "numbers": (pd.RangeIndex(1800, 1800 + 5 * N, 5), "12 steps"),
    "six digits that are no dates": (pd.RangeIndex(200001, 200001 + N), "12 steps"),
    "YYYYMM": (MONTHS.strftime("%Y%m").astype(int), "12 months"),
    "YYYYMMDD": (DAYS.strftime("%Y%m%d").astype(int), "12 days"),
    "trading days": (
        pd.bdate_range("2020-12-01", periods=N).strftime("%Y%m%d").astype(float),
        "12 business days",
    ),
    "YYYYMMDDHH": (HOURS.strftime("%Y%m%d%H").astype(int), "12 hours"),
    "360 days": (model_dates("2D", "360_day"), "24 days"),
    "no leap years": (model_dates("ME", "noleap"), "12 months"),
    "year, month": (levels(Year=MONTHS.year, Month=MONTHS.month), "12 months"),
    "month by name": (levels(month=MONTHS.month_name(), year=MONTHS.year), "12 months"),
    "year, quarter": (
        levels(year=1 + np.arange(N) // 4, quarter=np.arange(N) % 4 + 1),
        "36 months",
    ),
    "year, week": (levels(year=WEEKS.year, week=WEEKS.week), "84 days"),
    "year, day of year": (levels(year=DAYS.year, doy=DAYS.day_of_year), "12 days"),
    "down to hours": (
        levels(year=HOURS.year, month=HOURS.month, day=HOURS.day, hour=HOURS.hour),
        "12 hours",
    ),
    "date, hour": (levels(date=HOURS.normalize(), hour=HOURS.hour), "12 hours"),
    "day, hour": (levels(day=np.arange(N) // 24, hour=np.arange(N) % 24), "12 hours"),
}


@pytest.mark.parametrize("kind", AXES)
def test_steps_gaps_and_future(kind):
    axis, words = AXES[kind]
    table = read_table(frame(axis[:-3]))
    assert table.jumps.tolist() == [0] + [1] * (N - 4)
    assert table.dated
    assert describe_steps(12, table) == words
    future = future_index(table, 3)
    assert (list(future), future.names) == (list(axis[-3:]), axis.names)
    later = read_table(frame(axis.delete([7, 8])), earlier=table.form)
    assert later.jumps[7] == 3
    found = steps_between(table.time[5], later.time, table.step)
    assert_allclose(found, np.delete(np.arange(N), [7, 8]) - 5)


@pytest.mark.parametrize("kind", ["YYYYMMDD", "360 days", "year, month"])
def test_dates_listed_newest_first_are_sorted(kind):
    table = read_table(frame(AXES[kind][0])[::-1])
    assert_array_equal(table.in_order(table.values)[:, 0], np.arange(N))


def test_axes_of_different_kinds_have_no_distance():
    kinds = ["hours", "local days", "quarters", "weeks", "durations", "numbers", "360 days"]
    tables = [read_table(frame(AXES[kind][0])) for kind in [*kinds, "no leap years"]]
    for first in tables:
        assert steps_between(first.time[0], first.time, None) is None
        for second in tables:
            found = steps_between(first.time[0], second.time, first.step)
            assert (found is None) == (first is not second)


def test_distances_do_not_depend_on_the_time_zone():
    days = AXES["local days"][0]
    step = read_table(frame(days)).step
    assert_allclose(steps_between(days[0], days.tz_convert("UTC"), step), np.arange(N))


def test_seasons_in_words():
    hourly, daily = read_table(frame(HOURS)), read_table(frame(DAYS))
    assert [describe_steps(n, hourly) for n in (1, 24, 168)] == ["1 hour", "24 hours", "7 days"]
    assert [describe_steps(n, daily) for n in (1, 365.24)] == ["1 day", "365.2 days"]


def test_row_counts_are_not_dates():
    X, ids = frame(pd.RangeIndex(N)), np.arange(N) % 2
    for given in [
        (X,),
        (X.to_numpy(),),
        ([X, X],),
        (X, ids),
        (X.set_axis(X.index.astype(str) + "r"),),
    ]:
        assert not read_table(*given).dated


def test_a_late_row_is_no_gap_but_another_rate_is():
    late = HOURS + pd.to_timedelta(5 * (np.arange(N) == 9), unit="min")
    table = read_table(frame(late))
    assert table.follows[1:].all()
    slower = pd.date_range("2020", periods=N, freq="70min")
    assert not read_table(frame(slower), earlier=table.form).follows.any()


@pytest.mark.parametrize(
    "names", [["country", "year", "month"], ["year", "month", "country"], ["month", "who", "year"]]
)
def test_panels_on_a_calendar_keep_their_levels(names):
    (key,) = set(names) - {"year", "month"}
    months = MONTHS.append(MONTHS)
    index = levels(**{key: np.repeat([4, 2], N)}, year=months.year, month=months.month)
    index, past = index.reorder_levels(names), np.arange(2 * N) % N < N - 2
    table = read_table(frame(index[past]))
    assert (list(table.series_labels), table.follows.sum()) == ([4, 2], 2 * (N - 3))
    future = future_index(table, 2)
    assert (list(future), future.names) == (list(index[~past]), names)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_forecast_keeps_the_time_zone(dtype):
    days = AXES["local days"][0]
    X = frame(pd.RangeIndex(N - 1)).assign(day=pd.Series(days[:-1]).astype(dtype))
    future = future_index(read_table(X), 1)
    assert (str(future.tz), future[0], future.name) == ("Europe/Rome", days[-1], "day")


def test_monthly_recordings_may_differ_in_their_day():
    table = read_table([frame(MONTHS), frame(MONTHS + pd.Timedelta(days=14))])
    assert (table.step, table.follows.sum()) == (pd.DateOffset(months=1), 2 * (N - 1))


def test_a_column_of_model_dates():
    dates = [cftime.Datetime360Day(2001, 2, day) for day in (28, 29, 30)]
    table = read_table(pd.DataFrame({"when": dates, "a": [1.0, 2.0, 3.0]}))
    assert list(future_index(table, 1)) == [cftime.Datetime360Day(2001, 3, 1)]


def test_the_reading_in_words():
    X = frame(pd.RangeIndex(N)).assign(day=DAYS, site=np.arange(N) // 22).drop(3)
    assert describe_reading(read_table(X, "site")) == {
        "Time axis": "the column 'day', from 2020-12-10 00:00:00 to 2021-01-22 00:00:00",
        "Step": "1 day, with 1 gap(s)",
        "Recordings": "2, marked by series_ids='site'",
    }
    assert describe_reading(read_table(np.zeros((2, 5, 1)))) == {
        "Time axis": "the order of the rows, oldest first",
        "Step": "1 row",
        "Recordings": "2, marked by the array's first axis",
    }
    words = describe_reading(read_table(frame(AXES["YYYYMM"][0])))
    assert words["Time axis"] == "the index, read as dates, from 201903 to 202210"
    assert words["Step"] == "1 month"
