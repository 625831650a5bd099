"""A round of the search: a scan nominates features, and stepwise selection chooses among them."""

from dataclasses import dataclass, replace

import numpy as np

from sklgvar._problem import FACTOR_LAGS
from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, PRODUCTS, Shape
from sklgvar._statistics.significance import effective_size
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.candidates import candidates
from sklgvar._terms.common_causes import common_causes, strongest_of_causes
from sklgvar._terms.regression import Fit, Regressions
from sklgvar._terms.scan import CURVES, Scanner
from sklgvar._terms.score import Prior, Score

# The prior learns from a feature that lowers the score by this much.
CLEAR = 4.0
NONLINEAR = CURVES + PRODUCTS


@dataclass(frozen=True, eq=False)
class Search:
    """Improves the fits of a group of effects. It keeps no state, so groups can run anywhere."""

    dictionary: Dictionary
    scanner: Scanner
    prior: Prior
    time_varying: bool
    upstream: np.ndarray | None = None  # (p, k) the strongest features of each variable's causes

    def start(self, effects: list[int]) -> list[Fit]:
        """Search the last step alone, since a long past of its own can hide an effect's causes."""
        problem, ones = self.dictionary.problem, np.ones(self.dictionary.problem.n_windows, "f4")
        own = {
            i: feature.make(i, Shape.LEVEL, i, [1] * int(problem.allowed[i, i])) for i in effects
        }
        fits = [Fit(i, own[i], ones[: len(own[i])], ones, ones > 0, ones, len(ones)) for i in own]
        # A wide table is spared the costly features, which the next round seeks anyway.
        fits = self._round(fits, 1, False, COSINES[:2] if problem.wide else NONLINEAR)
        return self._round(fits, 1, False) if problem.order > 1 and not problem.wide else fits

    def explain_spikes(self, fits: list[Fit]) -> list[Fit]:
        """Search all lags for single causes. Among so many products, one would fit any spikes."""
        return self._round(fits, self.prior.order, False, CURVES)

    def improve(self, fits: list[Fit]) -> list[Fit]:
        """Search all lags, from each fit and from other starts."""
        return self._round(fits, self.prior.order, True)

    def refit(self, fits: list[Fit]) -> list[Fit]:
        """Fit the same features again, after a change of the precision or of the dictionary."""
        return Regressions(self.dictionary, fits).fit()

    def with_factors(self, fits: list[Fit]) -> list[Fit]:
        """Start each effect again from the hidden factors, in the place of its linear causes."""
        kept = (fit.features[fit.own | ~feature.is_linear(fit.features)] for fit in fits)
        lags = (self.factor_lags([fit], self.prior.order) for fit in fits)
        starts = list(map(feature.stack, kept, lags))
        return self.improve(Regressions(self.dictionary, fits).fit(starts))

    def factor_lags(self, fits: list[Fit], reach: int = FACTOR_LAGS) -> np.ndarray:
        """Return each effect's features of the hidden factors."""
        lags = np.arange(1, min(reach, FACTOR_LAGS) + 1)
        effects = np.array([fit.effect for fit in fits], int)[:, None, None]
        return feature.make(effects, Shape.LEVEL, self.dictionary.factors[:, None], lags)

    def _round(
        self, fits: list[Fit], reach: int, restart: bool, shapes: tuple[Shape, ...] = NONLINEAR
    ) -> list[Fit]:
        """Lower each score among features up to a lag of `reach`, scanning for some `shapes`."""
        regressions = Regressions(self.dictionary, fits)
        fits = regressions.fit()  # since the windows or their weights may have changed
        pool = self._pool(fits, reach, shapes)
        n = effective_size(np.array([fit.residual for fit in fits]) * regressions.roots)
        pools = feature.split(pool, [fit.effect for fit in fits])
        score = Score(pools, self.dictionary.problem.n_variables, self.prior, n)
        grams = np.tile(np.eye(score.pool.shape[1]), (len(fits), 1, 1))
        for some, *_, batch in regressions.tables(pools):
            grams[some, -batch.shape[1] :, -batch.shape[1] :] = batch

        so_far, counts = Sweep(grams), np.array([len(fit.features) for fit in fits])
        for k in range(counts.max()):
            so_far.toggle(score.first + k * (k < counts), k < counts)
        before, new = score(so_far), score.beside(so_far.inside)
        lowest, chosen = score(score.minimise(so_far)), so_far.inside
        # A cause can stand in for the effect's own longer past or for a new cause, and one curve or
        # product for two plain lags. So the search also starts from each of those alone.
        own, plain = ~score.of_variable.any(axis=0), score.pool["shape"] == Shape.LEVEL
        for eligible in ([own, plain, new] if reach > 1 else [plain]) * restart:
            other = score.minimise(score.minimise(Sweep(grams), eligible))
            scores = score(other)
            better = scores < lowest
            lowest[better], chosen[better] = scores[better], other.inside[better]
        features = [line.compress(kept) for line, kept in zip(score.pool, chosen, strict=True)]
        gains = (before - lowest) / n
        found = zip(regressions.fit(features), score.penalty(chosen), gains, strict=True)
        return [replace(fit, penalty=penalty, gain=gain) for fit, penalty, gain in found]

    def _pool(self, fits: list[Fit], reach: int, shapes: tuple[Shape, ...]) -> np.ndarray:
        """Return for each effect its features so far, and then the candidates."""
        features = feature.stack(*(fit.features for fit in fits))
        new = candidates(self.scanner, fits, self.prior, reach, shapes, self.time_varying)
        if self.upstream is not None:
            new = feature.stack(new, common_causes(fits, self.upstream, self.dictionary.problem))
        if len(self.dictionary.factors):
            return feature.join(features, new, self.factor_lags(fits, reach))
        # The scan understates a cause that moves with the effect, as a river's upper gauge does.
        # Beside hidden factors, such a variable is more likely a second reading of them.
        effects = np.array([fit.effect for fit in fits])
        alike = feature.make(effects[:, None], Shape.LEVEL, self.scanner.predictors[effects], 1)
        allowed = feature.allowed(alike, self.dictionary.problem.allowed)
        return feature.join(features, new, alike[allowed])

    def knowing(self, fits: list[Fit]) -> "Search":
        """Return the search that knows what drives each variable."""
        return replace(
            self, upstream=strongest_of_causes(fits, self.dictionary.problem.n_variables)
        )

    def having_learnt(self, fits: list[Fit]) -> "Search":
        """Return the search whose prior has seen the strongest feature of each clear edge."""
        leads = [(fit, fit.reads[j][0]) for fit in fits for j in fit.causes]
        features = feature.stack(*(fit.features[k] for fit, k in leads))
        penalty = -2 * np.log(self.prior.of(features) / self.dictionary.problem.n_variables)
        clear = features[np.array([fit.chi2[k] for fit, k in leads]) > penalty + CLEAR]
        # The first of each kind does not count, so that no edge vouches for itself.
        first = np.unique(clear[["shape", "lag"]], return_index=True)[1]
        return replace(self, prior=Prior(self.prior.order, np.delete(clear, first)))
