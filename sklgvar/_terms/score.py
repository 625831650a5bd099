"""The one score that chooses an effect's features, and the stepwise search that lowers it.

    score = n log(residual sum of squares) - 2 log(prior probability of the features)

A feature's prior probability is that of its shape times that of its lag. Each other variable that
the effect reads costs a further 1 / p, as in the risk inflation criterion (Foster and George,
1994). The test of a pair shares out its error rate by the same probabilities.
"""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.features import Shape
from sklgvar._statistics.sweep import Sweep

# Linear effects are the commonest, and smooth curves commoner than wiggly ones.
SHAPES = {
    Shape.LEVEL: 0.48,
    Shape.COSINE_1: 0.05,
    Shape.COSINE_2: 0.06,
    Shape.COSINE_3: 0.03,
    Shape.COSINE_4: 0.015,
    Shape.LOW: 0.005,
    Shape.HIGH: 0.005,
    Shape.CHANGE: 0.06,
    Shape.INNOVATION: 0.04,
    Shape.AVERAGE: 0.12,
    Shape.PRODUCT: 0.04,
    Shape.RANK_PRODUCT: 0.04,
    Shape.GATE: 0.02,
}
# A lag's probability falls with this power of it, so that all lags together have a finite share.
LAG_DECAY = 1.5
# Edges of one table tend to be alike. Beside those found, the prior counts as this many edges, or
# as this share of them, so that an unusual edge can still be found.
PRIOR_EDGES, PRIOR_SHARE = 3, 0.2
# All intervals together get 0.3 of their feature's share. There are some 800 of each softness, and
# the abrupt ones come first, so that a clear switch is not blurred by chance.
EACH_INTERVAL = np.array([0.28, 0.01, 0.01]) / 800
# A regression keeps this many windows for each of its features.
WINDOWS_PER_FEATURE = 5
_TARGET = np.zeros(1, feature.FEATURE)


class Prior:
    """The probability of each shape at each lag up to `order`, given the features `seen` so far."""

    def __init__(self, order: int, seen: np.ndarray | None = None) -> None:
        shapes = np.array([*SHAPES.values()])
        if order == 1:
            shapes[[Shape.CHANGE, Shape.INNOVATION, Shape.AVERAGE]] = 1e-9
        shapes /= shapes.sum()
        decay = np.arange(1.0, order + 1) ** -LAG_DECAY
        lags = np.tile(np.r_[1, decay / decay.sum()], (len(Shape), 1))
        lags[Shape.AVERAGE, 1:] = lags[Shape.AVERAGE, :-1]  # the shortest is of two lags
        seen = _TARGET[:0] if seen is None else seen
        # A Dirichlet distribution, as counts of edges.
        self.counts = max(PRIOR_EDGES, PRIOR_SHARE * len(seen)) * shapes[:, None] * lags
        np.add.at(self.counts, (seen["shape"], seen["lag"]), 1)
        self.order, self.total = order, max(PRIOR_EDGES, PRIOR_SHARE * len(seen)) + len(seen)
        self.table = self.counts / self.total

    def of(self, features: np.ndarray) -> np.ndarray:
        """Return each feature's probability, given the variables that it reads."""
        found = self.table[features["shape"], np.minimum(features["lag"], self.order)]
        if features["interval"].any():
            timed = features["interval"] != 0
            found[timed] *= EACH_INTERVAL[intervals.decode(features["interval"][timed])[2]]
        return found

    def undercuts(self, other: "Prior") -> bool:
        """Tell whether any feature costs less than under another prior, by more than 1."""
        return bool(2 * np.log(self.table / other.table).max() > 1)


class Score:
    """The scores of E effects among `p` variables, for any subsets of their pools of features.

    Arrays are (E, m). A pool fills the places before the last, which is the effect's own.
    """

    def __init__(self, pools: list[np.ndarray], p: int, prior: Prior, n: np.ndarray) -> None:
        self.pool, real = feature.side_by_side([feature.stack(pool, _TARGET) for pool in pools])
        self.first, self.n_windows = (~real).sum(axis=1), n
        self.of_feature = np.where(real, -2 * np.log(prior.of(self.pool)), np.inf)
        self.of_feature[:, -1] = np.inf
        # The two variables that each feature reads. The effect costs nothing, and stands for none.
        effect, cause, partner = (self.pool[name] for name in ("effect", "cause", "partner"))
        reads = np.array([cause, np.where(partner == cause, effect, partner)])
        self.of_variable = 2 * np.log(p) * (reads != effect)
        pairs = reads + 2 * p * np.arange(len(pools))[:, None]
        self.reads = np.unique(pairs, return_inverse=True)[1].reshape(reads.shape)

    def penalty(self, inside: np.ndarray) -> np.ndarray:
        """Return what the features marked `inside` cost, (E,)."""
        shares = self.of_variable / np.maximum(self._uses(inside), 1)
        return (self.of_feature + shares.sum(axis=0)).sum(axis=1, where=inside)

    def beside(self, inside: np.ndarray) -> np.ndarray:
        """Mark the features that read none of the causes that those `inside` read."""
        return (self.of_variable * self._uses(inside) == 0).all(axis=0)

    def __call__(self, fits: Sweep) -> np.ndarray:
        return self.n_windows * np.log(fits.products[:, -1]) + self.penalty(fits.inside)

    def minimise(self, fits: Sweep, eligible: np.ndarray | bool = True) -> Sweep:
        """Add or drop the feature that lowers each score most, until none does."""
        inside, n = fits.inside, self.n_windows[:, None]
        of_eligible = np.where(eligible | inside, self.of_feature, np.inf)
        most = np.maximum(n // WINDOWS_PER_FEATURE, 2)
        for _ in range(2 * len(inside.T)):
            # A variable's penalty comes with its first feature, and goes with its last.
            cost = of_eligible + np.add(*self.of_variable * (self._uses(inside) == inside))
            size = inside.sum(axis=1, keepdims=True)
            change = (n - size - 2) * fits.changes()
            change += np.where(inside, -cost, np.where(size < most, cost, np.inf))
            moving = change.min(axis=1) < -0.1  # less could be rounding, and go round in circles
            if not moving.any():
                break
            fits.toggle(change.argmin(axis=1), moving)
        return fits

    def _uses(self, inside: np.ndarray) -> np.ndarray:
        """Count the features inside that read each of a feature's variables, (2, E, m)."""
        used = self.reads.reshape(2, -1).compress(inside.ravel(), axis=1)
        return np.bincount(used.ravel(), minlength=self.reads.size).take(self.reads)
