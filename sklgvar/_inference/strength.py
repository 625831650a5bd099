"""The paper's strengths and signs, from the coefficients along the data."""

from dataclasses import dataclass

import numpy as np

from sklgvar._model import Model
from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Series

# A lag undoes the one before if that has the other sign and at least this share of its size.
UNDOING = 0.67


@dataclass(frozen=True, eq=False)
class Strengths:
    """Each pair at its strongest lag, as [effect, cause]."""

    strength: np.ndarray  # the median size of the coefficient
    lag: np.ndarray
    sign: np.ndarray  # of its median
    sign_share: np.ndarray  # of the windows in which it has that sign


def read_strengths(model: Model, series: Series, windows: np.ndarray) -> Strengths:
    """Take the medians over some windows of a series."""
    faint = model.faint
    found = Strengths(  # in small types, because a wide model has many pairs
        np.abs(faint, dtype=float),
        model.faint_lag.astype(np.min_scalar_type(-model.order - 1)),
        np.sign(faint).astype(np.int8),
        np.ones(faint.shape, dtype=np.float32),
    )

    for lag in np.unique(model.lag).tolist():
        effects, causes, size, median, share = _medians(model, lag, series, windows)
        pairs = effects, causes
        # A cause that acts by its changes has two like coefficients of opposite sign. The first
        # tells the lag and the sign, whichever chance has made the larger.
        undoes = (found.lag[pairs] == lag - 1) & (found.sign[pairs] * median < 0)
        better = size > found.strength[pairs] * np.where(undoes, 1 / UNDOING, 1)
        found.strength[pairs] = np.maximum(found.strength[pairs], size)
        where = effects[better], causes[better]
        found.lag[where], found.sign[where] = lag, np.sign(median[better])
        found.sign_share[where] = share[better]
    return found


def _medians(model: Model, lag: int, series: Series, windows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the effects and causes of one lag's coefficients, and three things about their paths.

    These are the median size, the median, and the share of windows with the median's sign.
    """
    steady, span = model.steady(lag), slice(windows.min(), windows.max() + 1)
    median, size, share = steady.data.copy(), np.abs(steady.data), np.ones(steady.nnz)
    state, clock = series.states[:, lag, span], series.clocks[lag, span]

    def read(some: slice) -> None:
        places, additions = [], []
        for effect, causes, added in model.varying(lag, state, clock, np.arange(len(state))[some]):
            first, end = steady.indptr[effect : effect + 2]
            places += [*first + np.searchsorted(steady.indices[first:end], causes)]
            additions.append(added)
        if places:
            paths = np.vstack(additions).take(windows - span.start, axis=1)
            paths += steady.data[places, None]
            size[places], median[places] = _median(np.abs(paths)), _median(paths)
            share[places] = (np.sign(paths) == np.sign(median[places, None])).mean(axis=1)

    in_threads(read, blocks(state))
    pairs = steady.tocoo()
    return pairs.row, pairs.col, size, median, share


def _median(values: np.ndarray) -> np.ndarray:
    """Take the median of each row. `np.median` partitions at two places, which is much slower."""
    n = values.shape[1]
    values = np.partition(values, n // 2)
    return (values[:, : (n + 1) // 2].max(axis=1) + values[:, n // 2]) / 2
