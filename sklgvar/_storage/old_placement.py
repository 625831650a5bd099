"""Where versions up to 0.2.0 took later rows to lie in time. Their models keep that rule."""

import numpy as np

from sklgvar._input import placement
from sklgvar._input.placement import NEW, Times, elapsed_steps, start_dates
from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted


class OldFitted(Fitted):
    """A fit that one of those versions stored."""

    def place(self, table: Table) -> Times:
        return _place_as_before(self.table, table)


def _place_as_before(fitted: Table, table: Table) -> Times:
    """Place a later table: by its labels and times, or else by each recording's first row."""
    recording, spans = placement.match_recordings(fitted, table), placement.lengths(fitted)
    fitted_dates, fitted_steps = start_dates(fitted, fitted), elapsed_steps(fitted)
    date = np.where(table.dated, start_dates(fitted, table), np.nan)
    start, firsts = date - fitted_dates[recording], table.sort[table.starts]
    # Row numbers may have been reset, so a row that the fit has seen says more than they do.
    doubtful = np.isnan(start) | (recording == NEW) | (table.time.dtype.kind in "iu")
    for r in np.flatnonzero(doubtful & np.nan_to_num(table.values[firsts]).any(axis=1)).tolist():
        if rows := placement.find_opening(table.values, firsts[[r]], fitted.values, fitted.sort, 1):
            recording[r], start[r] = fitted.series[rows[1]], fitted_steps[rows[1]]
            date[r] = fitted_dates[recording[r]] + start[r]
    known = ~np.isnan(start) & (recording != NEW)
    start = np.where(known, start, spans[0] if len(spans) == 1 else 0)
    starts = Times(recording, known, start, date, int(spans.max()))
    return starts.take(table.series, elapsed_steps(table))
