"""How a pair's error rate is shared among its tests, by shape and by lag."""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import spells
from sklgvar._statistics.features import Shape

# By `Shape`. Linear effects are the commonest.
_SHAPES = np.array([0.5, 0.1, 0.04, 0.0, 0.04, 0.15, 0.06, 0.08, 0.03])
# What the clearest edges look like may decide this much of the shares, once there are many.
_LEARNT = 0.7
_FEW_EDGES = 10
# All spells together get 0.3 of their feature's share. There are some 800 of each softness, and
# the abrupt ones come first, so that a clear switch is not blurred by chance.
_EACH_SPELL = np.array([0.28, 0.01, 0.01]) / 800


@dataclass(frozen=True, eq=False)
class Prior:
    """Weights for a weighted Bonferroni correction. Each array sums to 1."""

    shapes: np.ndarray  # (n_shapes,)
    lags: np.ndarray  # (order + 1,) with 0 for lag 0

    @property
    def order(self) -> int:
        return len(self.lags) - 1

    def of(self, features: np.ndarray) -> np.ndarray:
        """Return each feature's share."""
        timed = np.where(features["spell"], _EACH_SPELL[spells.decode(features["spell"])[2]], 1)
        return self.shapes[features["shape"]] * self.lags[features["lag"]] * timed

    def informed_by(self, features: np.ndarray) -> "Prior":
        """Lean towards the shapes and lags of edges that are beyond doubt (empirical Bayes)."""
        each = _LEARNT / (len(features) + _FEW_EDGES)
        rest = 1 - each * len(features)
        shapes = np.bincount(features["shape"], minlength=len(Shape))
        lags = np.bincount(features["lag"], minlength=len(self.lags))
        return Prior(rest * self.shapes + each * shapes, rest * self.lags + each * lags)


def plain_prior(order: int) -> Prior:
    """Share among lags 1 to `order` in proportion to 1 / lag."""
    lags = np.r_[0, 1 / np.arange(1, order + 1)]
    possible = np.ones(len(Shape))
    possible[[Shape.CHANGE, Shape.LASTING]] = order > 1
    return Prior(_SHAPES * possible / (_SHAPES @ possible), lags / lags.sum())
