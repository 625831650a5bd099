"""Find values that repeat a reading: stuck sensors, filled holes and slower columns."""

import numpy as np

from sklgvar._checks.fills import (
    COARSE,
    FEWEST_PERIODS,
    HELD,
    LONG_RUN,
    MOST_FILLED,
    ON_SCHEDULE,
    SAMPLE,
    Fills,
    Runs,
    beyond_chance,
    common_length,
    has_long_run,
    longest_by_chance,
    varied,
)

_JITTER = 1e-3  # of a typical move: values this close are one level, blurred by arithmetic
_SETTLED = 0.1  # of a typical move; three such moves in a row are rare in noise
_HARMLESS = 0.01  # share of copies below which they are not worth a warning
_RESTING = 0.1  # share of all runs at one value that makes it a state of rest
_MOVES_PER_STALL = 20  # a sensor that stalls more often than this is hardly ever moving
_FEW_STALLS = 3  # this many of the longest runs say nothing about a column's habits
_CLEAR = 4  # standard errors


def find_copies(x: np.ndarray, moves: np.ndarray) -> Fills:
    """Find values that are copies of a neighbour. `moves` is `np.diff(x)`, NaN across a break."""
    same = moves == 0
    ties = np.flatnonzero(same)
    if not len(ties):
        return Fills()
    # Most rounded columns end here: they return to a value about as often as they repeat it.
    returns = np.count_nonzero((x[2:] == x[:-2]) & ~same[1:])
    if not has_long_run(ties) and not beyond_chance(len(ties), 2 * returns):
        return Fills()
    runs = Runs.of(same, ~np.isnan(x))
    values = x[runs.start]
    if len(values) < FEWEST_PERIODS or np.ptp(values) == 0:
        return Fills()
    steps = np.sort(np.abs(np.diff(values))[:: len(values) // SAMPLE + 1])
    typical = steps[len(steps) * 3 // 4]
    level = _number_levels(values, _JITTER * typical)
    visits = np.bincount(level)
    if not varied(len(visits), len(level)):
        return Fills()
    padded = np.concatenate([[np.nan], moves, [np.nan]])
    before, after = padded[runs.start], padded[runs.start + runs.length]
    whole = ~np.isnan(before + after)
    period = common_length(runs.length[whole])
    if period:
        # A calendar column, such as the year, also waits, but it then moves by one fixed amount.
        fixed = np.abs(np.abs(after[whole]) - typical) <= _JITTER * typical
        return Fills(period=0 if fixed.mean() > ON_SCHEDULE else period)

    # A floor, a ceiling or a state of rest is a real reading however long it lasts.
    resting = visits > max(_RESTING * len(level), _FEW_STALLS)
    resting[[0, -1]] = True
    free = ~resting[level]
    rises, falls = np.count_nonzero(after > 0), np.count_nonzero(after < 0)
    usual = np.sort(runs.length[free])[:-_FEW_STALLS]
    if min(rises, falls) == 0 or len(usual) < LONG_RUN:  # a running total waits between events
        return Fills()
    if _is_held(usual, runs.length[whole], before[whole], after[whole]):
        return Fills()

    # A near miss is a move to the next level, on a scale so coarse that its levels recur.
    recurs = visits[level] > 1
    misses = np.count_nonzero((np.abs(np.diff(level)) == 1) & (recurs[1:] | recurs[:-1]))
    # On an uneven scale, returns to the last level but one are the better guide to chance.
    misses = max(misses, 2 * np.count_nonzero(level[2:] == level[:-2]))
    coarse = misses > COARSE * len(level)
    longest = LONG_RUN * usual[-1] if coarse else longest_by_chance(runs.length[free])
    stuck = free & (runs.length > longest)
    copied = free & ~stuck & (runs.length > 1)
    count = np.count_nonzero(copied)
    if coarse or count < _HARMLESS * len(level) or not beyond_chance(count, misses):
        copied[:] = False
    if len(level) < _MOVES_PER_STALL * stuck.sum():  # a set-point with ramps between its holds
        return Fills()
    # A sensor fails in mid-movement, whereas a system that comes to rest slows down first.
    for k in np.flatnonzero(stuck):
        approach = after[k : k + 3] if np.isnan(before[k]) else before[max(k - 2, 0) : k + 1]
        stuck[k] = not np.all(np.abs(approach) < _SETTLED * typical)
    starts, stops = runs.start[stuck], (runs.start + runs.length)[stuck]
    backward = _z_score(np.abs(before[copied & whole]) > np.abs(after[copied & whole]))
    return Fills(list(map(range, starts, stops)), runs.later_items(copied), backward)


def _number_levels(values: np.ndarray, width: float) -> np.ndarray:
    """Number the distinct values from the lowest up, taking those within `width` as one."""
    grid = np.round((values - values.min()) / (width or 1))
    if grid.max() > 20 * len(grid):
        return np.unique(grid, return_inverse=True)[1]
    cells = grid.astype(np.intp)  # counting is quicker than sorting, where the cells are few
    return np.cumsum(np.bincount(cells) > 0)[cells] - 1


def _is_held(usual: np.ndarray, lengths: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
    """Tell an input that is held from a column with filled holes.

    `usual` are the lengths of the ordinary runs. The others describe the runs that have a move
    on each side.
    """
    share = 1 - 1 / usual.mean()
    # Holes at random leave a share `1 - share` of the runs one row long; a held input has few.
    if share > MOST_FILLED or np.mean(usual == 1) < (1 - share) / 2:
        return True
    # Behind a hole the variable goes on moving, and catches up in one jump. A held input jumps
    # as far after a long wait as before it.
    long = lengths >= usual.mean()
    return share > HELD and abs(_z_score(np.abs(before[long]) > np.abs(after[long]))) < _CLEAR


def _z_score(wins: np.ndarray) -> float:
    """The sign test."""
    return float((2 * wins.sum() - len(wins)) / np.sqrt(max(len(wins), 1)))
