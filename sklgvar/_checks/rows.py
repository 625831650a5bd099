"""Warnings about missing readings, missing rows and uneven steps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklgvar._input.table import Table
from sklgvar._input.time import count_steps


def row_problems(table: Table) -> Iterator[str]:
    """Yield a message for each kind of hole or unevenness."""
    missing = np.isnan(table.values)
    # Differencing leaves a first row that is all NaN, and no reading is missing there.
    starts = table.sort[~table.follows]
    missing[starts[missing[starts].all(axis=1)]] = False
    if missing.any():
        counts = missing.sum(axis=0)
        yield (
            f"{counts.sum()} of {missing.size} readings are missing (NaN). Each effect is fitted "
            "where it and its main causes were read. The worst column is "
            f"{table.quote(counts.argmax())}, with {counts.max()} missing readings."
        )
    if table.labelled and _differenced_as_one(table):
        yield (
            "Only the first recording begins with NaN. If a Differencer came before, it was not "
            "told of the recordings and has subtracted one from another: give series_ids to it."
        )
    gaps = table.sort[table.jumps > 1]
    if not (len(gaps) or table.irregular):
        return
    remedy = ""
    if _day_and_month_swapped(table):
        remedy = " Day and month seem swapped: read the dates with dayfirst=True (or False)."
    elif table.irregular:
        remedy = " To put them on a regular grid, resample first, as in X.resample('1h').mean()."
    # A single gap is an outage or a test fold, and resetting a MultiIndex would join recordings.
    elif len(gaps) > 1 and "level" not in table.series_source:
        remedy = (
            " If the rows are in fact consecutive steps, replace the time axis by row numbers, "
            "with reset_index(drop=True)."
        )
    if len(gaps):
        yield (
            f"The time axis has {len(gaps)} gap(s), the first before {table.time[gaps[0]]}; their "
            f"steps count as missing.{'' if table.irregular else remedy}"
        )
    if table.irregular:
        yield f"The timestamps are irregular, and rows are taken as equal steps.{remedy}"


def _differenced_as_one(table: Table) -> bool:
    """Tell whether some column's only NaN open the table, rather than every recording."""
    first, last = table.sort[0], table.sort[table.starts[-1]]
    missing = np.isnan(table.values[:, np.isnan(table.values[first])])
    return bool(first != last and (missing[1:] <= missing[:-1]).all(axis=0)[~missing[last]].any())


def _day_and_month_swapped(table: Table) -> bool:
    """Tell whether the dates would be regular, with few gaps, if read the other way round."""
    if not isinstance(table.time, pd.DatetimeIndex):
        return False
    days = table.time.tz_localize(None).normalize().unique()
    either = days.day <= 12
    month, day = np.where(either, days.day, days.month), np.where(either, days.month, days.day)
    swapped = pd.DatetimeIndex(pd.to_datetime({"year": days.year, "month": month, "day": day}))
    uneven = []
    for dates in days, swapped:
        jumps, _, irregular = count_steps(dates.sort_values(), np.ones(len(days) - 1, bool), None)
        uneven.append(len(days) if irregular else np.count_nonzero(jumps > 1))
    return bool(uneven[1] < uneven[0] / 2)
