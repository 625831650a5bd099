"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So before a
cause is tested, whatever predicts its contribution is held fixed as well (double selection;
Belloni, Chernozhukov and Hansen, 2014), and its score is reduced by what sensor noise could give.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from sklgvar._problem import RARE
from sklgvar._statistics import features as feature
from sklgvar._statistics.features import COSINES, Shape
from sklgvar._statistics.least_squares import cosine_transform, dot, whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, event_chi2, robust_chi2, tail
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.regression import Fit, Regression, weights_for
from sklgvar._terms.search import MAIN_FEATURES, Search
from sklgvar._terms.sensor_noise import noise_products

# The candidates for double selection: this many lags of the effect and of its other causes, and
# the present of this many stronger causes, through which a weaker one may act within the step.
CONTROL_LAGS, MEDIATORS = 8, 4
# What is left of a background lies in a few frequencies, where two series then agree. So the test
# must also hold without this share of them: those where the contribution's power, as a mean
# over a few neighbours, is this many times its average (Engle, 1974).
LEFT_OUT, NEIGHBOURS, PEAK = 0.05, 5, 3.0


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What the tests allow for in each variable."""

    noise: np.ndarray  # the variance of its sensor noise
    background: np.ndarray  # a background was taken out of it


class PairTests:
    """The tests of the variables that one effect reads."""

    def __init__(self, search: Search, fit: Fit, nuisances: Nuisances) -> None:
        self.search, self.fit, self.nuisances = search, fit, nuisances
        self.p, self.d = search.dictionary.problem.n_variables, len(fit.features)
        self.reads = {j: feature.involves(fit.features, j) for j in feature.variables(fit.features)}
        self.causes = sorted(fit.causes(self.p), key=lambda j: -fit.chi2 @ self.reads[j])
        weights = weights_for(search.dictionary, fit)
        self.regression = Regression(search.dictionary, fit.effect, self._pool(), weights)
        self.regression.blur_own_past(search.dictionary, fit)
        rows, gram, d = self.regression.rows, self.regression.gram, self.d
        self.full = self.regression.on_first(d)
        self.slopes = self.full.matrix[:d, -1]
        self.dof = max(self.regression.n_windows - d - 1, 1)
        # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
        basis = whitener(gram[:d, :d]) @ rows[:d]
        leverage = dot(basis.T, basis.T) + 1 / max(self.regression.n_windows, 2)
        self.errors = (rows[-1] - self.slopes @ rows[:d]) / np.maximum(1 - leverage, 1e-6)

    def pvalue(self, variable: int) -> tuple[float, float]:
        """Return a variable's p-value, and its statistic.

        Its first k features are tested together, for each k. Each of these tests has the share of
        the error rate that the prior gives those features, so the search is paid for.
        """
        features, mine = self.fit.features, self.reads[variable]
        tested, pair = np.flatnonzero(mine), [self.fit.effect, variable]
        chi2 = self.chi2(variable, tested).cumsum()
        if variable != self.fit.effect and self.nuisances.background[pair].any():
            chi2 = np.minimum(chi2, self.chi2(variable, tested, without_peaks=True).cumsum())
        shares = self.search.prior.of(features[mine])
        # A product's partner was chosen among the variables that are in anyway, or among all.
        known = {self.fit.effect, *feature.variables(features[~mine])}
        for k, (_, cause, _, partner, _, _) in enumerate(features[mine].tolist()):
            if cause != partner:
                shares[k] /= len(known) + 1 if cause + partner - variable in known else self.p
        odds = (shares.cumprod() / tail(chi2, np.arange(1, len(chi2) + 1))).sum()
        return min(max(1 / odds, SMALLEST_PVALUE), 1.0), float(chi2[-1])

    def chi2(self, variable: int, tested: np.ndarray, without_peaks: bool = False) -> np.ndarray:
        """Return what each of a variable's `tested` features adds to all before it."""
        rows, sweep, effect = self.regression.rows, self.full.copy(), self.fit.effect
        bands = self._peaks(tested) if without_peaks else np.arange(0)
        if len(bands):
            left_out = self._spectra[:, bands]
            sweep = Sweep(self.regression.gram - (1 - 1e-9) * left_out @ left_out.T)
            sweep.toggle(*range(self.d))
        if variable == effect:
            sweep.toggle(*tested)
        else:
            self._select_controls(sweep, variable, tested)

        # An orthonormal basis of what the controls leave of the features, and then of the effect.
        controls, left = np.flatnonzero(sweep.inside), sweep.matrix[tested]
        root = whitener(left[:, tested])
        scores, loadings = root @ left[:, -1], np.zeros((len(tested) + 1, len(rows)))
        loadings[:-1, tested], loadings[:-1, controls] = root, -root @ left[:, controls]
        loadings[-1] = -scores @ loadings[:-1]
        loadings[-1, controls] -= sweep.matrix[controls, -1]
        loadings[-1, -1] = 1
        in_time = loadings @ rows
        variance = self.full.matrix[-1, -1] / self.dof
        if variable == effect:  # its past is made of its errors, so their spectra go together
            return robust_chi2(scores, in_time[:-1], self.errors, None, variance, self.dof)
        spectra = cosine_transform(in_time)
        if len(bands):
            spectra[:, bands] = 0
            in_time = fft.idct(spectra, norm="ortho")[:, : rows.shape[1]]
        bias = self._bias(variable, np.sign(scores)[:, None] * loadings[:-1, :-1])
        scores = np.sign(scores) * np.maximum(np.abs(scores) - bias, 0)
        chi2 = robust_chi2(scores, in_time[:-1], self.errors, spectra, variance, self.dof)
        if self.search.dictionary.problem.discrete[effect] and not without_peaks:
            chi2 = np.maximum(chi2, self._against_events(in_time[:-1], sweep))
        return chi2

    def _against_events(self, rows: np.ndarray, null: Sweep) -> np.ndarray | float:
        """Test some rows if the effect nearly always has one value, and so consists of events."""
        used = self.regression.weights > 0
        readings = self.search.dictionary.problem.states[self.fit.effect, 0, used]
        away = readings - np.median(readings)
        events = np.abs(away) > 1e-9
        if not 0 < events.mean() < RARE or not away.sum():
            return 0.0
        controls = np.flatnonzero(null.inside)
        expected = away.mean() + (null.matrix[controls, -1] @ self.regression.rows[controls])[used]
        chance = (expected / away[events].mean()).clip(events.mean(), 1)
        return event_chi2(rows[:, used], events, chance)

    def explained_by(self, variable: int) -> float:
        """Return the weighted sum of squares that only a variable's features explain."""
        without = self.full.copy().toggle(*np.flatnonzero(self.reads[variable]))
        return max(float(without.matrix[-1, -1] - self.full.matrix[-1, -1]), 0.0)

    def _pool(self) -> np.ndarray:
        """Return the effect's features, and then the candidates for double selection."""
        fit, make, order = self.fit, feature.make, self.search.prior.order
        if not self.causes:
            return fit.features
        own = [fit.effect] * int(self.search.dictionary.problem.allowed[fit.effect, fit.effect])
        known = np.array(own + self.causes)[:, None]
        main = fit.features[fit.features["cause"] < self.p][:MAIN_FEATURES, None]
        mediators = np.array(self.causes[:-1][:MEDIATORS], dtype=int)
        parts = [
            make(Shape.LEVEL, known, np.arange(1, min(CONTROL_LAGS, order) + 1)),
            make([*COSINES[:3], Shape.PRODUCT], main["cause"], main["lag"]),
            make(Shape.LEVEL, mediators, 0),
            self.search.factor_lags,
        ]
        if not feature.is_linear(fit.features).all():
            parts.append(make(Shape.PRODUCT, mediators[:, None], [[[0]], [[1]]], mediators))
            parts.append(make(Shape.PRODUCT, mediators, 1, fit.effect))
        return feature.join(fit.features, *parts)

    def _select_controls(self, sweep: Sweep, variable: int, tested: np.ndarray) -> None:
        """Add by BIC what predicts the effect, then drop `tested` and add what predicts that."""
        pool, n = self.regression.pool, self.regression.n_windows
        weaker = np.zeros(len(self.nuisances.noise), dtype=bool)
        weaker[self.causes[self.causes.index(variable) :]] = True
        barred = (pool["lag"] == 0) & (weaker[pool["cause"]] | weaker[pool["partner"]])
        eligible = np.append(~(barred | feature.involves(pool, variable)), False)
        contribution = np.zeros(len(eligible))
        contribution[tested] = self.slopes[tested]

        def add_predictors(target: np.ndarray | int) -> None:
            while np.count_nonzero(sweep.inside) < n // 4:
                gains = np.where(eligible & ~sweep.inside, -sweep.changes(target), 0)
                if gains.max() <= np.log(n) / self.dof:
                    break
                sweep.toggle(int(gains.argmax()))

        add_predictors(-1)
        sweep.toggle(*tested)
        add_predictors(contribution)

    @cached_property
    def _spectra(self) -> np.ndarray:
        return cosine_transform(self.regression.rows)

    def _peaks(self, tested: np.ndarray) -> np.ndarray:
        """Return the frequencies in which the contribution of some features is concentrated."""
        sweep = self.full.copy().toggle(*tested)
        others = np.flatnonzero(sweep.inside)
        alone = self._spectra[tested] - sweep.matrix[tested][:, others] @ self._spectra[others]
        power = (self.slopes[tested] @ alone) ** 2
        power = ndimage.uniform_filter1d(power, NEIGHBOURS, mode="mirror")
        peaks = np.flatnonzero(power[1:] > PEAK * power.mean()) + 1
        return peaks[np.argsort(-power[peaks])[: int(LEFT_OUT * self.regression.n_windows)]]

    @cached_property
    def _noise_products(self) -> np.ndarray:
        return noise_products(self.search.dictionary, self.regression, self.d, self.nuisances.noise)

    def _bias(self, variable: int, loadings: np.ndarray) -> np.ndarray:
        """Return how far each other variable's sensor noise, in sum, may inflate the scores."""
        by_feature = -(loadings @ self._noise_products) * self.slopes * ~self.reads[variable]
        by_variable = by_feature @ (self.fit.features["cause"][:, None] == list(self.reads))
        return np.maximum(by_variable, 0).sum(axis=1)
