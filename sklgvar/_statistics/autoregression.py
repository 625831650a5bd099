"""Each variable's own autoregression, by Burg's method, for series with holes."""

import numpy as np

from sklgvar._statistics.least_squares import dot


def whitening_filters(x: np.ndarray, read: np.ndarray, longest: int) -> np.ndarray:
    """Return the weights (p, 1 + order) on lags 0, 1, ... that give the innovations of x (p, n).

    A variable's order grows, up to `longest`, for as long as a further lag lowers its BIC.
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
