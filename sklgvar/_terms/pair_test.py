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
    controls = control_features(search, fits, nuisances.predictors)
    pool = feature.join(*(fit.features for fit in fits), controls)
    for fit, some in zip(fits, feature.split(pool, [fit.effect for fit in fits]), strict=True):
        yield PairTests(search, nuisances, fit, some)


class PairTests:
    """The tests of the variables that one effect reads. Its `pool` is features, then controls."""

    def __init__(self, search: Search, nuisances: Nuisances, fit: Fit, pool: np.ndarray) -> None:
        self.prior, self.explained, self.fit = search.prior, nuisances.explained, fit
        self.problem, self.pool = search.dictionary.problem, pool
        regression, d = following(search.dictionary, fit), len(fit.features)
        with_background = [j for j in [fit.effect, *fit.causes] if nuisances.background[j]]
        rows, gram = regression.table(pool, *time_controls(self.problem, with_background))
        self.rows, self.gram, self.used = rows, gram, regression.used
        root = whitener(gram[:d, :d])
        basis, loadings = root @ rows[:d], root @ gram[:d]
        self.dof = max(regression.n_windows - d - 1, 1)
        # The mean square that the effect's features leave of each control, and last of the effect.
        left = np.abs(gram.diagonal() - dot(loadings.T, loadings.T)) / self.dof
        self.variance = left[-1]
        # A cause's twin leaves nothing beside it, and would hide it. So further variables are
        # measured beside the effect's own past alone, and a strong cause still shows.
        own, read = fit.own.nonzero()[0], {*fit.reads, fit.effect}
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
        fit, priors = self.fit, self.prior.of(self.fit.features)
        tested = {j: mine for j, mine in fit.reads.items() if j >= 0}
        for j, chi2, squares in self.test(tested) if tested else []:
            mine, chi2 = tested[j], chi2.cumsum()
            shares = priors[mine]
            # A product's partner was chosen among the variables that are in anyway, or among all.
            known = {fit.effect} | {i for i, its in fit.reads.items() if set(its) - set(mine)}
            for k, (_, _, cause, _, partner, _, _) in enumerate(fit.features.take(mine).tolist()):
                if cause != partner:
                    other = cause + partner - j
                    shares[k] /= len(known) + 1 if other in known else self.problem.n_variables
            odds = (shares.cumprod() / tail(chi2, np.arange(1, len(chi2) + 1))).sum()
            yield j, min(max(1 / odds, SMALLEST_PVALUE), 1.0), chi2[-1], squares

    def test(self, tested: dict[int, list[int]]) -> Iterator[tuple[int, np.ndarray, float]]:
        """Test the features at some places for each variable.

        Yield it, what each of those adds to all before it, and the squares that only they explain.
        """
        variables = np.array([j for j, mine in tested.items() for _ in mine])
        cause = variables != self.fit.effect
        loadings, null = np.concatenate([self._left(*each) for each in tested.items()], axis=1)
        overlap, squares = np.concatenate([*map(self._beside_features, tested.values())], axis=1)
        scores, left = loadings @ self.gram[-1], loadings @ self.rows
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
            yield j, chi2[variables == j], squares @ (variables == j)

    def _left(self, variable: int, mine: list[int]) -> np.ndarray:
        """Return the sums of rows that are left of each tested feature, and of the effect.

        Held fixed are the effect's other features, and the controls that do not read the variable.
        """
        fit, d = self.fit, len(self.fit.features)
        held = [k for k in range(d) if k not in mine]
        if variable != fit.effect:
            # Only a stronger cause counts as a mediator, or two causes would explain each other.
            weaker = set(fit.causes[fit.causes.index(variable) :])
            held += [
                k
                for k, (_, _, cause, lag, partner, _, _) in enumerate(self.pool[d:].tolist(), d)
                if variable not in (cause, partner) and (lag or weaker.isdisjoint((cause, partner)))
            ]
            held += range(len(self.pool), len(self.gram) - 1)
        order = np.array([*held, *mine, -1])
        root = whitener(self.shrunk.take(order, 0).take(order, 1), len(held))  # Gram-Schmidt
        found = np.zeros((2, len(mine), len(self.gram)))
        found[0][:, order] = root[:-1]
        found[1][:, order] = root[-1] / root[-1, -1] + found[0] @ self.gram[-1] @ root[:-1]
        return found

    def _beside_features(self, mine: list[int]) -> list[np.ndarray]:
        """Return two things of some features, given the effect's other ones.

        They are the partial R² on the other causes, given the own past, and the squares explained.
        """
        rest = [k for k in range(len(self.fit.features)) if k not in mine]
        own = [k for k in rest if self.fit.own[k]]
        order = own + [k for k in rest if k not in own] + mine
        gram = self.gram.take(order, 0)
        parts = (whitener(gram.take(order, 1)) @ gram.take([*mine, -1], 1))[len(own) :] ** 2
        overlap = parts[: -len(mine)].sum(axis=0) / (parts.sum(axis=0) + 1e-300)
        return [overlap[:-1], parts[-len(mine) :, -1]]

    def _share_of_further_lags(self) -> float:
        """Return what further lags explain, beyond the strongest feature of each variable."""
        first = sorted({mine[0] for mine in self.fit.reads.values()})
        further = feature.is_linear(self.pool) & (self.pool["lag"] > 0)
        further[first] = False
        if not further.any():
            return 0.0
        order = np.array([*first, *further.nonzero()[0]])
        root = whitener(self.shrunk.take(order, 0).take(order, 1))[len(first) :]
        scores = root @ self.gram[order, -1]
        by_chance = (1 - root**2 @ self.ridge[order]).sum()
        return max(float(scores @ scores / (self.variance + 1e-300) - by_chance), 0) / self.dof
