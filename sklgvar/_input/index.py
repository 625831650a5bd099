"""Decide which levels of a frame's index are time, and which name the recordings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.calendar_levels import join_calendar
from sklgvar._input.dates import as_dates, as_time, is_date_text
from sklgvar._input.labels import says_time, suggests_series, suggests_time

_ENOUGH_ROWS, _ENOUGH_COLUMNS = 40_000, 50  # to measure an autocorrelation
_STANDARD_ERRORS = 4  # by which it must exceed 0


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


def read_axes(
    index: pd.Index,
    column: pd.Index | None,
    listed: bool,
    series_name: Any,
    time_name: Any,
    values: np.ndarray | None,
) -> Axes:
    """Split an index into time and recordings; a `column` of dates comes before its times.

    If `listed`, the first level numbers a list's recordings. The level `series_name` is not time,
    and the level `time_name` was time in an earlier table. `values` may settle a doubt.
    """
    free = [
        k
        for k in range(int(listed), index.nlevels)
        if series_name is None or index.names[k] != series_name
    ]
    dates = Axes(column, time_source="" if column is None else f"the column {column.name!r}")
    if not free:
        return dates
    rival = None
    if calendar := join_calendar({k: index.get_level_values(k) for k in free}):
        own, time_levels = calendar
    else:
        named = [k for k in free if time_name is not None and index.names[k] == time_name]
        best, rival = _time_level(index, values, named or free)
        own, time_levels = index.get_level_values(best), (best,)
    others = [k for k in range(index.nlevels) if k not in time_levels]
    ids = index.droplevel(list(time_levels)) if others else None
    series_source = name_levels(index, others) if others else ""

    if column is not None and isinstance(own, pd.DatetimeIndex) and not own.equals(column):
        raise ValueError(f"X has two time axes, its index and {dates.time_source}. Drop one.")
    if column is not None or (time := as_time(own)) is None:
        return replace(dates, ids=ids, series_source=series_source)
    if index.nlevels - listed > 1:
        source = name_levels(index, time_levels)
        return Axes(time, ids, False, source, series_source, time_levels, rival)
    source = "the index" if own.name is None else f"the index {own.name!r}"
    return Axes(time, ids, time.dtype.kind in "iuf", source, series_source, time_levels)


def name_levels(index: pd.Index, levels: Any) -> str:
    """Write index levels for a message, by name or else by position."""
    names = [str(k) if index.names[k] is None else repr(index.names[k]) for k in levels]
    return f"index level{'s' * (len(names) > 1)} {', '.join(names)}"


def _time_level(index: Any, values: np.ndarray | None, free: list[int]) -> tuple[int, int | None]:
    """Choose the level that holds time. Also return a rival, if the choice is in doubt.

    The names and types of the levels decide, except between two nested counters, such as a day
    and the prompts within it. There time is the counter along which the readings are alike.
    """
    if len(free) == 1:
        return free[0], None
    best, last = max(free, key=lambda k: _evidence(index, k)), free[-1]
    if values is None or says_time(index.names[best]):
        return best, None
    two_levels, name = index.nlevels == 2, index.names[last]
    counts_units = suggests_series(name) and str(name).lower() != "trial"  # as "station" does
    counters = _counts(index.levels[last]) and (not two_levels or _counts(index.levels[best]))
    if counters and best == free[-2] and not counts_units:
        if _runs_along(index, values, best, last):
            return best, None
        if _runs_along(index, values, last, best):
            # With no level for the recordings, `last` may number sensors that stand side by side.
            return last, best if two_levels else None
        return (best, last) if two_levels else (last, best)
    if not two_levels or not _could_be_time(index.levels[other := 1 - best]):
        return best, None
    named = suggests_time(index.names[other]) or str(index.names[other]).lower() == "sample"
    return best, other if named or _runs_along(index, values, other, best) else None


def _counts(level: pd.Index) -> bool:
    """Tell whether a level's labels count up from 0 or 1."""
    if level.dtype.kind not in "iuf" or len(level) < 2:
        return False
    return level.min() in (0, 1) and level.max() - level.min() + 1 == len(level)


def _runs_along(index: pd.MultiIndex, values: np.ndarray, level: int, other: int) -> bool:
    """Tell whether neighbours in one level are clearly alike, and more so than in the other."""
    index, rest = index[:_ENOUGH_ROWS], pd.DataFrame(values[:_ENOUGH_ROWS, :_ENOUGH_COLUMNS])
    lines = {k: index.droplevel(k).factorize()[0] for k in (level, other)}
    for line in lines.values():  # shared shocks and each recording's mean say nothing of order
        rest = rest - rest.groupby(line).transform("mean")
    z = (rest / rest.std()).fillna(0).to_numpy()

    def autocorrelation(k: int) -> tuple[float, int]:
        order = np.lexsort((index.get_level_values(k).factorize(sort=True)[0], lines[k]))
        same = np.diff(lines[k][order]) == 0
        products = z[order[1:][same]] * z[order[:-1][same]]
        # Taking out the mean of a line of m rows lowers its autocorrelation by 1 / (m - 1).
        bias = (lines[k].max() + 1) / max(len(products), 1)
        return products.sum() / max(products.size, 1) + bias, len(products)

    along, n_pairs = autocorrelation(level)
    return along > autocorrelation(other)[0] and along * np.sqrt(n_pairs) > _STANDARD_ERRORS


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
        # A last level named "sample" counts within recordings; a first of floats is in seconds.
        k == index.nlevels - 1 and str(name).lower() == "sample",
        k == 0 and level.dtype.kind == "f",
        k,
    )
