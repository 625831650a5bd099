"""The background along the training table, in the data's units."""

import pandas as pd

from sklgvar._input.placement import fitted_times
from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted


def background_paths(fitted: Fitted) -> pd.DataFrame:
    """Return each variable's mean, trend, seasons and levels at each training row."""
    table = fitted.table
    standardised = fitted.background.at(fitted_times(table)).T
    return pd.DataFrame(fitted.scaling.invert(standardised, table), _row_labels(table), table.names)


def _row_labels(table: Table) -> pd.Index | None:
    if table.index is not None or table.columns is None:
        return table.index
    # Models stored by earlier versions hold the recordings and times, but not the index.
    if len(table.starts) == 1 or table.time.is_unique:
        return table.time
    return pd.MultiIndex.from_arrays(
        [table.series_labels.to_flat_index()[table.series], table.time]
    )
