"""One effect's weighted regression on its features. Variables are rows, and windows columns."""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import Shape
from sklgvar._statistics.sweep import Sweep

# An effect gives up the windows in which its causes are missing, but keeps this share.
MIN_SHARE_OF_WINDOWS = 0.3
# Added to each sum of squares, as a share of it, so that a redundant feature can be swept.
_RIDGE = 1e-12
# A trace of noise, as a share of the usual step, and a deviance that chance gives no curve.
TRACE, CLEARLY_NONLINEAR = 0.01, 50.0


@dataclass(frozen=True, eq=False)
class Fit:
    """One effect regressed on its features, which come strongest first."""

    effect: int
    features: np.ndarray
    slopes: np.ndarray
    chi2: np.ndarray  # the deviance that dropping each feature would add
    precision: np.ndarray  # (n,) how far each window's error can be trusted
    weights: np.ndarray  # (n,) the precision, or 0 for a window that does not count
    residual: np.ndarray  # (n,) not weighted
    squares: float  # the weighted sum of squared residuals
    penalty: float  # the part of the score that the features cost

    @property
    def variance(self) -> float:
        """The weighted mean of the squared residuals."""
        return self.squares / (self.weights.sum() + 1e-300)

    @property
    def own(self) -> np.ndarray:
        """Which features read nothing but the effect's own past."""
        return (self.features["cause"] == self.effect) & (self.features["partner"] == self.effect)

    def causes(self, p: int) -> list[int]:
        """Return the other variables that it reads, among the `p` of the table."""
        return [j for j in feature.variables(self.features) if j != self.effect and j < p]

    def explained(self, p: int) -> float:
        """Return the share of its innovations that the table's other variables explain."""
        deviance = self.chi2[~self.own & (self.features["cause"] < p)].sum()
        return float(-np.expm1(-deviance / (np.count_nonzero(self.weights) + 1)))

    def distance(self, other: "Fit") -> float:
        """Return the chi-square of the difference between two fits' predictions."""
        squares = (self.residual - other.residual) ** 2 @ (self.weights * (other.weights > 0))
        return float(np.count_nonzero(self.weights) * squares / (self.squares + 1e-300))


class Regression:
    """An effect and a pool of features, of which any subset can be fitted.

    Its `rows` are the pool, any `further` regressors and the effect: centred, and weighted.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        effect: int,
        pool: np.ndarray,
        weights: np.ndarray,
        further: np.ndarray | None = None,
    ) -> None:
        self.effect, self.pool, self.weights = effect, pool, weights
        self.n_windows = int(np.count_nonzero(weights))
        self.rows = dictionary.evaluate([*pool.tolist(), feature.single(Shape.LEVEL, effect, 0)])
        if further is not None:
            self.rows = np.insert(self.rows, -1, further, axis=0)
        if dictionary.shared_noise is not None:
            self.rows[-1] -= dictionary.shared_noise[effect]
        self.rows -= (self.rows @ weights / max(weights.sum(), 1e-300))[:, None]
        self.rows *= np.sqrt(weights)
        self.gram = self.rows @ self.rows.T
        self.gram.flat[:: len(self.gram) + 1] += _RIDGE * self.gram.diagonal() + 1e-20

    def blur_own_past(self, dictionary: Dictionary, fit: Fit) -> None:
        """Read a nonlinear effect's longer past as if through a trace of noise.

        Without any, that past determines a deterministic system, and hides every cause (Takens).
        """
        own = np.flatnonzero(feature.involves(self.pool, self.effect) & (self.pool["lag"] > 1))
        if len(own) and (fit.chi2[~feature.is_linear(fit.features)] > CLEARLY_NONLINEAR).any():
            now, before = dictionary.forms[Shape.LEVEL][self.effect, :2]
            step = np.partition(np.abs(now - before), len(now) // 2)[len(now) // 2]
            self.gram[own, own] += (TRACE * step) ** 2 * self.weights.sum()

    def on_first(self, count: int) -> Sweep:
        """Regress on the first features of the pool."""
        return Sweep(self.gram).toggle(*range(count))

    def result(self, sweep: Sweep, precision: np.ndarray, penalty: float = 0.0) -> Fit:
        """Describe the regression on the features that are inside a sweep."""
        chosen = np.flatnonzero(sweep.inside)
        chi2 = self.n_windows * sweep.changes()[chosen]
        chosen, chi2 = chosen[np.argsort(-chi2)], -np.sort(-chi2)
        slopes, squares = sweep.matrix[chosen, -1], sweep.matrix[-1, -1]
        residual = (self.rows[-1] - slopes @ self.rows[chosen]) / np.sqrt(self.weights + 1e-300)
        features, weights = self.pool[chosen], self.weights
        return Fit(
            self.effect, features, slopes, chi2, precision, weights, residual, squares, penalty
        )


def regress(
    dictionary: Dictionary, effect: int, features: np.ndarray, precision: np.ndarray
) -> Fit:
    """Regress an effect on all of some features."""
    weights = precision * windows(dictionary, effect, features, np.ones(len(features)))
    regression = Regression(dictionary, effect, features, weights.astype(float))
    return regression.result(regression.on_first(len(features)), precision)


def weights_for(dictionary: Dictionary, fit: Fit) -> np.ndarray:
    """Weigh the windows for the next regression of an effect."""
    return fit.precision.astype(float) * windows(dictionary, fit.effect, fit.features, fit.chi2)


def windows(
    dictionary: Dictionary, effect: int, features: np.ndarray, chi2: np.ndarray
) -> np.ndarray:
    """Mark the windows in which an effect and its main features were really read."""
    problem, seen, last = dictionary.problem, dictionary.seen, feature.last_lag(features)
    # They leave room for the lags that may be tried next.
    room = min(max(feature.depth(features) + 2, dictionary.spans[effect] + 1), problem.reach)
    found = problem.usable & seen[effect, 0] & (problem.age >= last.max(initial=room))
    filled = ~(seen[features["cause"], features["lag"]] & seen[features["partner"], last]) & found
    if filled.any():
        # What a filled value gets wrong, other series could put right, and would pass for causes.
        harm = (chi2 * (features["shape"] != Shape.AVERAGE)) @ filled
        found &= harm <= np.quantile(harm[found], MIN_SHARE_OF_WINDOWS)
    return found
