"""Rounds of scanning and stepwise selection, until no effect's score falls much further."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import Shape
from sklgvar._statistics.significance import effective_size
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.candidates import candidates
from sklgvar._terms.regression import Fit, following, regress
from sklgvar._terms.scan import Scanner
from sklgvar._terms.score import Prior, Score

# An effect gets another round if its score fell by this much, which chance seldom does.
PROGRESS = 10.0
# The prior learns from a feature that lowers the score by this much.
CLEAR = 4.0
# A hidden factor is known from this many of its lags.
FACTOR_LAGS = 3


@dataclass(frozen=True, eq=False)
class Search:
    """Improves the fits of a group of effects. It keeps no state, so groups can run anywhere."""

    dictionary: Dictionary
    scanner: Scanner
    prior: Prior
    time_varying: bool

    def start(self, effects: list[int], n_rounds: int) -> list[Fit]:
        """Search the last step alone, from each effect's own last value."""
        problem, fits = self.dictionary.problem, []
        for i in effects:
            own = feature.make(i, Shape.LEVEL, i, [1] * int(problem.allowed[i, i]))
            fits.append(regress(self.dictionary, i, own, np.ones(problem.n_windows, np.float32)))
        # In a wide table products cost most, and the next search seeks them anyway.
        return self.improve(fits, 1, n_rounds, restart=False, products=not self.scanner.wide)

    def improve(
        self,
        fits: list[Fit],
        reach: int,
        n_rounds: int,
        restart: bool = True,
        products: bool = True,
    ) -> list[Fit]:
        """Search among the features up to a lag of `reach`; if `restart`, from other starts too."""
        found, active = {fit.effect: fit for fit in fits}, fits
        for k in range(n_rounds):
            if active:
                pool = self._pool(active, reach, products)
                active, gains = self._choose(active, pool, reach, restart and k == 0)
                found |= {fit.effect: fit for fit in active}
                active = list(compress(active, gains > PROGRESS))
        return list(found.values())

    def with_factors(self, fits: list[Fit]) -> list[Fit]:
        """Start each effect again, from its own past and the hidden factors."""
        starts = [feature.stack(fit.features[fit.own], self.factor_lags([fit])) for fit in fits]
        return [
            regress(self.dictionary, fit.effect, features, fit.precision)
            for fit, features in zip(fits, starts, strict=True)
        ]

    def factor_lags(self, fits: list[Fit]) -> np.ndarray:
        """Return each effect's features of the hidden factors."""
        lags = np.arange(1, min(FACTOR_LAGS, self.prior.order) + 1)
        effects = np.array([fit.effect for fit in fits], int)[:, None, None]
        return feature.make(effects, Shape.LEVEL, self.dictionary.factors[:, None], lags)

    def _choose(
        self, fits: list[Fit], pool: np.ndarray, reach: int, restart: bool
    ) -> tuple[list[Fit], np.ndarray]:
        """Lower each score within a pool of features. Return the new fits, and the gains."""
        effects = [fit.effect for fit in fits]
        n = np.array([effective_size(fit.residual * np.sqrt(fit.weights)) for fit in fits])
        score = Score(pool, effects, self.dictionary.problem.n_variables, self.prior, n)
        regressions = [following(self.dictionary, fit) for fit in fits]
        grams = np.tile(np.eye(score.pool.shape[1]), (len(fits), 1, 1))
        for k, some in enumerate(feature.split(pool, effects)):
            grams[k, score.first[k] :, score.first[k] :] = regressions[k].table(some)[1]

        so_far, counts = Sweep(grams), np.array([len(fit.features) for fit in fits])
        for k in range(counts.max()):
            so_far.toggle(score.first + k * (k < counts), k < counts)
        before = score(so_far)
        lowest, chosen = score(score.minimise(so_far)), so_far.inside
        # A cause can stand in for the effect's own longer past, and one curve or product for two
        # plain lags. So the search also starts from those alone.
        own, plain = ~score.of_variable.any(axis=0), score.pool["shape"] == Shape.LEVEL
        for eligible in ([own, plain] if reach > 1 else [plain]) * restart:
            other = score.minimise(score.minimise(Sweep(grams), eligible))
            scores = score(other)
            better = scores < lowest
            lowest[better], chosen[better] = scores[better], other.inside[better]
        found = [
            regressions[k].fit(score.pool[k].compress(chosen[k]), penalty)
            for k, penalty in enumerate(score.penalty(chosen).tolist())
        ]
        return found, before - lowest

    def _pool(self, fits: list[Fit], reach: int, products: bool) -> np.ndarray:
        """Return for each effect its features so far, and then the candidates."""
        features = feature.stack(*(fit.features for fit in fits))
        new = candidates(self.scanner, fits, self.prior, reach, products, self.time_varying)
        return feature.join(features, new, self.factor_lags(fits))

    def having_learnt(self, fits: list[Fit]) -> "Search":
        """Return the search whose prior has seen the strongest feature of each clear edge."""
        leads = [(fit, fit.reads[j][0]) for fit in fits for j in fit.causes]
        features = feature.stack(*(fit.features[k] for fit, k in leads))
        penalty = -2 * np.log(self.prior.of(features) / self.dictionary.problem.n_variables)
        clear = np.array([fit.chi2[k] for fit, k in leads]) > penalty + CLEAR
        return replace(self, prior=Prior(self.prior.order, features[clear]))
