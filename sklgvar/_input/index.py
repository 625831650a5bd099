"""Decide which levels of a frame's index are time, and which name the recordings."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sklgvar._input.calendar_levels import join_calendar
from sklgvar._input.dates import as_dates, as_time, is_date_text
from sklgvar._input.labels import says_time, suggests_series, suggests_time


@dataclass(frozen=True, eq=False)
class Axes:
    """What the form of X says about its rows. The last four fields are those of `Table`."""

    time: pd.Index | None = None
    ids: Any = None  # each row's recording
    plain: bool = False  # `time` is a numeric index, which may merely number the rows
    time_source: str = ""
    series_source: str = ""
    time_levels: tuple[int, ...] = ()
    rival_level: int | None = None


def read_axes(index: pd.Index, column: pd.Index | None, listed: bool, series_name: Any) -> Axes:
    """Split an index into time and recordings; a `column` of dates comes before its times.

    If `listed`, the first level numbers a list's recordings. The level `series_name` is not time.
    """
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    free = [
        k
        for k in range(int(listed), index.nlevels)
        if series_name is None or index.names[k] != series_name
    ]
    if not free:
        return Axes(column, time_source=_column_source(column))
    rival = None
    if calendar := join_calendar({k: levels[k] for k in free}):
        own, time_levels = calendar
    else:
        best = max(free, key=lambda k: _evidence(index, k)) if len(free) > 1 else free[0]
        own, time_levels = levels[best], (best,)
        if len(free) == index.nlevels == 2 and not says_time(own.name):
            rival = 1 - best if _could_be_time(index.levels[1 - best]) else None
    others = [k for k in range(index.nlevels) if k not in time_levels]
    ids = index.droplevel(list(time_levels)) if others else None
    series_source = name_levels(index, others) if others else ""

    if column is not None:
        if isinstance(own, pd.DatetimeIndex) and not own.equals(column):
            raise ValueError(
                f"X has two time axes, its index and the column {column.name!r}. Drop one."
            )
        return Axes(column, ids, False, _column_source(column), series_source)
    time = as_time(own)
    if time is None:
        return Axes(ids=ids, series_source=series_source)
    if index.nlevels - listed > 1:
        source = name_levels(index, time_levels)
        return Axes(time, ids, False, source, series_source, time_levels, rival)
    source = "the index" if own.name is None else f"the index {own.name!r}"
    return Axes(time, ids, time.dtype.kind in "iuf", source, series_source, time_levels)


def name_levels(index: pd.Index, levels: Any) -> str:
    """Write index levels for a message, by name or else by position."""
    names = [str(k) if index.names[k] is None else repr(index.names[k]) for k in levels]
    return f"index level{'s' * (len(names) > 1)} {', '.join(names)}"


def _column_source(column: pd.Index | None) -> str:
    return "" if column is None else f"the column {column.name!r}"


def _could_be_time(level: pd.Index) -> bool:
    ordered = level.dtype.kind in "iuf" or as_dates(level) is not None
    return ordered and len(level) > 1 and not suggests_series(level.name)


def _evidence(index: pd.MultiIndex, k: int) -> tuple:
    """List the signs that a level holds time, the weightiest first."""
    level, name = index.levels[k], index.names[k]
    dated = as_dates(level) is not None or is_date_text(level)
    return (
        not suggests_series(name),
        says_time(name),
        suggests_time(name) or dated,
        level.dtype.kind in "iuf",
        k == index.nlevels - 1 and str(name).lower() == "sample",
        k == 0 and level.dtype.kind == "f",
        k,
    )
