"""Rank the pairs that have no term, so that their strengths do not all tie at zero."""

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._problem import Problem
from sklgvar._statistics.least_squares import dot

# No faint coefficient is larger than this.
FAINT = 1e-12
OWN_LAGS = 2
_EFFECTS_AT_ONCE = 512


def faint_coefficients(problem: Problem, weights: np.ndarray, chi2: np.ndarray) -> np.ndarray:
    """Return a faint coefficient for each pair that grows with its evidence.

    That is its statistic `chi2` given the effect's other causes, plus that of its last value given
    only the effect's own past: where series move together, the first alone says little.
    """
    lags = range(1, min(OWN_LAGS, problem.reach) + 1)
    root = np.sqrt(weights * (problem.age >= lags[-1]))
    basis: list[np.ndarray] = []
    # Gram-Schmidt on the constant, the own past and the present, for all effects at once.
    for rows in (1, *(problem.states[:, lag] for lag in (*lags, 0))):
        rows = rows * root
        for earlier in basis:
            rows -= dot(rows, earlier)[:, None] * earlier
        basis.append(rows / (np.sqrt(dot(rows, rows))[:, None] + 1e-12))
    *own, innovations = ((rows * root).astype(np.float32) for rows in basis)
    causes = problem.states[:, 1].T.astype(np.float32)
    squares, faint = causes**2, np.empty(chi2.shape, np.float32)
    for some in gen_batches(len(faint), _EFFECTS_AT_ONCE):
        whole = (root[some] ** 2).astype(np.float32) @ squares
        left = whole - sum((rows[some] @ causes) ** 2 for rows in own)
        correlation = innovations[some] @ causes / np.sqrt(np.maximum(left, 1e-4 * whole) + 1e-12)
        size = np.sqrt(correlation**2 + chi2[some] / max(int(problem.usable.sum()), 1)).clip(max=1)
        faint[some] = np.copysign(FAINT * size, correlation) * problem.allowed[some]
    return faint
