"""Choose the order: fit a generous one, and keep the lags that predict held-out windows."""

import numpy as np

from sklgvar._analysis.held_out import HeldOut
from sklgvar._analysis.regression import ScoreTest, residuals, upper_tail
from sklgvar._input.problem import MIN_WINDOWS
from sklgvar._input.table import Table
from sklgvar._input.windows import lag_windows
from sklgvar._model import NEGLIGIBLE

MAX_ORDER = 10
_MAIN_CAUSES = 6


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
    sizes = np.abs(held_out.model.constant.mean(axis=0)).sum(axis=0)
    t = np.zeros((order, p))
    for effect, size in enumerate(sizes):
        # The penalty shrinks the early lags' coefficients, and a late lag could make up for it.
        main = np.argsort(-size)[: min((size > NEGLIGIBLE).sum(), _MAIN_CAUSES, n // (4 * order))]
        blocks = np.concatenate([terms[..., [effect]], held_out.lags[..., main]], axis=2)
        blocks, y = (
            held_out.weigh(blocks.swapaxes(1, 2)),
            held_out.weigh(held_out.targets[:, effect]),
        )
        for lag in range(1, order):
            given = blocks[:lag].reshape(-1, n)
            term, left = residuals(given, np.stack([blocks[lag, 0], y]))
            t[lag, effect] = ScoreTest(held_out.weights, left, len(given) + 1).t(term, left)
    pvalues = 2 * np.minimum(p * upper_tail(t.max(axis=1)), upper_tail(t.sum(axis=1) / np.sqrt(p)))
    return int(np.flatnonzero(pvalues * (order - 1) < 0.05).max(initial=0)) + 1
