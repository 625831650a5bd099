"""Take out of the errors the shocks that many variables share, which would link every pair.

Links are few entries of the errors' inverse covariance, and a shared shock adds a matrix of rank
one to it (the model of Chandrasekaran, Parrilo and Willsky, 2012, though not their estimator). A
shock is accepted only if it has a better BIC than links, so a hub or a chain is left alone.
"""

import numpy as np

from sklgvar._same_step.components import MAX_SHOCKS, without_components
from sklgvar._same_step.low_rank import LowRank
from sklgvar._statistics.least_squares import orthonormal

# With fewer variables for each shock, links would need no more parameters.
VARIABLES_PER_SHOCK = 4
# Wider or shorter tables than this use principal components, and no inverse covariance.
MAX_INVERTED, WINDOWS_PER_VARIABLE = 100, 4
# Keeps the covariance of columns that add up invertible.
RIDGE = 1e-6
_FILL_ROUNDS = 15


def without_shared_shocks(errors: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clear errors (p, n) that have variance 1 where they are `seen`, and are 0 elsewhere.

    Also return the p-values (p, p) that the shocks alone explain a pair; 0 if that is not tested.
    """
    p, n = errors.shape
    if p > MAX_INVERTED or n < WINDOWS_PER_VARIABLE * p:
        return without_components(errors, seen), np.zeros((p, p))
    rng = np.random.default_rng(0)
    errors = _filled(errors, seen, rng)
    precision = _precision(errors)
    root = np.sqrt(precision.diagonal())
    # Heavy tails, volatility and holes all make a partial correlation less certain.
    squares = (precision @ errors / root[:, None]) ** 2
    variance = np.maximum(squares @ squares.T / n, 1) / np.maximum(1.0 * seen @ seen.T, 1)
    partial = LowRank(-precision / np.outer(root, root), variance, penalty=np.log(n))
    factors = partial.best_factors(min(p // VARIABLES_PER_SHOCK, MAX_SHOCKS), rng)
    if not factors.size:
        return errors, np.zeros((p, p))

    # Given the errors, the shocks are normal. Taking out their mean alone would take too much and
    # leave all pairs negatively correlated, so a draw is taken out. It is made orthogonal to the
    # errors, so that their covariance does not depend on it.
    weights = factors * root[:, None]
    draw = orthonormal(np.vstack([errors, rng.normal(size=(weights.shape[1], n))]))[p:]
    shocks = weights.T @ errors + np.sqrt(n) * draw
    loadings = np.linalg.solve(precision + weights @ weights.T, weights)
    return errors - loadings @ shocks, partial.pvalues(factors)


def _precision(errors: np.ndarray) -> np.ndarray:
    return np.linalg.inv(errors @ errors.T / errors.shape[1] + RIDGE * np.eye(len(errors)))


def _filled(errors: np.ndarray, seen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each missing error given the others of its step (stochastic EM)."""
    errors = errors.copy()
    for _ in range(0 if seen.all() else _FILL_ROUNDS):
        for i, row in enumerate(_precision(errors)):
            holes = ~seen[i]
            noise = rng.normal(size=holes.sum()) / np.sqrt(row[i])
            errors[i, holes] += noise - row @ errors[:, holes] / row[i]
    return errors
