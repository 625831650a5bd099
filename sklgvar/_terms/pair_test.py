"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test also
holds fixed a list of controls, each shrunk towards 0 as in ridge regression. Few rows then lose
little power, and with many the controls count in full. What no control can hold fixed, because
readings are imperfect, is allowed for in the statistic's variance.
"""

from dataclasses import dataclass

import numpy as np

from sklgvar._problem import RARE
from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, event_chi2, n_looks, robust_chi2, tail
from sklgvar._terms.controls import control_features, time_controls
from sklgvar._terms.regression import Fit, Regression, weights_for
from sklgvar._terms.search import Search

# The prior deviation of a control's partial correlation with the effect.
CONTROL_SIZE = 0.1
# A second reading of the effect's causes makes up for the errors of the first, and so gains up to
# about this partial correlation. The allowance is whole once further lags explain this much of the
# effect's errors: with perfect readings of a short past, they explain nothing.
SECOND_READING, IMPERFECT = 0.06, 0.01
# A cause is a second reading as far as other variables drive it. What it merely shares with the
# effect's other causes counts less, since true causes often move together.
OVERLAP = 1 / 3


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What the tests allow for in each variable."""

    explained: np.ndarray  # (p,) the share of its innovations that the others' past explains
    background: np.ndarray  # (p,) a background was taken out of it
    predictors: np.ndarray  # (p, k) the variables that are most like it


class PairTests:
    """The tests of the variables that one effect reads."""

    def __init__(self, search: Search, fit: Fit, nuisances: Nuisances) -> None:
        self.search, self.fit, self.nuisances = search, fit, nuisances
        dictionary, self.problem = search.dictionary, search.dictionary.problem
        self.reads = {j: feature.involves(fit.features, j) for j in feature.variables(fit.features)}
        causes = fit.causes(self.problem.n_variables)
        self.causes = sorted(causes, key=lambda j: -fit.chi2 @ self.reads[j])
        controls = control_features(search, fit, self.causes, nuisances.predictors[causes])
        pool = feature.join(fit.features, controls)
        with_background = [j for j in [fit.effect, *causes] if nuisances.background[j]]
        in_time = time_controls(self.problem, with_background)
        self.regression = Regression(
            dictionary, fit.effect, pool, weights_for(dictionary, fit), in_time
        )
        self.regression.blur_own_past(dictionary, fit)
        rows, gram, d = self.regression.rows, self.regression.gram, len(fit.features)
        root = whitener(gram[:d, :d])
        basis, loadings = root @ rows[:d], root @ gram[:d]
        self.dof = max(self.regression.n_windows - d - 1, 1)
        # The mean square that the effect's features leave of each control, and last of the effect.
        left = np.abs(gram.diagonal() - dot(loadings.T, loadings.T)) / self.dof
        self.variance = left[-1]
        # A cause's twin leaves nothing beside it, and would hide it. So further variables are
        # measured beside the effect's own past alone, and a strong cause still shows.
        own, read = np.flatnonzero(fit.own), {*self.reads, fit.effect}
        further = [k for k, j in enumerate(pool["cause"].tolist()) if j not in read]
        on_own = whitener(gram[own][:, own]) @ gram[own][:, further]
        left[further] = np.abs(gram[further, further] - (on_own**2).sum(axis=0)) / self.dof
        self.ridge = np.concatenate([np.zeros(d), left[d:-1] / CONTROL_SIZE**2, [0]])
        # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
        leverage = dot(basis.T, basis.T) + 1 / max(self.regression.n_windows, 2)
        self.errors = (rows[-1] - loadings[:, -1] @ basis) / np.maximum(1 - leverage, 1e-6)
        self.imperfection = min(self._share_of_further_lags() / IMPERFECT, 1)
        # An effect that nearly always has one value consists of rare events.
        readings = self.problem.states[fit.effect, 0][self.regression.weights > 0]
        self.away = readings - (np.median(readings) if len(readings) else 0)
        self.rare = 0 < np.count_nonzero(np.abs(self.away) > 1e-9) < RARE * len(readings)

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
        loadings = np.zeros((len(root), len(gram)))
        loadings[:, order] = root
        scores, left = loadings[:-1] @ gram[-1], loadings[:-1] @ rows
        if variable == effect:
            return robust_chi2(scores, left, self.errors, self.variance, self.dof)

        second = self.nuisances.explained[variable] + OVERLAP * self._overlap(tested)
        bias = SECOND_READING**2 * self.imperfection * second
        looks = n_looks(left)
        if not (self.rare or self.problem.binary[effect]):
            return robust_chi2(scores, left, self.errors, self.variance, self.dof, bias, looks)
        # A few events can be fitted exactly by chance, so their errors are taken under the null.
        errors = loadings[-1] / root[-1, -1] @ rows + scores @ left
        chi2 = robust_chi2(scores, left, errors, self.variance, self.dof, bias, looks)
        if self.rare and self.away.sum():
            chi2 = np.maximum(chi2, self._against_events(left, rows[-1] - errors))
        return chi2

    def explained_by(self, variable: int) -> float:
        """Return the weighted sum of squares that only a variable's features explain."""
        gram, mine = self.regression.gram, self.reads[variable]
        order = np.argsort(mine, kind="stable")
        scores = whitener(gram[order][:, order])[mine[order]] @ gram[order, -1]
        return float(scores @ scores)

    def _share_of_further_lags(self) -> float:
        """Return what further lags explain, beyond the strongest feature of each variable."""
        pool, gram = self.regression.pool, self.regression.gram
        first = sorted({mine.argmax() for mine in self.reads.values()})
        further = feature.is_linear(pool) & (pool["lag"] > 0)
        further[first] = False
        order = np.array([*first, *np.flatnonzero(further)], dtype=int)
        root = whitener(gram[order][:, order] + np.diag(self.ridge[order]))[len(first) :]
        scores = root @ gram[order, -1]
        by_chance = (1 - root**2 @ self.ridge[order]).sum()
        return max(float(scores @ scores / (self.variance + 1e-300) - by_chance), 0) / self.dof

    def _overlap(self, tested: np.ndarray) -> np.ndarray:
        """Return each feature's partial R² on the effect's other causes, given its own past."""
        gram, role = self.regression.gram, 1 - self.fit.own  # 0 own, 1 of other causes, 2 tested
        role[tested] = 2
        order = np.argsort(role, kind="stable")
        parts = (whitener(gram[order][:, order]) @ gram[order][:, tested]) ** 2
        return (role[order] == 1) @ parts / ((role[order] > 0) @ parts + 1e-300)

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

    def _against_events(self, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Test some rows against the effect's rare events, of which some are `expected` anyway."""
        used, away, events = self.regression.weights > 0, self.away, np.abs(self.away) > 1e-9
        chance = ((away.mean() + expected[used]) / away[events].mean()).clip(events.mean(), 1)
        return event_chi2(rows[:, used], events, chance)
