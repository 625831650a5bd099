"""Warnings about data that can be fitted, but may not give the graph the user expects."""

from collections.abc import Iterator

import numpy as np

from sklgvar._checks.layout import layout_problems
from sklgvar._checks.stationarity import between_variance, remove_drivers, shared_season, trending
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table, listing
from sklgvar._input.windows import Windows
from sklgvar.exceptions import DataWarning, NonStationarityWarning, PoolingWarning, _warn


def warn_about_data(
    table: Table, windows: Windows, scaling: Scaling, *, per_series: bool, exogenous: np.ndarray
) -> None:
    """Give each warning that applies, once. `exogenous` marks the outside drivers."""
    for message in layout_problems(table, exogenous):
        _warn(message, DataWarning)
    z = scaling.apply(table)
    for message in (*_row_problems(table, windows), *_column_problems(table, windows, scaling, z)):
        _warn(message, DataWarning)
    judged = ~exogenous & ~scaling.constant
    if not judged.any():
        return
    z, series = table.in_order(z), table.series[table.sort]
    if not per_series and len(table.series_labels) > 1:
        # Standardising by recording leaves two-valued columns alone, so it is no remedy there.
        for message in _pooling_problems(table, z, series, judged & ~scaling.binary):
            _warn(message, PoolingWarning)
    rest = remove_drivers(z, series, exogenous & ~scaling.constant)
    rest[:, ~judged] = 0
    trend = trending(rest, series) & ~scaling.binary
    if trend.any():
        _warn(
            f"Columns that look non-stationary (a trend or a random walk): "
            f"{listing(table.names[trend])}. Unrelated series like these get false edges. "
            "Difference them first, with Differencer in a Pipeline.",
            NonStationarityWarning,
        )
    season, period = shared_season(rest.compress(judged, axis=1), series, table.jumps)
    if season.any():
        _warn(
            f"Columns that share a season of about {period:.4g} steps: "
            f"{listing(table.names[judged][season])}. If it comes from outside, it creates false "
            "edges. Add sine and cosine columns of that period and declare them outside drivers, "
            "with forbidden={'sin': 'all', 'cos': 'all'}.",
            NonStationarityWarning,
        )


def _row_problems(table: Table, windows: Windows) -> Iterator[str]:
    order = windows.rows.shape[1] - 1
    starts = np.flatnonzero(~table.follows)
    stretches = np.diff(starts, append=len(table.sort))
    # Differencing leaves a first row that is all NaN, and no reading is missing there.
    stretches -= np.isnan(table.values[table.sort[starts]]).all(axis=1)
    possible = np.maximum(stretches - order, 0).sum()
    if possible > len(windows.rows):
        missing = np.isnan(table.values).sum(axis=0)
        yield (
            f"{possible - len(windows.rows)} of {possible} windows touch NaN and are left out. "
            f"The worst column is {listing(table.names[[missing.argmax()]])}, with "
            f"{missing.max()} missing readings. To keep more windows, drop it or lower order."
        )
    if table.labelled and _differenced_as_one(table):
        yield (
            "Only the first recording begins with NaN. If a Differencer came before, it was not "
            "told of the recordings and has subtracted one from another: give series_ids to it."
        )
    gaps = table.sort[table.jumps > 1]
    if len(gaps):
        yield (
            f"The time axis has {len(gaps)} gap(s), the first before {table.time[gaps[0]]}; no "
            "window spans one. If the rows are in fact consecutive steps, replace the time axis "
            "by row numbers, with reset_index(drop=True)."
        )
    if table.irregular:
        yield (
            "The timestamps are irregular, and rows are taken as equal steps. To put them on a "
            "regular grid, resample first, as in X.resample('1h').mean()."
        )
    short = np.bincount(table.series) <= order
    if short.any():
        yield (
            f"{short.sum()} of {len(short)} recordings are too short for one window of "
            f"{order + 1} rows and are left out: {listing(table.series_labels[short])}. Lower "
            "order to use them."
        )


def _differenced_as_one(table: Table) -> bool:
    """Tell whether some column's only NaN open the table, rather than every recording."""
    first, last = table.sort[0], table.sort[table.starts[-1]]
    missing = np.isnan(table.values[:, np.isnan(table.values[first])])
    return bool(first != last and (missing[1:] <= missing[:-1]).all(axis=0)[~missing[last]].any())


def _column_problems(
    table: Table, windows: Windows, scaling: Scaling, z: np.ndarray
) -> Iterator[str]:
    n_rows, n_columns = z.shape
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
    used = np.zeros(n_rows, dtype=bool)
    used[windows.rows] = True
    pairs = [f"({listing(table.names[pair])})" for pair in _multiples(z[used])]
    if pairs:
        more = f" and {len(pairs) - 5} more" if len(pairs) > 5 else ""
        yield (
            f"Columns that are a multiple of each other, up to a shift: {', '.join(pairs[:5])}"
            f"{more}. Their edges cannot be told apart and may be missed; keep one of each pair."
        )


def _multiples(z: np.ndarray) -> list[list[int]]:
    """Find pairs of columns with a correlation of 1 or -1, centring `z` in place."""
    if len(z) < 4:
        return []
    z -= z.mean(axis=0)
    norm = np.sqrt(np.einsum("tp,tp->p", z, z))
    columns = np.flatnonzero(norm > 1e-9)
    # Multiples have the same projection on any direction, so sorting makes them neighbours.
    key = np.abs(np.sin(np.arange(len(z)) ** 2.0) @ z)[columns] / norm[columns]
    rank = np.argsort(key)
    close = np.flatnonzero(np.diff(key[rank]) < 1e-3)
    pairs = [sorted(columns[rank[k : k + 2]].tolist()) for k in close]
    exact = [abs(z[:, i] @ z[:, j]) > (1 - 1e-8) * norm[i] * norm[j] for i, j in pairs]
    return sorted(pair for pair, keep in zip(pairs, exact, strict=True) if keep)


def _pooling_problems(
    table: Table, z: np.ndarray, series: np.ndarray, judged: np.ndarray
) -> Iterator[str]:
    # Differences must be real and also large: a tenth of the variance for levels, and for
    # scales as much as two recordings of which one moves twice as far as the other.
    level = judged & (between_variance(z, series) > 0.1)
    moves = np.abs(np.diff(z, axis=0, prepend=np.nan))
    moves[~table.follows] = np.nan
    typical = np.nansum(moves, axis=0) / np.maximum(np.isfinite(moves).sum(axis=0), 1)
    scale = judged & (between_variance(moves, series) > 0.2 * typical**2)
    found = [
        f"in {kind} ({listing(table.names[mask])})"
        for kind, mask in (("level", level), ("scale", scale))
        if mask.any()
    ]
    if found:
        yield (
            f"The recordings differ {' and '.join(found)}. Pooling them can create false edges; "
            'standardise each by itself, with standardize="series".'
        )
