"""Seasons: lines in the spectrum, with their harmonics.

A line counts if its power is far above the mean of the periodogram around it, by an F test. A
cycle that the system makes itself drifts in phase, and so spreads over those frequencies.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sklgvar._background.lines import (
    BAND,
    MIN_CYCLES,
    NARROW_BAND,
    ROUGH_SHARE,
    alike,
    fit_waves,
    line_heights,
    refine,
    rough_look,
    waves,
)
from sklgvar._input.filling import persistence
from sklgvar._parallel import blocks, in_threads
from sklgvar._statistics.least_squares import dot, orthonormal

MAX_SEASONS, MAX_TRIES = 12, 24  # the second counts the columns whose lines are tested for each
MAX_HARMONICS = 84  # all those of a week of hours
# With fewer cycles read than this, a line's harmonics could fit anything, and only three are tried.
MANY_CYCLES = 5
# A pattern such as a daily pulse or a firm's monthly sales may have no line that stands out alone.
# So each whole period up to this is tested too, by all its harmonics in its few clearest columns.
LONGEST_PATTERN, POOLED = 400, 3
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
    # (p,) The share by which it is larger at the last of `n_steps`, and smaller at the first. It
    # keeps those sizes beyond them.
    growth: np.ndarray | float = 0.0
    n_steps: int = 1

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Return its value for each variable, (p, n)."""
        rigid = (self.amplitudes @ waves(self.harmonics / self.period, steps)).real
        return rigid * (1 + np.outer(self.growth, np.clip(2 * steps / self.n_steps - 1, -1, 1)))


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
        moves = np.nan_to_num(cells[j, steps] - cells[j, steps - 1])
        return waves(np.array([-frequency]), steps)[0] @ moves

    for end in np.geomspace(2 * LONGEST, n, int(np.log2(n / LONGEST)) + 1).astype(int).clip(max=n):
        turn = np.angle(phase(end) * np.conj(phase(LONGEST))) / (2 * np.pi)
        # A period that still keeps its phase to a hundredth of a cycle stays as round as it is.
        frequency += turn / (end - LONGEST) if abs(turn) > 0.01 else 0
    period = season.harmonics[h] / frequency
    turns = season.harmonics * (1 / season.period - 1 / period) * LONGEST / 2
    return Season(period, season.harmonics, season.amplitudes * np.exp(2j * np.pi * turns))


def _search(cells: np.ndarray, level: float, calendar: list[float]) -> list[Season]:
    search = _Search(cells, level, calendar)
    seasons: list[Season] = []
    while len(seasons) < MAX_SEASONS and (season := search.line() or search.pattern()):
        seasons.append(season)
    return seasons


class _Search:
    """Finds one season after another, and takes each out of its rows."""

    def __init__(self, cells: np.ndarray, level: float, calendar: list[float]) -> None:
        (p, n), self.level = cells.shape, level
        self.memory, self.white = np.zeros(p), np.empty((p, n - 1))
        self.read = np.empty((p, n - 1), dtype=bool)
        in_threads(lambda some: self._whiten(some, cells[some]), blocks(cells))
        self.rounding = 1e-14 * dot(self.white, self.white) + 1e-30
        self.known = [1 / period for period in calendar if MIN_CYCLES * period <= n]
        self.searched = 2 * n  # independent frequencies: the search is finer than Fourier's
        self.periods = np.arange(4, min(int(n / MIN_CYCLES), LONGEST_PATTERN) + 1)
        self.heights, self.peaks = np.zeros((2, p))
        self.patterns = np.zeros((p, len(self.periods)))
        self._look(np.arange(p))

    def _whiten(self, some: slice, cells: np.ndarray) -> None:
        """Take out the last value: it flattens the spectrum, and leaves little of a trend."""
        self.memory[some] = memory = persistence(cells)
        white = cells[:, 1:] - memory[:, None] * cells[:, :-1]
        self.read[some] = read = ~np.isnan(white)
        white[~read] = 0
        means = white.sum(axis=1) / np.maximum(read.sum(axis=1), 1)
        self.white[some] = white - read * means[:, None]

    def _look(self, columns: np.ndarray) -> None:
        def look(some: np.ndarray) -> None:
            found = rough_look(self.white[some], self.rounding[some], self.known, self.periods)
            self.heights[some], self.peaks[some], self.patterns[some] = found

        in_threads(look, (columns[block] for block in blocks(self.white[: len(columns)])))

    def line(self) -> Season | None:
        """Test the tallest lines that are left, until one is a season."""
        n = self.white.shape[1]
        for j in np.argsort(-self.heights)[:MAX_TRIES].tolist():
            if self.heights[j] <= ROUGH_SHARE * np.log(self.searched / self.level):
                break
            self.heights[j], row, read = 0, self.white[[j]], self.read[[j]]
            line = refine(row, read, np.ones(1), self.peaks[j], self.known)
            height = line_heights(row, read, np.array([line]), self.rounding[[j]]).min()
            # A little under two degrees of freedom for each frequency around it.
            dof = 1.6 * (min(int(line * n) - 1, BAND) + min(n // 2 - int(line * n), BAND))
            chance = self.level / (len(self.known) if line in self.known else self.searched)
            if height >= special.fdtri(2, dof, 1 - chance):
                return self._take_out(
                    line, j, MAX_HARMONICS if line * read.sum() >= MANY_CYCLES else 3
                )
        return None

    def pattern(self) -> Season | None:
        """Test the likeliest whole period, by Fisher's sum over its harmonics in a few columns."""
        p, count = len(self.white), min(len(self.white), POOLED)
        pooled = np.sort(self.patterns, axis=0)[-count:].mean(axis=0)
        rough = special.chdtrc(count * (self.periods - 1), count * (self.periods - 1) * pooled)
        k = int(rough.argmin())
        if rough[k] > JOINING_RATE:
            return None
        some = np.argsort(-self.patterns[:, k])[:count]
        self.patterns[some, k], read = 0, np.tile(self.read[some].all(axis=0), (count, 1))
        rows = orthonormal(self.white[some] * read)  # or like columns would count as several
        lines = np.arange(1, min(self.periods[k] // 2, MAX_HARMONICS) + 1) / self.periods[k]
        heights = np.sort(line_heights(rows, read, lines, np.full(count, 1e-14)))
        heights = np.minimum(heights, heights[..., -2, None])  # one tall line is no pattern
        # The narrow band has two degrees of freedom for each frequency on either side.
        logs = -np.log(special.fdtrc(2, 4 * NARROW_BAND, heights) + 1e-300).sum(axis=(1, 2))
        chance = self.level * p / (len(self.periods) * special.comb(p, count))
        if special.gammaincc(count * len(lines), logs.min()) > chance:
            return None
        return self._take_out(lines[0], some[0], MAX_HARMONICS)

    def _take_out(self, frequency: float, first: int, limit: int) -> Season:
        white, read = self.white, self.read
        period, harmonics, members = _family(
            white, read, frequency, self.rounding, first, self.known, limit
        )
        amplitudes, touched = np.zeros(members.shape, complex), members.sum(axis=1) > 0
        for some in alike(members, touched):
            mine = members[some[0]]
            found = fit_waves(white[some], read[some], harmonics[mine] / period)
            amplitudes[np.ix_(some, mine)], white[some] = found
        self._look(np.flatnonzero(touched))
        amplitudes /= 1 - self.memory[:, None] * np.exp(-2j * np.pi * harmonics / period)
        return Season(period, harmonics, amplitudes)


def _family(
    white: np.ndarray,
    read: np.ndarray,
    frequency: float,
    floor: np.ndarray,
    first: int,
    known: list[float],
    limit: int,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a line's period, its harmonics up to a `limit`, and each column's of them, (p, H)."""
    harmonics = np.arange(1, min(int(0.5 / frequency + 1e-6), limit) + 1)
    heights = line_heights(white, read, harmonics * frequency, floor)[0]
    needed = special.fdtri(2, 3 * BAND, 1 - JOINING_RATE)
    clear = special.fdtri(2, 3 * BAND, 1 - JOINING_RATE / heights.size)
    # The strongest columns and harmonics pin the period down better than the one line did.
    strongest = np.argsort(-heights[:, 0])[:3]
    telling = harmonics[(heights[strongest] > clear).any(axis=0) | (harmonics == 1)][:6]
    refined = refine(white[strongest], read[strongest], telling, frequency, known)
    if refined != frequency:
        heights = line_heights(white, read, harmonics * refined, floor)[0]
    members = heights > needed
    members[first, 0] = True
    # A sharp season has many faint harmonics, which its columns show only together.
    seasonal = (heights > clear).any(axis=1)
    dof, rate = 2 * len(harmonics), JOINING_RATE / len(white)
    seasonal |= heights.mean(axis=1) > special.fdtri(dof, white.shape[1] - dof, 1 - rate)
    seasonal[first] = True
    dof = 2 * seasonal.sum()
    pooled = heights[seasonal].mean(axis=0) > special.fdtri(dof, dof * BAND, 1 - JOINING_RATE)
    members &= (heights > clear).any(axis=0) | pooled | (harmonics == 1)
    members[seasonal] |= pooled & (heights[seasonal] > 1)
    used = members.any(axis=0)
    return 1 / refined, harmonics[used], members[:, used]
