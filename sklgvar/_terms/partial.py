"""What is left of a cause's features once everything else is held fixed, from a Gram matrix.

Each control is shrunk towards 0 as in ridge regression, so that many of them cost little power.
"""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._terms.regression import Fit

# The prior deviation of a control's partial correlation with the effect. A short table hides larger
# terms from the search, so there it is that of a term with this deviance, the AIC's bound.
CONTROL_SIZE, MISSED = 0.09, 2.0
# The rounding of this many features may add up.
_ROUNDINGS = 30


class Partial:
    """The regressors of one effect, whose sums are given as weights on the rows of `gram`.

    These rows are the `pool` of features and then controls, any controls for time, and the effect.
    `rounding` is the share of a sum of squares that cannot be told from 0.
    """

    def __init__(
        self, fit: Fit, pool: np.ndarray, gram: np.ndarray, n_windows: int, rounding: float
    ) -> None:
        self.fit, self.pool, self.gram, d = fit, pool, gram, len(fit.features)
        self.dof = max(n_windows - d - 1, 1)
        self.basis = np.zeros((d, len(gram)))  # orthonormal sums of the effect's features
        self.basis[:, :d] = whitener(gram[:d, :d])
        loadings = self.basis @ gram
        self.residual = np.eye(1, len(gram), len(gram) - 1) - loadings[:, -1] @ self.basis
        # The mean square that the effect's features leave of each control, and last of the effect.
        left = np.abs(gram.diagonal() - dot(loadings.T, loadings.T)) / self.dof
        self.variance = left[-1]
        # A control that the features add up to, like a category's last dummy, can only hide them.
        redundant = left * self.dof < _ROUNDINGS * rounding * gram.diagonal()
        left[redundant] = gram.diagonal()[redundant]
        # A cause's twin leaves nothing beside it, and would hide it. So further variables are
        # measured beside the effect's own past alone, and a strong cause still shows.
        own, read = fit.own.nonzero()[0], {fit.effect, *fit.reads, *fit.features["cause"].tolist()}
        if further := [k for k, j in enumerate(pool["cause"].tolist()) if j not in read]:
            on_own = whitener(gram[own][:, own]) @ gram[own][:, further]
            left[further] = np.abs(gram[further, further] - (on_own**2).sum(axis=0)) / self.dof
        prior = max(CONTROL_SIZE**2, MISSED / self.dof)
        self.ridge = np.concatenate([np.zeros(d), left[d:-1] / prior, [0]])
        self.shrunk = gram + np.diag(self.ridge)

    def left(self, variable: int, tested: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return what is left of each tested feature, at length 1, and of the effect without them.

        Held fixed are the effect's other features, the controls that do not read the variable, and
        the tested features before this one.
        """
        fit, d = self.fit, len(self.fit.features)
        held = [k for k in range(d) if k not in tested]
        if variable != fit.effect:
            # Only a stronger cause counts as a mediator, or two causes would explain each other.
            weaker = set(fit.causes[fit.causes.index(variable) :])
            held += [
                k
                for k, (_, _, cause, lag, partner, _, _) in enumerate(self.pool[d:].tolist(), d)
                if variable not in (cause, partner) and (lag or weaker.isdisjoint((cause, partner)))
            ]
            held += range(len(self.pool), len(self.gram) - 1)
        order = np.array([*held, *tested, -1])
        found = np.zeros((len(tested) + 1, len(self.gram)))
        found[:, order] = whitener(self.shrunk[order][:, order], len(held))  # Gram-Schmidt
        return found[:-1], found[-1] / found[-1, -1] + found[:-1] @ self.gram[-1] @ found[:-1]

    def beside_features(self, tested: list[int]) -> tuple[np.ndarray, float]:
        """Return two things of some features, given the effect's other ones.

        They are each one's partial R² on the other causes, given the own past, and the squares that
        they explain together.
        """
        rest = [k for k in range(len(self.fit.features)) if k not in tested]
        own = [k for k in rest if self.fit.own[k]]
        order = own + [k for k in rest if k not in own] + tested
        gram = self.gram[order]
        parts = (whitener(gram[:, order]) @ gram[:, [*tested, -1]])[len(own) :] ** 2
        overlap = parts[: -len(tested)].sum(axis=0) / (parts.sum(axis=0) + 1e-300)
        return overlap[:-1], parts[-len(tested) :, -1].sum()

    def share_of_further_lags(self) -> float:
        """Return what further lags explain, beyond the strongest feature of each variable."""
        causes = self.fit.features["cause"].tolist()
        first = {places[0] for places in self.fit.reads.values()}
        first |= {causes.index(j) for j in causes if j < 0}  # of each hidden factor
        further = feature.is_linear(self.pool) & (self.pool["lag"] > 0)
        further[list(first)] = False
        order = np.array([*first, *further.nonzero()[0]], dtype=int)
        root = whitener(self.shrunk[order][:, order])[len(first) :]
        scores = root @ self.gram[order, -1]
        by_chance = (1 - root**2 @ self.ridge[order]).sum()
        return max(float(scores @ scores / (self.variance + 1e-300) - by_chance), 0) / self.dof
