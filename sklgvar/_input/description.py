"""Say in words how a table was read."""

import numpy as np

from sklgvar._input.table import Table
from sklgvar._input.time import describe_steps, on_calendar


def describe_reading(table: Table) -> dict[str, str]:
    """Return the lines of a summary on the time axis, its step and the recordings."""
    count = len(table.series_labels)
    marks = f", marked by {table.series_source}" if table.series_source else ""
    return {
        "Time axis": _axis(table),
        "Step": _step(table),
        "Recordings": f"{count}{marks}" if count > 1 or table.labelled else "1",
    }


def _axis(table: Table) -> str:
    if not table.dated:
        source = table.time_source if table.labelled and "level" in table.time_source else ""
        return f"{source or 'the order of the rows'}, oldest first"
    source = table.time_source or "the labels of the rows"
    if on_calendar(table.time, table.step) is not table.time:
        source += ", read as dates"
    return f"{source}, from {table.time.min()} to {table.time.max()}"


def _step(table: Table) -> str:
    if table.irregular:
        step = "irregular; each row is taken as one step"
    elif table.step is None or not table.dated:
        step = "1 row"
    elif on_calendar(table.time, table.step).dtype.kind in "iuf":
        step = f"{table.step:g}"
    else:
        step = describe_steps(1, table)
    gaps = np.count_nonzero(table.jumps > 1)
    return f"{step}, with {gaps} gap(s)" if gaps else step
