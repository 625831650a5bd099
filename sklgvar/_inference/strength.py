"""The paper's strengths and signs, from the coefficients along the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklgvar._model import Model
from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Series
from sklgvar._statistics.least_squares import dot

# A lag undoes the one before if that has the other sign and at least this share of its size.
UNDOING = 0.67
# A cause that seldom acts has a median coefficient of next to 0, whose sign and lag are chance. So
# a lag and a sign with this share of its squared contributions overrule the medians.
DOMINANT = 0.8
SIGNS = np.array([[1], [0], [-1]])


@dataclass(frozen=True, eq=False)
class Strengths:
    """Each pair at its strongest lag, as [effect, cause]."""

    strength: np.ndarray  # the median size of the coefficient
    lag: np.ndarray
    sign: np.ndarray  # of its median
    sign_share: np.ndarray  # of the windows in which it has that sign


class _Paths(NamedTuple):
    """Summaries of the paths of N coefficients."""

    effect: np.ndarray
    cause: np.ndarray
    lag: np.ndarray
    size: np.ndarray  # the median absolute value
    median: np.ndarray
    # (3, N), where the coefficient has each of the `SIGNS`:
    shares: np.ndarray  # of the windows
    squares: np.ndarray  # the sum of its squared contributions


def read_strengths(model: Model, series: Series, windows: np.ndarray) -> Strengths:
    """Take the medians over some windows of a series."""
    faint = model.faint
    found = Strengths(  # in small types, because a wide model has many pairs
        np.abs(faint, dtype=float),
        model.faint_lag.astype(np.min_scalar_type(-model.order - 1)),
        np.sign(faint).astype(np.int8),
        np.ones(faint.shape, dtype=np.float32),
    )

    def describe(paths: _Paths, some: np.ndarray, sign: np.ndarray) -> None:
        pairs = paths.effect[some], paths.cause[some]
        found.lag[pairs], found.sign[pairs] = paths.lag[some], sign
        found.sign_share[pairs] = np.choose(1 - sign, paths.shares[:, some])

    by_lag = [_summarise(model, lag, series, windows) for lag in np.unique(model.lag).tolist()]
    for paths in by_lag:
        pairs = paths.effect, paths.cause
        # A cause that acts by its changes has two like coefficients of opposite sign. The first
        # tells the lag and the sign, whichever chance has made the larger.
        undoes = (found.lag[pairs] == paths.lag - 1) & (found.sign[pairs] * paths.median < 0)
        better = paths.size > found.strength[pairs] * np.where(undoes, 1 / UNDOING, 1)
        found.strength[pairs] = np.maximum(found.strength[pairs], paths.size)
        describe(paths, better, np.sign(paths.median[better]).astype(int))
    if by_lag:
        paths = _Paths(*map(np.hstack, zip(*by_lag, strict=True)))
        pair = np.unique([paths.effect, paths.cause], axis=1, return_inverse=True)[1].ravel()
        totals = np.bincount(pair, paths.squares.sum(axis=0))
        side, dominant = np.nonzero(paths.squares > DOMINANT * totals[pair])
        describe(paths, dominant, 1 - side)
    return found


def _summarise(model: Model, lag: int, series: Series, windows: np.ndarray) -> _Paths:
    """Summarise the paths of one lag's coefficients."""
    steady, span = model.steady(lag), slice(windows.min(), windows.max() + 1)
    state, clock = series.states[:, lag, span], series.clocks[lag, span]
    pairs, values = steady.tocoo(), series.lagged[:, lag].take(windows, axis=1)
    median, size = steady.data.copy(), np.abs(steady.data)
    shares = 1.0 * (np.sign(median) == SIGNS)
    squares = shares * median**2 * dot(values, values)[pairs.col]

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
            sides = np.sign(paths) == SIGNS[..., None]
            shares[:, places] = sides.mean(axis=2)
            squares[:, places] = dot(sides, (paths * values[pairs.col[places]]) ** 2)

    in_threads(read, blocks(state))
    return _Paths(pairs.row, pairs.col, np.full(steady.nnz, lag), size, median, shares, squares)


def _median(values: np.ndarray) -> np.ndarray:
    """Take the median of each row. `np.median` partitions at two places, which is much slower."""
    n = values.shape[1]
    values = np.partition(values, n // 2)
    return (values[:, : (n + 1) // 2].max(axis=1) + values[:, n // 2]) / 2
