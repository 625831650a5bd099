"""The checks before a fit: refuse what cannot work, mask false readings, and warn of the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sklgvar._checks.angles import angle_problems
from sklgvar._checks.columns import column_problems
from sklgvar._checks.data import Data
from sklgvar._checks.lagged_copies import lagged_copy_problems
from sklgvar._checks.layout import layout_problems
from sklgvar._checks.memory import require_memory_to_fit
from sklgvar._checks.readings import doubt_readings
from sklgvar._checks.rows import row_problems
from sklgvar._input.forbidden import allowed_edges, outside_drivers
from sklgvar._input.grid import longest_lag, make_grid, read_rows, require_windows
from sklgvar._input.parameters import Settings
from sklgvar._input.scaling import Scaling, fit_scaling
from sklgvar._input.table import Table
from sklgvar._problem import MIN_WINDOWS
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar.exceptions import DataWarning, _warn


def check_data(table: Table, forbidden: Any, settings: Settings) -> Data:
    """Raise, or give each warning that applies once, and return what is to be fitted."""
    empty = np.isnan(table.values).all(axis=0)
    if empty.any():
        raise ValueError(f"X holds only NaN in {table.quote(empty)}. Drop such columns.")
    _require_rows(table, settings.order or 1)
    n_rows, p = table.values.shape
    require_memory_to_fit(n_rows, p, settings.order or longest_lag(table), settings)
    allowed = allowed_edges(forbidden, table.names)

    readings = doubt_readings(table, mask=settings.prepare)
    if readings.table is not table:  # false readings may have filled whole rows
        _require_rows(readings.table, settings.order or 1)
    scaling = fit_scaling(readings.table, settings.per_series)
    messages = [
        *layout_problems(table, outside_drivers(allowed)),
        *row_problems(table),
        *readings.messages,
        *_constant_columns(table, scaling),
        *column_problems(readings.table),
        *lagged_copy_problems(readings.table),
        *angle_problems(readings.table),
    ]
    for message in messages:
        _warn(message, DataWarning)
    allowed &= np.outer(~scaling.constant, ~scaling.constant)
    return Data(readings.table, readings.codes, scaling, allowed, settings.order, readings.actions)


def _require_rows(table: Table, order: int) -> None:
    found = 0
    if order < np.bincount(table.series).max():  # a mistyped order must not be allocated
        lags = np.union1d(np.arange(min(order, SHORT_LAGS) + 1), order)
        found = len(make_grid(table, order).windows(lags, read_rows(table)))
    require_windows(table, order, found, MIN_WINDOWS)


def _constant_columns(table: Table, scaling: Scaling) -> Iterator[str]:
    if scaling.constant.any():
        within = " within each recording" if scaling.per_series else ""
        yield (
            f"Columns that are constant{within} get no edges: "
            f"{table.quote(scaling.constant)}. Drop them to silence this warning."
        )
