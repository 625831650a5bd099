"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test also
holds fixed a list of controls, each shrunk towards 0 as in ridge regression. Few rows then lose
little power, and with many the controls count in full. What no control can hold fixed, because
readings are imperfect, is allowed for in the statistic's variance.
"""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import cosine_transform, dot, whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, robust_chi2, tail
from sklgvar._terms.controls import control_features, time_controls
from sklgvar._terms.regression import Fit, Regression, weights_for
from sklgvar._terms.search import Search

# The prior deviation of a control's partial correlation with the effect.
CONTROL_SIZE = 0.1
# A cause that other variables explain is a second reading of them, and makes up for the errors of
# the first. That gives it a partial correlation of about this size, times the root of their share.
SECOND_READING = 0.07
# What it shares with the effect within a step counts less, since that is often mere noise.
SAME_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What the tests allow for in each variable."""

    explained: np.ndarray  # (p,) the share of its innovations that the others' past explains
    residuals: np.ndarray  # (p, n) at length 1
    background: np.ndarray  # (p,) a background was taken out of it


class PairTests:
    """The tests of the variables that one effect reads."""

    def __init__(self, search: Search, fit: Fit, nuisances: Nuisances) -> None:
        self.search, self.fit, self.nuisances = search, fit, nuisances
        dictionary, self.problem = search.dictionary, search.dictionary.problem
        self.reads = {j: feature.involves(fit.features, j) for j in feature.variables(fit.features)}
        causes = fit.causes(self.problem.n_variables)
        self.causes = sorted(causes, key=lambda j: -fit.chi2 @ self.reads[j])
        with_background = [j for j in [fit.effect, *causes] if nuisances.background[j]]
        self.regression = Regression(
            dictionary,
            fit.effect,
            feature.join(fit.features, *control_features(search, fit, self.causes)),
            weights_for(dictionary, fit),
            time_controls(self.problem, with_background),
        )
        self.regression.blur_own_past(dictionary, fit)
        rows, gram, d = self.regression.rows, self.regression.gram, len(fit.features)
        root = whitener(gram[:d, :d])
        basis, loadings = root @ rows[:d], root @ gram[:d]
        self.dof = max(self.regression.n_windows - d - 1, 1)
        # The mean square that the effect's features leave of each control, and last of the effect.
        left = np.abs(gram.diagonal() - dot(loadings.T, loadings.T)) / self.dof
        self.variance = left[-1]
        self.ridge = np.concatenate([np.zeros(d), left[d:-1] / CONTROL_SIZE**2, [0]])
        # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
        leverage = dot(basis.T, basis.T) + 1 / max(self.regression.n_windows, 2)
        self.errors = (rows[-1] - loadings[:, -1] @ basis) / np.maximum(1 - leverage, 1e-6)

    def pvalue(self, variable: int) -> tuple[float, float]:
        """Return a variable's p-value, and its statistic.

        Its first k features are tested together, for each k. Each of these tests has the share of
        the error rate that the prior gives those features, so the search is paid for.
        """
        features, mine, p = self.fit.features, self.reads[variable], self.problem.n_variables
        chi2 = self.chi2(variable, np.flatnonzero(mine)).cumsum()
        shares = self.search.prior.of(features[mine])
        # A product's partner was chosen among the variables that are in anyway, or among all.
        known = {self.fit.effect, *feature.variables(features[~mine])}
        for k, (_, cause, _, partner, _, _) in enumerate(features[mine].tolist()):
            if cause != partner:
                shares[k] /= len(known) + 1 if cause + partner - variable in known else p
        odds = (shares.cumprod() / tail(chi2, np.arange(1, len(chi2) + 1))).sum()
        return min(max(1 / odds, SMALLEST_PVALUE), 1.0), float(chi2[-1])

    def chi2(self, variable: int, tested: np.ndarray) -> np.ndarray:
        """Return what each of a variable's `tested` features adds to all before it."""
        rows, gram, effect = self.regression.rows, self.regression.gram, self.fit.effect
        held = self._held_fixed(variable)
        held[tested] = False
        # Gram-Schmidt gives what is left of each tested feature, and last of the effect.
        order = np.concatenate([np.flatnonzero(held), tested, [len(gram) - 1]])
        root = whitener(gram[order][:, order] + np.diag(self.ridge[order]))[-len(tested) - 1 :]
        root[-1] /= root[-1, -1]
        loadings = np.zeros((len(root), len(gram)))
        loadings[:, order] = root
        scores, left = loadings[:-1] @ gram[-1], loadings @ rows
        if variable == effect:  # its past is made of its errors, so their spectra go together
            return robust_chi2(scores, left[:-1], self.errors, None, self.variance, self.dof)

        residuals = self.nuisances.residuals
        shared = SAME_STEP * (residuals[effect] @ residuals[variable]) ** 2
        bias = SECOND_READING**2 * (self.nuisances.explained[variable] + shared)
        spectra = cosine_transform(left)
        return robust_chi2(scores, left[:-1], self.errors, spectra, self.variance, self.dof, bias)

    def explained_by(self, variable: int) -> float:
        """Return the weighted sum of squares that only a variable's features explain."""
        gram, mine = self.regression.gram, self.reads[variable]
        order = np.argsort(mine, kind="stable")
        scores = whitener(gram[order][:, order])[mine[order]] @ gram[order, -1]
        return float(scores @ scores)

    def _held_fixed(self, variable: int) -> np.ndarray:
        """Mark the effect's features, and the controls that do not read the variable."""
        pool, held = self.regression.pool, np.zeros(len(self.ridge), dtype=bool)
        if variable != self.fit.effect:
            # Only a stronger cause counts as a mediator, or two causes would explain each other.
            weaker = np.zeros(len(self.search.dictionary.spans), dtype=bool)
            weaker[self.causes[self.causes.index(variable) :]] = True
            barred = (pool["lag"] == 0) & (weaker[pool["cause"]] | weaker[pool["partner"]])
            held[: len(pool)] = ~(barred | feature.involves(pool, variable))
            held[len(pool) : -1] = True
        held[: len(self.fit.features)] = True
        return held
