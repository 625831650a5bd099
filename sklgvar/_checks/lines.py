"""Find values that were interpolated between readings."""

import numpy as np

from sklgvar._checks.fills import (
    COARSE,
    HELD,
    LONG_RUN,
    MOST_FILLED,
    SAMPLE,
    Fills,
    Runs,
    beyond_chance,
    common_length,
    has_long_run,
    longest_by_chance,
    varied,
)
from sklgvar._checks.rounding import resolution

_STRAIGHT = 1e-4  # of a typical bend: ten times the error of six significant digits
_SLIGHT = 0.01  # of the move itself


def find_lines(x: np.ndarray, moves: np.ndarray) -> Fills:
    """Find values that lie on the straight line between two readings."""
    bends = np.diff(moves)
    np.abs(bends, out=bends)
    stride = len(x) // SAMPLE + 1
    sample = bends[::stride][bends[::stride] > 0]
    if len(sample) < LONG_RUN:
        return Fills()
    # Rounding three values on a line bends it by one unit of the last digit at most.
    rounding = 1.5 * resolution(x[::stride])
    tolerance = max(rounding, _STRAIGHT * sample.mean())
    straight = np.flatnonzero(bends <= tolerance)
    misses = np.count_nonzero(bends <= 3 * tolerance) - len(straight)
    straight = straight[(moves[straight] != 0) | (moves[straight + 1] != 0)]
    # Where a column grows by orders of magnitude, its early bends are small but not straight.
    straight = straight[bends[straight] <= rounding + _SLIGHT * np.abs(moves[straight])]
    if not has_long_run(straight) and not beyond_chance(len(straight), misses):
        return Fills()

    same = np.zeros(len(bends), dtype=bool)
    same[straight] = True
    runs = Runs.of(same, np.abs(moves) > 0)
    lines = runs.length > 1
    # On an uneven scale there is no one unit, but a move then equals the last but one as well.
    echoes = (np.abs(moves[2:] - moves[:-2]) <= tolerance) & (bends[1:] > 3 * tolerance)
    misses = max(misses, np.count_nonzero(echoes & (moves[2:] != 0)))
    if misses > COARSE * len(lines) or np.mean(moves == 0) > HELD or not lines.any():
        return Fills()
    slopes = np.unique(np.round(moves[runs.start[lines]] / tolerance))
    common = beyond_chance(np.count_nonzero(lines), misses)
    if common and not varied(len(slopes), np.count_nonzero(lines)):
        return Fills()  # a sawtooth, or an actuator at its top speed
    if common and (period := common_length(runs.length)):
        return Fills(period=period)
    if 1 - 1 / runs.length.mean() > MOST_FILLED:
        return Fills()
    if not common:
        lines = runs.length > longest_by_chance(runs.length)
        # A smooth curve straightens out by degrees, whereas a filled hole ends in corners.
        corner = ~(np.concatenate([[np.nan], bends, [np.nan]]) <= 3 * tolerance)
        lines &= corner[runs.start] & corner[runs.start + runs.length]
    return Fills(filled=runs.later_items(lines))
