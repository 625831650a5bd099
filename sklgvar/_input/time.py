"""What one step of a time axis is, and how many steps lie between two times.

A step has a fixed size on one of five clocks: plain numbers, elapsed seconds, seconds on the wall
(which ignore a change to summer time), business days, or months.
"""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sklgvar._input.dates import as_time, is_cftime, read_integer_dates

LATE = 0.25  # of a step: a time this far off is still nearer to its step than to halfway
_ROUNDING = 0.01  # of a step; absorbs rounding in float times
_MIN_ON_GRID = 0.9  # a regular axis may have a few stray rows
_MIN_SINGLE_STEPS = 0.4  # of the intervals; with fewer, the times are irregular and merely rounded
_OUTAGE = 10  # times the intervals' 90th percentile; random arrivals almost never wait so long
_NEIGHBOURS = 15  # intervals that show how many recordings are interleaved at that point
_DAY, _SECOND = 86_400, np.timedelta64(1, "s")
_DAYS_IN_MONTH = 30.437
_MONTH_SLACK = 5.5  # days, for February and for months dated by a working day


def ticks(time: pd.Index) -> np.ndarray:
    """Return numbers that sort as the times do."""
    if time.dtype.kind in "iuf":
        return time.to_numpy(np.float64 if time.dtype.kind == "f" else np.int64)
    if is_cftime(time):  # in microseconds
        seconds = [_DAY * t.toordinal() + 3600 * t.hour + 60 * t.minute + t.second for t in time]
        return 10**6 * np.array(seconds, dtype=np.int64) + [t.microsecond for t in time]
    return time.array.view("i8")


def on_calendar(time: pd.Index, step: Any) -> pd.Index:
    """Read integers such as 20200131 as dates, unless `step` shows them to be mere numbers."""
    dates = None if isinstance(step, Real) else read_integer_dates(time)
    return time if dates is None else dates


def order_rows(
    time: pd.Index, series: np.ndarray, plain: bool, step: Any
) -> tuple[np.ndarray, np.ndarray, Any, bool]:
    """Return the `sort`, `jumps`, `step` and `irregular` of a `Table`.

    `plain` labels are numbers that may not be times at all. `step` is that of an earlier table.
    """
    plain = plain and on_calendar(time, step) is time
    axis = "The index" if plain else "The time axis"
    axis += "" if time.name is None else f" {time.name!r}"
    if time.hasnans or np.isinf(numbers := ticks(time)).any():
        raise ValueError(f"{axis} has missing times (NaT or NaN). Drop those rows or date them.")
    sort = np.lexsort((numbers, series))
    same = np.diff(series[sort]) == 0
    repeated = same & (np.diff(numbers[sort]) == 0)
    if repeated.any():
        raise ValueError(
            f"{axis} has duplicate times, such as {time[sort[repeated.argmax()]]}. If X holds "
            "several recordings, mark them with series_ids; otherwise drop or average the "
            "duplicates" + (", or use reset_index(drop=True) if it is not time." if plain else ".")
        )
    # Falling numbers may be years, newest first, or the row numbers of a table that was flipped.
    if plain and (np.diff(sort)[same] < 0).any():
        raise ValueError(
            f"{axis} is not increasing, so the direction of time is unclear. Use X.sort_index() "
            "if it is time, or X.reset_index(drop=True) if the rows are already oldest first."
        )
    if plain and time.equals(pd.RangeIndex(len(time))):
        step = None  # a default index has no unit
    jumps = np.zeros(len(sort), dtype=np.int64)
    jumps[1:][same], step, irregular = count_steps(time[sort], same, step)
    return sort, jumps, step, irregular


def count_steps(time: pd.Index, same: np.ndarray, step: Any) -> tuple[np.ndarray, Any, bool]:
    """Count the steps between sorted times, for the pairs that `same` puts in one recording.

    Returns the counts, the step, and whether the axis is irregular. A given `step` is used
    if it suits this kind of axis.
    """
    if not same.any():
        return np.zeros(0, dtype=np.int64), step, False
    time = on_calendar(time, step)
    if _is_row_counter(time, same):
        return _count_interleaved(ticks(time), same), None, False
    spans = _intervals(time[:-1][same], time[1:][same])
    clock, size = split_step(step)
    if clock in spans:
        return _whole_steps(spans[clock] / size), step, False

    # The step is sought on each clock, and that wins on which most intervals are one step.
    # The lower quartile is unmoved by gaps above it and by a few stray rows below it.
    sizes = {c: np.quantile(s, 0.25, method="lower") for c, s in spans.items() if s.min() > 0}
    single = {c: np.mean(np.abs(spans[c] / sizes[c] - 1) <= _ROUNDING) for c in sizes}
    clock = max(single, key=lambda c: single[c])
    ratio = spans[clock] / sizes[clock]
    on_grid = np.abs(ratio - np.rint(ratio)) <= _ROUNDING
    counter = time.dtype.kind in "iu" and sizes[clock] == 1
    if counter or (on_grid.mean() >= _MIN_ON_GRID and single[clock] >= _MIN_SINGLE_STEPS):
        return _whole_steps(ratio), _join_step(clock, sizes[clock].item()), False
    # Irregular rows count as equal steps, but an outage is still a gap.
    span = spans.get("elapsed", spans[clock])
    return np.where(span > _OUTAGE * np.quantile(span, 0.9), 2, 1), None, True


def steps_between(origin: Any, times: pd.Index, step: Any) -> np.ndarray | None:
    """Return the signed number of steps from the label `origin` to each of `times`, as floats.

    Months and business days are counted whole. The result is None without a `step`, and if
    `origin`, `times` and `step` do not belong to one kind of axis.
    """
    start, axis = as_time(pd.Index([origin])), as_time(pd.Index(times))
    if step is None or start is None or axis is None:
        return None
    start, axis = on_calendar(start, step), on_calendar(axis, step)
    if _kind(start) != _kind(axis):
        return None
    if getattr(axis, "tz", None) is not None:
        axis = axis.tz_convert(start.tz)
    spans, (clock, size) = _measure(start, axis), split_step(step)
    return spans[clock] / size if clock in spans else None


def split_step(step: Any) -> tuple[str, Any]:
    """Return the clock that a step is measured on, and its size there."""
    if isinstance(step, pd.Timedelta):
        return "elapsed", step / pd.Timedelta(seconds=1)
    if isinstance(step, pd.offsets.BDay):
        return "business", step.n
    if isinstance(step, pd.DateOffset):
        ((unit, size),) = step.kwds.items()
        return "month" if unit == "months" else "wall", size
    return "unknown" if step is None else "number", step


def _join_step(clock: str, size: Any) -> Any:
    if clock == "elapsed":
        return pd.Timedelta(round(size * 1e9)) if size < _DAY else pd.Timedelta(seconds=size)
    if clock == "business":
        return pd.offsets.BDay(size)
    if clock == "number":
        return size
    return pd.DateOffset(months=size) if clock == "month" else pd.DateOffset(seconds=size)


def _measure(start: Any, end: Any) -> dict[str, np.ndarray]:
    """Return `end - start` on each clock that the axis has."""
    if is_cftime(end):
        first, last = (np.array([12 * t.year + t.month for t in time]) for time in (start, end))
        return {"month": last - first, "elapsed": (ticks(end) - ticks(start)) / 1e6}
    if end.dtype.kind not in "mM":
        return {"number": ticks(end) - ticks(start)}
    elapsed = (end.to_numpy(end.dtype.base) - start.to_numpy(start.dtype.base)) / _SECOND  # in UTC
    if end.dtype.kind == "m":
        return {"elapsed": elapsed}
    first, last = (time.tz_localize(None).to_numpy() for time in (start, end))
    return {
        "month": (last.astype("M8[M]") - first.astype("M8[M]")).astype(np.int64),
        "wall": (last - first) / _SECOND,
        "elapsed": elapsed,
        "business": np.busday_count(first.astype("M8[D]"), last.astype("M8[D]")),
    }


def _intervals(start: Any, end: Any) -> dict[str, np.ndarray]:
    """Measure the intervals on every clock that they suit. Earlier clocks win ties."""
    spans = _measure(start, end)
    if "month" in spans:
        days = 30 if is_cftime(end) and end[0].calendar == "360_day" else _DAYS_IN_MONTH
        off = np.abs(spans["elapsed"] / _DAY - days * spans["month"])
        if off.max() > _MONTH_SLACK or not spans["month"].any():
            del spans["month"]
    if "wall" in spans:
        wall = spans["wall"]
        if (wall % _DAY).any() or max(start.day_of_week.max(), end.day_of_week.max()) > 4:
            del spans["business"]
        if end.tz is None:
            del spans["wall"]
        elif np.median(wall) < _DAY:  # hourly rows usually run on through a change of the clocks
            spans = {"elapsed": spans["elapsed"]} | spans
    return spans


def _kind(time: Any) -> Any:
    """Return something that is equal for two axes only if their labels can be subtracted."""
    if is_cftime(time):
        return time[0].calendar
    if time.dtype.kind == "M":
        return "local dates" if time.tz is None else "dates with a zone"
    if time.dtype.kind == "m":
        return "durations"
    return "numbers" if time.dtype.kind in "iuf" else str(time.dtype)


def _whole_steps(ratio: np.ndarray) -> np.ndarray:
    """Round to whole steps, with 1 kept for intervals that really are one step."""
    whole = np.rint(ratio)
    # A few late rows are still steps. If most rows are off the grid, the rate has changed.
    slack = LATE if np.median(np.abs(ratio - whole)) <= _ROUNDING else _ROUNDING
    return np.where(np.abs(ratio - 1) <= slack, 1, np.clip(whole, 2, 2**31)).astype(np.int64)


def _is_row_counter(time: pd.Index, same: np.ndarray) -> bool:
    """Tell whether integer labels number the rows of a table that interleaves recordings."""
    if time.dtype.kind not in "iu" or same.all() or not time.is_unique:
        return False
    recording = np.r_[0, np.cumsum(~same)][np.argsort(ticks(time))]
    return bool(np.count_nonzero(np.diff(recording)) > np.count_nonzero(~same))


def _count_interleaved(labels: np.ndarray, same: np.ndarray) -> np.ndarray:
    """Count steps from row numbers, which skip the rows of other recordings too.

    A recording has a gap only where numbers are absent from the table, and its own numbers lie
    farther apart than those around them.
    """
    stride = np.diff(labels)[same]
    absent = stride > np.diff(np.searchsorted(np.sort(labels), labels))[same]
    ratio = stride / median_filter(stride, size=_NEIGHBOURS, mode="mirror")
    return np.where(absent & (ratio > 1.5), _whole_steps(ratio), 1)
