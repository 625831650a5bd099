"""Find columns that are another column some steps earlier."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import convolution_matrix

from sklgvar._input.grid import MAX_LAG
from sklgvar._input.labels import first_few
from sklgvar._input.table import Table

_FEWEST_ROWS, _ENOUGH_ROWS = 20, 500
_SAME = 0.9999  # a correlation that leaves room for rounding alone


def lagged_copy_problems(table: Table) -> Iterator[str]:
    """Warn of such columns, judging by the longest run of consecutive rows."""
    runs = np.split(table.sort, np.flatnonzero(~table.follows)[1:])
    values = table.values[max(runs, key=len)[:_ENOUGH_ROWS]]
    if len(values) < _FEWEST_ROWS:
        return
    phrases = [
        f"{table.quote(copy)} is {table.quote(source)} at lag {lag}"
        for copy, source, lag in _lagged_copies(values)
    ]
    if phrases:
        yield (
            f"Columns that are lagged copies of others: {first_few(phrases, '; ')}. The model "
            "makes its own lags, and a copy can take over its source's edges. Drop the copies."
        )


def _lagged_copies(values: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Yield each copy, its source and the lag."""
    longest = min(MAX_LAG, len(values) // 3)
    # Where a column curves upwards is the same in any units.
    curves_up = np.diff(values, 2, axis=0) > 0
    # A slow wave is a lagged copy of any other wave of its period, and a fast one also of itself.
    columns = np.flatnonzero(np.diff(curves_up, axis=0).mean(axis=0) > 2 / longest)
    # Hash that pattern at each lag, by a sum of random whole numbers that floats hold exactly.
    weights = np.random.default_rng(0).integers(2**40, size=len(curves_up) - longest)
    shifted = convolution_matrix(weights.astype(float), longest + 1).T[::-1]
    hashes = shifted @ curves_up[:, columns]  # [lag, column]
    for k in np.flatnonzero(pd.Index(hashes[0]).isin(hashes[1:].ravel())):
        lags, sources = np.nonzero(hashes[1:] == hashes[0, k])
        if k not in sources:
            copy, source, lag = columns[k], columns[sources[-1]], lags[-1] + 1
            pair = np.c_[values[lag:, copy], values[:-lag, source]]
            pair = pair[~np.isnan(pair).any(axis=1)]
            if np.corrcoef((pair / np.abs(pair).max(axis=0)).T)[0, 1] > _SAME:
                yield copy, source, lag
