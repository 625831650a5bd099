"""Rounds of scanning and stepwise selection, until no effect's score falls much further."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, PRODUCTS, SHORT_LAGS, Shape, level_of, vary
from sklgvar._statistics.significance import effective_size
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.regression import Fit, following, regress
from sklgvar._terms.scan import NOMINEES, Scanner, unit_residuals
from sklgvar._terms.score import Prior, Score

# An effect gets another round if its score fell by this much, which chance seldom does.
PROGRESS = 10.0
# The prior learns from a feature that lowers the score by this much.
CLEAR = 4.0
# The strongest features, whose curves and products are nominated.
MAIN_FEATURES = 5
# A hidden factor is known from this many of its lags.
FACTOR_LAGS = 3
# The lengths of the averages that are always tried, and in bins those of the intervals.
AVERAGES = 2, 3, 4, 6, 9
INTERVAL_LENGTHS = 1, 2, 3, 5, 8, 12, 16, 20, 26, 32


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
        return self.improve(fits, 1, n_rounds, first=True)

    def improve(self, fits: list[Fit], reach: int, n_rounds: int, first: bool = False) -> list[Fit]:
        """Search among the features up to a lag of `reach`.

        The `first` search is quick: it has one start, and in a wide table seeks no products.
        """
        found, active = {fit.effect: fit for fit in fits}, fits
        for k in range(n_rounds):
            if active:
                pool = self._pool(active, reach, not (first and self.scanner.wide))
                active, gains = self._choose(active, pool, reach, restart=not first and k == 0)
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
        starts = [~score.of_variable.any(axis=0)] * (reach > 1) + [
            score.pool["shape"] == Shape.LEVEL
        ]
        for eligible in starts * restart:
            other = score.minimise(score.minimise(Sweep(grams), eligible))
            better = score(other) < lowest
            lowest[better], chosen[better] = score(other)[better], other.inside[better]
        found = [
            regressions[k].fit(score.pool[k].compress(chosen[k]), penalty)
            for k, penalty in enumerate(score.penalty(chosen).tolist())
        ]
        return found, before - lowest

    def _pool(self, fits: list[Fit], reach: int, products: bool) -> np.ndarray:
        """Return for each effect its features so far, and then the candidates."""
        scanner, prior, residuals = self.scanner, self.prior, unit_residuals(fits)
        effects = np.array([fit.effect for fit in fits])
        features = feature.stack(*(fit.features for fit in fits))
        visible = features[features["cause"] >= 0]
        linear, nonlinear = scanner.scan(residuals, prior, reach)
        named = [
            scanner.nominees(effects, linear, prior, NOMINEES),
            scanner.nominees(effects, nonlinear, prior, NOMINEES // 2),
        ]
        if products:
            named.append(scanner.products(effects, visible, residuals, prior, reach))
        if self.time_varying:
            lags = range(1, reach + 1)
            named.append(
                scanner.intervals(effects, residuals, lags, INTERVAL_LENGTHS, NOMINEES // 2)[1]
            )
        nominees = feature.stack(*named)
        new = feature.stack(nominees, *self._neighbours(effects, visible, nominees, reach))
        valid = feature.allowed(new, self.dictionary.problem.allowed)
        valid &= (new["lag"] > (new["shape"] == Shape.AVERAGE)) & (new["lag"] <= reach)
        valid &= feature.last_lag(new) <= prior.order
        valid &= (new["span"] == 0) | (new["cause"] != new["effect"])  # own lags come singly
        return feature.join(features, new.compress(valid), self.factor_lags(fits))

    def _neighbours(
        self, effects: np.ndarray, features: np.ndarray, nominees: np.ndarray, reach: int
    ) -> Iterator[np.ndarray]:
        """Yield what the scan understates, because it is much like a feature that is in."""
        own = feature.make(effects, Shape.LEVEL, effects, 1)
        n_own = np.maximum(SHORT_LAGS, self.dictionary.spans[effects])
        yield vary(own, lag=np.minimum(np.arange(1, n_own.max() + 1), n_own[:, None]))
        levels, partners = level_of(features), level_of(features, "partner")
        read = feature.join(own, vary(levels, lag=1), vary(partners, lag=1))
        yield from (read, partners, vary(read, shape=Shape.AVERAGE, lag=AVERAGES))
        yield vary(levels, lag=levels["lag"][:, None] + [-1, 0, 1, 2])
        averages = features[features["shape"] == Shape.AVERAGE]
        yield vary(averages, lag=averages["lag"][:, None] + [-2, -1, 1, 2])

        main = features[feature.rank(features) < MAIN_FEATURES]
        curves = feature.stack(main, nominees[~feature.is_linear(nominees)])
        alone = curves["cause"] == curves["partner"]
        yield vary(level_of(feature.stack(main, curves[alone])), shape=(*COSINES, Shape.PRODUCT))
        yield vary(curves[~alone], shape=PRODUCTS)
        timed = feature.stack(nominees, features)
        timed = timed[timed["interval"] != 0]
        if len(timed):
            yield from (
                level_of(timed),
                vary(timed, interval=intervals.neighbours(timed["interval"])),
            )

    def having_learnt(self, fits: list[Fit]) -> "Search":
        """Return the search whose prior has seen the strongest feature of each clear edge."""
        leads = [(fit, fit.reads[j][0]) for fit in fits for j in fit.causes]
        features = feature.stack(*(fit.features[k] for fit, k in leads))
        penalty = -2 * np.log(self.prior.of(features) / self.dictionary.problem.n_variables)
        clear = np.array([fit.chi2[k] for fit, k in leads]) > penalty + CLEAR
        return replace(self, prior=Prior(self.prior.order, features[clear]))
