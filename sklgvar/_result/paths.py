"""The coefficients and the background along a table."""

import numpy as np
import pandas as pd

from sklgvar._input.placement import fitted_times
from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted


def all_paths(fitted: Fitted) -> np.ndarray:
    """Return the matrices of each training window, (n_windows, order, effect, cause)."""
    (series, _, windows), model = fitted.training_series(), fitted.model
    paths = np.empty((len(windows), model.order, *model.faint.shape))
    for lag in range(1, model.order + 1):
        state, clock = series.states[:, lag][:, windows], series.clocks[lag, windows]
        model.matrices(lag, state, clock, paths[:, lag - 1])
    return paths


def row_paths(fitted: Fitted, table: Table) -> np.ndarray:
    """Return the matrices with which each row acts, flattened; NaN for a row that holds NaN."""
    z, model = fitted.scaling.apply(table), fitted.model
    clock = fitted.place(table).clock if fitted.settings.time_varying else np.zeros(len(z))
    paths = np.empty((len(z), model.order, *model.faint.shape))
    for lag in range(1, model.order + 1):
        model.matrices(lag, z.T, clock, paths[:, lag - 1])
    paths[np.isnan(z).any(axis=1)] = np.nan
    return paths.reshape(len(z), -1)


def background_paths(fitted: Fitted) -> pd.DataFrame:
    """Return each variable's mean, trend, seasons and levels at each training row, in its units."""
    table, index = fitted.table, fitted.table.index
    if index is None and table.columns is not None:  # formats 1 and 2 did not store the index
        levels = [table.series_labels.to_flat_index()[table.series], table.time]
        one_level = len(table.starts) == 1 or table.time.is_unique
        index = table.time if one_level else pd.MultiIndex.from_arrays(levels)
    standardised = fitted.background.at(fitted_times(table)).T
    return pd.DataFrame(fitted.scaling.invert(standardised, table), index, table.names)
