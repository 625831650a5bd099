"""Each variable's own autoregression, for series with holes."""

import numpy as np
from numpy.typing import ArrayLike

from sklgvar._problem import by_lag
from sklgvar._statistics.least_squares import dot, whitener

# This share of a variance counts as noise, or rounding would decide for a noiseless variable.
TRACE = 1e-4


def log_variances(rows: np.ndarray, longest: int, size: np.ndarray | float) -> np.ndarray:
    """Return those of the errors (p, 1 + longest) of each order, for centred rows of some size."""
    found = np.empty((len(rows), longest + 1))
    noise = np.broadcast_to(TRACE * size + 1e-20, len(rows))
    for k, lags in enumerate(map(np.ascontiguousarray, by_lag(rows, longest))):
        gram = lags @ lags.T / lags.shape[1] + noise[k] * np.eye(len(lags))
        found[k] = gram[0, 0] - np.r_[0, (whitener(gram[1:, 1:]) @ gram[0, 1:]) ** 2].cumsum()
    return np.log(np.maximum(found, 1e-20))


def whiten(rows: np.ndarray, steps: np.ndarray, memory: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the innovations of an AR(1) whose rows are read at some `steps`, and their scales.

    A reading after a hole is less well foretold, and so is scaled down.
    """
    memory = np.clip(memory, -0.9999, 0.9999)
    carried = memory ** np.diff(steps, prepend=steps[0] - 1) * (steps > steps[0])
    scales = np.sqrt((1 - memory**2) / (1 - carried**2))
    return scales * (rows - carried * np.roll(rows, 1, axis=-1)), scales


def whitening_filters(x: np.ndarray, read: np.ndarray, longest: int) -> np.ndarray:
    """Return the weights (p, 1 + order) on lags 0, 1, ... that give the innovations of x (p, n).

    This is Burg's method. A variable's order grows, up to `longest`, while that lowers its BIC.
    """
    filters = np.zeros((len(x), longest + 1))
    filters[:, 0] = 1
    growing, forward, backward = np.arange(len(x)), x, x
    for order in range(1, longest + 1):
        read = read[:, 1:] & read[:, :-1]
        forward, backward = forward[:, 1:] * read, backward[:, :-1] * read
        power = dot(forward, forward) + dot(backward, backward)
        partial = 2 * dot(forward, backward) / (power + 1e-300)
        count = np.maximum(read.sum(axis=1), 2)
        kept = -count * np.log1p(-np.minimum(partial**2, 1 - 1e-15)) > np.log(count)
        if not kept.any():
            return filters[:, :order]
        growing, read, partial = growing[kept], read[kept], partial[kept, None]
        forward, backward = forward[kept], backward[kept]
        forward, backward = forward - partial * backward, backward - partial * forward
        filters[growing, : order + 1] -= partial * filters[growing, order::-1]
    return filters
