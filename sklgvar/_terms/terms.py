"""What the screen hands on."""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.features import Dictionary
from sklgvar._statistics.regression import Regression


@dataclass(frozen=True, eq=False)
class Terms:
    """Each effect's features, and the evidence for every pair. Matrices are [effect, cause]."""

    dictionary: Dictionary
    order: int
    features: list[np.ndarray]  # one array for each effect, strongest first
    weights: np.ndarray  # (p, n) of each window for each effect
    residuals: np.ndarray  # (p, n) weighted, at length 1
    pvalues: np.ndarray
    chi2: np.ndarray  # the size of the evidence, where p-values are too small to compare
    influence: np.ndarray  # the deviation of what the cause alone explains; 0 without a feature
    noise: np.ndarray  # (p,) the deviation of what nothing explains
    faint: np.ndarray  # a coefficient too small to matter, that ranks the pairs
    faint_lag: np.ndarray
    unsteady: np.ndarray  # the pair shows clear signs of changing with time

    def regression(self, effect: int) -> Regression:
        """Return an effect's regression on its features."""
        return Regression(self.dictionary, effect, self.features[effect], self.weights[effect])

    def surviving(self, lam: float) -> list[np.ndarray]:
        """Return the features that are left: a lasso drops a partial correlation below `lam`."""
        removed = self.influence <= lam * np.hypot(self.influence, self.noise[:, None])
        np.fill_diagonal(removed, False)
        return [
            some[~(gone[some["cause"]] | gone[some["partner"]])]
            for some, gone in zip(self.features, removed, strict=True)
        ]

    def causes(self, effect: int) -> list[int]:
        """Return the other variables that an effect's features read."""
        return [j for j in feature.variables(self.features[effect]) if j != effect]
