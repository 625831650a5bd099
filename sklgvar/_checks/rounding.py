"""What rounding does to a column, and what it cannot explain."""

import numpy as np
from scipy.special import pdtrc

FALSE_ALARM = 1e-6  # of each test on one column, so that thousands of clean columns stay quiet
_EXCESS = 3  # rounding gives a value about as many readings as its neighbours, not this many times


def resolution(x: np.ndarray) -> float:
    """Return the least gap between two values, which is no less than the unit of rounding."""
    gaps = np.diff(np.sort(x))
    gaps = gaps[gaps > 0]
    return float(gaps.min()) if len(gaps) else 0.0


def beyond_rounding(hits: int | np.integer, near_misses: int | np.integer) -> bool:
    """Tell whether a value is hit far more often than those beside it, by a Poisson test."""
    unlikely = pdtrc(hits - 1, (near_misses + 1) / 2) < FALSE_ALARM
    return bool(hits > _EXCESS * near_misses and unlikely)
