"""What the screen hands on."""

from dataclasses import dataclass

import numpy as np

from sklgvar._background.drivers import Drivers
from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._terms.change import Changes


@dataclass(frozen=True, eq=False)
class Terms:
    """Each effect's features, and the evidence for every pair. Matrices are [effect, cause]."""

    problem: Problem  # with the effects that are modelled as recorded
    drivers: Drivers
    order: int
    features: list[np.ndarray]  # one array for each effect, strongest first
    weights: np.ndarray  # (p, n) of each window for each effect
    pvalues: np.ndarray
    influence: np.ndarray  # the deviation of what the cause alone explains; 0 without a feature
    noise: np.ndarray  # (p,) the deviation of what nothing explains
    faint: np.ndarray  # a coefficient too small to matter, that ranks the pairs
    faint_lag: np.ndarray
    unsteady: np.ndarray  # the pair shows clear signs of changing with time
    changes: Changes | None  # only if coefficients may vary with time

    def never_as_deviations(self) -> np.ndarray:
        """Mark the variables that every effect, their own too, takes as recorded, (p,)."""
        found = self.problem.recorded.copy()
        for i in np.flatnonzero(~self.problem.recorded).tolist():
            found[feature.variables(self.features[i])] = False
        return found

    def surviving(self, lam: float) -> list[np.ndarray]:
        """Return the features that are left: a lasso drops a partial correlation below `lam`."""
        removed = self.influence <= lam * np.hypot(self.influence, self.noise[:, None])
        np.fill_diagonal(removed, False)
        return [
            some[~(gone[some["cause"]] | gone[some["partner"]])]
            for some, gone in zip(self.features, removed, strict=True)
        ]
