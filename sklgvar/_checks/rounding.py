"""How finely a column was recorded."""

import numpy as np


def resolution(x: np.ndarray) -> float:
    """Return the least gap between two values, which is no less than the unit of rounding."""
    gaps = np.diff(np.sort(x))
    gaps = gaps[gaps > 0]
    return float(gaps.min()) if len(gaps) else 0.0
