"""Find columns that were smoothed, by the notches that this leaves in their spectrum.

A moving average of w rows removes every cycle whose period divides w. So does a line or a spline
through every w-th row. A signal that is smooth by nature loses its power steadily instead.
"""

import numpy as np
import pandas as pd
from scipy import fft, signal, special

from sklgvar._checks.codes import MANY_LEVELS
from sklgvar._checks.rounding import FALSE_ALARM
from sklgvar._parallel import blocks, in_threads

_ENOUGH_ROWS, _WIDEST = 4096, 60
# Bands of frequencies, by their distance from a notch in units of the notches' spacing.
_NOTCH, _FLANK, _CREST = (0, 1 / 16), (1 / 8, 1 / 4), (3 / 8, 1 / 2)
# Depths in log power. A moving average makes a notch of 4.1, and rounding fills some of that in.
_DEEP, _ABSENT = 2.5, 1.0
# The widest width with this share of the greatest depth is reported. The divisors of the true
# width are as deep as it is, and its multiples half as deep at most.
_AS_DEEP = 0.7
_LEAKAGE = 1e-8  # of the mean power: what lies below it is the taper's doing
# The variance of a log periodogram, doubled because the taper ties neighbours together.
_LOG_VARIANCE = np.pi**2 / 3


def smoothing_widths(values: np.ndarray, follows: np.ndarray) -> dict[int, int]:
    """Return the width of each column that is smoothed while another is not. Rows are in order."""
    values = values[:_ENOUGH_ROWS]
    widths = np.arange(2, min(int(len(values) * _NOTCH[1]), _WIDEST) + 1)
    if not len(widths):
        return {}
    if np.isnan(values).any():
        values = pd.DataFrame(values).interpolate().to_numpy()
    moves = np.diff(values.T)
    moves[np.isnan(moves) | ~follows[1:_ENOUGH_ROWS]] = 0
    parts = in_threads(lambda some: _notches(moves[some], widths), blocks(moves))
    depth, raw = map(np.hstack, zip(*parts, strict=True))
    raw &= moves.any(axis=1)

    found = {}
    for j in np.flatnonzero(depth.any(axis=0)).tolist():
        k = np.flatnonzero(depth[:, j] >= _AS_DEEP * depth[:, j].max())[-1]
        # A switch or a pulse of fixed length has notches too.
        continuous = pd.Series(values[:, j]).nunique() >= MANY_LEVELS
        if continuous and np.mean(moves[j] != 0) > 0.5 and raw[k].any():
            found[j] = int(widths[k])
    return found


def _notches(moves: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the depth of the notches at the multiples of 1 / width, and where there are none.

    Both are [width, column]. A depth is in log power, and is 0 if it could be chance.
    """
    largest = np.abs(moves).max(axis=1, keepdims=True)
    moves = (moves / np.where(largest > 0, largest, 1)).astype(np.float32, order="C")
    taper = signal.windows.hann(moves.shape[1], sym=False).astype(np.float32)
    power = np.abs(fft.rfft((moves - moves.mean(axis=1, keepdims=True)) * taper)) ** 2
    log_power = np.log(power + _LEAKAGE * power.mean(axis=1, keepdims=True) + 1e-30)
    cycles = np.outer(widths, fft.rfftfreq(len(taper)))
    offset = np.where(cycles > 0.5, cycles - np.rint(cycles), np.nan)

    def band(distance: np.ndarray, limits: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean log power in a band, and the number of frequencies in it."""
        inside = ((distance >= limits[0]) & (distance <= limits[1])).astype(np.float32)
        count = inside.sum(axis=1, keepdims=True)
        return inside @ log_power.T / np.maximum(count, 1), count

    (notch, n_notch), (crest, _) = band(np.abs(offset), _NOTCH), band(np.abs(offset), _CREST)
    (below, n_below), (above, n_above) = band(-offset, _FLANK), band(offset, _FLANK)
    depth = np.where(n_above > 0, np.minimum(below, above), below) - notch
    error = np.sqrt(_LOG_VARIANCE * (1 / n_notch + 1 / (n_below + n_above)))
    least = np.maximum(_DEEP, -special.ndtri(FALSE_ALARM) * error) + np.zeros_like(depth)
    # The one notch of width 2 is at the highest frequency, where a signal that is smooth by nature
    # is weak too. So it must be deeper, and steeper than the fall that leads up to it.
    least[0] = np.maximum(least[0] + _ABSENT, crest[0] - below[0])
    return np.where(depth > least, depth, 0), crest - notch < _ABSENT
