"""One recording, read by itself as a fit would read it."""

from dataclasses import replace

import numpy as np

from sklgvar._background.find import find_background
from sklgvar._background.remove import lay_out
from sklgvar._input.grid import make_grid
from sklgvar._input.placement import fitted_times
from sklgvar._input.table import Table
from sklgvar._prediction.jumps import without_jumps
from sklgvar._problem import by_lag
from sklgvar._result.fitted import Fitted


class Recording:
    """A table standardised as in the fit, less its background, and laid out for lags to `reach`.

    What all recordings share comes from the fit. Levels, trends and seasons are sought anew if
    the fit found any, so a training recording is treated like one that was never seen.
    """

    def __init__(self, fitted: Fitted, table: Table, reach: int) -> None:
        z, times, binary = without_jumps(fitted, table), fitted_times(table), fitted.scaling.binary
        background = replace(fitted.background, levels=None, timelines={})
        if background.course is not None and background.course.by_date:
            times = replace(times, date=fitted.place(table).date)
        if fitted.background.levels is not None:
            level = np.ma.masked_invalid(z - background.at(times).T).mean(axis=0).filled(0)
            background = replace(background, levels=np.tile(level, (len(table.starts), 1)))
        if fitted.background.timelines:
            own = find_background(z - background.at(times).T, table, times, binary)
            background = replace(background, timelines=own.timelines)
        grid = make_grid(table, max(reach, fitted.reach))
        series, _ = lay_out(z, grid, times, background, fitted.memory, ~binary)
        self.model, self.series = fitted.model, series
        self._contributions: dict[tuple[int, int], np.ndarray] = {}

        # What each value adds to its AR(1) forecast, as [variable, lag, window]. Tests of these
        # hold their level near a unit root, where those of the values do not.
        new = series.values - fitted.memory[:, None] * np.roll(series.values, 1, axis=1)
        read = series.observed & np.roll(series.observed, 1, axis=1)
        self.innovations = by_lag(new * read, series.reach)

    def contribution(self, effect: int, cause: int, lag: int) -> np.ndarray:
        """Return what a cause at one lag adds to the fitted model's prediction, (n,)."""
        if (cause, lag) not in self._contributions:
            series, step = self.series, self.model.step
            values, states = series.lagged.copy(), series.states.copy()
            whole = step(values, states, series.clocks, series.drivers)
            states[cause, lag] -= values[cause, lag]
            values[cause, lag] = 0
            without = step(values, states, series.clocks, series.drivers)
            self._contributions[cause, lag] = whole - without
        return self._contributions[cause, lag][effect]
