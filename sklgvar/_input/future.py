"""Continue a table's index into the future."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.calendar_levels import split_calendar
from sklgvar._input.dates import is_cftime, write_integer_dates
from sklgvar._input.table import Table
from sklgvar._input.time import on_calendar, split_step, ticks

_RECENT = 24  # monthly rows that show the day of the month; two years hold every length of month


def future_index(table: Table, steps: int) -> pd.Index:
    """Label the next `steps` rows of each recording, in the form of the table's own index."""
    first, *rest = future_times(table, steps)
    time = first.append(rest) if rest else first
    levels = [time]
    if table.index is not None and table.index.nlevels > 1 and table.time_levels:
        given = [table.index.get_level_values(k) for k in range(table.index.nlevels)]
        if len(table.time_levels) > 1:
            levels = split_calendar(time, [given[k] for k in table.time_levels])
        if len(levels) < len(given):  # the other levels name the recordings
            rows, ahead = table.sort[table.starts].repeat(steps), iter(levels)
            levels = [
                next(ahead) if k in table.time_levels else level[rows]
                for k, level in enumerate(given)
            ]
            names = list(table.index.names)
            if names == [None, time.name] and table.time_levels == (1,):
                names[0] = "series"
            return pd.MultiIndex.from_arrays(levels, names=names)
    if rest or table.labelled:
        name = table.series_labels.name if table.series_name is None else table.series_name
        labels = table.series_labels.to_flat_index().repeat(steps)
        levels.insert(0, labels.rename("series" if name is None else name))
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else time


def future_times(table: Table, steps: int) -> list[pd.Index]:
    """Return the next `steps` time labels of each recording.

    Where the step is unknown, the recording's median interval stands in for it.
    """
    axis, future = on_calendar(table.time, table.step), []
    for rows in np.split(table.sort, table.starts[1:]):
        time = axis[rows]
        ahead = _advance(time, _median_step(time) if table.step is None else table.step, steps)
        if axis is not table.time:
            ahead = write_integer_dates(ahead, table.time)
        future.append(ahead.rename(table.time.name))
    return future


def _median_step(time: pd.Index) -> Any:
    if isinstance(time, pd.PeriodIndex) or (len(time) == 1 and time.dtype.kind in "iuf"):
        return 1
    if len(time) == 1:
        raise ValueError("One timestamp does not tell the time step. Give at least two rows.")
    median = (time[1:] - time[:-1]).sort_values()[(len(time) - 2) // 2]
    return pd.Timedelta(median) if is_cftime(time) else median


def _advance(time: Any, step: Any, count: int) -> pd.Index:
    """Return the `count` times that follow a recording's sorted `time`."""
    ahead = np.arange(1, count + 1)
    if isinstance(time, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(ticks(time)[-1] + ahead * int(step), freq=time.freq)
    clock, size = split_step(step)
    if clock == "number":
        return pd.Index(time[-1] + ahead * step)
    if is_cftime(time) and clock == "month":
        return pd.Index([_add_model_months(time[-_RECENT:], size * k) for k in ahead.tolist()])
    if is_cftime(time):
        return pd.Index([time[-1] + step.to_pytimedelta() * k for k in ahead.tolist()])
    if clock == "elapsed":
        return time[-1:].repeat(count) + ahead * step.as_unit(time.unit).to_timedelta64()
    wall = time[-_RECENT:].tz_localize(None)
    offsets = [
        _month_offset(wall, size * k) if clock == "month" else step * k for k in ahead.tolist()
    ]
    future = pd.DatetimeIndex([wall[-1] + offset for offset in offsets], dtype=wall.dtype)
    return future.tz_localize(time.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")


def _month_offset(recent: pd.DatetimeIndex, months: int) -> Any:
    """Stay on the month's end, on one day of it, or on its first or last working day."""
    if recent.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    day = int(recent.day.max())  # a short month may have cut the latest one
    if (recent.day == np.minimum(day, recent.days_in_month)).all():
        return pd.DateOffset(months=months, day=day)
    for anchor in pd.offsets.BMonthEnd, pd.offsets.BMonthBegin:
        if all(map(anchor().is_on_offset, recent)):
            return anchor(months)
    return pd.DateOffset(months=months)


def _add_model_months(recent: pd.Index, months: int) -> Any:
    """Do the same on a cftime calendar, which has no working days."""
    years, month = divmod(recent[-1].month - 1 + months, 12)
    first = recent[-1].replace(year=recent[-1].year + years, month=month + 1, day=1)
    at_end = all(date.day == date.daysinmonth for date in recent)
    day = first.daysinmonth if at_end else max(date.day for date in recent)
    return first.replace(day=min(day, first.daysinmonth))
