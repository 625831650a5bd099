"""Where versions up to 0.2.0 took later rows to lie in time. Their models keep that rule."""

import numpy as np

from sklgvar._input.labels import positions_in
from sklgvar._input.placement import NEW, Times, elapsed_steps, lengths, start_dates
from sklgvar._input.table import Table


def place_as_before(fitted: Table, table: Table) -> Times:
    """Place a later table: by its labels and times, or else by its first rows.

    Only a recording's first row is read, which lies in the past of every row that is predicted.
    """
    count = len(table.starts)
    recording = np.full(count, 0 if len(fitted.starts) == count == 1 else NEW)
    if fitted.labelled and table.labelled:
        recording = positions_in(fitted.series_labels, table.series_labels)
    fitted_dates = start_dates(fitted, fitted)
    date = start_dates(fitted, table) if table.dated else np.full(count, np.nan)
    start = date - fitted_dates[recording]
    # Row numbers may have been reset, so a row that the fit has seen says more than they do.
    doubtful = np.isnan(start) | (recording == NEW) | (table.time.dtype.kind in "iu")
    fitted_steps = elapsed_steps(fitted)
    for r in np.flatnonzero(doubtful).tolist():
        row = _same_row(fitted, table.values[table.sort[table.starts[r]]])
        if row is not None:
            recording[r], start[r] = fitted.series[row], fitted_steps[row]
            date[r] = fitted_dates[recording[r]] + start[r]
    known = ~np.isnan(start) & (recording != NEW)
    guess = lengths(fitted)[0] if len(fitted.starts) == 1 else 0
    start, steps, rows = np.where(known, start, guess), elapsed_steps(table), table.series
    span = int(lengths(fitted).max())
    return Times(recording[rows], known[rows], start[rows] + steps, date[rows] + steps, span)


def _same_row(fitted: Table, values: np.ndarray) -> int | None:
    """Find the one row of the fit that holds these values, unless they could recur by chance."""
    read = np.flatnonzero(~np.isnan(values))
    if not values[read].any():
        return None
    rows = np.flatnonzero(fitted.values[:, read[0]] == values[read[0]])
    rows = rows[(fitted.values[rows][:, read] == values[read]).all(axis=1)]
    return int(rows[0]) if len(rows) == 1 else None
