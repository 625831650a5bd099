"""Rounds of scanning and stepwise selection, until no effect's score falls much further."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, PRODUCTS, SHORT_LAGS, Feature, Shape, single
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
            steps = [self._step(fit, pool, reach, restart and k == 0) for fit, pool in pools]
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
            own = score.minimise(regression.on_first(0), (score.reads == fit.effect).all(axis=0))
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
        pools = []
        for k, (fit, may) in enumerate(zip(fits, allowed, strict=True)):
            named = [each for some in nominees for each in some[k].tolist()]
            candidates = named + self._neighbours(fit, named, reach)
            valid = [
                (shape, j, lag, partner, interval, span)
                for shape, j, lag, partner, interval, span in candidates
                if may[j] and may[partner] and lag + span <= prior.order
                if not (span and j == fit.effect)  # own lags come singly
            ]
            pools.append(feature.join(fit.features, valid, self.factor_lags))
        return pools

    def _neighbours(self, fit: Fit, nominees: list[Feature], reach: int) -> list[Feature]:
        """Return what the scan understates, because it is much like a feature that is in."""
        p, level = self.dictionary.problem.n_variables, Shape.LEVEL.value
        features = fit.features[fit.features["cause"] < p].tolist()
        causes = [fit.effect, *fit.causes(p)]
        n_own = min(reach, max(SHORT_LAGS, self.dictionary.spans[fit.effect]))
        found = [single(level, fit.effect, lag) for lag in range(1, n_own + 1)]
        found += [single(level, j, 1) for j in causes]
        found += [single(Shape.AVERAGE, j, k) for j in causes for k in AVERAGES if k <= reach]
        for shape, cause, lag, partner, _, _ in features:
            near = range(max(lag - 1, 1), min(lag + 2, reach) + 1)
            found += [single(level, cause, k) for k in near]
            found.append(single(level, partner, lag))
            if shape == Shape.AVERAGE:
                lengths = range(max(lag - 2, 2), min(lag + 2, reach) + 1)
                found += [single(shape, cause, k) for k in lengths]
        main = features[:MAIN_FEATURES]
        for each in main + [each for each in nominees if each[0] in feature.NONLINEAR]:
            _, cause, lag, partner, _, _ = each
            if cause == partner or each in main:
                found += [single(shape, cause, lag) for shape in (*COSINES, Shape.PRODUCT)]
            if cause != partner:
                found += [(shape, cause, lag, partner, 0, 0) for shape in PRODUCTS]
        for _, cause, lag, _, interval, _ in nominees + features:
            if interval:
                codes = [*intervals.neighbours(np.array([interval]))[0].tolist(), 0]
                found += [single(level, cause, lag, code) for code in codes]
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
