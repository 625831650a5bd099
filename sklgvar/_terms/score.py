"""The one score that chooses an effect's features, and the stepwise search that lowers it.

    score = n log(residual sum of squares) - 2 log(prior probability of the features)

A feature's prior probability is that of its shape times that of its lag. Each other variable that
the effect reads costs a further 1 / p, as in the risk inflation criterion (Foster and George,
1994). The test of a pair shares out its error rate by the same probabilities.
"""

import numpy as np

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
    Shape.COSINE_5: 0.005,
    Shape.CHANGE: 0.06,
    Shape.INNOVATION: 0.04,
    Shape.AVERAGE: 0.12,
    Shape.PRODUCT: 0.08,
    Shape.RANK_PRODUCT: 0.04,
    Shape.GATE: 0.02,
}
# A lag's probability falls with this power of it, so that all lags together have a finite share.
LAG_DECAY = 1.5
# Edges of one table tend to be alike. Those found may take over this share of the prior, and have
# half of it once they are this many.
LEARNT_SHARE, HALF_LEARNT = 0.8, 5
# All intervals together get 0.3 of their feature's share. There are some 800 of each softness, and
# the abrupt ones come first, so that a clear switch is not blurred by chance.
EACH_INTERVAL = np.array([0.28, 0.01, 0.01]) / 800
# A regression keeps this many windows for each of its features.
WINDOWS_PER_FEATURE = 5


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
        if seen is not None and len(seen):
            learnt = LEARNT_SHARE * (len(seen) - 1) / (len(seen) + HALF_LEARNT)
            shapes = (1 - learnt) * shapes + learnt * _shares(seen["shape"], len(Shape))
            lags = (1 - learnt) * lags + learnt * _shares(seen["lag"], order + 1)
        self.order, self.table = order, shapes[:, None] * lags
        self.longest_seen = 1 if seen is None else int(seen["lag"].max(initial=1))

    def of(self, features: np.ndarray) -> np.ndarray:
        """Return each feature's probability, given the variables that it reads."""
        found = self.table[features["shape"], features["lag"]]
        if features["interval"].any():
            timed = features["interval"] != 0
            found[timed] *= EACH_INTERVAL[intervals.decode(features["interval"][timed])[2]]
        return found

    def undercuts(self, other: "Prior") -> bool:
        """Tell whether any feature costs less than under another prior, by more than 1."""
        return bool(2 * np.log(self.table / other.table).max() > 1)


def _shares(values: np.ndarray, size: int) -> np.ndarray:
    """Count each value less one, so that no edge can vouch for itself."""
    return np.maximum(np.bincount(values, minlength=size) - 1, 0) / len(values)


class Score:
    """The score of any subset of a pool of features, for one effect among `p` variables."""

    def __init__(
        self, pool: np.ndarray, effect: int, p: int, prior: Prior, n_windows: float
    ) -> None:
        self.n_windows = n_windows
        # The last row of a regression is its target, which cannot be chosen.
        self.of_feature = np.append(-2 * np.log(prior.of(pool)), np.inf)
        self.of_variable = 2 * np.log(p)
        # The other variables that each row reads, (2, rows). The effect stands in for none.
        pairs = [(j, effect if k == j else k) for _, j, _, k, *_ in pool.tolist()]
        self.effect, self.reads = effect, np.array([*pairs, (effect, effect)]).T.copy()

    def penalty(self, inside: np.ndarray) -> float:
        """Return what the features marked `inside` cost."""
        others = set(self.reads.compress(inside, axis=1).ravel().tolist()) - {self.effect}
        return float(self.of_feature[inside].sum() + self.of_variable * len(others))

    def __call__(self, fit: Sweep) -> float:
        return float(self.n_windows * np.log(fit.matrix[-1, -1]) + self.penalty(fit.inside))

    def minimise(self, fit: Sweep, eligible: np.ndarray | bool = True) -> Sweep:
        """Add or drop the feature that lowers the score most, until none does."""
        inside, most = fit.inside, max(self.n_windows // WINDOWS_PER_FEATURE, 2)
        of_eligible = np.where(eligible | inside, self.of_feature, np.inf)
        of_variables, size = np.full(2, self.of_variable), np.count_nonzero(inside)
        uses = np.bincount(self.reads[:, inside].ravel(), minlength=self.reads.max() + 1)
        uses[self.effect] += 2  # so that it is never paid for
        for _ in range(2 * len(inside)):
            # A variable's penalty comes with its first feature, and goes with its last.
            cost = of_eligible + of_variables.dot(uses[self.reads] == inside)
            change = (self.n_windows - size - 2) * fit.changes()
            change += np.where(inside, -cost, cost if size < most else np.inf)
            best = int(change.argmin())
            if change[best] > -0.1:  # less could be rounding, and go round in circles
                break
            step = -1 if inside[best] else 1
            for variable in self.reads[:, best].tolist():
                uses[variable] += step
            size += step
            fit.toggle(best)
        return fit
