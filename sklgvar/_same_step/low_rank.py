"""Split a matrix of partial correlations into ``F @ F.T`` and a few pairs that stand out.

F holds the loadings of shared shocks. It is fitted robustly, so that linked pairs are outliers to
it, and its rank is chosen by BIC.
"""

import numpy as np

from sklgvar._statistics.significance import tail

# The fit has local optima, so it is started this many times.
N_STARTS = 16
# The scale of the robust weights in each round, in standard errors.
TOLERANCES = np.r_[np.geomspace(8, 2, 40), np.full(20, 2.0)]
# The robust fit is inefficient, so it ends in least squares on the pairs within this chi-square.
INLYING, _LAST_ROUNDS = 3.5**2, 20
# A weak normal prior on the entries of F, which are of the size of correlations.
PRIOR_DEVIATION = 0.5
# A variable with a longer row of F would be the shock itself: a hub of links, which must stay.
MAX_LENGTH = 1.0


class LowRank:
    """Estimates (p, p) with their variances, and the chi-square that one parameter costs."""

    def __init__(self, estimates: np.ndarray, variances: np.ndarray, penalty: float) -> None:
        self.estimates, self.penalty = estimates, penalty
        self.information = (1 - np.eye(len(variances))) / variances  # the diagonal is not read

    def best_factors(self, max_rank: int, rng: np.random.Generator) -> np.ndarray:
        """Return the F (p, rank) that costs least. Its rank may be 0."""
        best = np.zeros((len(self.estimates), 0))
        for rank in range(1, max_rank + 1):
            best = min([best, *self._fit(rank, rng)], key=self._cost)
            if rank > best.shape[1] + 1:  # too low a rank can fail where the next one succeeds
                break
        for _ in range(_LAST_ROUNDS if best.size else 0):
            best = self._improve(best, self.information * (self._misfit(best) < INLYING))
        return best

    def pvalues(self, factors: np.ndarray) -> np.ndarray:
        """Test each pair against what the other pairs say of it, (p, p)."""
        misfit = self._misfit(factors)
        weights = self.information * (misfit < INLYING)
        covariances = np.linalg.inv(_grams(factors, weights))
        uncertainty = np.einsum("ja,iab,jb->ij", factors, covariances, factors)
        # Once the shocks are given, a variable's precision and its error grow by this factor.
        growth = 1 + (factors**2).sum(axis=1)
        spread = np.outer(growth, growth) + (uncertainty + uncertainty.T) * self.information
        return tail(misfit / spread)

    def _misfit(self, factors: np.ndarray) -> np.ndarray:
        """Return each pair's chi-square (..., p, p) under factors (..., p, rank)."""
        return (self.estimates - factors @ factors.swapaxes(-1, -2)) ** 2 * self.information

    def _cost(self, factors: np.ndarray) -> float:
        """Return the BIC. A pair counts with its chi-square, or as a link if that is less."""
        of_pairs = np.minimum(self._misfit(factors), self.penalty).sum() / 2
        # A factor's p loadings can imitate p links. One more parameter breaks that tie for links.
        return of_pairs + self.penalty * (factors.size + factors.shape[1])

    def _fit(self, rank: int, rng: np.random.Generator) -> np.ndarray:
        """Fit each start by reweighted least squares, with Geman and McClure's weights."""
        p = len(self.estimates)
        factors = rng.normal(size=(N_STARTS, p, rank)) / np.sqrt(p)
        for tolerance in TOLERANCES:
            weights = self.information / (1 + self._misfit(factors) / tolerance**2) ** 2
            factors = self._improve(factors, weights)
        return factors

    def _improve(self, factors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Update all rows by weighted least squares, by half a step so as not to oscillate."""
        moments = (weights * self.estimates) @ factors
        solved = np.linalg.solve(_grams(factors, weights), moments[..., None])[..., 0]
        solved /= np.maximum(np.linalg.norm(solved, axis=-1, keepdims=True) / MAX_LENGTH, 1)
        return (factors + solved) / 2


def _grams(factors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the information about each row of F, given the others: (..., p, rank, rank)."""
    products = factors[..., None] * factors[..., None, :]
    grams = (weights @ products.reshape(*factors.shape[:-1], -1)).reshape(products.shape)
    return grams + np.eye(factors.shape[-1]) / PRIOR_DEVIATION**2
