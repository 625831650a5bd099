"""Rounds of scanning and stepwise selection, until no effect's score falls much further."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, PRODUCTS, SHORT_LAGS, Shape
from sklgvar._statistics.significance import effective_size
from sklgvar._terms.regression import Fit, Regression, regress, weights_for
from sklgvar._terms.scan import NOMINEES, Scanner, top, unit_residuals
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
AVERAGES = np.array([2, 3, 4, 6, 9])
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
            own = feature.make(Shape.LEVEL, i, [1] * int(problem.allowed[i, i]))
            fits.append(regress(self.dictionary, i, own, np.ones(problem.n_windows, np.float32)))
        return self.improve(fits, 1, n_rounds, restart=False)

    def improve(
        self, fits: list[Fit], reach: int, n_rounds: int, restart: bool = True
    ) -> list[Fit]:
        """Search among the features up to a lag of `reach`; if `restart`, from other starts too."""
        found, active = {fit.effect: fit for fit in fits}, fits
        for k in range(n_rounds):
            pools = zip(active, self._pools(active, reach) if active else [], strict=True)
            steps = [
                self._step(fit, pool, reach, restart=restart and k == 0) for fit, pool in pools
            ]
            found |= {fit.effect: fit for fit, _ in steps}
            active = [fit for fit, gain in steps if gain > PROGRESS]
        return list(found.values())

    def with_factors(self, fits: list[Fit]) -> list[Fit]:
        """Start each effect again, from its own past and the hidden factors."""
        starts = [feature.join(fit.features[fit.own], self.factor_lags) for fit in fits]
        return [
            regress(self.dictionary, fit.effect, features, fit.precision)
            for fit, features in zip(fits, starts, strict=True)
        ]

    @cached_property
    def factor_lags(self) -> np.ndarray:
        """Return the features of the hidden factors."""
        lags = np.arange(1, min(FACTOR_LAGS, self.prior.order) + 1)
        return feature.make(Shape.LEVEL, self.dictionary.factors[:, None], lags)

    def _step(self, fit: Fit, pool: np.ndarray, reach: int, restart: bool) -> tuple[Fit, float]:
        """Lower the score within a pool that begins with the features so far; return the gain."""
        p = self.dictionary.problem.n_variables
        regression = Regression(
            self.dictionary, fit.effect, pool, weights_for(self.dictionary, fit)
        )
        regression.blur_own_past(self.dictionary, fit)
        score = Score(
            pool, fit.effect, p, self.prior, effective_size(fit.residual * np.sqrt(fit.weights))
        )
        best = regression.on_first(len(fit.features))
        before = score(best)
        score.minimise(best)
        if restart and reach > 1 and fit.causes(p):
            # A cause can stand in for the effect's own longer past, so start from that as well.
            own = score.minimise(regression.on_first(0), score.reads.sum(axis=0) == 0)
            best = min(best, score.minimise(own), key=score)
        if restart and pool["shape"][best.inside[:-1]].any():
            # And one curve or product can stand in for two plain lags.
            levels = np.append(pool["shape"] == Shape.LEVEL, False)
            plain = score.minimise(regression.on_first(0), levels)
            best = min(best, score.minimise(plain), key=score)
        found = regression.result(best, fit.precision, score.penalty(best.inside))
        return found, before - score(best)

    def _pools(self, fits: list[Fit], reach: int) -> list[np.ndarray]:
        """Return for each effect its features so far, and then the candidates."""
        scanner, prior, residuals = self.scanner, self.prior, unit_residuals(fits)
        allowed = self.dictionary.problem.allowed[[fit.effect for fit in fits]]
        linear, nonlinear = scanner.scan(residuals, prior, reach)
        nominees: list = [
            scanner.nominees(linear, allowed, prior, NOMINEES),
            scanner.nominees(nonlinear, allowed, prior, NOMINEES // 2),
            scanner.products(fits, residuals, prior, reach),
        ]
        if self.time_varying:
            chi2, timed = scanner.intervals(residuals, range(1, reach + 1), INTERVAL_LENGTHS)
            nominees.append(np.take_along_axis(timed, top(chi2 * allowed, NOMINEES // 2), axis=1))
        pools, factors = [], self.factor_lags
        for k, (fit, may) in enumerate(zip(fits, allowed, strict=True)):
            pool = feature.stack(*(some[k] for some in nominees))
            pool = feature.stack(pool, *self._neighbours(fit, pool, reach))
            valid = (
                may[pool["cause"]] & may[pool["partner"]] & (feature.last_lag(pool) <= prior.order)
            )
            valid &= (pool["span"] == 0) | (pool["cause"] != fit.effect)  # own lags come singly
            pools.append(feature.join(fit.features, pool.compress(valid), factors))
        return pools

    def _neighbours(self, fit: Fit, nominees: np.ndarray, reach: int) -> list[np.ndarray]:
        """Return what the scan understates, because it is much like a feature that is in."""
        p, make = self.dictionary.problem.n_variables, feature.make
        features = fit.features[fit.features["cause"] < p]
        causes = np.array([fit.effect, *fit.causes(p)])[:, None]
        own_lags = np.arange(1, min(reach, max(SHORT_LAGS, self.dictionary.spans[fit.effect])) + 1)
        next_lags = (features["lag"][:, None] + [-1, 0, 1, 2]).clip(1, reach)
        main = feature.stack(features[:MAIN_FEATURES], nominees[~feature.is_linear(nominees)])
        alone = main["cause"] == main["partner"]
        single = main[alone | (np.arange(len(main)) < MAIN_FEATURES)][:, None]
        mixed = main[~alone][:, None]
        found = [
            make(Shape.LEVEL, fit.effect, own_lags),
            make(Shape.LEVEL, causes, 1),
            make(Shape.LEVEL, features["cause"][:, None], next_lags),
            make(Shape.LEVEL, features["partner"], features["lag"]),
            make([*COSINES, Shape.PRODUCT], single["cause"], single["lag"]),
            make(PRODUCTS, mixed["cause"], mixed["lag"], mixed["partner"]),
        ]
        if reach > 1:
            averages = features[features["shape"] == Shape.AVERAGE][:, None]
            lengths = (averages["lag"] + [-2, -1, 1, 2]).clip(2, reach)
            found.append(make(Shape.AVERAGE, averages["cause"], lengths))
            found.append(make(Shape.AVERAGE, causes, AVERAGES[reach >= AVERAGES]))
        if self.time_varying:
            timed = feature.stack(nominees, features)
            timed = timed[timed["interval"] != 0]
            codes = np.c_[intervals.neighbours(timed["interval"]), np.zeros(len(timed), dtype=int)]
            found.append(
                make(Shape.LEVEL, timed["cause"][:, None], timed["lag"][:, None], None, codes)
            )
        return found

    def having_learnt(self, fits: list[Fit]) -> "Search":
        """Return the search whose prior has seen the strongest feature of each clear edge."""
        p, seen = self.dictionary.problem.n_variables, []
        for fit in fits:
            clear = fit.chi2 > -2 * np.log(self.prior.of(fit.features) / p) + CLEAR
            for j in fit.causes(p):
                first = feature.involves(fit.features, j).argmax()
                seen += [fit.features[first]] * int(clear[first])
        return replace(self, prior=Prior(self.prior.order, np.array(seen, dtype=feature.FEATURE)))
