"""A rough look at the periodogram, which nominates the frequencies that may be seasons."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from sklgvar._input.filling import persistence
from sklgvar._parallel import blocks, in_threads

MIN_CYCLES = 2.5  # anything slower is a curved trend
# The Fourier frequencies whose median power is taken for the noise under a line.
BAND = 24
# The tallest line of so many columns is nominated, if it has this share of the height it needs.
MAX_LINES, ROUGH_SHARE = 24, 0.7
# A daily pulse or a firm's monthly sales may have no line that stands out alone. So the likeliest
# whole period up to this is nominated too, by its few clearest columns, if it has this p-value.
LONGEST_PATTERN, POOLED, ROUGH_RATE = 400, 3, 0.01


@dataclass(frozen=True, eq=False)
class Line:
    """A frequency that may be a season's."""

    frequency: float
    columns: np.ndarray  # those that show it
    rate: float  # its share of the error rate
    count: int = 1  # of its harmonics


def nominees(cells: np.ndarray, known: list[float], level: float) -> Iterator[Line]:
    """Yield the tallest lines of cells (p, n), and then the likeliest whole period."""
    p, n = cells.shape
    periods = np.arange(4, min(int(n / MIN_CYCLES), LONGEST_PATTERN) + 1)
    looks = in_threads(lambda some: _look(cells[some], known, periods), blocks(cells))
    heights, peaks, patterns = map(np.concatenate, zip(*looks, strict=True))
    for j in np.argsort(-heights)[:MAX_LINES].tolist():
        if heights[j] > ROUGH_SHARE * np.log(2 * n / level):
            yield Line(peaks[j], np.array([j]), level / (2 * n))  # finer than Fourier's
    clearest = np.sort(patterns, axis=0)[-POOLED:]
    rough = special.chdtrc(len(clearest) * (periods - 1), (periods - 1) * clearest.sum(axis=0))
    if rough[k := rough.argmin()] < ROUGH_RATE:
        tries = len(periods) * special.comb(p, len(clearest))
        yield Line(1 / periods[k], np.argsort(-patterns[:, k])[:POOLED], level * p / tries)


def _look(cells: np.ndarray, known: list[float], periods: np.ndarray) -> tuple:
    """Return each tallest line's height and frequency, and each period's harmonics' mean height."""
    # Taking out the last value flattens the spectrum, and leaves little of a trend.
    rows = (cells[:, 1:] - persistence(cells)[:, None] * cells[:, :-1]).astype(np.float32)
    n, size, read = rows.shape[1], 2 * fft.next_fast_len(rows.shape[1], True), ~np.isnan(rows)
    rows -= (rows.sum(axis=1, where=read) / read.sum(axis=1).clip(min=1))[:, None]
    height = np.abs(fft.rfft(np.where(read, rows, 0), size)) ** 2
    bins, n_bands = np.arange(height.shape[1]), max(size // (4 * BAND), 1)
    width = len(bins) // n_bands
    bands = np.sort(height[:, : n_bands * width].reshape(-1, n_bands, width))[..., width // 2]
    for row, medians in zip(height, bands, strict=True):
        noise = np.interp(bins, (np.arange(n_bands) + 0.5) * width, medians)
        row /= noise / np.log(2) + 1e-12  # an exponential's median is log 2
    # The mean over the harmonics of a period is the sum of the autocovariances at its multiples.
    covariances = fft.irfft(np.minimum(height, np.log(size, dtype=np.float32)))[:, :n]
    multiples = np.hstack([np.arange(0, n, period) for period in periods.tolist()])
    sums = np.add.reduceat(covariances[:, multiples], np.flatnonzero(multiples == 0), axis=1)
    height[:, : int(MIN_CYCLES * size / n)] = 0
    height[:, [round(each * size) for each in known]] += ROUGH_SHARE * np.log(n)
    patterns = 2 * sums / (covariances[:, :1] + 1e-30) - 1
    return height.max(axis=1), height.argmax(axis=1) / size, patterns
