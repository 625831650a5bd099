"""Quantiles for inner loops, where `np.quantile` spends most of its time on its arguments."""

import numpy as np


def order_statistic(values: np.ndarray, share: float) -> float:
    """Return the one of some values (n,) that has this share of them below it."""
    rank = int(share * len(values))
    return np.partition(values, rank)[rank]
