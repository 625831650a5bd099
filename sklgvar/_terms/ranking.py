"""Rank the pairs that have no term, so that their strengths do not all tie at zero."""

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._problem import Problem
from sklgvar._statistics.least_squares import orthonormal

# No faint coefficient is larger than this.
FAINT = 1e-12
OWN_LAGS = 2
_EFFECTS_AT_ONCE = 128


def faint_coefficients(problem: Problem, weights: np.ndarray, chi2: np.ndarray) -> np.ndarray:
    """Return a faint coefficient for each pair that grows with its evidence.

    That is its statistic `chi2` given the effect's other causes, plus that of its last value given
    only the effect's own past: where series move together, the first alone says little.
    """
    lags = range(1, min(OWN_LAGS, problem.reach) + 1)
    causes = problem.states[:, 1].T.astype(np.float32)
    squares, faint = causes**2, np.empty(chi2.shape, np.float32)
    for some in gen_batches(len(faint), _EFFECTS_AT_ONCE):
        root = np.sqrt(weights[some] * (problem.age >= lags[-1]))
        table = np.ones((len(root), len(lags) + 2, problem.n_windows))
        table[:, 1:] = problem.states[some][:, [*lags, 0]]
        # What the constant leaves of the own past, and what both leave of the present.
        basis = [orthonormal(rows * w) * w for rows, w in zip(table, root, strict=True)]
        *own, innovations = np.stack(basis, axis=1, dtype=np.float32) @ causes
        whole = (root**2).astype(np.float32) @ squares
        left = whole - sum(part**2 for part in own)
        correlation = innovations / np.sqrt(np.maximum(left, 1e-4 * whole) + 1e-12)
        size = np.sqrt(correlation**2 + chi2[some] / max(int(problem.usable.sum()), 1)).clip(max=1)
        faint[some] = np.copysign(FAINT * size, correlation) * problem.allowed[some]
    return faint
