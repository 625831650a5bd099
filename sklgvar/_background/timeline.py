"""Search one stretch of time for seasons, then for trends and shifts."""

from dataclasses import replace

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from sklgvar._background.parts import Timeline
from sklgvar._background.seasons import Season, find_seasons
from sklgvar._background.trends import find_trend
from sklgvar._input.filling import persistence

# Three years of months.
MIN_STEPS = 36
# A column that repeats itself this often is a set-point, a stimulus or a dummy: a schedule.
SCHEDULE_REPEATS = 0.8
# So is a sine that the user added. Seasons leave of it less than this share of what they leave of
# the noisiest column that has them.
PURE = 1e-3
# A shift this soon after a schedule's switch is that column's effect.
RESPONSE_STEPS = 10


def find_timeline(cells: np.ndarray, level: float, calendar: list[float]) -> Timeline:
    """Search consecutive steps (p, n), with NaN, which are used up.

    What a recorded schedule explains is an edge and no background, so it is left alone.
    """
    if cells.shape[1] < MIN_STEPS:
        return Timeline()
    mean, variance, switches = _mean(cells), np.zeros(len(cells)), []
    schedule = np.zeros(len(cells), dtype=bool)
    for j, row in enumerate(cells):
        row -= mean[j]
        moves, variance[j] = np.abs(np.diff(row)), _mean(row**2)
        schedule[j] = np.sum(moves == 0) >= SCHEDULE_REPEATS * np.sum(moves >= 0)
        if schedule[j] and np.sum(moves > 0) < cells.shape[1] / 100 + 3:
            switches += (np.flatnonzero(moves > 0) + 1).tolist()

    seasons = find_seasons(cells, level, calendar)
    power = sum((np.abs(season.amplitudes) ** 2).sum(axis=1) / 2 for season in seasons)
    for season in seasons:
        cells -= _values(season, cells.shape[1])
    if seasons:
        left = _mean(cells**2) / (variance + 1e-300)
        pure = left < PURE * left.max(initial=0, where=np.greater(power, 0))
        recorded = np.where(schedule, power > variance / 2, pure)
        seasons = [kept for season in seasons if (kept := _unrecorded(season, recorded))]
        schedule |= recorded
        seasons = [_with_growth(season, cells, level) for season in seasons]

    cells[schedule] = np.nan
    explained = np.add.outer(switches, np.arange(-2, RESPONSE_STEPS + 1))
    trend = find_trend(cells, level, explained.ravel().astype(int))
    if trend is not None:
        trend.polynomial[:, 0] += mean * np.c_[trend.polynomial, trend.shift_sizes].any(axis=1)
    return Timeline(seasons, trend)


def _mean(rows: np.ndarray) -> np.ndarray:
    read = ~np.isnan(rows)
    return rows.sum(axis=-1, where=read) / np.maximum(read.sum(axis=-1), 1)


def _values(season: Season, n_steps: int) -> np.ndarray:
    parts = gen_batches(n_steps, 2**14)  # since all its waves at once may not fit in memory
    return np.hstack([season.at(np.arange(part.start, part.stop)) for part in parts])


def _with_growth(season: Season, cells: np.ndarray, level: float) -> Season:
    """Let a season grow steadily where it clearly does, as one that multiplies a trend.

    The `cells` are less the rigid season, and lose its growth too.
    """
    n, members = cells.shape[1], np.flatnonzero(season.amplitudes.any(axis=1))
    extra = _values(replace(season, amplitudes=season.amplitudes[members]), n)
    extra *= 2 * np.arange(n) / n - 1
    growth = np.zeros(len(cells))
    for j, row, memory in zip(members, extra, persistence(cells[members]), strict=True):
        target, regressor = (x[1:] - memory * x[:-1] for x in (cells[j], row))
        target, regressor = target[~np.isnan(target)], regressor[~np.isnan(target)]
        slope = target @ regressor / (regressor @ regressor + 1e-300)
        explained, left = slope * target @ regressor, target - slope * regressor
        if len(left) * explained > special.chdtri(1, level) * left @ left:
            growth[j] = slope
            cells[j] -= slope * row
    return replace(season, growth=growth, n_steps=n)


def _unrecorded(season: Season, recorded: np.ndarray) -> Season | None:
    """Drop the harmonics that a recorded column carries."""
    kept = ~season.amplitudes[recorded].any(axis=0)
    if not kept.any():
        return None
    return replace(season, harmonics=season.harmonics[kept], amplitudes=season.amplitudes[:, kept])
