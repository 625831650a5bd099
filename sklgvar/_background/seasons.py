"""Seasons: lines in the spectrum, with their harmonics.

A line counts if its power is far above the mean of the periodogram around it, by an F test. A
cycle that the system makes itself drifts in phase, and so spreads over those frequencies.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft, optimize, special
from sklearn.utils import gen_batches

from sklgvar._input.filling import persistence
from sklgvar._statistics.least_squares import dot

MIN_CYCLES = 2.5  # anything slower is a curved trend
MAX_SEASONS = 12
MAX_HARMONICS = 84  # all those of a week of hours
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
    known = [1 / period for period in calendar if MIN_CYCLES * period <= n]
    parts = [
        _tallest(white[some], rounding[some], known) for some in gen_batches(p, 2**17 // n + 1)
    ]
    heights, peaks = np.concatenate(parts, axis=2)

    seasons: list[Season] = []
    searched = 2 * n  # independent frequencies: the search is finer than Fourier's
    promising = ROUGH_SHARE * np.log(searched / level)
    for k in np.repeat([0, 1], 4 * MAX_SEASONS):  # single lines, and then combs
        j = int(heights[k].argmax())
        if heights[k, j] < promising or len(seasons) == MAX_SEASONS:
            continue
        heights[k, j], comb = 0, np.arange(1, (COMB if k else 1) + 1)
        frequency = _refine(white[[j]], read[[j]], comb, peaks[k, j], known)
        chance = level / (len(known) if frequency in known else searched)
        if _stands_out(white[[j]], read[[j]], comb * frequency, rounding[[j]], chance):
            period, harmonics, members = _family(white, read, frequency, rounding, j, known)
            amplitudes, touched = np.zeros(members.shape, complex), members.sum(axis=1) > 0
            for some in _alike(members, touched):
                mine = members[some[0]]
                found = _fit(white[some], read[some], harmonics[mine] / period)
                amplitudes[np.ix_(some, mine)], white[some] = found
            tallest = _tallest(white[touched], rounding[touched], known)
            heights[:, touched], peaks[:, touched] = tallest
            amplitudes /= 1 - memory[:, None] * np.exp(-2j * np.pi * harmonics / period)
            seasons.append(Season(period, harmonics, amplitudes))
    return seasons


def _stands_out(
    row: np.ndarray, read: np.ndarray, frequencies: np.ndarray, floor: np.ndarray, chance: float
) -> bool:
    """Test lines together. One that towers over the others has had its test, and counts less."""
    n, count = row.shape[1], len(frequencies)
    bands = np.sort(_line_heights(row, read, frequencies, floor)[:, 0])
    height = np.minimum(bands, bands[:, -min(count, 2), None]).mean(axis=1).min()
    cycles = int(frequencies[0] * n)
    dof = 1.6 * (min(cycles - 1, WIDE) + min(n // 2 - cycles, WIDE))
    return not height < special.fdtri(2 * count, dof * count, 1 - chance)


def _alike(marks: np.ndarray, among: np.ndarray | bool = True) -> list[list[int]]:
    """Group the rows that have the same marks."""
    groups: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(np.broadcast_to(among, len(marks))).tolist():
        groups.setdefault(marks[i].tobytes(), []).append(i)
    return list(groups.values())


def _waves(frequencies: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(frequencies, steps))


def _fit(
    rows: np.ndarray, read: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares amplitudes (p, H) of some waves, and what they leave of the rows."""
    waves = _waves(frequencies, np.arange(1, rows.shape[1] + 1))
    design = np.vstack([waves.real, waves.imag, np.ones(rows.shape[1])])
    slopes = rows @ design.T
    for some in _alike(read):
        used = design * read[some[0]]
        slopes[some] = np.linalg.solve(used @ used.T + 1e-9 * np.eye(len(used)), slopes[some].T).T
    cosine, sine = np.hsplit(slopes[:, :-1], 2)
    return cosine - 1j * sine, rows - slopes @ design * read


def _tallest(rows: np.ndarray, floor: np.ndarray, known: list[float]) -> np.ndarray:
    """Find the line, and the comb of harmonics, that most exceed their surroundings.

    Return minus the log of each one's p-value, and its frequency: (2, line or comb, p).
    """
    n = rows.shape[1]
    size = 2 * fft.next_fast_len(n, real=True)
    height = np.abs(fft.rfft(rows.astype(np.float32), size)) ** 2
    bins = np.arange(height.shape[1])
    n_bands = max(len(bins) // (2 * WIDE), 1)
    width = len(bins) // n_bands
    bands = np.sort(height[:, : n_bands * width].reshape(-1, n_bands, width))[..., width // 2]
    for row, medians, least in zip(height, bands, floor, strict=True):
        noise = np.interp(bins, (np.arange(n_bands) + 0.5) * width, medians)
        row /= noise / np.log(2) + least  # an exponential's median is log 2
    found = []
    for count, fewest_cycles in (1, MIN_CYCLES), (COMB, MANY_CYCLES):
        # The sums are listed by the bin of the last harmonic.
        lines = np.rint(np.outer(range(1, count + 1), bins) / count).astype(int)
        sums = reduce(np.add, (height.take(line, axis=1) for line in lines))
        sums[:, : int(fewest_cycles * count * size / n)] = 0
        on_calendar = [round(each * count * size) for each in known if each * count <= 0.5]
        sums[:, on_calendar] += ROUGH_SHARE * np.log(n)
        tallest = sums.max(axis=1).astype(float)
        if count > 1:
            tallest = -np.log(special.gammaincc(count, tallest) + 1e-300)
        found.append([tallest, sums.argmax(axis=1) / count / size])
    return np.swapaxes(found, 0, 1)


def _refine(
    rows: np.ndarray, read: np.ndarray, harmonics: np.ndarray, frequency: float, known: list[float]
) -> float:
    """Find the frequency nearby that fits best, and round its period if the data allow."""
    n = rows.shape[1]

    def squares(candidate: float) -> np.ndarray:
        rest = _fit(rows, read, harmonics * candidate)[1]
        return dot(rest, rest) + 1e-300

    slack = 0.6 / n / harmonics.max()
    best = optimize.minimize_scalar(
        lambda candidate: np.log(squares(candidate)).sum(),
        bounds=(frequency - slack, min(frequency + slack, 0.5)),
        options={"xatol": slack * 1e-4},
    ).x
    # What a rounder period loses is judged by the noise near the lines, which is not that of all.
    rest, lines = _fit(rows, read, harmonics * best)[1], harmonics * best
    noise = _noise(rest, lines, 1e-30)[0].mean(axis=1) / np.maximum(read.sum(axis=1), 1)
    for rounder in [*(each for each in known if abs(each - best) < 1 / n), 1 / round(1 / best)]:
        if ((squares(rounder) - dot(rest, rest)) / noise).sum() < special.chdtri(1, 1e-3):
            return rounder
    return best


def _line_heights(
    rows: np.ndarray, read: np.ndarray, frequencies: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Return each line's power over that left in a wide and a narrow band: (2, p, H)."""
    amplitudes, rest = _fit(rows, read, frequencies)
    # The power of each fitted wave: near a period of 2, its amplitude alone says little.
    count = read.sum(axis=1)[:, None]
    doubled = read @ _waves(2 * frequencies, np.arange(1, rows.shape[1] + 1)).T
    line = (np.abs(amplitudes) ** 2 * count + (amplitudes**2 * doubled).real) * count / 4
    # Each harmonic takes one Fourier frequency in every cycle out of the noise around it.
    line *= 1 - 1 / np.maximum(frequencies[0] * count, 1) if len(frequencies) > 1 else 1
    return line / _noise(rest, frequencies, floor[:, None, None])


def _noise(rows: np.ndarray, frequencies: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """Return the mean power in a wide and a narrow band around each frequency: (2, p, H)."""
    n, offsets = rows.shape[1], np.r_[-WIDE:0, 1 : WIDE + 1]
    bins = np.rint(frequencies * n).astype(int)[:, None] + offsets
    inside = (bins > 0) & (bins <= n // 2)
    around = (np.abs(fft.rfft(rows)) ** 2)[:, np.clip(bins, 0, n // 2)] + floor
    # Other lines in the band are not noise.
    usual = np.minimum(around, 8 * np.median(around, axis=2, keepdims=True))
    bands = (usual, inside), (around, inside & (np.abs(offsets) <= NARROW))
    means = [dot(power, band) / np.maximum(band.sum(axis=1), 1) for power, band in bands]
    return np.array(means) + 1e-300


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
