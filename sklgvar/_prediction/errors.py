"""The one-step errors of a fit on its own table, which is all that it leaves unexplained."""

from functools import cached_property

import numpy as np

from sklgvar._background.remove import lay_out
from sklgvar._input.grid import make_grid
from sklgvar._input.placement import fitted_times
from sklgvar._prediction.units import Units, standardised_range
from sklgvar._problem import SAMPLE_LIMIT, by_lag
from sklgvar._result.fitted import Fitted
from sklgvar._statistics.volatility import volatility_weights


class Errors:
    """Predictions and errors (p, n) at the lines of `windows_`, or the sample that the fit read.

    They are standardised, but a two-valued column's are probabilities. Errors not `seen` are 0.
    """

    def __init__(self, fitted: Fitted) -> None:
        table, model, binary = fitted.table, fitted.model, fitted.model.binary[:, None]
        grid = make_grid(table, fitted.reach).sample(SAMPLE_LIMIT)
        z, times = fitted.scaling.apply(table), fitted_times(table)
        series, _ = lay_out(z, grid, times, fitted.background, fitted.memory, tame=~model.binary)
        cells = np.flatnonzero(np.isin(grid.rows, fitted.window_rows) & (grid.age >= model.order))
        self.fitted, self.series, self.grid = fitted, series, grid
        self.cells, self.windows = cells, cells - grid.reach
        self.units, self.recordings = Units(fitted.scaling, table), table.series[grid.rows[cells]]

        # Outliers are replaced by estimates, and predictions from those have no ordinary errors.
        outliers = ~np.isnan(grid.lay(z)) & ~series.observed
        self.seen = series.observed[:, cells] & ~self.depend_on(outliers)
        self.predicted = model.predict(series, self.windows)
        actual = np.where(binary, series.state[:, cells] > 0, series.values[:, cells])
        self.values = (actual - self.predicted) * self.seen
        # Both are 1 unless a column is two-valued: the slope of the logistic function, and the
        # standardised distance between the two values.
        self.link_slope = np.where(binary, self.predicted * (1 - self.predicted), 1)
        self.unit = np.where(binary, np.ptp(standardised_range(fitted.scaling), axis=0), 1.0)

    def target(self, effect: int) -> np.ndarray:
        """Return what an effect's terms predict, (n,): 0 or 1 if it is two-valued."""
        if self.fitted.model.recorded[effect] and not self.fitted.model.binary[effect]:
            return self.series.state[effect, self.cells]
        return self.predicted[effect] + self.values[effect]

    def depend_on(self, marked: np.ndarray) -> np.ndarray:
        """Find the predictions (p, n) whose edges read a cell that is `marked`, (p, n_cells)."""
        graph, lagged = self.fitted.graph, by_lag(marked, self.grid.reach)
        found = np.zeros((len(marked), len(self.windows)), dtype=bool)
        for effect, cause in np.argwhere(graph.selected):
            found[effect] |= lagged[cause, graph.lag[effect, cause], self.windows]
        return found

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight that the fit gave each error, with a mean of 1 over those seen."""
        weights, continuous = 1.0 * self.seen, ~self.fitted.model.binary
        if self.fitted.settings.penalty == "edge":
            weights[continuous] *= volatility_weights(self.values)[continuous]
        return weights * (self.seen.sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12))[:, None]

    @cached_property
    def standardised(self) -> np.ndarray:
        """The errors, with those of two-valued columns in standardised units too."""
        return self.values * self.unit

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of each variable's errors that were seen, or 1: (p,)."""
        return self.seen.sum(axis=1).clip(min=1)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The number of windows in which both of two errors were seen, or 1: (p, p)."""
        return np.maximum((1.0 * self.seen) @ self.seen.T, 1)

    @cached_property
    def deviation(self) -> np.ndarray:
        """The root mean square of each variable's standardised errors, (p,)."""
        return np.sqrt((self.standardised**2).sum(axis=1) / self.counts)

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlation of each pair of errors where both were seen, (p, p)."""
        scaled = self.standardised / np.where(self.deviation > 0, self.deviation, 1)[:, None]
        found = np.clip(scaled @ scaled.T / self.overlap, -1, 1)
        np.fill_diagonal(found, 1)
        return found

    @cached_property
    def filled(self) -> np.ndarray:
        """The errors, with none missing."""
        return self.fill(self.values)

    def fill(self, errors: np.ndarray) -> np.ndarray:
        """Replace each variable's errors (p, n) that were not seen by those that were."""
        filled = errors.copy()
        for row, seen in zip(filled, self.seen, strict=True):
            row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
        return filled
