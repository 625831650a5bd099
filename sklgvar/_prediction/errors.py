"""The one-step errors of a fit on its own table, which is all that it leaves unexplained."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklgvar._background.remove import lay_out
from sklgvar._inference.graph import Graph
from sklgvar._input.grid import Grid, make_grid
from sklgvar._input.placement import fitted_times
from sklgvar._prediction.units import standardised_range
from sklgvar._problem import SAMPLE_LIMIT, Series, by_lag
from sklgvar._result.fitted import Fitted


@dataclass(frozen=True, eq=False)
class Errors:
    """Predictions and errors in standardised units; as probabilities for a two-valued column."""

    series: Series
    grid: Grid
    windows: np.ndarray  # (n,)
    predicted: np.ndarray  # (p, n)
    seen: np.ndarray  # (p, n) the effect was read, and neither it nor a cause was an outlier
    values: np.ndarray  # (p, n) 0 where not seen
    unit: np.ndarray  # (p, 1) the standardised size of an error of 1
    link_slope: np.ndarray  # (p, n) the derivative of `predicted` by `Model.output`

    @cached_property
    def standardised(self) -> np.ndarray:
        """The errors (p, n), with those of two-valued columns in standardised units too."""
        return self.values * self.unit

    @cached_property
    def deviation(self) -> np.ndarray:
        """The root mean square of each variable's standardised errors, (p,)."""
        return np.sqrt((self.standardised**2).sum(axis=1) / np.maximum(self.seen.sum(axis=1), 1))

    @cached_property
    def overlap(self) -> np.ndarray:
        """The number of windows in which both of two errors were seen, (p, p)."""
        return (1.0 * self.seen) @ self.seen.T

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlation of each pair of errors where both were seen, (p, p)."""
        scaled = self.standardised / np.where(self.deviation > 0, self.deviation, 1)[:, None]
        found = np.clip(scaled @ scaled.T / np.maximum(self.overlap, 1), -1, 1)
        np.fill_diagonal(found, 1)
        return found

    @cached_property
    def filled(self) -> np.ndarray:
        """The errors (p, n), in which a variable's others stand in for its missing ones."""
        filled = self.values.copy()
        for row, seen in zip(filled, self.seen, strict=True):
            row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
        return filled


def training_errors(fitted: Fitted) -> Errors:
    """Predict the lines of `windows_`, or the sample of them that the fit read."""
    table, model = fitted.table, fitted.model
    grid = make_grid(table, fitted.reach).sample(SAMPLE_LIMIT)
    z, times = fitted.scaling.apply(table), fitted_times(table)
    series, _ = lay_out(z, grid, times, fitted.background, fitted.memory, tame=~model.binary)
    cells = np.flatnonzero(np.isin(grid.rows, fitted.window_rows) & (grid.age >= model.order))
    windows = cells - grid.reach

    # An outlier is replaced by an estimate, so the errors of its effects would be outliers too.
    outliers = by_lag(~np.isnan(grid.lay(z)) & ~series.observed, grid.reach)
    seen = series.observed[:, cells] & ~reads_any(fitted.graph, outliers, windows)
    predicted = model.predict(series, windows)
    actual = np.where(model.binary[:, None], series.state[:, cells] > 0, series.values[:, cells])
    low, high = standardised_range(fitted.scaling)
    unit = np.where(model.binary[:, None], high - low, 1.0)
    slope = np.where(model.binary[:, None], predicted * (1 - predicted), 1)
    return Errors(series, grid, windows, predicted, seen, (actual - predicted) * seen, unit, slope)


def reads_any(graph: Graph, marked: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Find the predictions (p, n) whose edges read a cell marked in [variable, lag, window]."""
    found = np.zeros((len(marked), len(windows)), dtype=bool)
    for effect, cause in zip(*np.nonzero(graph.selected), strict=True):
        found[effect] |= marked[cause, graph.lag[effect, cause], windows]
    return found
