"""Search one stretch of time for seasons, then for trends and shifts."""

from dataclasses import replace

import numpy as np

from sklgvar._background.parts import Timeline
from sklgvar._background.seasons import Season, remove_seasons
from sklgvar._background.trends import FURTHER_LAGS, find_trend
from sklgvar._statistics.autoregression import log_variances

# Three years of months.
MIN_STEPS = 36
# A column that repeats itself this often is a set-point, a stimulus or a dummy: a schedule.
SCHEDULE_REPEATS = 0.8
# So is a sine that the user added. Seasons leave of it less than this share of what they leave of
# the noisiest column that has them.
PURE = 1e-3
# A shift this soon after a schedule's switch is that column's effect.
RESPONSE_STEPS = 10
# A season with fewer cycles than this may be a trend or some shifts, and so must beat those.
FEW_CYCLES = 6


def find_timeline(cells: np.ndarray, level: float, calendar: list[float]) -> Timeline:
    """Search consecutive steps (p, n), with NaN, which are used up.

    What a recorded schedule explains is an edge and no background, so it is left alone.
    """
    if (n := cells.shape[1]) < MIN_STEPS:
        return Timeline()
    mean, variance, switches = _mean(cells), np.zeros(len(cells)), []
    schedule = np.zeros(len(cells), dtype=bool)
    for j, row in enumerate(cells):
        row -= mean[j]
        moves, variance[j] = np.abs(np.diff(row)), _mean(row**2)
        schedule[j] = np.sum(moves == 0) >= SCHEDULE_REPEATS * np.sum(moves >= 0)
        if schedule[j] and np.sum(moves > 0) < n / 100 + 3:
            switches += (np.flatnonzero(moves > 0) + 1).tolist()

    if seasons := remove_seasons(cells, level, calendar):
        power = sum((np.abs(season.amplitudes) ** 2).sum(axis=1) / 2 for season in seasons)
        rest = _mean(cells**2)
        left = rest / (variance + 1e-300)
        pure = left < PURE * left.max(initial=0, where=np.greater(power, 0))
        recorded = np.where(schedule, power > variance / 2, pure)
        seasons = [kept for season in seasons if (kept := _unrecorded(season, recorded, rest))]
        schedule |= recorded

    cells[schedule] = np.nan
    explained = np.add.outer(switches, np.arange(-2, RESPONSE_STEPS + 1)).ravel().astype(int)
    found = Timeline(seasons, find_trend(cells, level, explained))
    if slow := [season for season in seasons if FEW_CYCLES * season.period > n]:
        score = _score(cells, found)
        cells += Timeline(slow).at(np.arange(n))
        fast = [season for season in seasons if season not in slow]
        rival = Timeline(fast, find_trend(cells, level, explained))
        found = rival if _score(cells, rival) < score else found
    if (trend := found.trend) is not None:
        trend.polynomial[:, 0] += mean * np.c_[trend.polynomial, trend.shift_sizes].any(axis=1)
    return found


def _score(cells: np.ndarray, timeline: Timeline) -> float:
    """Score a timeline beside an autoregression. The `cells` are less its seasons already."""
    left = cells - Timeline(trend=timeline.trend).at(np.arange(cells.shape[1]))
    logs = log_variances(np.nan_to_num(left - _mean(left)[:, None]), 1 + FURTHER_LAGS, 0)[:, -1]
    # Waves were chosen for their gain, so naming them costs too: harmonic h has odds of 1 / h.
    named = sum((each.amplitudes != 0) @ np.log(each.harmonics) for each in timeline.seasons)
    return np.isfinite(cells).sum(axis=1) @ logs + 2 * np.sum(timeline.size() + named)


def _mean(rows: np.ndarray) -> np.ndarray:
    read = ~np.isnan(rows)
    return rows.sum(axis=-1, where=read) / np.maximum(read.sum(axis=-1), 1)


def _unrecorded(season: Season, recorded: np.ndarray, rest: np.ndarray) -> Season | None:
    """Drop the harmonics that stand out of the `rest` of a recorded column's variance.

    A school term that begins on Mondays has a faint weekly wave, but is no record of the week.
    """
    kept = ~(np.abs(season.amplitudes[recorded]) ** 2 > rest[recorded, None]).any(axis=0)
    amplitudes = season.amplitudes[:, kept]
    if not amplitudes.any():
        return None
    return replace(season, harmonics=season.harmonics[kept], amplitudes=amplitudes)
