"""Where the rows of a table lie in the time of the table that a model was fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklgvar._input.description import describe_step
from sklgvar._input.labels import positions_in
from sklgvar._input.table import Table
from sklgvar._input.time import steps_between
from sklgvar.exceptions import DataWarning, _warn

NEW = -1
_SAMPLE_ROWS = 2000  # of the fit, to see whether rows recur by chance
_OPENING_ROWS = 20  # consecutive rows that identify a time if they do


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
    date = start_dates(table, table)[table.series] + steps
    return Times(table.series, np.ones(len(steps), bool), steps, date, int(lengths(table).max()))


def place_rows(fitted: Table, table: Table) -> Times:
    """Place a later table: its labels name the recordings, and its index gives the times.

    Where they do not, as in an array, a recording that overlaps the fit's rows lies where it
    overlaps them. Any other is taken to follow the fit's rows, or to start at 0 if it is new.
    """
    _check_step(fitted, table)
    recording, by_label = match_recordings(fitted, table), fitted.labelled and table.labelled
    fitted_dates = start_dates(fitted, fitted)
    date = np.where(_share_a_clock(fitted, table), start_dates(fitted, table), np.nan)
    start = np.where(recording == NEW, np.nan, date - fitted_dates[recording])

    unplaced = np.flatnonzero(np.isnan(start) & ~(by_label & (recording == NEW)))
    for r, (own, offset) in _overlaps(fitted, table, unplaced, recording).items():
        recording[r] = own
        start[r] = offset if np.isnan(date[r]) else date[r] - fitted_dates[own]
        date[r] = fitted_dates[own] + start[r]

    known, spans = ~np.isnan(start), lengths(fitted)
    start = np.where(known, start, np.where(recording == NEW, 0, spans[recording]))
    starts = Times(recording, known, start, date, int(spans.max()))
    return starts.take(table.series, elapsed_steps(table))


def match_recordings(fitted: Table, table: Table) -> np.ndarray:
    """Return each recording's number in the fit, by its label or as the only one; or NEW."""
    if fitted.labelled and table.labelled:
        return positions_in(fitted.series_labels, table.series_labels)
    return np.full(len(table.starts), 0 if len(fitted.starts) == len(table.starts) == 1 else NEW)


def start_dates(fitted: Table, table: Table) -> np.ndarray:
    """Return each recording's start, in steps since the start of the fit's first; or NaN."""
    origin, firsts = fitted.time[fitted.sort[0]], table.time[table.sort[table.starts]]
    step = fitted.step
    if step is None and not fitted.dated and fitted.columns is not None:
        step = 1  # a frame's default index, which its later slices continue
    found = steps_between(origin, firsts, step)
    return np.full(len(firsts), np.nan) if found is None else found


def _share_a_clock(fitted: Table, table: Table) -> bool:
    """Tell whether both indexes hold times, and do not merely number the rows."""
    # Numbers that run on through several recordings count the lines of a file.
    whole_numbers = fitted.numeric_time and fitted.time.dtype.kind != "f"
    if whole_numbers and len(fitted.starts) > 1 and fitted.time.is_unique:
        return False
    return table.dated or table.time.name is not None


def _check_step(fitted: Table, table: Table) -> None:
    if fitted.step is None or not table.dated or not table.jumps.any():
        return
    step = describe_step(fitted)
    both_dated = not (fitted.numeric_time or table.numeric_time)
    if (both_dated and describe_step(table) != step) or not table.follows.any():
        _warn(
            f"The model was fitted to rows {step} apart, and those of X are not. Its lags "
            "count that step, so resample X to it.",
            DataWarning,
        )


def _overlaps(
    fitted: Table, table: Table, unplaced: np.ndarray, recording: np.ndarray
) -> dict[int, tuple[int, int]]:
    """Find the recordings that begin with rows of the fit, or hold the rows that it began with.

    Returns, by recording, the fit's recording and the step of it at which this one starts.
    """
    if not len(unplaced):
        return {}
    # One row identifies a time, unless rows recur by chance, as small counts do.
    sample = pd.DataFrame(fitted.values[:_SAMPLE_ROWS]).dropna(how="all")
    length = _OPENING_ROWS if sample.duplicated().any() else 1
    fitted_rows, later_rows = (np.split(each.sort, each.starts[1:]) for each in (fitted, table))
    fitted_steps, steps, found = elapsed_steps(fitted), elapsed_steps(table), {}
    for r in unplaced.tolist():
        among = fitted.sort if recording[r] == NEW else fitted_rows[recording[r]]
        rows = find_opening(table.values, later_rows[r], fitted.values, among, length)
        if not rows and recording[r] != NEW:
            rows = find_opening(fitted.values, among, table.values, later_rows[r], length)[::-1]
        if rows:
            found[r] = fitted.series[rows[1]], fitted_steps[rows[1]] - steps[rows[0]]
    return found


def find_opening(
    values: np.ndarray, rows: np.ndarray, others: np.ndarray, among: np.ndarray, length: int
) -> tuple[int, ...]:
    """Look for the first `length` of `rows` among the rows `among` of another table, `others`.

    Returns where they begin in each table, if they occur exactly once. Leading rows of only NaN
    are skipped.
    """
    opening = rows[np.isnan(values[rows]).all(axis=1).argmin() :][:length]
    matches = np.arange(len(among) - len(opening) + 1)
    for k, row in enumerate(values[opening]):
        for j in np.flatnonzero(~np.isnan(row)).tolist():
            matches = matches[others[among[matches + k], j] == row[j]]
            if not len(matches):
                return ()
    return (opening[0], among[matches[0]]) if len(matches) == 1 else ()
