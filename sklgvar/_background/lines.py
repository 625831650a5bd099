"""Lines in the spectrum of rows with holes: their frequencies, amplitudes and heights.

A line's height is its power over the mean of the periodogram around it.
"""

import numpy as np
from scipy import fft, optimize, special

from sklgvar._statistics.least_squares import dot

MIN_CYCLES = 2.5  # anything slower is a curved trend
# Fourier frequencies on each side from which the noise under a line is estimated. The narrow
# band holds what a cycle that drifts in phase leaves behind.
BAND, NARROW_BAND = 24, 4
# A line is tested exactly if a rough look gives it this share of the height that it needs.
ROUGH_SHARE = 0.7


def waves(frequencies: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return a complex wave for each frequency, (H, n)."""
    return np.exp(2j * np.pi * np.outer(frequencies, steps))


def alike(marks: np.ndarray, among: np.ndarray | bool = True) -> list[list[int]]:
    """Group the rows that have the same marks."""
    groups: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(np.broadcast_to(among, len(marks))).tolist():
        groups.setdefault(marks[i].tobytes(), []).append(i)
    return list(groups.values())


def fit_waves(
    rows: np.ndarray, read: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares amplitudes (p, H) of some waves, and what they leave of the rows."""
    turns = waves(frequencies, np.arange(1, rows.shape[1] + 1))
    design = np.vstack([turns.real, turns.imag, np.ones(rows.shape[1])])
    slopes = rows @ design.T
    for some in alike(read):
        used = design * read[some[0]]
        slopes[some] = np.linalg.solve(used @ used.T + 1e-9 * np.eye(len(used)), slopes[some].T).T
    cosine, sine = np.hsplit(slopes[:, :-1], 2)
    return cosine - 1j * sine, rows - slopes @ design * read


def rough_look(
    rows: np.ndarray, floor: np.ndarray, known: list[float], periods: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compare each row's periodogram with its surroundings.

    Return the tallest line's height and frequency, and the mean height of each period's harmonics.
    """
    n = rows.shape[1]
    size = 2 * fft.next_fast_len(n, real=True)
    height = np.abs(fft.rfft(rows.astype(np.float32), size)) ** 2
    bins = np.arange(height.shape[1])
    n_bands = max(len(bins) // (2 * BAND), 1)
    width = len(bins) // n_bands
    bands = np.sort(height[:, : n_bands * width].reshape(-1, n_bands, width))[..., width // 2]
    for row, medians, least in zip(height, bands, floor, strict=True):
        noise = np.interp(bins, (np.arange(n_bands) + 0.5) * width, medians)
        row /= noise / np.log(2) + least  # an exponential's median is log 2
    # The mean over the harmonics of a period is the sum of the autocovariances at its multiples.
    covariances = fft.irfft(np.minimum(height, np.log(size, dtype=np.float32)))[:, :n]
    counts = (n - 1) // periods + 1
    starts = counts.cumsum() - counts
    multiples = (np.arange(counts.sum()) - starts.repeat(counts)) * periods.repeat(counts)
    sums = np.add.reduceat(covariances.take(multiples, axis=1), starts, axis=1)
    height[:, : int(MIN_CYCLES * size / n)] = 0
    height[:, [round(each * size) for each in known if each <= 0.5]] += ROUGH_SHARE * np.log(n)
    patterns = (2 * sums - covariances[:, :1]) / (covariances[:, :1] + 1e-30)
    return height.max(axis=1), height.argmax(axis=1) / size, patterns


def refine(
    rows: np.ndarray, read: np.ndarray, harmonics: np.ndarray, frequency: float, known: list[float]
) -> float:
    """Find the frequency nearby that fits best, and round its period if the data allow."""
    n = rows.shape[1]

    def squares(candidate: float) -> np.ndarray:
        rest = fit_waves(rows, read, harmonics * candidate)[1]
        return dot(rest, rest) + 1e-300

    slack = 0.6 / n / harmonics.max()
    best = optimize.minimize_scalar(
        lambda candidate: np.log(squares(candidate)).sum(),
        bounds=(frequency - slack, min(frequency + slack, 0.5)),
        options={"xatol": slack * 1e-4},
    ).x
    # What a rounder period loses is judged by the noise near the lines, which is not that of all.
    rest, lines = fit_waves(rows, read, harmonics * best)[1], harmonics * best
    noise = _noise(rest, lines, 1e-30)[0].mean(axis=1) / np.maximum(read.sum(axis=1), 1)
    for rounder in [*(each for each in known if abs(each - best) < 1 / n), 1 / round(1 / best)]:
        if ((squares(rounder) - dot(rest, rest)) / noise).sum() < special.chdtri(1, 1e-3):
            return rounder
    return best


def line_heights(
    rows: np.ndarray, read: np.ndarray, frequencies: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Return each line's power over that left in a wide and a narrow band: (2, p, H)."""
    amplitudes, rest = fit_waves(rows, read, frequencies)
    # The power of each fitted wave: near a period of 2, its amplitude alone says little.
    count = read.sum(axis=1)[:, None]
    doubled = read @ waves(2 * frequencies, np.arange(1, rows.shape[1] + 1)).T
    line = (np.abs(amplitudes) ** 2 * count + (amplitudes**2 * doubled).real) * count / 4
    # Each harmonic takes one Fourier frequency in every cycle out of the noise around it.
    line *= 1 - 1 / np.maximum(frequencies[0] * count, 1) if len(frequencies) > 1 else 1
    return line / _noise(rest, frequencies, floor[:, None, None])


def _noise(rows: np.ndarray, frequencies: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """Return the mean power in a wide and a narrow band around each frequency: (2, p, H)."""
    n, offsets = rows.shape[1], np.r_[-BAND:0, 1 : BAND + 1]
    bins = np.rint(frequencies * n).astype(int)[:, None] + offsets
    inside = (bins > 0) & (bins <= n // 2)
    around = (np.abs(fft.rfft(rows)) ** 2)[:, np.minimum(bins, n - bins).clip(min=0)] + floor
    # Other lines in the band are not noise.
    usual = np.minimum(around, 8 * np.median(around, axis=2, keepdims=True))
    bands = (usual, inside), (around, inside & (np.abs(offsets) <= NARROW_BAND))
    means = [dot(power, band) / np.maximum(band.sum(axis=1), 1) for power, band in bands]
    return np.array(means) + 1e-300
