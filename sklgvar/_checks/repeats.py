"""Find runs that repeat a reading, or a move: stuck sensors and holes that were filled.

Filling a hole forward or backward repeats a reading, and filling it along a line repeats a move,
so one search serves both. A run is real if the column has few levels, is a running total or an
input that is held, or rests at a floor. Rounding and dead bands make runs too, but also many
moves of the least size. Of the other runs, those too long for chance are stuck, and the rest are
filled holes.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sklgvar._checks.codes import MANY_LEVELS
from sklgvar._checks.rounding import FALSE_ALARM, beyond_rounding, resolution

_LONG_RUN = 10  # rows; also how many times a coarse sensor's stall must outlast its other runs
_BLUR = 1e-3  # of a typical move: values this close are one level
_STRAIGHT = 1e-4  # of a move: ten times the error of six significant digits
_COARSE = 0.15  # share of the moves that go to the next level, above which a sensor is coarse
_JUST_ABOVE = 1.5  # times the least move: halfway to a move of two levels
_RESTING = 0.2  # share of all stays at one level that makes it a state of rest
_STALLING = 0.05  # share of the runs: a column with more long ones is held on purpose
_SETTLED = 0.1  # of a typical move; three such moves in a row are rare in noise
_HELD = 0.6  # share of repeats from which a column is, as a rule, an input that is held
_NEARLY_ALL = 0.85  # of the runs, or of the rows
_HARMLESS = 0.01  # share of repeats below which they are not worth a warning
_SAMPLE = 4096  # rows that show how a column was rounded
_FEW = 3  # this many of the longest runs may be faults, and are left out of the usual lengths


@dataclass(frozen=True, eq=False)
class Repeats:
    """The runs of one column that are no readings, as positions in time order."""

    stuck: list[range] = field(default_factory=list)  # a few long runs
    filled: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # all but each run's first
    backward: float = 0.0  # z-score that the last of equal values is the reading, not the first
    period: int = 0  # if not 0, the column is read only once in so many steps


def repeated_readings(x: np.ndarray, moves: np.ndarray) -> Repeats:
    """Search a column. `moves` is `np.diff(x)`, with NaN across a break in time."""
    return _search(x, moves, moves == 0, 0.0)


def repeated_moves(x: np.ndarray, moves: np.ndarray) -> Repeats:
    """Search a column's moves. Move `t` leaves row `t`, so `filled` marks rows on a line."""
    if len(moves) < _LONG_RUN or np.mean(moves == 0) > _HELD:
        return Repeats()
    moves = np.where(moves == 0, np.nan, moves)
    return _search(moves, np.diff(moves), *on_a_line(x, moves))


def on_a_line(x: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the moves that repeat the one before, along the last axis; return the slack too."""
    # Rounding three values on a line changes the move by one unit of the last digit at most.
    rounding = 1.5 * resolution(x[..., :: x.shape[-1] // _SAMPLE + 1])
    slack = rounding[..., None] + _STRAIGHT * np.abs(moves[..., 1:])
    return np.abs(np.diff(moves)) <= slack, rounding


def _search(y: np.ndarray, moves: np.ndarray, same: np.ndarray, rounding: Any) -> Repeats:
    """Judge the runs of `y`, where `same[t]` says that item t + 1 repeats item t."""
    repeats = np.flatnonzero(same)
    # A long run is _LONG_RUN repeats in a row. Without one, a few repeats do no harm.
    long_run = (repeats[_LONG_RUN - 1 :] - repeats[: 1 - _LONG_RUN] < _LONG_RUN).any()
    if not long_run and len(repeats) <= _HARMLESS * len(y):
        return Repeats()
    # From here on each array has one entry for each run.
    start = np.flatnonzero(np.r_[True, ~same])
    length = np.diff(start, append=len(y))[~np.isnan(y[start])]
    start = start[~np.isnan(y[start])]
    if len(start) < _LONG_RUN or np.ptp(y[start]) == 0:
        return Repeats()
    # The values of the runs are binned into levels.
    typical = np.quantile(np.abs(np.diff(y[start])), 0.75)
    width = max(rounding, _BLUR * typical) or resolution(y[start])
    _, level, visits = np.unique(np.rint(y[start] / width), return_inverse=True, return_counts=True)
    padded = np.r_[np.nan, moves, np.nan]
    before, after = padded[start], padded[start + length]  # the moves into it and out of it
    whole = ~np.isnan(before + after)
    if len(visits) < min(MANY_LEVELS, _NEARLY_ALL * len(start)):
        return Repeats()
    if period := _common_length(length[whole]):
        # A calendar column, such as the year, also waits, but it then moves by one fixed amount.
        fixed = np.mean(np.abs(np.abs(after[whole]) - typical) <= width) > _NEARLY_ALL
        return Repeats(period=0 if fixed else period)

    # A floor, a ceiling or a state of rest is a real reading however long it lasts.
    # Only the other runs are `free` to be faults.
    stays = np.bincount(level, length > 1)
    resting = stays > max(_RESTING * stays.sum(), _FEW)
    resting[[0, -1]] = True
    free = ~resting[level]
    usual = np.sort(length[free])[:-_FEW]
    running_total = not ((after > 0).any() and (after < 0).any())
    if running_total or len(usual) < _LONG_RUN:
        return Repeats()
    if _is_held(usual, _catching_up(before, after, whole & (length >= usual.mean()))):
        return Repeats()

    misses = _near_misses(level, visits, np.abs(after[whole]))
    coarse = misses > _COARSE * len(start)
    longest = _LONG_RUN * usual[-1] if coarse else _longest_by_chance(length[free])
    stuck = free & (length > longest)
    if stuck.mean() > _STALLING:  # a set-point with ramps between its holds
        return Repeats()
    filled = free & ~stuck & (length > 1)
    if coarse or filled.mean() < _HARMLESS or not beyond_rounding(filled.sum(), misses):
        filled[:] = False
    # A sensor fails in mid-movement, whereas a system that comes to rest slows down first.
    for k in np.flatnonzero(stuck):
        approach = after[k : k + _FEW] if np.isnan(before[k]) else before[: k + 1][-_FEW:]
        stuck[k] = not np.all(np.abs(approach) < max(_SETTLED * typical, _FEW * rounding))
    rows = np.flatnonzero(~np.isnan(y))[np.repeat(filled, length)]
    # A series that zigzags moves less in two steps than in one, and so shows the opposite sign.
    spreading = np.sign((np.abs(before + after) - np.abs(after))[whole & (length == 1)].sum())
    return Repeats(
        stuck=list(map(range, start[stuck], (start + length)[stuck])),
        filled=np.setdiff1d(rows, start, assume_unique=True),
        backward=-spreading * _catching_up(before, after, filled & whole),
    )


def _common_length(lengths: np.ndarray) -> int:
    """Return the length that nearly all runs have, or a multiple of; 0 if there is none."""
    if len(lengths) < _LONG_RUN or (period := int(np.bincount(lengths).argmax())) == 1:
        return 0
    off = np.abs(lengths - period * np.maximum(np.round(lengths / period), 1))
    # A twentieth of slack lets months of 30 and 31 days pass.
    return period if np.mean(off <= period / 20) >= _NEARLY_ALL else 0


def _catching_up(before: np.ndarray, after: np.ndarray, runs: np.ndarray) -> float:
    """Return the sign test's z-score for a larger move after these runs than before them.

    Behind a hole that was filled forward the variable goes on moving, and catches up in one jump.
    """
    larger = np.sign(np.abs(after[runs]) - np.abs(before[runs]))
    return float(larger.sum() / np.sqrt(max(len(larger), 1)))


def _is_held(lengths: np.ndarray, catching_up: float) -> bool:
    """Tell an input that is held from a column with filled holes, by its ordinary runs."""
    share = 1 - 1 / lengths.mean()
    # If a share of the rows were holes at random, 1 - share of the runs would be one row long.
    if share > _NEARLY_ALL or np.mean(lengths == 1) < (1 - share) / 2:
        return True
    return share > _HELD and abs(catching_up) < 4  # standard errors


def _near_misses(level: np.ndarray, visits: np.ndarray, sizes: np.ndarray) -> int:
    """Count the moves that almost repeat a level, which shows how many would do so by chance."""
    recurs = visits[level] > 1
    to_next = np.count_nonzero((np.abs(np.diff(level)) == 1) & (recurs[1:] | recurs[:-1]))
    # A logger with a dead band records no move below some size, and many just above it.
    least = np.count_nonzero(sizes < _JUST_ABOVE * sizes.min(initial=np.inf))
    # If a few levels are very common, chance is better measured by repeats two runs apart.
    return int(max(to_next, least, 2 * np.count_nonzero(level[2:] == level[:-2])))


def _longest_by_chance(lengths: np.ndarray) -> float:
    """Bound the longest run, were each item to repeat the last independently of the others."""
    repeats = (np.count_nonzero(lengths > 1) + 1) / (len(lengths) + 2)
    return max(_LONG_RUN, np.log(FALSE_ALARM / len(lengths)) / np.log(repeats))
