"""Seasons: lines in the spectrum, with their harmonics.

A line counts if its power is far above the mean of the periodogram around it, by an F test. A
cycle that the system makes itself drifts in phase, and so spreads over those frequencies.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special
from sklearn.utils import gen_batches

from sklgvar._input.filling import persistence

MIN_CYCLES = 2.5  # anything slower is a curved trend
MAX_SEASONS = 12
MAX_HARMONICS = 60
# With fewer cycles read than this, the harmonics could fit anything, and only three are tried.
MANY_CYCLES = 5
# A sharp season, such as a daily pulse, may have no line that stands out alone. So once single
# lines are exhausted, this many harmonics are tested together.
COMB = 8
# A line is tested exactly if a rough look gives it this share of the height that it needs.
ROUGH_SHARE = 0.7
# Fourier frequencies on each side from which the noise under a line is estimated. The narrow
# band holds what a cycle that drifts in phase leaves behind.
WIDE, NARROW = 24, 4
# Once a season is known, the rate at which a column or a harmonic joins it by chance.
JOINING_RATE = 0.01
# Seasons are sought in this many first steps, and then followed through the rest.
LONGEST = 2**16


@dataclass(frozen=True, eq=False)
class Season:
    """A sum of waves at whole multiples of one frequency."""

    period: float  # in steps
    harmonics: np.ndarray  # (H,) the multiples
    amplitudes: np.ndarray  # (p, H) complex

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Return its value for each variable, (p, n)."""
        return (self.amplitudes @ _waves(self.harmonics / self.period, steps)).real


def find_seasons(cells: np.ndarray, level: float, calendar: list[float]) -> list[Season]:
    """Search consecutive steps (p, n), with NaN. `level` is the false alarm rate of one column.

    The `calendar`'s periods are known beforehand, so they need less evidence and are kept exact.
    """
    found = _search(cells[:, :LONGEST], level, calendar)
    return found if cells.shape[1] <= LONGEST else [_extended(season, cells) for season in found]


def _extended(season: Season, cells: np.ndarray) -> Season:
    """Pin a period down over a longer series, by its phase in ever later stretches."""
    j, h = np.unravel_index(np.abs(season.amplitudes).argmax(), season.amplitudes.shape)
    frequency, n = season.harmonics[h] / season.period, cells.shape[1]

    def phase(end: int) -> complex:
        steps = np.arange(end - LONGEST + 1, end)
        return _waves(np.array([-frequency]), steps)[0] @ np.nan_to_num(
            cells[j, steps] - cells[j, steps - 1]
        )

    for end in np.geomspace(2 * LONGEST, n, int(np.log2(n / LONGEST)) + 1).astype(int).clip(max=n):
        turn = np.angle(phase(end) * np.conj(phase(LONGEST))) / (2 * np.pi)
        # A period that still keeps its phase to a hundredth of a cycle stays as round as it is.
        frequency += turn / (end - LONGEST) if abs(turn) > 0.01 else 0
    period = season.harmonics[h] / frequency
    turns = season.harmonics * (1 / season.period - 1 / period) * LONGEST / 2
    return Season(period, season.harmonics, season.amplitudes * np.exp(2j * np.pi * turns))


def _search(cells: np.ndarray, level: float, calendar: list[float]) -> list[Season]:
    p, n = cells.shape
    # Taking out the last value flattens the spectrum, and turns trends and shifts into little.
    memory = persistence(cells)
    white = cells[:, 1:] - memory[:, None] * cells[:, :-1]
    read = ~np.isnan(white)
    white[~read] = 0
    white -= read * (white.sum(axis=1) / np.maximum(read.sum(axis=1), 1))[:, None]
    rounding = 1e-14 * (white**2).sum(axis=1) + 1e-30
    searched = 2 * n  # independent frequencies: the search is finer than Fourier's
    known = [1 / period for period in calendar if MIN_CYCLES * period <= n]

    seasons: list[Season] = []
    for comb in np.array([1]), np.arange(1, COMB + 1):
        parts = gen_batches(p, 2**20 // n)
        heights, peaks = np.hstack(
            [_tallest_lines(white[some], rounding[some], known, comb) for some in parts]
        )
        for _ in range(4 * MAX_SEASONS):
            j = int(heights.argmax())
            if heights[j] < ROUGH_SHARE * np.log(searched / level) or len(seasons) == MAX_SEASONS:
                break
            frequency, heights[j] = _refine(white[[j]], read[[j]], comb, peaks[j], known), 0
            chance = level / (len(known) if frequency in known else searched)
            bands = _line_heights(white[[j]], read[[j]], comb * frequency, rounding[[j]])
            cycles = int(frequency * n)
            dof = 1.6 * (min(cycles - 1, WIDE) + min(n // 2 - cycles, WIDE))
            if min(map(np.mean, bands)) < special.fdtri(2 * len(comb), dof * len(comb), 1 - chance):
                continue
            period, harmonics, members = _family(white, read, frequency, rounding, j, known)
            amplitudes = np.zeros((p, len(harmonics)), dtype=complex)
            for i in np.flatnonzero(members.any(axis=1)).tolist():
                amplitudes[i, members[i]], white[i] = _fit(
                    white[i], read[i], harmonics[members[i]] / period
                )
                heights[[i]], peaks[[i]] = _tallest_lines(white[[i]], rounding[[i]], known, comb)
            amplitudes /= 1 - memory[:, None] * np.exp(-2j * np.pi * harmonics / period)
            seasons.append(Season(period, harmonics, amplitudes))
    return seasons


def _waves(frequencies: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(frequencies, steps))


def _fit(
    row: np.ndarray, read: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares amplitudes of some waves, and what they leave of the row."""
    waves = _waves(frequencies, np.arange(1, len(row) + 1))
    design = np.vstack([waves.real, waves.imag, np.ones(len(row))]) * read
    slopes = np.linalg.solve(design @ design.T + 1e-9 * np.eye(len(design)), design @ row)
    cosine, sine = slopes[:-1].reshape(2, -1)
    return cosine - 1j * sine, row - slopes @ design


def _tallest_lines(
    rows: np.ndarray, floor: np.ndarray, known: list[float], comb: np.ndarray
) -> np.ndarray:
    """Find the frequency whose harmonics `comb` most exceed their surroundings.

    Return minus the log of its p-value, which for one line is its height, and itself: (2, p).
    """
    n = rows.shape[1]
    size = 2 * fft.next_fast_len(n, real=True)
    power = np.abs(fft.rfft(rows.astype(np.float32), size)) ** 2
    bins = np.arange(power.shape[1])
    n_bands = max(len(bins) // (2 * WIDE), 1)
    width = len(bins) // n_bands
    bands = np.sort(power[:, : n_bands * width].reshape(-1, n_bands, width))[..., width // 2]
    noise = np.array([np.interp(bins, (np.arange(n_bands) + 0.5) * width, row) for row in bands])
    height = power / (noise / np.log(2) + floor[:, None])  # an exponential's median is log 2
    last = len(comb)  # the sums are listed by the bin of the last harmonic
    sums = height.astype(np.float32)
    for k in comb[:-1]:
        sums += height.take(np.rint(bins * k / last).astype(int), axis=1)
    sums[:, : int((MIN_CYCLES if last == 1 else MANY_CYCLES * last) * size / n)] = 0
    on_calendar = [round(each * last * size) for each in known if each * last <= 0.5]
    sums[:, on_calendar] += ROUGH_SHARE * np.log(n)
    tallest = sums.max(axis=1)
    if last > 1:
        tallest = -np.log(special.gammaincc(last, tallest.astype(float)) + 1e-300)
    return np.stack([tallest, sums.argmax(axis=1) / last / size])


def _refine(
    rows: np.ndarray, read: np.ndarray, harmonics: np.ndarray, frequency: float, known: list[float]
) -> float:
    """Find the frequency nearby that fits best, and round its period if the data allow."""
    n = rows.shape[1]

    def misfit(candidate: float) -> float:
        rest = (
            _fit(row, used, harmonics * candidate)[1] for row, used in zip(rows, read, strict=True)
        )
        return sum(n * np.log(row @ row + 1e-300) for row in rest)

    slack = 0.6 / n / harmonics.max()
    bounds = frequency - slack, min(frequency + slack, 0.5)
    best = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": slack * 1e-4})
    near = [each for each in known if abs(each - best.x) < 1 / n]
    allowed = best.fun + special.chdtri(1, 1e-3)
    return next((each for each in [*near, 1 / round(1 / best.x)] if misfit(each) < allowed), best.x)


def _line_heights(
    rows: np.ndarray, read: np.ndarray, frequencies: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's power over that left in a wide and a narrow band: (p, H) each."""
    n = rows.shape[1]
    offsets = np.r_[-WIDE:0, 1 : WIDE + 1]
    bins = np.rint(frequencies * n).astype(int)[:, None] + offsets
    inside = (bins > 0) & (bins <= n // 2)
    close = inside & (np.abs(offsets) <= NARROW)
    waves = _waves(frequencies, np.arange(1, n + 1))
    wide, narrow = np.zeros((2, len(rows), len(frequencies)))
    for i, (row, used) in enumerate(zip(rows, read, strict=True)):
        amplitudes, rest = _fit(row, used, frequencies)
        # The power of each fitted wave: near a period of 2, its amplitude alone says little.
        line = ((amplitudes[:, None] * waves).real ** 2 @ used) * used.sum() / 2
        # Each harmonic takes one Fourier frequency in `cycles` out of the noise around it.
        cycles = frequencies[0] * used.sum()
        line *= max(1 - 1 / max(cycles, 1), 0) if len(frequencies) > 1 else 1
        around = np.abs(fft.rfft(rest))[np.clip(bins, 0, n // 2)] ** 2 + floor[i]
        # Other lines in the band are not noise.
        usual = np.minimum(around, 8 * np.median(around, axis=1, keepdims=True))
        wide[i] = line * inside.sum(axis=1) / (usual.sum(axis=1, where=inside) + 1e-300)
        narrow[i] = line * close.sum(axis=1) / (around.sum(axis=1, where=close) + 1e-300)
    return wide, narrow


def _family(
    white: np.ndarray,
    read: np.ndarray,
    frequency: float,
    floor: np.ndarray,
    first: int,
    known: list[float],
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a line's period, its harmonics, and which of them each column has: (p, H)."""
    cycles = frequency * read[first].sum()
    limit = MAX_HARMONICS if cycles >= MANY_CYCLES else 3
    harmonics = np.arange(1, min(int(0.5 / frequency + 1e-6), limit) + 1)
    heights = _line_heights(white, read, harmonics * frequency, floor)[0]
    needed = special.fdtri(2, 3 * WIDE, 1 - JOINING_RATE)
    clear = special.fdtri(2, 3 * WIDE, 1 - JOINING_RATE / heights.size)
    # The strongest columns and harmonics pin the period down better than the one line did.
    strongest = np.argsort(-heights[:, 0])[:3]
    telling = harmonics[(heights[strongest] > clear).any(axis=0) | (harmonics == 1)][:6]
    refined = _refine(white[strongest], read[strongest], telling, frequency, known)
    if refined != frequency:
        heights = _line_heights(white, read, harmonics * refined, floor)[0]
    members = heights > needed
    members[first, 0] = True
    # A sharp season has many faint harmonics, which its columns show only together.
    seasonal = (heights > clear).any(axis=1)
    first_few = heights[:, :COMB]
    dof = 2 * first_few.shape[1]
    seasonal |= first_few.mean(axis=1) > special.fdtri(
        dof, dof * WIDE, 1 - JOINING_RATE / len(white)
    )
    seasonal[first] = True
    dof = 2 * seasonal.sum()
    pooled = heights[seasonal].mean(axis=0) > special.fdtri(dof, dof * WIDE, 1 - JOINING_RATE)
    members &= (heights > clear).any(axis=0) | pooled | (harmonics == 1)
    members[seasonal] |= pooled & (heights[seasonal] > 1)
    used = members.any(axis=0)
    return 1 / refined, harmonics[used], members[:, used]
