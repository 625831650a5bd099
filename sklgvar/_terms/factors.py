"""Hidden common factors: the principal components of the effects' residuals.

Their lags, as sums of the variables, compete with the causes, as in the factor-augmented VAR of
Bernanke et al. (2005). Their present is shared noise, and is taken out of the effects' errors.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from sklgvar._background.drivers import Drivers
from sklgvar._problem import FACTOR_LAGS, Problem
from sklgvar._statistics.autoregression import TRACE
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._terms.regression import Fit, Regressions

# With fewer variables for each factor, its traces cannot be told from edges.
VARIABLES_PER_FACTOR = 5
MAX_FACTORS = 8
# The last factor's eigenvalue is this far above the next one, and above the Marchenko-Pastur edge,
# the largest that noise gives. Fast edges between neighbours make many like eigenvalues.
GAP = 1.2
# A factor moves a variable whose residual has this correlation with it. It must move so many: three
# or fewer are as well explained by fast edges among them.
LOADING, FEWEST_MOVED = 0.2, 4
# Factors whose lags predict no more than this share of the variables they move are only noise.
DRIVEN = 1 / 3
# Shared noise gives many effects the same false cause by chance. A weaker feature than this may
# be such a one, so what it explains still counts as noise.
BEYOND_DOUBT = 25.0
# With more windows than this, ever less of that noise is taken out: what the factors' lags miss
# does not shrink with the windows, and a sharper test would take it for edges.
FEW_WINDOWS = 600


@dataclass(frozen=True, eq=False)
class Factors:
    """Principal components of the standardised residuals. Arrays are (k, p)."""

    weights: np.ndarray  # of each variable, in its own units, in each factor
    touched: np.ndarray

    def drivers(self) -> Drivers:
        """Return the filters that give each lag of each factor."""
        filters = np.einsum("kp,ab->kabp", self.weights, np.eye(FACTOR_LAGS))
        return Drivers(filters.reshape(-1, *filters.shape[2:]), self.touched)

    def are_drivers(self, fits: list[Fit]) -> bool:
        """Tell whether the score has chosen the factors' lags for enough effects."""
        moved = self.touched.sum(axis=0) > 0
        driven = [(fit.features["cause"] < 0).any() for fit in fits if moved[fit.effect]]
        return bool(np.mean(driven) > DRIVEN)

    def shared_noise(self, dictionary: Dictionary, fits: list[Fit]) -> np.ndarray:
        """Return what the factors of the other effects' residuals explain of each one's, (p, n)."""
        fits = Regressions(dictionary, fits).fit([_beyond_doubt(fit) for fit in fits])
        scores = sum(np.outer(self.weights[:, fit.effect], fit.residual) for fit in fits)
        shared = np.zeros((self.weights.shape[1], len(fits[0].residual)), dtype=np.float32)
        for fit in fits:
            others = scores - np.outer(self.weights[:, fit.effect], fit.residual)
            gram = others * fit.weights @ others.T + 1e-9 * np.eye(len(others))
            shared[fit.effect] = (
                np.linalg.solve(gram, others @ (fit.weights * fit.residual)) @ others
            )
        return shared * min(1, FEW_WINDOWS / len(fits[0].residual))


def _beyond_doubt(fit: Fit) -> np.ndarray:
    cause = fit.features["cause"]
    return fit.features[(fit.chi2 > BEYOND_DOUBT) | (cause == fit.effect) | (cause < 0)]


def find_factors(problem: Problem, fits: list[Fit]) -> Factors | None:
    """Return the factors that stand out from noise, if there are any."""
    most = min(len(fits) // VARIABLES_PER_FACTOR, MAX_FACTORS)
    if not most:
        return None
    residuals = np.stack([fit.residual for fit in fits], dtype=np.float32)
    counts = np.maximum(np.count_nonzero(residuals, axis=1), 1)
    deviations = np.linalg.norm(residuals, axis=1) / np.sqrt(counts) + 1e-12
    residuals /= deviations[:, None]
    residuals.clip(-3, 3, out=residuals)  # or one volatile stretch would be a factor
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-12
    vectors, roots, _ = randomized_svd(residuals, most + 1, n_iter=4, random_state=0)
    q, values, next_values = len(fits), roots[:-1] ** 2, roots[1:] ** 2
    rest = (q - values.cumsum()) / (q - np.arange(1, len(values) + 1))
    edge = rest * (1 + np.sqrt(q / counts.mean())) ** 2
    k = np.flatnonzero(values > GAP * np.maximum(edge, next_values)).max(initial=-1) + 1
    effects, p = [fit.effect for fit in fits], problem.n_variables
    weights, touched = np.zeros((k, p)), np.zeros((k, p), dtype=bool)
    touched[:, effects] = np.abs(vectors * roots)[:, :k].T > LOADING
    touched[:, effects] &= deviations**2 > TRACE  # a driver would leave some noise
    if not (common := touched.sum(axis=1) >= FEWEST_MOVED).any():
        return None
    weights[:, effects] = vectors[:, :k].T / deviations
    weights /= (weights @ problem.values).std(axis=1, keepdims=True)
    return Factors(weights[common], touched[common])
