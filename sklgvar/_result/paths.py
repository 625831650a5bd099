"""The coefficients along a table."""

import numpy as np
import pandas as pd

from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted
from sklgvar._result.tables import window_table


def all_paths(fitted: Fitted) -> np.ndarray:
    """Return the matrices of each training window, (n_windows, order, effect, cause)."""
    (series, _, windows), model = fitted.training_series(), fitted.model
    paths = np.empty((len(windows), model.order, *model.faint.shape))
    for lag in range(1, model.order + 1):
        model.matrices(
            lag, series.states[:, lag][:, windows], series.clocks[lag, windows], paths[:, lag - 1]
        )
    return paths


def one_path(fitted: Fitted, effect: int, cause: int, lag: int) -> pd.DataFrame:
    """Follow one coefficient through the training windows."""
    series, grid, windows = fitted.training_series()
    path = fitted.model.path(
        effect, cause, lag, series.states[:, lag][:, windows], series.clocks[lag, windows]
    )
    read = series.states if fitted.model.recorded[effect] else series.lagged
    values = np.where(series.seen[cause, lag, windows], read[cause, lag, windows], np.nan)
    rows = grid.rows[windows + grid.reach - lag]
    return window_table(fitted).assign(
        lagged_row=rows, coefficient=path, contribution=path * values
    )


def row_paths(fitted: Fitted, table: Table) -> np.ndarray:
    """Return the matrices with which each row acts, flattened; NaN for a row that holds NaN."""
    z, model = fitted.scaling.apply(table), fitted.model
    clock = fitted.place(table).clock if fitted.settings.time_varying else np.zeros(len(z))
    paths = np.empty((len(z), model.order, *model.faint.shape))
    for lag in range(1, model.order + 1):
        model.matrices(lag, z.T, clock, paths[:, lag - 1])
    paths[np.isnan(z).any(axis=1)] = np.nan
    return paths.reshape(len(z), -1)
