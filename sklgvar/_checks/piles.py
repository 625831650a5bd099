"""Find a pile of readings on one value of a continuous column, and judge what it is.

A pile is a value that the column comes to far more often than to the values around it. It is a
*filler* if it stands for readings that were not taken, and a *limit* if it may hide the true
ones, as the end of a sensor's range does. Otherwise it is a real state, such as a dry day.
"""

import numpy as np
from scipy import stats

from sklgvar._checks.codes import MANY_LEVELS
from sklgvar._checks.rounding import FALSE_ALARM, beyond_rounding, resolution

_AROUND = 3  # levels that a pile at either end is compared with
_TAIL = 0.05  # a pile with a smaller share of the readings beyond it is at the column's edge
_BRIEF = 2  # rows: a closure or a dropout usually lasts no longer, and a state of rest does
_USUAL = 0.25  # share of the rows from which a value is one of the column's usual states
_EXACT = 1e-6  # of the range: the error of a mean in single precision
_FARTHER = 0.6  # Mann and Whitney's probability, which is 0.5 if two samples are alike


def find_piles(x: np.ndarray, codes: list[float]) -> tuple[list[float], list[float]]:
    """Return the fillers and the limits of a column that is in time order, leaving out `codes`."""
    x = np.where(np.isin(x, codes), np.nan, x)
    kinds = {value: _judge(x, value, rival) for value, rival in _piles(x)}
    return [v for v in kinds if kinds[v] == "filler"], [v for v in kinds if kinds[v] == "limit"]


def _piles(x: np.ndarray) -> list[tuple[float, int]]:
    """Test the least, greatest and commonest value.

    Returns each that is a pile, with the most visits to any other value that it was compared with.
    A run of equal readings is one visit.
    """
    arrivals = x[~np.isnan(x) & (np.diff(x, prepend=np.nan) != 0)]
    levels, visits = np.unique(arrivals, return_counts=True)
    if len(levels) < MANY_LEVELS:
        return []
    # The levels of a computed column, such as a sine, come back a rounding error apart.
    distinct = np.flatnonzero(np.diff(levels, prepend=-np.inf) > 1e-12 * np.median(np.abs(levels)))
    levels, visits = levels[distinct], np.add.reduceat(visits, distinct)
    if len(levels) < MANY_LEVELS:
        return []
    commonest = 1 + int(visits[1:-1].argmax())
    rivals = {
        0: visits[1:][:_AROUND].max(),
        commonest: np.sort(visits[1:-1])[-2],
        -1: visits[:-1][-_AROUND:].max(),
    }
    return [(float(levels[k]), n) for k, n in rivals.items() if beyond_rounding(visits[k], n)]


def _judge(x: np.ndarray, value: float, rival: int) -> str:
    """Return "filler", "limit" or "real"."""
    on_pile = x == value
    others = x[~on_pile & ~np.isnan(x)]
    share = on_pile.sum() / (on_pile.sum() + len(others))
    if _TAIL < np.mean(others < value) < 1 - _TAIL:  # it lies among the readings
        return "filler" if _is_centre(value, others, rival) or _is_jumped_to(x, value) else "real"
    if np.abs(others - value).min() > stats.iqr(others):  # it stands apart from them
        stays = np.diff(np.flatnonzero(np.diff(np.r_[False, on_pile, False])))[::2]
        if share >= _USUAL:
            return "real"
        return "filler" if np.median(stays) <= _BRIEF else "limit"
    # It is their edge. Amounts end at zero by nature, and any other end is likely the sensor's.
    doubtful = _is_jumped_to(x, value) if value == 0 else share > _TAIL
    return "limit" if doubtful else "real"


def _is_centre(value: float, others: np.ndarray, rival: int) -> bool:
    """Tell whether a value is the mean or the median of the others, as an imputer makes it.

    In rounded data, about `rival` real readings have the same value and are lost among the pile.
    """
    off_mean = abs(value - others.mean()) - _EXACT * np.ptp(others)
    if value == 0:  # changes that are often zero have their centre near zero by nature
        return bool(off_mean <= 0)
    off_median = abs(np.sign(others - value).sum())
    return bool(off_mean <= resolution(others) or off_median <= 2 * (rival - 1))


def _is_jumped_to(x: np.ndarray, value: float) -> bool:
    """Tell whether the rows next to the pile lie farther from it than those next to real readings.

    The real readings are as many as the pile has, and the nearest to its value. A series passes
    through those on its way, whereas a hole falls anywhere.
    """
    distance = np.where(x == value, np.nan, np.abs(x - value))
    count = min(np.count_nonzero(x == value), np.count_nonzero(~np.isnan(distance)) // 4)
    nearest = distance <= np.sort(distance)[count]
    samples = [
        np.r_[distance[1:][rows[:-1]], distance[:-1][rows[1:]]] for rows in (x == value, nearest)
    ]
    samples = [sample[~np.isnan(sample)] for sample in samples]
    if not all(map(len, samples)):
        return False
    test = stats.mannwhitneyu(*samples, alternative="greater")
    probability = test.statistic / (len(samples[0]) * len(samples[1]))
    return bool(test.pvalue < FALSE_ALARM and probability > _FARTHER)
