"""Rank the pairs that have no term, so that their strengths do not all tie at zero."""

import numpy as np

from sklgvar._problem import Problem
from sklgvar._statistics.least_squares import orthonormal
from sklgvar._terms.regression import Fit

# No faint coefficient is larger than this.
FAINT = 1e-12
OWN_LAGS = 2


def faint_coefficients(problem: Problem, fits: list[Fit], chi2: np.ndarray) -> np.ndarray:
    """Return a faint coefficient for each pair, (n_fits, p), that grows with its evidence.

    That is its statistic `chi2` given the effect's other causes, plus that of its last value given
    only the effect's own past: where series move together, the first alone says little.
    """
    lags = range(1, min(OWN_LAGS, problem.order) + 1)
    weights = np.array([fit.precision * fit.used for fit in fits]) * (problem.age >= lags[-1])
    basis = np.empty((len(lags) + 2, *weights.shape), np.float32)
    for k, (fit, root) in enumerate(zip(fits, np.sqrt(weights), strict=True)):
        # The constant, what it leaves of the own past, and what both leave of the present.
        basis[:, k] = orthonormal(np.vstack([root, problem.states[fit.effect, [*lags, 0]] * root]))
        basis[:, k] *= root
    causes = problem.states[:, 1].astype(np.float32).T
    *own, innovations = basis @ causes
    whole = weights @ np.square(causes, out=causes)
    left = whole - sum(part**2 for part in own)
    correlation = innovations / np.sqrt(np.maximum(left, 1e-4 * whole) + 1e-12)
    size = np.sqrt(correlation**2 + chi2 / max(int(problem.usable.sum()), 1)).clip(max=1)
    return np.copysign(FAINT * size, correlation).astype(np.float32)
