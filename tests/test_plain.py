"""Pandas objects go to built-in types and arrays, and come back the same."""

import datetime as dt
import io
import pickle
import subprocess
import sys
from decimal import Decimal
from zoneinfo import ZoneInfo

import cftime
import dateutil.tz
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import pytz
from conftest import OLD_PANDAS, ROOT
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from sklgvar._storage.plain import from_plain, to_plain

HOURS = pd.date_range("2021-10-30 23:00", periods=4, freq="h", tz="UTC", name="when")
ZONES = [
    ZoneInfo("Europe/Berlin"),
    pytz.timezone("Europe/Berlin"),
    pytz.utc,
    pytz.FixedOffset(90),
    dateutil.tz.gettz("Europe/Berlin"),
    dateutil.tz.tzutc(),
    dateutil.tz.tzoffset(None, -3600),
    dt.timezone(dt.timedelta(hours=5.5)),
]
INDEXES = [
    HOURS,
    *(HOURS.tz_convert(zone) for zone in ZONES),
    pd.DatetimeIndex(["2020-01-01", None]).as_unit("s"),
    pd.bdate_range("2020", periods=4, freq="C", holidays=["2020-01-02"]),
    pd.timedelta_range(0, periods=3, freq="2ms"),
    pd.period_range("2000Q1", periods=3, freq="Q-NOV"),
    pd.RangeIndex(3, 30, 4, name=("a", 1)),
    pd.interval_range(0, 3, name="bin"),
    pd.Index([1.5, np.nan], dtype="float32"),
    pd.Index([], dtype=object),
    pd.Index(["a", 1, ("b", 2), None, dt.date(2020, 1, 1), HOURS[0]], tupleize_cols=False),
    pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
    pd.Index([cftime.Datetime360Day(2000, 2, 30), cftime.datetime(1, 1, 1, calendar="noleap")]),
    *(pd.Index(["a", None], dtype=d) for d in (None, object, "string[python]", "string[pyarrow]")),
    *(pd.Index([1, None], dtype=d) for d in ("UInt8", "Float32", "boolean", "int16[pyarrow]")),
    pd.Index(["a", None], dtype=pd.ArrowDtype(pa.string())),
    pd.Index(["a", "b"], dtype=pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    pd.Index([dt.date(2020, 1, 1)], dtype="date32[pyarrow]"),
    HOURS.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))),
    pd.CategoricalIndex(["b", None], ["b", "a"], ordered=True),
    pd.MultiIndex.from_arrays([["p", "q", None, "p"], HOURS], names=["site", None]),
]
SCALARS = [
    pd.DateOffset(months=3),
    pd.DateOffset(seconds=86400.0),
    pd.offsets.BDay(2),
    pd.Timedelta(5),
    pd.Period("2020-03", "M"),
    pd.Interval(0, 1),
    HOURS.tz_convert(ZONES[1])[2],
    HOURS.tz_convert(ZONES[0])[2].to_pydatetime(),
    dt.time(1, 2),
    dt.timedelta(1, 2, 3),
    Decimal("1.10"),
    np.float32(2),
    np.str_("a"),
    pd.NA,
    pd.NaT,
    {HOURS[0]: [np.int64(1)], ("a", 1): None},
    {"__plain__": "a label like any other"},
]


class ArraysOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy"), (module, name)
        return super().find_class(module, name)


def round_trip(obj):
    stored = pickle.dumps(to_plain({"nested": [(obj,)]}))
    return from_plain(ArraysOnly(io.BytesIO(stored)).load())["nested"][0][0]


@pytest.mark.parametrize("index", INDEXES)
def test_indexes(index):
    if OLD_PANDAS and getattr(index, "tz", None) == dateutil.tz.gettz("Europe/Berlin"):
        pytest.skip("pandas 2 cannot use dateutil's zones with every system's zone files")
    found = round_trip(index)
    assert_index_equal(found, index, exact=True)
    assert getattr(found, "freq", None) == getattr(index, "freq", None)
    assert [type(label) for label in found] == [type(label) for label in index]


@pytest.mark.parametrize("value", SCALARS)
def test_scalars(value):
    found = round_trip(value)
    assert (type(found), repr(found)) == (type(value), repr(value))


def test_tables():
    frame = pd.DataFrame({"a": list("wxyz"), "b": HOURS, 3: pd.Categorical([1, 2, 1, 1])}, HOURS)
    frame["objects"] = frame.a.astype(object)
    for each in frame, frame[:0], frame[[]], frame.set_axis(list("aabb"), axis=1):
        assert_frame_equal(round_trip(each), each)
    assert_series_equal(round_trip(frame.b), frame.b)


@pytest.mark.skipif(OLD_PANDAS, reason="pandas 2 itself needs pytz")
def test_loading_without_pyarrow_or_pytz(tmp_path):
    path = tmp_path / "indexes.pkl"
    path.write_bytes(pickle.dumps(to_plain(INDEXES)))
    script = """
import pickle, runpy, sys
sys.modules["pyarrow"] = sys.modules["pytz"] = None
plain = runpy.run_path("sklgvar/_storage/plain.py")
indexes = plain["from_plain"](pickle.load(open(sys.argv[1], "rb")))
pickle.dump([list(index.dropna()) for index in indexes], open(sys.argv[1], "wb"))
"""
    subprocess.run([sys.executable, "-c", script, path], cwd=ROOT, check=True)
    for found, index in zip(pickle.loads(path.read_bytes()), INDEXES, strict=True):
        assert list(map(str, found)) == list(map(str, index.dropna()))
