"""Find columns that were smoothed, by the notches that this leaves in their spectrum.

A moving average of w rows removes every cycle whose period divides w. So does a line or a spline
through every w-th row. A signal that is smooth by nature loses its power steadily instead.
"""

import numpy as np
import pandas as pd
from scipy import signal, stats

from sklgvar._checks.codes import MANY_LEVELS
from sklgvar._checks.rounding import FALSE_ALARM

_ENOUGH_ROWS, _WIDEST = 4096, 60
# Bands of frequencies, by their distance from a notch in units of the notches' spacing.
_NOTCH, _FLANK, _CREST = (0, 1 / 16), (1 / 8, 1 / 4), (3 / 8, 1 / 2)
# A moving average lowers the log power in the notch by 4.1. Rounding fills some of that in.
_DEEP, _ABSENT = 2.5, 1.0
# A width's divisors share its depth, and its multiples have half of it at most.
_AS_DEEP = 0.7
_LEAKAGE = 1e-8  # of the mean power: what lies below it is the taper's doing
# The variance of a log periodogram, doubled because the taper ties neighbours together.
_LOG_VARIANCE = np.pi**2 / 3


def smoothing_widths(values: np.ndarray, follows: np.ndarray) -> dict[int, int]:
    """Return the width of each column that is smoothed while another is not. Rows are in order."""
    frame = pd.DataFrame(values[:_ENOUGH_ROWS])
    widths = range(2, min(int(len(frame) * _NOTCH[1]), _WIDEST) + 1)
    if not widths:
        return {}
    if frame.isna().any(axis=None):
        frame = frame.interpolate()
    moves = np.nan_to_num(np.diff(frame, axis=0)) * follows[1:_ENOUGH_ROWS, None]
    varies = moves.any(axis=0)
    moves /= np.where(varies, np.abs(moves).max(axis=0), 1)
    frequencies, power = signal.periodogram(moves, window="hann", axis=0)
    log_power = np.log(power + _LEAKAGE * power.mean(axis=0) + np.finfo(float).tiny)
    notches = [_notches(log_power, frequencies, width) for width in widths]
    depth, raw = map(np.array, zip(*notches, strict=True))

    found = {}
    for j in np.flatnonzero(depth.any(axis=0)).tolist():
        k = np.flatnonzero(depth[:, j] >= _AS_DEEP * depth[:, j].max())[-1]
        # A switch or a pulse of fixed length has notches too.
        continuous = frame[j].nunique() >= MANY_LEVELS and np.mean(moves[:, j] != 0) > 0.5
        if continuous and raw[k, varies].any():
            found[j] = widths[k]
    return found


def _notches(
    log_power: np.ndarray, frequencies: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's notch at the multiples of 1 / width, and whether it is raw there.

    The notch is given by its depth in log power, and is 0 if it could be chance.
    """
    nearest = np.rint(frequencies * width)
    offset = frequencies * width - nearest

    def band(limits: tuple[float, float], side: int = 0) -> np.ndarray:
        inside = (np.abs(offset) >= limits[0]) & (np.abs(offset) <= limits[1])
        return inside & (nearest > 0) & (side * offset >= 0)

    def level(bins: np.ndarray) -> np.ndarray:
        return bins @ log_power / bins.sum()

    notch, crest = level(band(_NOTCH)), level(band(_CREST))
    flank = level(band(_FLANK, -1))
    error = np.sqrt(_LOG_VARIANCE * (1 / band(_NOTCH).sum() + 1 / band(_FLANK).sum()))
    least = max(_DEEP, stats.norm.isf(FALSE_ALARM) * error)
    if width > 2:
        flank = np.minimum(flank, level(band(_FLANK, 1)))
    else:
        # The one notch is at the highest frequency, where a signal that is smooth by nature is
        # weak too. So it must be deeper, and steeper than the fall that leads up to it.
        least = np.maximum(least + _ABSENT, crest - flank)
    return np.where(flank - notch > least, flank - notch, 0), crest - notch < _ABSENT
