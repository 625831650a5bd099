"""Statistics that tell whether series stay at one level, within and between recordings.

All take standardised rows in the order of `Table.sort`, and return a mask of columns.
"""

import numpy as np
from scipy import fft, sparse, special

_ALPHA = 1e-3  # chance of a false alarm over all columns, for each test
_LONGEST_FFT = 2**14
_BAND = 32  # padded frequencies that share one estimate of the background


def group_means(x: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Average the rows of each group 0, 1, ..., ignoring NaN."""
    n_rows = len(groups)
    member = sparse.csc_matrix((np.ones(n_rows), groups, np.arange(n_rows + 1)))
    means = member @ x / np.bincount(groups)[:, None]
    if not np.isnan(means).any():
        return means
    missing = np.isnan(x)
    count = member @ (~missing).astype(np.float64)
    return member @ np.where(missing, 0, x) / np.where(count > 0, count, np.nan)


def remove_drivers(x: np.ndarray, series: np.ndarray, drivers: np.ndarray) -> np.ndarray:
    """Centre each recording, and regress out the drivers' present and two past values."""
    means = group_means(x, series)
    x = x - (means[series] if series[-1] else means)
    if not drivers.any():
        return x
    now = x[:, drivers]
    before = np.where((np.diff(series, prepend=-1) == 0)[:, None], np.roll(now, 1, 0), np.nan)
    design = np.c_[now, before, np.roll(before, 1, 0), np.ones(len(x))]
    usable = ~np.isnan(design).any(axis=1)
    for rows in (usable & ~np.isnan(x).any(axis=1), usable):
        if rows.sum() > 2 * design.shape[1]:
            gram, moments = design[rows].T @ design[rows], design[rows].T @ np.nan_to_num(x[rows])
            return x - design @ np.linalg.lstsq(gram, moments, rcond=1e-10)[0]
    return x


def between_variance(x: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return the variance of the recordings' levels, or 0 where one process explains it.

    This is an analysis of variance on about eight block means a recording. Blocks that are
    short beside the process's memory are correlated, which raises the F to be expected.
    """
    length = _typical_length(series)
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


def trending(x: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Find centred columns that wander like a random walk or follow a linear trend."""
    length = _typical_length(series)
    if length < 20 or len(x) < 50:
        return np.zeros(x.shape[1], dtype=bool)
    width = max(1, length // 100)  # averaging keeps measurement noise from hiding a walk
    blocks, owner = _block_means(x, series, width)
    variance, total = _mean_square(blocks), _mean_square(x)

    # Sargan-Bhargava statistic. A random walk's is 6 over many recordings; in one recording
    # it is below 20 seven times in eight, and below 40 all but once in a hundred.
    roughness = _ratio(_variogram(blocks, owner, 1), variance) * 3 / (2 + width**-2)
    sizes = np.bincount(owner)
    weight = sizes @ sizes / len(owner)
    excess = (weight * roughness - 6) * np.sqrt(len(owner) / weight)
    walk = (excess < 34) & (roughness < 0.4) & (variance > 0.05 * total)
    walk &= (excess[walk] < 14).any()

    # The slope's t statistic, on the effective number of rows that AR(1) residuals leave.
    time = np.arange(len(owner), dtype=np.float64)[:, None]
    time = np.where(np.isnan(blocks), np.nan, time)
    time -= group_means(time, owner)[owner]
    line = time * _ratio(np.nansum(time * blocks, axis=0), np.nansum(time**2, axis=0))
    noise, explained = _mean_square(blocks - line), _mean_square(line)
    rho = np.clip(1 - _ratio(_variogram(blocks - line, owner, 1), 2 * noise), 0, 1)
    effective = np.isfinite(blocks).sum(axis=0) * (1 - rho) / (1 + rho)
    slope = (effective * explained > 25 * noise) & (explained > 0.05 * total)
    return (walk | slope) & (total > 1e-12)


def shared_season(x: np.ndarray, series: np.ndarray, jumps: np.ndarray) -> tuple[np.ndarray, float]:
    """Find centred columns with a spectral line in common, and its period in steps."""
    n_columns = x.shape[1]
    nothing = np.zeros(n_columns, dtype=bool), 0.0
    grids = _grids(x, series, jumps)
    n_grids, length, _ = grids.shape
    if length < _BAND + 4 or n_columns < 2:
        return nothing
    # Whitening flattens the spectrum, so that a band's median is a fair background.
    energy = np.einsum("gtp,gtp->p", grids, grids)
    rho = _ratio(np.einsum("gtp,gtp->p", grids[:, 1:], grids[:, :-1]), energy)
    white = grids[:, 1:] - rho * grids[:, :-1]
    power = (np.abs(fft.rfft(white, 2 * length, axis=1)) ** 2).mean(axis=0)  # (frequency, p)
    bands = np.lib.stride_tricks.sliding_window_view(power, _BAND, axis=0)[:: _BAND // 4]
    nearest = (np.arange(len(power)) - _BAND * 3 // 8) // (_BAND // 4)
    median = np.sort(bands, axis=2)[..., _BAND // 2][np.clip(nearest, 0, len(bands) - 1)]
    height = _ratio(power, median) * special.gammaincinv(n_grids, 0.5) / n_grids
    # Among the slowest cycles a line must tower over all slower ones, or it is part of a trend.
    slower = np.maximum.accumulate(power[: _BAND - 3], axis=0)
    height[3:_BAND] *= power[3:_BAND] > 3 * slower
    height[:4] = 0
    height[-4:] = 0  # series that merely alternate peak at a period of two steps

    # A line counts if it is tall in two columns, or fairly tall on average over all of
    # them. Correlated columns are worth fewer independent looks.
    flat = white.reshape(-1, n_columns)[:, :: n_columns // 100 + 1]
    flat = _ratio(flat, np.linalg.norm(flat, axis=0))
    looks = n_grids * max(1, flat.shape[1] ** 2 / max(np.square(flat.T @ flat).sum(), 1))
    chance = 10 * _ALPHA / length
    tall = special.fdtri(2 * n_grids, 24 * n_grids, 1 - chance / 2)
    common = 1.3 * special.fdtri(2 * looks, 24 * looks, 1 - chance)
    gain = (1 - rho) ** 2 + 2 * rho * (1 - np.cos(np.linspace(0, np.pi, len(power))))[:, None]
    share = _ratio(2 * n_grids * power, length * energy * gain)
    strong = (share > 0.03) & (energy > 1e-12 * length)
    found = strong & (height > tall)
    found |= strong & (height > 3) & (np.minimum(height, tall).mean(axis=1) > common)[:, None]
    found[found.sum(axis=1) < 2] = False
    if not found.any():
        return nothing
    best = (share * found).sum(axis=1).argmax()
    columns = found[best] | (strong[best] & (height[best] > 4))
    # The user needs the period more finely than the spectrum gives it, to keep in phase.
    fine = np.linspace(best - 1, min(best + 1, length), 101) / (2 * length)
    waves = np.exp(-2j * np.pi * fine[:, None] * np.arange(length))
    strength = np.square(np.abs(waves @ grids[:, :, columns])).sum(axis=(0, 2))
    return columns, 1 / fine[strength.argmax()]


def _grids(x: np.ndarray, series: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """Lay the longest recordings on their clocks, with 0 for no reading: (series, time, p)."""
    sizes = np.bincount(series)
    clock = np.cumsum(np.minimum(jumps, sizes[series]))
    clock -= clock[np.flatnonzero(jumps == 0)][series]
    chosen = np.flatnonzero(sizes >= 0.7 * sizes.max())[: max(1, _LONGEST_FFT // sizes.max())]
    rows = np.isin(series, chosen) & (clock < min(_LONGEST_FFT, 4 * sizes.max()))
    grids = np.zeros((len(chosen), clock[rows].max() + 1, x.shape[1]), dtype=np.float32)
    grids[np.searchsorted(chosen, series[rows]), clock[rows]] = np.nan_to_num(x[rows])
    return grids


def _typical_length(series: np.ndarray) -> int:
    """Return the length of the recording that a typical row is in."""
    return int(np.median(np.bincount(series)[series]))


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
    total = np.einsum("tp,tp->p", x, x)
    if not np.isnan(total).any():
        return total / max(len(x), 1)
    return _ratio(np.nansum(x * x, axis=0), np.isfinite(x).sum(axis=0))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)
