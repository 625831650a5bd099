"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test also
holds fixed a list of controls, each shrunk towards 0 as in ridge regression. Few rows then lose
little power, and with many the controls count in full. What no control can hold fixed, because
readings are imperfect, is allowed for in the statistic's variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklgvar._problem import RARE
from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, event_chi2, n_looks, robust_chi2, tail
from sklgvar._terms.controls import control_features, time_controls
from sklgvar._terms.regression import Fit, following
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


def pair_tests(search: Search, fits: list[Fit], nuisances: Nuisances) -> Iterator["PairTests"]:
    """Yield the tests of each effect."""
    causes = [
        sorted(fit.causes, key=lambda j: -fit.chi2 @ feature.involves(fit.features, j))
        for fit in fits
    ]
    controls = control_features(search, fits, causes, nuisances.predictors)
    pool = feature.join(*(fit.features for fit in fits), controls)
    for each in zip(fits, causes, feature.split(pool, [fit.effect for fit in fits]), strict=True):
        yield PairTests(search, nuisances, *each)


class PairTests:
    """The tests of the variables that one effect reads.

    The `pool` holds its features and then the controls. Its `causes` come strongest first.
    """

    def __init__(
        self, search: Search, nuisances: Nuisances, fit: Fit, causes: list[int], pool: np.ndarray
    ) -> None:
        self.prior, self.explained, self.fit = search.prior, nuisances.explained, fit
        self.problem, self.pool, self.causes = search.dictionary.problem, pool, causes
        regression, d = following(search.dictionary, fit), len(fit.features)
        with_background = [j for j in [fit.effect, *causes] if nuisances.background[j]]
        rows, gram = regression.table(pool, *time_controls(self.problem, with_background))
        self.rows, self.gram, self.used = rows, gram, regression.weights > 0
        self.reads = {j: feature.involves(fit.features, j) for j in feature.variables(fit.features)}
        root = whitener(gram[:d, :d])
        basis, loadings = root @ rows[:d], root @ gram[:d]
        self.dof = max(regression.n_windows - d - 1, 1)
        # The mean square that the effect's features leave of each control, and last of the effect.
        left = np.abs(gram.diagonal() - dot(loadings.T, loadings.T)) / self.dof
        self.variance = left[-1]
        # A cause's twin leaves nothing beside it, and would hide it. So further variables are
        # measured beside the effect's own past alone, and a strong cause still shows.
        own, read = fit.own.nonzero()[0], {*fit.features["cause"].tolist(), *causes, fit.effect}
        if further := [k for k, j in enumerate(pool["cause"].tolist()) if j not in read]:
            on_own = whitener(gram[own][:, own]) @ gram[own][:, further]
            left[further] = np.abs(gram[further, further] - (on_own**2).sum(axis=0)) / self.dof
        self.ridge = np.concatenate([np.zeros(d), left[d:-1] / CONTROL_SIZE**2, [0]])
        self.shrunk = gram + np.diag(self.ridge)
        # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
        leverage = dot(basis.T, basis.T) + 1 / max(regression.n_windows, 2)
        self.errors = (rows[-1] - loadings[:, -1] @ basis) / np.maximum(1 - leverage, 1e-6)

    def results(self) -> Iterator[tuple[int, float, float, float]]:
        """Yield each variable, its p-value, its statistic, and the squares that only it explains.

        Its first k features are tested together, for each k. Each of these tests has the share of
        the error rate that the prior gives those features, so the search is paid for.
        """
        features, priors = self.fit.features, self.prior.of(self.fit.features)
        for variable, chi2, squares in self.test(self.reads):
            mine, chi2 = self.reads[variable], chi2.cumsum()
            shares = priors[mine]
            # A product's partner was chosen among the variables that are in anyway, or among all.
            for k, (_, _, cause, _, partner, _, _) in enumerate(features.compress(mine).tolist()):
                if cause != partner:
                    known = {self.fit.effect, *feature.variables(features.compress(~mine))}
                    is_known = cause + partner - variable in known
                    shares[k] /= len(known) + 1 if is_known else self.problem.n_variables
            odds = (shares.cumprod() / tail(chi2, np.arange(1, len(chi2) + 1))).sum()
            yield variable, min(max(1 / odds, SMALLEST_PVALUE), 1.0), chi2[-1], squares

    def test(self, tested: dict[int, np.ndarray]) -> Iterator[tuple[int, np.ndarray, float]]:
        """Test the features marked for each variable.

        Yield it, what each of those adds to all before it, and the squares that only they explain.
        """
        if not tested:
            return
        variables = np.repeat(list(tested), [np.count_nonzero(mine) for mine in tested.values()])
        loadings, null = np.hstack([self._left(*each) for each in tested.items()])
        overlap, squares = np.hstack([self._beside_features(mine) for mine in tested.values()])
        scores, left, cause = (
            loadings @ self.gram[-1],
            loadings @ self.rows,
            variables != self.fit.effect,
        )
        imperfection = min(self._share_of_further_lags() / IMPERFECT, 1)
        bias = SECOND_READING**2 * imperfection * (self.explained[variables] + OVERLAP * overlap)
        looks = np.where(cause, n_looks(left), np.inf)

        # An effect that nearly always has one value consists of rare events.
        readings = self.problem.states[self.fit.effect, 0][self.used]
        away = readings - (np.sort(readings)[len(readings) // 2] if len(readings) else 0)
        events, errors = np.abs(away) > 1e-9, self.errors
        rare = 0 < np.count_nonzero(events) < RARE * len(events)
        if rare or self.problem.binary[self.fit.effect]:
            # A few events can be fitted exactly by chance, so errors are taken under the null.
            errors = np.where(cause[:, None], null @ self.rows, errors)
        chi2 = robust_chi2(scores, left, errors, self.variance, self.dof, bias * cause, looks)
        if rare and away.sum():
            expected = away.mean() + (self.rows[-1] - errors)[:, self.used]
            chance = (expected / away[events].mean()).clip(events.mean(), 1)
            chi2 = np.maximum(chi2, cause * event_chi2(left[:, self.used], events, chance))
        for j in tested:
            yield j, chi2[variables == j], squares[variables == j].sum()

    def _left(self, variable: int, mine: np.ndarray) -> np.ndarray:
        """Return the sums of rows that are left of each tested feature, and of the effect: (2, k, m).

        Held fixed are the effect's other features, and the controls that do not read the variable.
        """
        pool, held, tested = self.pool, np.zeros(len(self.gram), dtype=bool), mine.nonzero()[0]
        if variable != self.fit.effect:
            held[: len(pool)], held[len(pool) : -1] = ~feature.involves(pool, variable), True
            # Only a stronger cause counts as a mediator, or two causes would explain each other.
            weaker, present = (
                self.causes[self.causes.index(variable) :],
                (pool["lag"] == 0).nonzero()[0],
            )
            for k, (_, _, cause, _, partner, _, _) in zip(present, pool.take(present).tolist()):
                held[k] &= cause not in weaker and partner not in weaker
        held[: len(mine)] = ~mine
        order = np.concatenate([held.nonzero()[0], tested, [len(held) - 1]])
        root = whitener(self.shrunk[order][:, order])[-len(tested) - 1 :]  # Gram-Schmidt
        found = np.zeros((2, len(tested), len(held)))
        found[0][:, order] = root[:-1]
        found[1][:, order] = root[-1] / root[-1, -1] + found[0] @ self.gram[-1] @ root[:-1]
        return found

    def _beside_features(self, mine: np.ndarray) -> np.ndarray:
        """Return two things of each marked feature, beside the effect's other features: (2, k).

        They are its partial R² on the other causes, given the own past, and the squares it explains.
        """
        role = np.where(mine, 2, 1 - self.fit.own)  # 0 own, 1 of other causes, 2 tested
        order, k = np.argsort(role, kind="stable"), np.count_nonzero(mine)
        gram, role = self.gram[order], role[order]
        parts = (whitener(gram[:, order]) @ gram[:, [*order[-k:], -1]]) ** 2
        overlap = (role == 1) @ parts / ((role > 0) @ parts + 1e-300)
        return np.array([overlap[:-1], parts[-k:, -1]])

    def _share_of_further_lags(self) -> float:
        """Return what further lags explain, beyond the strongest feature of each variable."""
        read = {*self.reads, *self.fit.features["cause"].tolist()}
        first = sorted({feature.involves(self.fit.features, j).argmax() for j in read})
        further = feature.is_linear(self.pool) & (self.pool["lag"] > 0)
        further[first] = False
        order = np.array([*first, *further.nonzero()[0]], dtype=int)
        root = whitener(self.shrunk[order][:, order])[len(first) :]
        scores = root @ self.gram[order, -1]
        by_chance = (1 - root**2 @ self.ridge[order]).sum()
        return max(float(scores @ scores / (self.variance + 1e-300) - by_chance), 0) / self.dof
