"""Find the stretches of one column that were copied or interpolated rather than read.

A copy is a run of equal values, and an interpolation is a run of equal moves. Rounding makes both
by chance, but then it makes near misses too, so runs count only where near misses are too few.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import pdtrc

from sklgvar._checks.rounding import resolution

_FALSE_ALARM = 1e-6  # for each column, so that thousands of clean columns stay quiet
# Chance gives one hit for two near misses, or about two where most moves are small.
_HITS_PER_MISS = 3
_COARSE = 0.15  # share of moves that are near misses, above which a sensor is coarse
_MANY_LEVELS = 20  # a switch or a calendar column has fewer
_JITTER = 1e-3  # of a typical move: values this close are one level, blurred by arithmetic
_SETTLED = 0.01  # of a typical move
_HARMLESS = 0.01  # share of copies below which they are not worth a warning
_RESTING = 0.1  # share of all runs at one value that makes it a state of rest
_LONG_RUN = 10  # rows; also how many times a coarse sensor's stall must outlast its other runs
_FEW_STALLS = 3  # this many of the longest runs say nothing about a column's habits
# A column that repeats itself more often than this is taken for an input that is held...
_HELD = 0.6
# ...unless it behaves like a filled one. Beyond this share, too little would be left to fit.
_MOST_FILLED = 0.85
_CLEAR = 4  # standard errors
_ON_SCHEDULE = 0.85  # share of runs of one length: February and missed readings are off it
_SCHEDULE_SLACK = 0.05  # of a run's length, for months of 30 and 31 days
_FEWEST_PERIODS = 10
_STRAIGHT = 1e-4  # of a typical bend: ten times the error of six significant digits
_SAMPLE = 4096  # rows that suffice for a typical size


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
class _Runs:
    """Stretches of equal items. An item that equals no neighbour is a run of one."""

    start: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, same: np.ndarray, present: np.ndarray) -> "_Runs":
        """`same[t]` says that item t + 1 equals item t."""
        start = np.flatnonzero(np.concatenate([[True], ~same]))
        length = np.diff(start, append=len(present))
        return cls(start[present[start]], length[present[start]])

    def later_items(self, chosen: np.ndarray) -> np.ndarray:
        """Return the positions of all but the first item of the chosen runs."""
        start, count = self.start[chosen], self.length[chosen] - 1
        return np.repeat(start + 1 - (count.cumsum() - count), count) + np.arange(count.sum())


def find_copies(x: np.ndarray, moves: np.ndarray) -> Fills:
    """Find values that are copies of a neighbour. `moves` is `np.diff(x)`, NaN across a break."""
    same = moves == 0
    if not same.any():
        return Fills()
    runs = _Runs.of(same, ~np.isnan(x))
    values = x[runs.start]
    if len(values) < _FEWEST_PERIODS or np.ptp(values) == 0:
        return Fills()
    typical = np.quantile(np.abs(np.diff(values)), 0.75)
    grid = np.round((values - values[0]) / (_JITTER * typical)) if typical else values
    levels, level, visits = np.unique(grid, return_inverse=True, return_counts=True)
    if not _varied(len(levels), len(level)):
        return Fills()
    padded = np.concatenate([[np.nan], moves, [np.nan]])
    before, after = padded[runs.start], padded[runs.start + runs.length]
    whole = ~np.isnan(before + after)
    period = _period(runs.length[whole])
    if period:
        is_clock = np.mean(np.isclose(after[whole], np.median(after[whole]))) > _ON_SCHEDULE
        return Fills(period=0 if is_clock else period)

    # A floor, a ceiling or a state of rest is a real reading however long it lasts.
    resting = visits > max(_RESTING * len(level), _FEW_STALLS)
    resting[[0, -1]] = True
    free = ~resting[level]
    rises, falls = np.count_nonzero(after > 0), np.count_nonzero(after < 0)
    usual = np.sort(runs.length[free])[:-_FEW_STALLS]
    if min(rises, falls) == 0 or len(usual) < _LONG_RUN:  # a running total waits between events
        return Fills()
    share = 1 - 1 / usual.mean()
    if share > _MOST_FILLED or (share > _HELD and _growth(runs, whole, before, after) < _CLEAR):
        return Fills()

    # A near miss is a move to the next level, on a scale so coarse that its levels recur.
    recurs = visits[level] > 1
    misses = np.count_nonzero((np.abs(np.diff(level)) == 1) & (recurs[1:] | recurs[:-1]))
    # On an uneven scale, returns to the last level but one are the better guide to chance.
    misses = max(misses, 2 * np.count_nonzero(level[2:] == level[:-2]))
    coarse = misses > _COARSE * len(level)
    longest = _LONG_RUN * usual[-1] if coarse else _longest_by_chance(runs.length[free])
    stuck = free & (runs.length > longest)
    copied = free & ~stuck & (runs.length > 1)
    count = np.count_nonzero(copied)
    if coarse or count < _HARMLESS * len(level) or not _beyond_chance(count, misses):
        copied[:] = False
    # A sensor fails in mid-movement, whereas a system that comes to rest slows down first.
    approach = np.fmax(np.abs(before), np.abs(np.roll(before, 1)))
    stuck &= ~(np.where(np.isnan(before), np.abs(after), approach) < _SETTLED * typical)
    starts, stops = runs.start[stuck], (runs.start + runs.length)[stuck]
    backward = _z_score(np.abs(before[copied & whole]) > np.abs(after[copied & whole]))
    return Fills(list(map(range, starts, stops)), runs.later_items(copied), backward)


def find_lines(x: np.ndarray, moves: np.ndarray) -> Fills:
    """Find values that lie on the straight line between two readings."""
    bends = np.diff(moves)
    np.abs(bends, out=bends)
    stride = len(x) // _SAMPLE + 1
    sample = bends[::stride][bends[::stride] > 0]
    if len(sample) < _LONG_RUN:
        return Fills()
    # Rounding three values on a line bends it by one unit of the last digit at most.
    tolerance = max(1.5 * resolution(x[::stride]), _STRAIGHT * sample.mean())
    straight = np.flatnonzero(bends <= tolerance)
    misses = np.count_nonzero(bends <= 3 * tolerance) - len(straight)
    straight = straight[(moves[straight] != 0) | (moves[straight + 1] != 0)]
    has_long_line = (straight[_LONG_RUN - 1 :] - straight[: 1 - _LONG_RUN] == _LONG_RUN - 1).any()
    if not has_long_line and not _beyond_chance(len(straight), misses):
        return Fills()

    same = np.zeros(len(bends), dtype=bool)
    same[straight] = True
    runs = _Runs.of(same, np.abs(moves) > 0)
    lines = runs.length > 1
    # On an uneven scale there is no one unit, but a move then equals the last but one as well.
    echoes = (np.abs(moves[2:] - moves[:-2]) <= tolerance) & (bends[1:] > 3 * tolerance)
    misses = max(misses, np.count_nonzero(echoes & (moves[2:] != 0)))
    if misses > _COARSE * len(lines) or np.mean(moves == 0) > _HELD or not lines.any():
        return Fills()
    slopes = np.unique(np.round(moves[runs.start[lines]] / tolerance))
    common = _beyond_chance(np.count_nonzero(lines), misses)
    if common and not _varied(len(slopes), np.count_nonzero(lines)):
        return Fills()  # a sawtooth, or an actuator at its top speed
    if common and (period := _period(runs.length)):
        return Fills(period=period)
    if 1 - 1 / runs.length.mean() > _MOST_FILLED:
        return Fills()
    if not common:
        lines = runs.length > _longest_by_chance(runs.length)
        # A smooth curve straightens out by degrees, whereas a filled hole ends in corners.
        corner = ~(np.concatenate([[np.nan], bends, [np.nan]]) <= 3 * tolerance)
        lines &= corner[runs.start] & corner[runs.start + runs.length]
    return Fills(filled=runs.later_items(lines))


def _varied(n_levels: int, n_runs: int) -> bool:
    """Tell whether there are many levels or, in a short column, nearly one for each run."""
    return n_levels >= min(_MANY_LEVELS, 0.9 * n_runs)


def _beyond_chance(hits: int, misses: int) -> bool:
    """Test the hits against a Poisson count with half the mean of the near misses."""
    return hits > _HITS_PER_MISS * misses and pdtrc(hits - 1, (misses + 1) / 2) < _FALSE_ALARM


def _longest_by_chance(lengths: np.ndarray) -> float:
    """Bound the longest run, were each item to repeat the last independently of the others."""
    repeats = (np.count_nonzero(lengths > 1) + 1) / (len(lengths) + 2)
    return max(_LONG_RUN, np.log(_FALSE_ALARM / len(lengths)) / np.log(repeats))


def _period(lengths: np.ndarray) -> int:
    """Return the length that nearly all runs have, or a multiple of; 0 if there is none."""
    if len(lengths) < _FEWEST_PERIODS:
        return 0
    period = int(np.bincount(lengths).argmax())
    if period == 1:
        return 0
    off = np.abs(lengths - period * np.maximum(np.round(lengths / period), 1))
    return period if np.mean(off <= _SCHEDULE_SLACK * period) >= _ON_SCHEDULE else 0


def _growth(runs: _Runs, whole: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """Score how far the move on one side of a longer run is larger than that on the other.

    Behind a filled hole the variable goes on moving, and catches up in one jump. A held input
    jumps as far after a long wait as after a short one.
    """
    long = whole & (runs.length > 1 / np.mean(1 / runs.length))
    return abs(_z_score(np.abs(before[long]) > np.abs(after[long])))


def _z_score(wins: np.ndarray) -> float:
    """The sign test."""
    return float((2 * wins.sum() - len(wins)) / np.sqrt(max(len(wins), 1)))
