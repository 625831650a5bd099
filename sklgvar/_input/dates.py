"""Which labels are times: dates of any type or calendar, and dates written as integers."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

DATE_REMEDY = (
    "Read the file with parse_dates, or use pandas.to_datetime. If that fails, pass dayfirst=True "
    "or a format, and drop rows without a date, such as a total"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_TEXT = re.compile(
    r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|[12]\d{3}([-/m]\d\d?|[- ]?[qw]\d\d?)\b|\d\d?/[12]\d{3}"
    rf"|q\d[- ]\d{{4}}|\d\d?:\d\d|(\w+,? |\d+-)?{_MONTH}[-., ]+\d|\d{{4}}[- ]{_MONTH}"
    r"|(19|20)\d\d(\d{4})?$)",
    re.IGNORECASE,
)
_FIELDS = "year", "month", "day", "hour", "minute", "second"
_FIRST_YEAR, _LAST_YEAR = 1678, 2261  # what every version of pandas can hold


def is_date_text(labels: Any) -> bool:
    """Tell whether the first few labels are all strings that read as dates or times."""
    first = labels.dropna().array[:5]
    return len(first) > 0 and all(isinstance(v, str) and _DATE_TEXT.match(v) for v in first)


def is_cftime(labels: Any) -> bool:
    """Tell whether labels are dates of a model calendar, such as one of 360 days."""
    first = labels.array[:1] if labels.dtype == object and not hasattr(labels, "levels") else []
    return any(type(label).__module__.startswith("cftime") for label in first)


def as_dates(labels: Any) -> pd.Index | None:
    """Return a column or index as dates, periods or durations, or None if it is none of them."""
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(labels)
    kind = labels.dtype.kind
    held = infer_dtype(labels, skipna=True) if kind == "O" else None
    if kind == "m" or held == "timedelta":
        return pd.TimedeltaIndex(labels)
    if held == "period":
        return pd.PeriodIndex(labels)
    if held in ("date", "datetime"):
        each = [getattr(label, "tzinfo", None) for label in labels.dropna()]
        zones = list({str(zone): zone for zone in each}.values())
        dates = pd.DatetimeIndex(pd.to_datetime(labels, utc=any(zones)))
        # Objects may carry several UTC offsets, which no one dtype can hold.
        return dates.tz_convert(zones[0]) if any(zones) and len(zones) == 1 else dates
    if is_cftime(labels):
        return pd.Index(np.asarray(labels), dtype=object, name=labels.name)
    return pd.DatetimeIndex(labels) if kind == "M" else None


def as_time(labels: pd.Index) -> pd.Index | None:
    """Return row labels as a time axis, or None if they say nothing about time."""
    dates = as_dates(labels)
    if dates is not None:
        return dates
    if is_date_text(labels):
        raise ValueError(
            f"The index holds dates as text, such as {labels[0]!r}, so their order is unknown. "
            f"{DATE_REMEDY}."
        )
    if not isinstance(labels.dtype, np.dtype) or labels.dtype == object:
        labels = pd.Index(labels.to_numpy(), tupleize_cols=False).infer_objects()
    return labels if is_numeric_dtype(labels) and labels.dtype != bool else None


def read_integer_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Read YYYYMM, YYYYMMDD and so on down to seconds, if every label is such a date."""
    if labels.dtype.kind not in "iuf" or not len(labels) or not 1e5 < labels[0] < 1e14:
        return None
    digits, rest = len(str(int(labels[0]))), labels.to_numpy()
    if digits % 2 or not np.isfinite(rest).all() or (rest % 1).any():
        return None
    fields: dict[str, Any] = {"day": 1}
    for field in reversed(_FIELDS[1 : digits // 2 - 1]):
        rest, fields[field] = np.divmod(rest.astype(np.int64), 100)
    if rest.min() < _FIRST_YEAR or rest.max() > _LAST_YEAR or fields["month"].max() > 12:
        return None
    dates = pd.DatetimeIndex(
        pd.to_datetime(pd.DataFrame(fields).assign(year=rest), errors="coerce")
    )
    # Writing them back shows up a 70th minute, which pandas would carry into the next hour.
    valid = not dates.hasnans and (write_integer_dates(dates, labels) == labels).all()
    return dates.rename(labels.name) if valid else None


def write_integer_dates(dates: pd.Index, like: pd.Index) -> pd.Index:
    """Write dates with as many digits as the labels `like` have."""
    numbers = np.zeros(len(dates), dtype=np.int64)
    for field in _FIELDS[: len(str(int(like[0]))) // 2 - 1]:
        numbers = 100 * numbers + getattr(dates, field).to_numpy()
    return pd.Index(numbers, name=like.name).astype(like.dtype)
