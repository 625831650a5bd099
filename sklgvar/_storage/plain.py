"""Write pandas objects as built-in types and NumPy arrays, and read them back.

What is stored this way depends neither on the version of pandas nor on pyarrow or pytz. Where
those two are missing, the same labels come back with pandas' own dtypes and time zones.

An object becomes ``{_TAG: kind, "parts": [...]}``, and a dataclass the dict of its fields. The
kinds and the order of their parts belong to the stored format: add to them, but change none.
"""

import dataclasses
import datetime as dt
from collections.abc import Callable, Collection
from decimal import Decimal
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

_TAG, _KIND = "__plain__", "__kind__"
_BUILT_IN = type(None), bool, int, float, complex, str, bytes
_MASKED = pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray
_CLOCK = "hour", "minute", "second", "microsecond"


def to_plain(obj: Any, kinds: Collection[type] = ()) -> Any:
    """Convert a nest of dicts, lists, tuples and the dataclasses `kinds`.

    Labels of a user's own class stay as they are.
    """
    if type(obj) in _BUILT_IN:
        return obj
    if type(obj) in kinds:
        parts = {field.name: getattr(obj, field.name) for field in dataclasses.fields(obj)}
        return to_plain(parts, kinds) | {_KIND: type(obj).__name__}
    if type(obj) in (list, tuple):
        return type(obj)(to_plain(item, kinds) for item in obj)
    if type(obj) is dict and _TAG not in obj and all(type(key) in _BUILT_IN for key in obj):
        return {key: to_plain(value, kinds) for key, value in obj.items()}
    found = _take_apart(obj) or _take_apart_index(obj) or _take_apart_time(obj)
    return obj if found is None else {_TAG: found[0], "parts": to_plain(list(found[1:]), kinds)}


def from_plain(obj: Any, kinds: dict[str, Any] | None = None) -> Any:
    """Undo `to_plain`, with `kinds` by name. What it did not write is returned as it is."""
    if type(obj) in (list, tuple):
        return type(obj)(from_plain(item, kinds) for item in obj)
    if type(obj) is not dict:
        return obj
    parts = {key: from_plain(value, kinds) for key, value in obj.items()}
    if _TAG in parts:
        return _BUILD[parts[_TAG]](*parts["parts"])
    return kinds[parts.pop(_KIND)](**parts) if kinds and _KIND in parts else parts


def _take_apart(obj: Any) -> tuple | None:
    if type(obj) is dict:
        return "dict", list(obj.items())
    if isinstance(obj, np.ndarray) and obj.dtype == object:
        return "objects", obj.ravel().tolist(), obj.shape
    if isinstance(obj, np.generic):
        return "scalar", np.asarray(obj)
    if obj is pd.NA or obj is pd.NaT:
        return "missing", "NA" if obj is pd.NA else "NaT"
    if isinstance(obj, Decimal):
        return "decimal", str(obj)
    if isinstance(obj, pd.Interval):
        return "interval", obj.left, obj.right, obj.closed
    if isinstance(obj, pd.Series):
        return "series", pd.Index(obj, dtype=obj.dtype, tupleize_cols=False), obj.index
    if isinstance(obj, pd.DataFrame):
        columns = [pd.Index(c, dtype=c.dtype, tupleize_cols=False) for _, c in obj.items()]
        return "frame", columns, obj.index, obj.columns
    return None


def _take_apart_index(index: Any) -> tuple | None:
    if not isinstance(index, pd.Index):
        return None
    if isinstance(index, pd.MultiIndex):
        return "levels", list(index.levels), list(map(np.asarray, index.codes)), list(index.names)
    name, dtype = index.name, index.dtype
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, name
    if isinstance(index, pd.CategoricalIndex):
        return "categories", index.codes, index.categories, index.ordered, name
    if isinstance(index, pd.IntervalIndex):
        return "intervals", index.left, index.right, index.closed, name
    if isinstance(index, pd.PeriodIndex):
        return "periods", index.array.view("i8"), index.freq, name
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        values = (index if zone is None else index.tz_convert(None)).to_numpy()
        return "times", values, zone, index.freq, name
    if isinstance(dtype, pd.StringDtype):
        words = index.to_numpy(object, na_value=None).tolist()
        return "text", words, dtype.storage, dtype.na_value, name
    if isinstance(dtype, pd.ArrowDtype):
        schema = import_module("pyarrow").schema([("", dtype.pyarrow_dtype)])
        values = index.to_numpy(object, na_value=None).tolist()
        return "arrow", values, schema.serialize().to_pybytes(), name
    if isinstance(index.array, _MASKED):
        return "masked", index.to_numpy(dtype.numpy_dtype, na_value=0), index.isna(), name
    return "index", index.to_numpy(), name


def _take_apart_time(obj: Any) -> tuple | None:
    if isinstance(obj, pd.Timestamp):
        return "timestamp", obj.to_datetime64(), obj.tz
    if isinstance(obj, pd.Timedelta):
        return "timedelta", obj.to_timedelta64()
    if isinstance(obj, pd.Period):
        return "period", obj.ordinal, obj.freq
    if isinstance(obj, pd.offsets.BaseOffset):
        # A calendar of business days is rebuilt from its week and holidays.
        options = {key: value for key, value in obj.kwds.items() if key != "calendar"}
        return "offset", type(obj).__name__, obj.n, obj.normalize, options
    if isinstance(obj, dt.datetime):
        return "datetime", pd.Timestamp(obj)
    if isinstance(obj, dt.date):
        return "date", obj.toordinal()
    if isinstance(obj, dt.time):
        return "time", *(getattr(obj, field) for field in _CLOCK), obj.tzinfo
    if isinstance(obj, dt.timedelta):
        return "duration", obj.days, obj.seconds, obj.microseconds
    if isinstance(obj, dt.tzinfo):
        return _take_apart_zone(obj)
    if type(obj).__module__.startswith("cftime"):
        fields = [getattr(obj, field) for field in ("year", "month", "day", *_CLOCK)]
        return "cftime", type(obj).__name__, fields, obj.calendar, obj.has_year_zero
    return None


def _take_apart_zone(zone: dt.tzinfo) -> tuple | None:
    library = type(zone).__module__.split(".")[0]
    key = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if library == "dateutil" and hasattr(zone, "_filename"):  # its path differs between machines
        key = zone._filename.rpartition("zoneinfo/")[2]
    offset = None if key else zone.utcoffset(None)
    return None if key is None and offset is None else ("zone", library, key, offset)


def _zone(library: str, key: str | None, offset: dt.timedelta) -> Any:
    if library == "pytz" and (pytz := _optional("pytz")):
        return pytz.timezone(key) if key else pytz.FixedOffset(offset // dt.timedelta(minutes=1))
    if library == "dateutil" and (tz := _optional("dateutil.tz")):
        return tz.gettz(key) if key else tz.tzoffset(None, offset) if offset else tz.UTC
    return ZoneInfo(key) if key else dt.timezone(offset)


def _optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        return None


def _objects(values: list, shape: tuple) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values)).reshape(shape)


def _times(values: np.ndarray, zone: Any, freq: Any, name: Any) -> pd.Index:
    index = pd.Index(values, name=name)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    try:
        return type(index)(index, freq=freq)
    except ValueError:  # versions of pandas disagree on what a day is across a clock change
        return index


def _timestamp(value: np.datetime64, zone: Any) -> pd.Timestamp:
    return pd.Timestamp(value) if zone is None else pd.Timestamp(value, tz="UTC").tz_convert(zone)


def _text(words: list, storage: str, missing: Any, name: Any) -> pd.Index:
    storage = "pyarrow" if storage != "python" and _optional("pyarrow") else "python"
    try:
        dtype = pd.StringDtype(storage) if missing is pd.NA else pd.StringDtype(storage, missing)
    except TypeError:  # before pandas 2.3, such text was held as objects
        dtype = object
    return pd.Index(words, dtype=dtype, name=name)


def _arrow(values: list, schema: bytes, name: Any) -> pd.Index:
    arrow = _optional("pyarrow")
    if arrow is None:
        dtype = object if None in values else None  # or whole numbers would become floats
        return pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
    kind = arrow.ipc.read_schema(arrow.py_buffer(schema)).types[0]
    return pd.Index(pd.arrays.ArrowExtensionArray(arrow.array(values, kind)), name=name)


def _masked(values: np.ndarray, missing: np.ndarray, name: Any) -> pd.Index:
    kind = {"f": pd.arrays.FloatingArray, "b": pd.arrays.BooleanArray}.get(values.dtype.kind)
    return pd.Index((kind or pd.arrays.IntegerArray)(values, missing), name=name)


def _series(values: pd.Index, index: pd.Index) -> pd.Series:
    return pd.Series(values.array, index, dtype=values.dtype, name=values.name)


def _frame(columns: list[pd.Index], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame({j: _series(column, rows) for j, column in enumerate(columns)}, rows)
    return frame.set_axis(index).set_axis(names, axis=1)


def _cftime(kind: str, fields: list[int], calendar: str, has_year_zero: bool) -> Any:
    options = {"calendar": calendar} if kind == "datetime" else {}
    return getattr(import_module("cftime"), kind)(*fields, has_year_zero=has_year_zero, **options)


_BUILD: dict[str, Callable[..., Any]] = {
    "dict": dict,
    "objects": _objects,
    "scalar": lambda array: array[()],
    "missing": lambda name: getattr(pd, name),
    "decimal": Decimal,
    "interval": pd.Interval,
    "series": _series,
    "frame": _frame,
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "categories": lambda codes, categories, ordered, name: pd.Index(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "intervals": pd.IntervalIndex.from_arrays,
    "periods": lambda ordinals, freq, name: pd.Index(
        pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(freq)), name=name
    ),
    "times": _times,
    "text": _text,
    "arrow": _arrow,
    "masked": _masked,
    "index": lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    "timestamp": _timestamp,
    "timedelta": pd.Timedelta,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "offset": lambda kind, n, normalize, options: getattr(pd.offsets, kind)(
        n, normalize=normalize, **options
    ),
    "datetime": pd.Timestamp.to_pydatetime,
    "date": dt.date.fromordinal,
    "time": dt.time,
    "duration": dt.timedelta,
    "zone": _zone,
    "cftime": _cftime,
}
