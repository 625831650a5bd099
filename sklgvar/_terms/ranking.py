"""Rank the pairs that have no term, so that their strengths do not all tie at zero."""

import numpy as np

from sklgvar._problem import Problem
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import dot

# No faint coefficient is larger than this.
FAINT = 1e-12


def faint_coefficients(problem: Problem, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's largest correlation given the effect's last value, made faint, and its lag."""

    def centred(lag: int) -> np.ndarray:
        rows = problem.lagged[:, lag].compress(problem.usable, axis=1)
        rows = rows - rows.mean(axis=1, keepdims=True)
        return rows / (np.sqrt(dot(rows, rows))[:, None] + 1e-12)

    own, now = centred(1) * problem.allowed.diagonal()[:, None], centred(0)
    now -= dot(now, own)[:, None] * own
    now /= np.sqrt(dot(now, now))[:, None] + 1e-12
    own, now = own.astype(np.float32), now.astype(np.float32)
    best = np.zeros(problem.allowed.shape, dtype=np.float32)
    lags = np.ones(best.shape, dtype=np.int32)
    for lag in range(1, min(order, SHORT_LAGS) + 1):
        causes = centred(lag).astype(np.float32).T
        found = now @ causes / np.sqrt(np.maximum(1 - (own @ causes) ** 2, 1e-4))
        better = np.abs(found) > np.abs(best)
        best[better], lags[better] = found[better], lag
    return np.float32(FAINT) * np.clip(best, -1, 1) * problem.allowed, lags
