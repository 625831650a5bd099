"""What rounding does to a column, and what it cannot explain."""

import numpy as np
from scipy.special import pdtrc

FALSE_ALARM = 1e-6  # of each test on one column, so that thousands of clean columns stay quiet
_EXCESS = 3  # rounding gives a value about as many readings as its neighbours, not this many times


def resolution(x: np.ndarray) -> np.ndarray:
    """Return the least gap between values along the last axis, which bounds their rounding."""
    gaps = np.diff(np.sort(x))
    gaps[gaps == 0] = np.nan
    return np.nan_to_num(np.fmin.reduce(gaps, axis=-1, initial=np.nan))


def beyond_rounding(hits: int | np.integer, near_misses: int | np.integer) -> bool:
    """Tell whether a value is hit far more often than those beside it, by a Poisson test."""
    unlikely = pdtrc(hits - 1, (near_misses + 1) / 2) < FALSE_ALARM
    return bool(hits > _EXCESS * near_misses and unlikely)
