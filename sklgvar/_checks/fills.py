"""What the searches for copied and for interpolated values share.

A copy is a run of equal values, and an interpolation is a run of equal moves. Rounding makes both
by chance, but then it makes near misses too, so runs count only where near misses are too few.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import pdtrc

Count = int | np.integer

_FALSE_ALARM = 1e-6  # for each column, so that thousands of clean columns stay quiet
# Chance gives one hit for two near misses, or about two where most moves are small.
_HITS_PER_MISS = 3
COARSE = 0.15  # share of moves that are near misses, above which a sensor is coarse
_MANY_LEVELS = 20  # a switch or a calendar column has fewer
LONG_RUN = 10  # rows; also how many times a coarse sensor's stall must outlast its other runs
# A column that repeats itself more often than this is, as a rule, an input that is held.
HELD = 0.6
MOST_FILLED = 0.85  # beyond this share, too little would be left to fit
ON_SCHEDULE = 0.85  # share of runs of one length: February and missed readings are off it
_SCHEDULE_SLACK = 0.05  # of a run's length, for months of 30 and 31 days
FEWEST_PERIODS = 10
SAMPLE = 4096  # rows that suffice for a typical size


def _nowhere() -> np.ndarray:
    return np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Fills:
    """What one column holds that is no reading. Positions count rows in time order."""

    stuck: list[range] = field(default_factory=list)
    filled: np.ndarray = field(default_factory=_nowhere)
    backward: float = 0.0  # z-score: the last of equal values is the reading, not the first
    period: int = 0  # if not 0, the column is read only once in so many steps


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of equal items. An item that equals no neighbour is a run of one."""

    start: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, same: np.ndarray, present: np.ndarray) -> "Runs":
        """`same[t]` says that item t + 1 equals item t."""
        start = np.flatnonzero(np.concatenate([[True], ~same]))
        length = np.diff(start, append=len(present))
        return cls(start[present[start]], length[present[start]])

    def later_items(self, chosen: np.ndarray) -> np.ndarray:
        """Return the positions of all but the first item of the chosen runs."""
        start, count = self.start[chosen], self.length[chosen] - 1
        return np.repeat(start + 1 - (count.cumsum() - count), count) + np.arange(count.sum())


def has_long_run(positions: np.ndarray) -> bool:
    """Tell whether many of the sorted `positions` are consecutive."""
    last = LONG_RUN - 1
    return bool((positions[last:] - positions[:-last] == last).any())


def varied(n_levels: int, n_runs: Count) -> bool:
    """Tell whether there are many levels or, in a short column, nearly one for each run."""
    return n_levels >= min(_MANY_LEVELS, 0.9 * int(n_runs))


def beyond_chance(hits: Count, misses: Count) -> bool:
    """Test the hits against a Poisson count with half the mean of the near misses."""
    unlikely = pdtrc(hits - 1, (misses + 1) / 2) < _FALSE_ALARM
    return bool(hits > _HITS_PER_MISS * misses and unlikely)


def longest_by_chance(lengths: np.ndarray) -> float:
    """Bound the longest run, were each item to repeat the last independently of the others."""
    repeats = (np.count_nonzero(lengths > 1) + 1) / (len(lengths) + 2)
    return max(LONG_RUN, np.log(_FALSE_ALARM / len(lengths)) / np.log(repeats))


def common_length(lengths: np.ndarray) -> int:
    """Return the length that nearly all runs have, or a multiple of; 0 if there is none."""
    if len(lengths) < FEWEST_PERIODS:
        return 0
    period = int(np.bincount(lengths).argmax())
    if period == 1:
        return 0
    off = np.abs(lengths - period * np.maximum(np.round(lengths / period), 1))
    return period if np.mean(off <= _SCHEDULE_SLACK * period) >= ON_SCHEDULE else 0
