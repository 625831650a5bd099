"""What is left of a cause's features once everything else is held fixed, from Gram matrices.

Each control is shrunk towards 0 as in ridge regression, so that many of them cost little power.

Axes: B effects with m rows each, of which d are chosen features; P pairs with k tested features.
A "sum" is given by its weights on an effect's rows.
"""

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._statistics.features import involves
from sklgvar._statistics.least_squares import ROUNDING, dot, solve, whitener
from sklgvar._terms.regression import RIDGE, Batch, Fit

# The prior deviation of a control's partial correlation with the effect. A short table hides larger
# terms from the search, so there it is that of a term with this deviance, the AIC's bound.
CONTROL_SIZE, MISSED = 0.09, 2.0
# A function of time resembles every slow cause, and would cost each much power. So its prior is
# scaled by what it explains beyond them: by 2 at most, and by this over the windows at least.
SHORT_TABLE = 30
# The rounding of this many features may add up.
_ROUNDINGS = 30
_NUMBERS_AT_ONCE = 2**15


class Partial:
    """Some fits, as regressions on the `chosen` rows of a batch. Arrays are (B, m)."""

    def __init__(self, batch: Batch, fits: list[Fit], n_windows: np.ndarray) -> None:
        effect, cause, partner = (batch.features[name] for name in ("effect", "cause", "partner"))
        self.grams, count = batch.grams, np.array([len(fit.features) for fit in fits])
        self.chosen = chosen = batch.real & (batch.real.cumsum(axis=1) <= count[:, None])
        self.controls, self.deviance = batch.real & ~chosen, np.zeros(chosen.shape)
        self.controls[:, -1], self.deviance[chosen] = False, np.hstack([fit.chi2 for fit in fits])
        self.dof = np.maximum(n_windows - count - 1, 1)
        # The deviance of all features that read a row's cause, and of those that read its partner.
        reads = np.array([cause, partner])
        of_each = dot(involves(batch.features[:, None], reads[..., None]), self.deviance[:, None])
        self.strength = np.where(reads == effect, np.inf, of_each).min(axis=0)

        own = chosen & (cause == effect) & (partner == effect)
        picked = one_hot(1 * chosen + own)  # the own past comes first
        roots = np.array([*map(whitener, picked @ self.grams @ picked.swapaxes(1, 2))])
        self.basis = roots @ picked  # (B, d, m) orthonormal sums of the features
        self.loadings, whole = self.basis @ self.grams, self.grams.diagonal(0, 1, 2)
        self.errors = np.eye(len(own.T))[-1] - (self.loadings[..., -1:] * self.basis).sum(axis=1)
        # The squares that the features leave of each row, and that the own past alone does.
        left = np.abs(whole - (self.loadings**2).sum(axis=1))
        self.beside_own = np.abs(whole - (self.loadings**2 * (picked @ own[..., None])).sum(axis=1))
        self.squares = left[:, -1]
        # The deviance that each control would gain by itself, beyond the 1 that chance gives.
        products = (self.errors[:, None] @ self.grams)[:, 0]
        shares = products**2 / (np.maximum(left, ROUNDING * whole) * left[:, -1:] + 1e-300)
        self.missed = (self.dof[:, None] * shares - 1) * self.controls
        # A control's size is what the features leave of it. But a cause's twin would have none, and
        # hide that cause. So further variables, and redundant controls, are measured without it.
        twins = self.strength == 0
        twins |= left < _ROUNDINGS * RIDGE[batch.rows.dtype.char] * whole
        prior = np.maximum(CONTROL_SIZE**2 * self.dof, MISSED)[:, None]
        of_time = (cause == effect) & (batch.features["lag"] == 0)
        scales = np.clip(self.missed / MISSED, SHORT_TABLE / self.dof[:, None], 2)
        prior = prior * np.where(of_time, scales, 1)
        shrunk = ~chosen & (cause >= 0)  # hidden drivers are known to act
        self.ridge = np.where(twins, self.beside_own, left) / prior * shrunk

    def left(self, b: np.ndarray, tested: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Hold some rows (P, m) fixed, for pairs whose effects are `b` (P,).

        Return the sums (P, k + 1, m) that are left of the `tested` ones (P, k, m), each at length 1
        and given also those before it; and last what the held rows alone leave of the effect.
        """
        sums = np.pad(tested, [(0, 0), (0, 1), (0, 0)])
        sums[:, -1, -1] = 1
        products, whole = np.empty_like(sums), dot(tested, self.grams.diagonal(0, 1, 2)[b, None])
        for k in np.unique(b).tolist():
            products[b == k] = sums[b == k] @ self.grams[k]
        # Each pair's regression is on its held rows alone, filled up to the batch's most.
        held_first, m = np.argsort(~held, kind="stable"), held.shape[1]
        for some in gen_batches(len(b), _NUMBERS_AT_ONCE // m**2 + 1):
            rows = held_first[some, : held[some].sum(axis=1).max()]
            at = np.arange(len(b))[some, None], rows
            grams = self.grams.take((b[some, None] * m + rows)[..., None] * m + rows[:, None])
            mask = held[at][..., None]
            grams *= mask & mask.swapaxes(1, 2)
            np.einsum("pii->pi", grams)[:] += np.where(held[at], self.ridge[b[some, None], rows], 1)
            sums.swapaxes(1, 2)[at] -= solve(grams, products.swapaxes(1, 2)[at] * mask)
        for k in range(tested.shape[1]):  # Gram-Schmidt
            size = np.maximum(dot(sums[:, k], products[:, k]), ROUNDING * whole[:, k])
            sums[:, k] /= np.sqrt(size + 1e-300)[:, None]
            later = products[:, k + 1 : -1] @ sums[:, k, :, None]
            sums[:, k + 1 : -1] -= later * sums[:, k, None]
        return sums

    def beside_features(self, b: np.ndarray, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two things of some features (P, k, m), given their effect's other ones.

        They are each one's partial R² on the other causes, given the own past, and the squares that
        they explain together.
        """
        # The tested features' block of the inverse Gram matrix is `roots` times its transpose.
        roots, filling = tested @ self.basis[b].swapaxes(1, 2), 1 - tested.sum(axis=2)
        block = roots @ roots.swapaxes(1, 2)
        left = np.linalg.inv(block + filling[:, None] * np.eye(block.shape[1]))
        slopes = roots @ self.loadings[b, :, -1:]
        shares = left.diagonal(0, 1, 2) / (dot(tested, self.beside_own[b, None]) + filling + 1e-300)
        return 1 - shares.clip(0, 1), np.abs((slopes * (left @ slopes)).sum(axis=(1, 2)))


def one_hot(ranks: np.ndarray) -> np.ndarray:
    """Return sums (B, k, m) that pick each row with a rank (B, m) above 0, the highest first."""
    order = np.argsort(-ranks, kind="stable")[:, : np.count_nonzero(ranks, axis=1).max()]
    return 1.0 * (order[..., None] == np.arange(ranks.shape[1])) * (ranks[:, None] > 0)
