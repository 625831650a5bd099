"""Seasons: waves of one period, which must explain more than a variable's own dynamics do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sklgvar._background.harmonics import EACH_WAVE, Harmonics
from sklgvar._background.periodogram import MIN_CYCLES, POOLED, Line, nominees

MAX_SEASONS = 12
# Harmonics are tried for as long as each gains this in the mean column. Chance gives 2.
WORTH_TRYING = 2.5
# An autoregression follows a slow drift poorly, so longer periods get a share of their gain.
SLOW, SLOW_SHARE = 32, 0.7
# Once a season is known, the rate at which a column joins it by chance.
JOINING_RATE = 0.005
# Seasons are sought in this many first steps, and then followed through the rest.
LONGEST = 2**16


@dataclass(frozen=True, eq=False)
class Season:
    """A sum of waves at whole multiples of one frequency."""

    period: float  # in steps
    harmonics: np.ndarray  # (H,) the multiples
    amplitudes: np.ndarray  # (p, H) complex
    # (p,) The share by which it is larger at the last of `n_steps`, and smaller at the first, as
    # one that multiplies a trend is. It keeps those sizes beyond them.
    growth: np.ndarray | float = 0.0
    n_steps: int = 1

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Return its value for each variable, (p, n)."""
        rigid = []
        for part in np.array_split(steps, len(steps) // LONGEST + 1):  # to save memory
            waves = np.exp(2j * np.pi * np.outer(self.harmonics / self.period, part))
            rigid.append((self.amplitudes @ waves).real)
        ramp = np.clip(2 * steps / self.n_steps - 1, -1, 1)
        return np.hstack(rigid) * (1 + np.outer(self.growth, ramp))


def remove_seasons(cells: np.ndarray, level: float, calendar: list[float]) -> list[Season]:
    """Find the seasons of consecutive steps (p, n), with NaN, and take them out.

    `level` is the false alarm rate of one column. The `calendar`'s periods are known beforehand, so
    they need less evidence and are kept exact.
    """
    first, seasons = cells[:, :LONGEST], list[Season]()
    known = [1 / period for period in calendar if 2 <= period <= len(first.T) / MIN_CYCLES]
    while len(seasons) < MAX_SEASONS:
        lines = (_test(first, each, level, known) for each in nominees(first, known, level))
        fitted = (_season(first, line, level, known) for line in lines if line)
        if not (season := next((each for each in fitted if each.amplitudes.any()), None)):
            break
        seasons.append(season if len(cells.T) <= LONGEST else _extended(season, cells))
        cells -= seasons[-1].at(np.arange(len(cells.T)))
    return seasons


def _test(cells: np.ndarray, line: Line, level: float, known: list[float]) -> Line | None:
    """Return a nominee with its number of harmonics, if it passes a likelihood ratio test."""
    rows, frequency = cells[line.columns], line.frequency
    if len(rows) == 1:
        frequency = Harmonics(rows, frequency).refine(1, known)
    waves = Harmonics(rows, frequency)
    gains = waves.gains(apart=True).sum(axis=0)
    k = (gains / len(rows) - EACH_WAVE * waves.counts).argmax()
    share = SLOW_SHARE if frequency < 1 / SLOW else 1
    pvalue = special.chdtrc((2 * waves.counts[k] + 1) * len(rows), share * gains[k])
    passes = pvalue < (level / len(known) if frequency in known else line.rate)
    return replace(line, frequency=frequency, count=waves.counts[k]) if passes else None


def _season(cells: np.ndarray, line: Line, level: float, known: list[float]) -> Season:
    """Find the other columns that share a line, and fit it with all harmonics that may pay."""
    waves = Harmonics(cells, line.frequency)
    gains, counts = waves.gains(), waves.counts
    some = special.chdtrc(2 * counts + 1, gains).min(axis=1) < JOINING_RATE
    some[line.columns] = True
    count = max(line.count, counts[(gains[some].mean(axis=0) - WORTH_TRYING * counts).argmax()])
    # The clearest columns and all harmonics pin the period down better than one line did.
    clearest = np.argsort(-gains.max(axis=1) * some)[: min(some.sum(), POOLED)]
    frequency = Harmonics(cells[clearest], line.frequency).refine(count, known)
    amplitudes, growth = np.zeros((len(cells), count), complex), np.zeros(len(cells))
    amplitudes[some], growth[some] = Harmonics(cells[some], frequency).fit(count, level)
    used = np.union1d(np.flatnonzero(amplitudes.any(axis=0)), 0)
    return Season(1 / frequency, used + 1, amplitudes[:, used], growth, len(cells.T))


def _extended(season: Season, cells: np.ndarray) -> Season:
    """Pin a period down over a longer series, by its strongest wave in ever longer stretches."""
    j, h = np.unravel_index(np.abs(season.amplitudes).argmax(), season.amplitudes.shape)
    line, n = season.harmonics[h] / season.period, len(cells.T)
    for end in np.geomspace(n, LONGEST, int(np.log2(n / LONGEST)) + 1, endpoint=False)[::-1]:
        line = Harmonics(cells[[j], : round(end)], line, most=1).refine(1, [line])
    period = season.harmonics[h] / line
    turns = season.harmonics * (1 / season.period - 1 / period) * LONGEST / 2
    return replace(season, period=period, amplitudes=season.amplitudes * np.exp(2j * np.pi * turns))
