"""The checks before a fit: refuse what cannot work, mask false readings, and warn of the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sklgvar._checks.columns import column_problems
from sklgvar._checks.layout import layout_problems
from sklgvar._checks.memory import require_memory_to_fit
from sklgvar._checks.readings import doubt_readings
from sklgvar._input.data import Data
from sklgvar._input.forbidden import allowed_edges, outside_drivers
from sklgvar._input.grid import longest_lag, make_grid, read_rows, require_windows
from sklgvar._input.labels import listing
from sklgvar._input.parameters import Settings
from sklgvar._input.scaling import Scaling, fit_scaling
from sklgvar._input.table import Table, require_readings
from sklgvar._problem import MIN_WINDOWS
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar.exceptions import DataWarning, _warn


def check_data(table: Table, forbidden: Any, settings: Settings) -> Data:
    """Raise, or give each warning that applies once, and return what is to be fitted."""
    require_readings(table)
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
        *_row_problems(table),
        *readings.messages,
        *_shape_problems(table, scaling),
        *column_problems(readings.table),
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


def _row_problems(table: Table) -> Iterator[str]:
    missing = np.isnan(table.values)
    # Differencing leaves a first row that is all NaN, and no reading is missing there.
    starts = table.sort[~table.follows]
    missing[starts[missing[starts].all(axis=1)]] = False
    if missing.any():
        counts = missing.sum(axis=0)
        yield (
            f"{counts.sum()} of {missing.size} readings are missing (NaN). Each effect is fitted "
            "where it and its main causes were read. The worst column is "
            f"{listing(table.names[[counts.argmax()]])}, with {counts.max()} missing readings."
        )
    if table.labelled and _differenced_as_one(table):
        yield (
            "Only the first recording begins with NaN. If a Differencer came before, it was not "
            "told of the recordings and has subtracted one from another: give series_ids to it."
        )
    gaps = table.sort[table.jumps > 1]
    if len(gaps):
        yield (
            f"The time axis has {len(gaps)} gap(s), the first before {table.time[gaps[0]]}; their "
            "steps count as missing. If the rows are in fact consecutive steps, replace the time "
            "axis by row numbers, with reset_index(drop=True)."
        )
    if table.irregular:
        yield (
            "The timestamps are irregular, and rows are taken as equal steps. To put them on a "
            "regular grid, resample first, as in X.resample('1h').mean()."
        )


def _differenced_as_one(table: Table) -> bool:
    """Tell whether some column's only NaN open the table, rather than every recording."""
    first, last = table.sort[0], table.sort[table.starts[-1]]
    missing = np.isnan(table.values[:, np.isnan(table.values[first])])
    return bool(first != last and (missing[1:] <= missing[:-1]).all(axis=0)[~missing[last]].any())


def _shape_problems(table: Table, scaling: Scaling) -> Iterator[str]:
    n_rows, n_columns = table.values.shape
    if n_columns > n_rows:
        yield (
            f"X has more variables ({n_columns}) than rows ({n_rows}). Rows must be time steps: "
            "if X is transposed, pass X.T."
        )
    if scaling.constant.any():
        within = " within each recording" if scaling.per_series else ""
        yield (
            f"Columns that are constant{within} get no edges: "
            f"{listing(table.names[scaling.constant])}. Drop them to silence this warning."
        )
