"""Say in words how a table was read."""

import numpy as np
import pandas as pd

from sklgvar._input.table import Table
from sklgvar._input.time import on_calendar, split_step

_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3}


def describe_reading(table: Table) -> dict[str, str]:
    """Return the lines of a summary on the time axis, its step and the recordings."""
    count, gaps = len(table.series_labels), np.count_nonzero(table.jumps > 1)
    marks = f", marked by {table.series_source}" if table.series_source else ""
    return {
        "Time axis": _axis(table),
        "Step": describe_step(table) + (f", with {gaps} gap(s)" if gaps else ""),
        "Recordings": f"{count}{marks}" if count > 1 or table.labelled else "1",
    }


def describe_step(table: Table) -> str:
    """Write the distance between two consecutive rows."""
    if table.irregular:
        return "irregular; each row is taken as one step"
    if table.step is None or not table.dated:
        return "1 row"
    return f"{table.step:g}" if table.numeric_time else describe_steps(1, table)


def describe_steps(count: float, table: Table) -> str:
    """Write a number of steps in the units of the table's time axis, as in "24 hours"."""
    clock, size = _clock(table)
    amount, unit = count, "step"
    if clock == "month":
        amount, unit = (count * size / 12, "year") if size % 12 == 0 else (count * size, "month")
    elif clock == "business":
        amount, unit = count * size, "business day"
    elif clock in ("elapsed", "wall"):
        # The largest unit that fits into one step, or twice into the whole.
        room = max(size, count * size / 2)
        unit = next((name for name, length in _SECONDS.items() if length <= room), "millisecond")
        amount = count * size / _SECONDS[unit]
    number = f"{amount:.4g}" if amount < 1000 else f"{amount:.0f}"
    return f"{number} {unit}" + ("" if number == "1" else "s")


def calendar_periods(table: Table) -> list[float]:
    """Return the lengths, in steps, of the calendar's year, week and day."""
    clock, size = _clock(table)
    seconds = [86_400 * days for days in (365.25, 7, 1)]
    lengths = {"month": [12.0], "business": [365.25 * 5 / 7, 5.0]}
    lengths |= {"elapsed": seconds, "wall": seconds}
    return [length / size for length in lengths.get(clock, []) if length > 2 * size]


def _clock(table: Table) -> tuple[str, float]:
    """Return the clock of the table's step and its size there, also if it counts periods."""
    clock, size = split_step(table.step)
    if clock != "number" or not isinstance(table.time, pd.PeriodIndex):
        return clock, size
    code = table.time.freq.rule_code.split("-")[0].removesuffix("E")
    if months := {"Y": 12, "A": 12, "Q": 3, "M": 1}.get(code):
        return "month", months * size
    return ("business", size) if code == "B" else split_step(pd.Timedelta(size, unit=code))


def _axis(table: Table) -> str:
    if not table.dated:
        source = table.time_source if table.labelled and "level" in table.time_source else ""
        return f"{source or 'the order of the rows'}, oldest first"
    source = table.time_source or "the labels of the rows"
    if on_calendar(table.time, table.step) is not table.time:
        source += ", read as dates"
    return f"{source}, from {table.time.min()} to {table.time.max()}"
