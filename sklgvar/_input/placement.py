"""Where the rows of a table lie in the time of the table that a model was fitted to."""

from dataclasses import dataclass

import numpy as np

from sklgvar._input.labels import positions_in
from sklgvar._input.table import Table
from sklgvar._input.time import steps_between

NEW = -1


@dataclass(frozen=True, eq=False)
class Times:
    """One entry for each row."""

    recording: np.ndarray  # which recording of the fit it belongs to, or NEW
    known: np.ndarray  # whether its time is known, or only taken to follow the fit's rows
    steps: np.ndarray  # since that recording began
    date: np.ndarray  # in steps since the fit's first recording began; NaN if undated
    span: int  # the steps of the fit's longest recording

    @property
    def clock(self) -> np.ndarray:
        """How far through the fit's span each row is. Outside it, time stands still."""
        return np.clip((self.steps + 0.5) / self.span, 0, 1)

    def take(self, rows: np.ndarray, ahead: np.ndarray | int = 0) -> "Times":
        """Return the times of some rows, or of so many steps `ahead` of them."""
        steps, date = self.steps[rows] + ahead, self.date[rows] + ahead
        return Times(self.recording[rows], self.known[rows], steps, date, self.span)


def elapsed_steps(table: Table) -> np.ndarray:
    """Count each row's steps since its recording began, (n_rows,)."""
    clock = np.cumsum(table.jumps)
    steps = np.empty_like(clock)
    steps[table.sort] = clock - clock[table.starts][table.series[table.sort]]
    return steps


def lengths(table: Table) -> np.ndarray:
    """Count the steps that each recording spans, (n_series,)."""
    return np.add.reduceat(table.jumps, table.starts) + 1


def fitted_times(table: Table) -> Times:
    """Place the table of the fit itself."""
    steps = elapsed_steps(table)
    date = _dates(table, table)[table.series] + steps
    return Times(table.series, np.ones(len(steps), bool), steps, date, int(lengths(table).max()))


def place(fitted: Table, table: Table) -> Times:
    """Place a later table: by its labels and times, or else by its first rows.

    Only a recording's first row is read, which lies in the past of every row that is predicted.
    """
    count = len(table.starts)
    recording = np.full(count, 0 if len(fitted.starts) == count == 1 else NEW)
    if fitted.labelled and table.labelled:
        recording = positions_in(fitted.series_labels, table.series_labels)
    date, fitted_dates = _dates(fitted, table), _dates(fitted, fitted)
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


def _dates(fitted: Table, table: Table) -> np.ndarray:
    """Return each recording's start, in steps since the start of the fit's first."""
    origin, firsts = fitted.time[fitted.sort[0]], table.time[table.sort[table.starts]]
    step = fitted.step
    if step is None and not fitted.dated and fitted.columns is not None:
        step = 1  # a later slice of a frame with a default index
    found = steps_between(origin, firsts, step) if table.dated or table is fitted else None
    return np.full(len(firsts), np.nan) if found is None else found


def _same_row(fitted: Table, values: np.ndarray) -> int | None:
    """Find the one row of the fit that holds these values, unless they could recur by chance."""
    read = np.flatnonzero(~np.isnan(values))
    if not values[read].any():
        return None
    rows = np.flatnonzero(fitted.values[:, read[0]] == values[read[0]])
    rows = rows[(fitted.values[rows][:, read] == values[read]).all(axis=1)]
    return int(rows[0]) if len(rows) == 1 else None
