"""Hidden common factors: the principal components of the residuals, as sums of the variables.

Their lags compete with the causes, as in the factor-augmented VAR of Bernanke et al. (2005).
"""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from sklgvar._background.drivers import Drivers
from sklgvar._problem import Problem
from sklgvar._terms.regression import Fit
from sklgvar._terms.search import FACTOR_LAGS

# With fewer variables for each factor, its traces cannot be told from edges.
VARIABLES_PER_FACTOR = 5
MAX_FACTORS = 8
# A factor's eigenvalue is this far above the Marchenko-Pastur edge, the largest that noise gives.
ABOVE_NOISE = 1.3
# A factor is said to move a variable whose residual has this correlation with it.
LOADING = 0.2


def find_factors(problem: Problem, fits: list[Fit]) -> tuple[np.ndarray, Drivers] | None:
    """Return the factors' series (k, n_cells), and the filters that give each of their lags."""
    most = min(len(fits) // VARIABLES_PER_FACTOR, MAX_FACTORS)
    if not most:
        return None
    residuals = np.stack([fit.residual for fit in fits], dtype=np.float32)
    counts = np.maximum(np.count_nonzero(residuals, axis=1), 1)
    deviations = np.linalg.norm(residuals, axis=1) / np.sqrt(counts) + 1e-12
    residuals = (residuals / deviations[:, None].astype(np.float32)).clip(
        -3, 3
    )  # no outlier is one
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-12
    vectors, roots, _ = randomized_svd(residuals, most, n_iter=4, random_state=0)
    q, values = len(fits), roots**2
    rest = (q - values.cumsum()) / (q - np.arange(1, most + 1))
    edge = rest * (1 + np.sqrt(q / counts.mean())) ** 2
    k = np.flatnonzero(values > ABOVE_NOISE * edge).max(initial=-1) + 1
    if not k:
        return None
    effects, p = [fit.effect for fit in fits], problem.n_variables
    weights, touched = np.zeros((k, p)), np.zeros((k, p), dtype=bool)
    weights[:, effects] = vectors[:, :k].T / deviations
    weights /= (weights @ problem.values).std(axis=1, keepdims=True)
    touched[:, effects] = np.abs(vectors * roots)[:, :k].T > LOADING
    n_lags = min(FACTOR_LAGS, problem.reach)
    filters = np.einsum("kp,ab->kabp", weights, np.eye(n_lags)).reshape(-1, n_lags, p)
    return weights @ problem.values, Drivers(filters, touched)
