"""Means of recordings, and whether they differ. Rows come in the order of `Table.sort`."""

import numpy as np
from scipy import sparse, special

_ALPHA = 1e-3  # chance of a false alarm over all columns


def group_means(x: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Average the rows of each group 0, 1, ..., ignoring NaN."""
    n_rows = len(groups)
    member = sparse.csc_matrix((np.ones(n_rows), groups, np.arange(n_rows + 1)))
    sizes = np.bincount(groups)[:, None]
    means = member @ x / np.where(sizes > 0, sizes, np.nan)
    if not np.isnan(means).any():
        return means
    missing = np.isnan(x)
    count = member @ (~missing).astype(np.float64)
    return member @ np.where(missing, 0, x) / np.where(count > 0, count, np.nan)


def between_variance(x: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return the variance of the recordings' levels, or 0 where one process explains it.

    This is an analysis of variance on about eight block means a recording. Blocks that are
    short beside the process's memory are correlated, which raises the F to be expected.
    """
    length = int(np.median(np.bincount(series)[series]))  # of a typical row's recording
    width = max(1, length // 8)
    keep = np.bincount(series)[series] >= width  # a shorter recording's mean is mostly noise
    x, series = x[keep], np.unique(series[keep], return_inverse=True)[1]
    blocks, owner = _block_means(x, series, width)
    n_series, n_blocks = series[-1] + 1, len(blocks)
    if n_series < 2 or n_blocks < 2 * n_series or length < 3:
        return np.zeros(x.shape[1])
    means = group_means(blocks, owner)[owner]
    between = _mean_square(means - group_means(blocks, owner * 0)) * n_blocks / (n_series - 1)
    within = _mean_square(blocks - means) * n_blocks / (n_blocks - n_series)

    # For an AR(1) the variogram at lags 2 and 1 has the ratio 1 + rho, whatever the levels.
    rho = _ratio(_variogram(blocks, owner, 2), _variogram(blocks, owner, 1)) - 1
    rho = np.clip(rho + 5 / np.sqrt(max(n_blocks - 2 * n_series, 1)), 0, 0.99)
    spread = _mean_square(x - group_means(x, series)[series])
    rho[length * _ratio(_variogram(x, series, 1), spread) > 40] = 0  # the memory is short
    size = round(n_blocks / n_series)
    lags = np.arange(1, size)[:, None]
    share = (1 + 2 * ((1 - lags / size) * rho**lags).sum(axis=0)) / size
    expected = within * (size - 1) * share / (1 - share)
    critical = special.fdtri(n_series - 1, n_blocks - n_series, 1 - _ALPHA / x.shape[1])
    return np.where(between > max(1.5 * critical, 2) * expected, (between - expected) / size, 0)


def _block_means(x: np.ndarray, series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average about `width` rows at a time within recordings; also give each block's owner."""
    sizes = np.bincount(series)
    position = np.arange(len(series)) - (np.cumsum(sizes) - sizes)[series]
    counts = np.maximum(sizes // width, 1)
    block = (np.cumsum(counts) - counts)[series] + position * counts[series] // sizes[series]
    return group_means(x, block), np.repeat(np.arange(len(sizes)), counts)


def _variogram(x: np.ndarray, series: np.ndarray, lag: int) -> np.ndarray:
    change = x[lag:] - x[:-lag]
    change[series[lag:] != series[:-lag]] = np.nan
    return _mean_square(change)


def _mean_square(x: np.ndarray) -> np.ndarray:
    return _ratio(np.nansum(x * x, axis=0), np.isfinite(x).sum(axis=0))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)
