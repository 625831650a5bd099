"""Choose the order: fit a generous one, and keep the lags that predict held-out windows."""

import numpy as np

from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.regression import residuals, score_t, upper_tail
from sklgvar._data.problem import MIN_WINDOWS
from sklgvar._data.table import Table
from sklgvar._data.windows import lag_windows

MAX_ORDER = 10


def generous_order(table: Table) -> int:
    """Return the largest order worth trying.

    It keeps half of the windows, has ten of them for each lag and one for each coefficient of an
    effect, and stays below a million coefficients.
    """
    p, most = table.values.shape[1], len(lag_windows(table, 1).rows)
    for order in range(MAX_ORDER, 1, -1):
        needed = max(MIN_WINDOWS, most / 2, order * max(p, 10))
        if order * p**2 <= 1e6 and len(lag_windows(table, order).rows) >= needed:
            return order
    return 1


def supported_order(held_out: HeldOut) -> int:
    """Return the last lag that adds to the earlier ones, for one variable or for all together."""
    terms, (order, n, p) = held_out.linear + held_out.varying, held_out.lags.shape
    for lag in range(order - 1, 0, -1):
        t = np.empty(p)
        for effect in range(p):
            given = np.vstack([terms[:lag, :, effect], held_out.lags[:lag, :, effect], np.ones(n)])
            rows = np.stack([terms[lag, :, effect], held_out.targets[:, effect]])
            t[effect] = score_t(*residuals(given, rows))
        pvalue = 2 * min(p * upper_tail(t.max()), upper_tail(t.sum() / np.sqrt(p)))
        if pvalue * (order - 1) < 0.05:
            return lag + 1
    return 1
