"""Time axes: which labels are times, what one step is, and where steps are missing."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype
from scipy.ndimage import median_filter

DATE_REMEDY = (
    "Read the file with parse_dates, or use pandas.to_datetime. If that fails, pass dayfirst=True "
    "or a format, and drop rows without a date, such as a total"
)
_TOLERANCE = 0.01  # of a step; absorbs rounding in float times
_DAY = 86_400
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_TEXT = re.compile(
    r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|[12]\d{3}([-/m]\d\d?|[- ]?[qw]\d\d?)\b|\d\d?/[12]\d{3}"
    rf"|q\d[- ]\d{{4}}|\d\d?:\d\d|(\w+,? |\d+-)?{_MONTH}[-., ]+\d|\d{{4}}[- ]{_MONTH}"
    r"|(19|20)\d\d(\d{4})?$)",
    re.IGNORECASE,
)


def is_date_text(labels: Any) -> bool:
    """Tell whether the first few labels are all strings that read as dates or times."""
    first = labels.dropna().array[:5]
    return len(first) > 0 and all(isinstance(v, str) and _DATE_TEXT.match(v) for v in first)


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
        # Objects may carry several UTC offsets, which no one dtype can hold.
        aware = any(getattr(v, "tzinfo", None) for v in labels.dropna().array[:1])
        return pd.DatetimeIndex(pd.to_datetime(labels, utc=aware))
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


def ticks(time: pd.Index) -> np.ndarray:
    """Return numbers that sort as the times do."""
    if time.dtype.kind in "iuf":
        return time.to_numpy(np.float64 if time.dtype.kind == "f" else np.int64)
    return time.array.view("i8")


def count_steps(time: pd.Index, same: np.ndarray, step: Any) -> tuple[np.ndarray, Any, bool]:
    """Count the steps between sorted times, for the pairs that `same` puts in one recording.

    Returns the counts, the step, and whether the axis is irregular. A given `step` is used
    if it suits this kind of axis.
    """
    if not same.any():
        return np.zeros(0, dtype=np.int64), step, False
    if _is_row_counter(time, same):
        return _count_interleaved(ticks(time), same), step, False
    spans = {clock: span[same] for clock, span in _spans(time).items()}
    clock, size = _split_step(step)
    if clock in spans:
        return _whole_steps(spans[clock] / size), step, False

    # The lower quartile is unmoved by gaps above it and by a few stray rows below it.
    sizes = {c: np.quantile(s, 0.25, method="lower") for c, s in spans.items() if s.min() > 0}
    counts = {c: _whole_steps(spans[c] / sizes[c]) for c in sizes}
    clock = max(counts, key=lambda c: np.count_nonzero(counts[c] == 1))
    ratio = spans[clock] / sizes[clock]
    on_grid = np.abs(ratio - np.rint(ratio)) <= _TOLERANCE
    counter = time.dtype.kind in "iu" and sizes[clock] == 1
    if counter or (on_grid.mean() >= 0.9 and np.mean(counts[clock] == 1) >= 0.4):
        return counts[clock], _join_step(clock, sizes[clock].item()), False
    # Irregular rows count as equal steps, but an outage is still a gap.
    span = spans.get("elapsed", spans[clock])
    return np.where(span > 10 * np.quantile(span, 0.9), 2, 1), None, True


def advance(time: Any, step: Any, count: int) -> pd.Index:
    """Return the `count` times that follow a recording's sorted `time`."""
    ahead = np.arange(1, count + 1)
    if isinstance(time, pd.PeriodIndex):
        ordinals = ticks(time)[-1] + ahead * int(step)
        return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=time.dtype))
    clock, size = _split_step(step)
    if clock == "number":
        return pd.Index(time[-1] + ahead * step)
    if clock == "elapsed":
        return pd.Index([time[-1] + step * int(k) for k in ahead])
    wall, offsets = time.tz_localize(None), [step * int(k) for k in ahead]
    if clock == "month":
        # Stay on month ends, or on first or last working days, if the recording does.
        anchors = pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin
        kept = [a for a in anchors if all(map(a().is_on_offset, wall[-24:]))]
        if kept and not (wall.day == 1).all():
            offsets = [kept[0](int(size * k)) for k in ahead]
    future = pd.DatetimeIndex([wall[-1] + offset for offset in offsets])
    return future.tz_localize(time.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")


def _spans(time: Any) -> dict[str, np.ndarray]:
    """Measure each interval on every clock that suits the axis; earlier clocks win ties."""
    if time.dtype.kind not in "mM":
        return {"number": np.diff(ticks(time))}
    second = np.timedelta64(1, "s")
    elapsed = np.diff(ticks(time)) / (second / np.timedelta64(1, time.unit))
    if time.dtype.kind == "m":
        return {"elapsed": elapsed}
    wall = time.tz_localize(None).to_numpy()
    seconds = np.diff(wall) / second
    spans = {"wall": seconds, "elapsed": elapsed} if time.tz else {"elapsed": elapsed}
    if time.tz and np.median(np.abs(elapsed)) < _DAY:
        spans = {"elapsed": elapsed, "wall": seconds}
    days = wall.astype("M8[D]")
    if np.is_busday(days).all() and not (seconds % _DAY).any():
        spans["business"] = np.busday_count(days[:-1], days[1:])
    months = np.diff(wall.astype("M8[M]").view("i8"))
    # Five days of slack cover February and months dated by a working day.
    if (np.abs(seconds / _DAY - 30.437 * months) < 5.5).all() and months.any():
        spans = {"month": months, **spans}
    return spans


def _join_step(clock: str, size: Any) -> Any:
    if clock == "elapsed":
        return pd.Timedelta(round(size * 1e9)) if size < _DAY else pd.Timedelta(seconds=size)
    if clock == "business":
        return pd.offsets.BDay(size)
    if clock == "number":
        return size
    return pd.DateOffset(months=size) if clock == "month" else pd.DateOffset(seconds=size)


def _split_step(step: Any) -> tuple[str, Any]:
    if isinstance(step, pd.Timedelta):
        return "elapsed", step / pd.Timedelta(seconds=1)
    if isinstance(step, pd.offsets.BDay):
        return "business", step.n
    if isinstance(step, pd.DateOffset):
        ((unit, size),) = step.kwds.items()
        return "month" if unit == "months" else "wall", size
    return "unknown" if step is None else "number", step


def _whole_steps(ratio: np.ndarray) -> np.ndarray:
    """Round to whole steps, with 1 kept for intervals that really are one step."""
    gap = np.clip(np.rint(ratio), 2, 2**31)
    return np.where(np.abs(ratio - 1) <= _TOLERANCE, 1, gap).astype(np.int64)


def _is_row_counter(time: pd.Index, same: np.ndarray) -> bool:
    """Tell whether integer labels number the rows of a table that interleaves recordings."""
    if time.dtype.kind not in "iu" or same.all() or not time.is_unique:
        return False
    recording = np.r_[0, np.cumsum(~same)][np.argsort(ticks(time))]
    return bool(np.count_nonzero(np.diff(recording)) > np.count_nonzero(~same))


def _count_interleaved(labels: np.ndarray, same: np.ndarray) -> np.ndarray:
    # Labels are also absent when another recording was left out, so a gap needs a stride
    # that is longer than the strides around it as well.
    stride = np.diff(labels)[same]
    absent = stride > np.diff(np.searchsorted(np.sort(labels), labels))[same]
    ratio = stride / median_filter(stride, size=15, mode="mirror")
    return np.where(absent & (ratio > 1.5), _whole_steps(ratio), 1)
