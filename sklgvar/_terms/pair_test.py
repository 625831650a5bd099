"""The one test of a pair: does the cause predict what everything else leaves of the effect?

A false edge is usually a stand-in for something that the effect's model left out. So the test of
a cause's features is guarded in three ways, each against one kind of omission:

1. Whatever predicts the cause's contribution is held fixed as well (double selection; Belloni,
   Chernozhukov and Hansen, 2014).
2. The few frequencies in which the contribution is concentrated are left out (band spectrum
   regression; Engle, 1974), since unrelated trends and cycles agree there by chance.
3. The score is reduced by what noise in the readings of the other regressors could give it.
"""

from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, Shape
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, robust_chi2, tail
from sklgvar._statistics.sweep import Sweep
from sklgvar._terms.regression import Fit, Regression, weights_for
from sklgvar._terms.search import MAIN_FEATURES, Search

# The candidates for double selection: this many lags of the effect and of its other causes, and
# the present of this many stronger causes, through which a weaker one may act within the step.
CONTROL_LAGS, MEDIATORS = 8, 4
# At most this share of the frequencies is left out: those where the contribution's power, as a
# mean over a few neighbours, is this many times its average.
LEFT_OUT, NEIGHBOURS, PEAK = 0.05, 5, 3.0
# The noise of a reading is taken to be this share of the most that its spectrum allows.
NOISE_SHARE = 0.5
# By `Shape`: how much of that noise a nonlinear feature takes on, relative to its variance.
_NOISE_GAIN = np.array([0, 1, 4, 9, 16, 25, 0, 0, 0, 2, 2, 5])
HAZY = 2
MARGIN = 1.0
KEEP = 0.0
KPOW = 4


def sensor_noise(dictionary: Dictionary, fit: Fit) -> float:
    """Estimate the variance of white noise in an effect's readings.

    It is at most the lowest point of the spectrum that the effect's own lags imply.
    """
    own = (fit.features["cause"] == fit.effect) & (fit.features["partner"] == fit.effect)
    if feature.depth(fit.features[own]) < HAZY:  # such noise calls for more than one lag
        return 0.0
    polynomial = -fit.slopes[own] @ dictionary.lag_weights(fit.features[own])
    polynomial[0] = 1
    variance = fit.squares / (fit.weights.sum() + 1e-300)
    return float(NOISE_SHARE * variance / (np.abs(fft.rfft(polynomial, 128)) ** 2).max())


class PairTests:
    """The tests of the variables that one effect reads. `noise` is each variable's sensor noise."""

    def __init__(self, search: Search, fit: Fit, noise: np.ndarray) -> None:
        self.search, self.fit, self.noise = search, fit, noise
        self.p, features = search.dictionary.problem.n_variables, fit.features
        self.causes = sorted(
            fit.causes(self.p), key=lambda j: -fit.chi2 @ feature.involves(features, j)
        )
        weights = weights_for(search.dictionary, fit)
        self.regression = Regression(search.dictionary, fit.effect, self._pool(), weights)
        self.d = d = len(features)
        rows, gram = self.regression.rows, self.regression.gram
        self.full = self.regression.on_first(d)
        self.slopes = self.full.matrix[:d, -1]
        self.dof = max(self.regression.n_windows - d - 1, 1)
        self.variance = self.full.matrix[-1, -1] / self.dof
        # Leave-one-out errors (HC3): a reading cannot vouch for its own fit.
        basis = whitener(gram[:d, :d]) @ rows[:d]
        leverage = dot(basis.T, basis.T) + 1 / max(self.regression.n_windows, 2)
        self.errors = (rows[-1] - self.slopes @ rows[:d]) / np.maximum(1 - leverage, 1e-6)

    def pvalue(self, variable: int) -> tuple[float, float]:
        """Return a variable's p-value, and its statistic.

        Its first k features are tested together, for each k. Each of these tests has the share of
        the error rate that the prior gives those features, so the search is paid for.
        """
        features = self.fit.features
        mine = feature.involves(features, variable)
        chi2, shares = (
            self.chi2(variable, np.flatnonzero(mine)).cumsum(),
            self.search.prior.of(features[mine]),
        )
        # A product's partner was chosen among the variables that are in anyway, or among all.
        known = {self.fit.effect, *feature.variables(features[~mine])}
        for k, (cause, partner) in enumerate(features[mine][["cause", "partner"]].tolist()):
            if cause != partner:
                shares[k] /= len(known) + 1 if cause + partner - variable in known else self.p
        odds = (shares.cumprod() / tail(chi2, np.arange(1, len(chi2) + 1))).sum()
        return min(max(MARGIN / odds, SMALLEST_PVALUE), 1.0), float(chi2[-1])

    def chi2(self, variable: int, tested: np.ndarray) -> np.ndarray:
        """Return what each of a variable's `tested` features adds to all before it."""
        rows, bands = self.regression.rows, np.arange(0)
        if variable == self.fit.effect:
            sweep = self.full.copy().toggle(*tested)
        else:
            bands = self._peaks(tested)
            left_out = self.spectra[:, bands]
            keep = 0.0
            if KEEP and len(bands):
                e = self.spectra[-1] - self.slopes @ self.spectra[: self.d]
                keep = KEEP * min(1, (np.mean(e[bands] ** 2) / np.mean(e**2)) ** -KPOW)
            sweep = Sweep(self.regression.gram - (1 - keep - 1e-9) * left_out @ left_out.T)
            self._select_controls(sweep.toggle(*range(self.d)), variable, tested)
        used, loadings = _given_the_rest(sweep, tested)
        scores = loadings[:, : len(tested)] @ sweep.matrix[tested, -1]
        if variable != self.fit.effect:
            scores = np.maximum(np.abs(scores) - self._bias(variable, used, loadings, scores), 0)
        if len(bands):
            spectrum = loadings @ self.spectra[used]
            spectrum[:, bands] *= keep
            regressors = fft.idct(spectrum, norm="ortho")[:, : rows.shape[1]]
        else:
            regressors = loadings @ rows[used]
        return robust_chi2(regressors, scores, self.errors, self.variance, self.dof)

    def explained_by(self, variable: int) -> float:
        """Return the weighted sum of squares that only a variable's features explain."""
        mine = np.flatnonzero(feature.involves(self.fit.features, variable))
        return float(self.full.copy().toggle(*mine).matrix[-1, -1] - self.full.matrix[-1, -1])

    @cached_property
    def spectra(self) -> np.ndarray:
        """The cosine transform of each row, which keeps all sums of products."""
        rows = self.regression.rows
        return fft.dct(rows, n=fft.next_fast_len(rows.shape[1], real=True), norm="ortho")

    def _pool(self) -> np.ndarray:
        """Return the effect's features, and then the candidates for double selection."""
        fit, make, order = self.fit, feature.make, self.search.prior.order
        if not self.causes:
            return fit.features
        own = [fit.effect] * int(self.search.dictionary.problem.allowed[fit.effect, fit.effect])
        main = fit.features[fit.features["cause"] < self.p][: MAIN_FEATURES + 1, None]
        mediators = np.array(self.causes[:-1][:MEDIATORS], dtype=int)
        parts = [
            make(Shape.LEVEL, np.c_[own + self.causes], np.arange(1, min(CONTROL_LAGS, order) + 1)),
            make([*COSINES[:3], Shape.PRODUCT], main["cause"], main["lag"]),
            make(Shape.LEVEL, mediators, 0),
            self.search.factor_lags(),
        ]
        if not feature.is_linear(fit.features).all():
            parts.append(make(Shape.PRODUCT, mediators[:, None], [[[0]], [[1]]], mediators))
            parts.append(make(Shape.PRODUCT, mediators, 1, fit.effect))
        return feature.join(fit.features, *parts)

    def _peaks(self, tested: np.ndarray) -> np.ndarray:
        """Return the frequencies in which the contribution of some features is concentrated."""
        sweep = self.full.copy().toggle(*tested)
        others = np.flatnonzero(sweep.inside)
        alone = self.spectra[tested] - sweep.matrix[np.ix_(tested, others)] @ self.spectra[others]
        power = ndimage.uniform_filter1d(
            (self.slopes[tested] @ alone) ** 2, NEIGHBOURS, mode="mirror"
        )
        peaks = np.flatnonzero(power[1:] > PEAK * power.mean()) + 1
        return peaks[np.argsort(-power[peaks])[: int(LEFT_OUT * self.regression.n_windows)]]

    def _select_controls(self, sweep: Sweep, variable: int, tested: np.ndarray) -> None:
        """Add by BIC what predicts the effect, then drop `tested` and add what predicts that."""
        pool, n = self.regression.pool, self.regression.n_windows
        weaker = np.zeros(len(self.noise), dtype=bool)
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

    def _bias(
        self, variable: int, used: np.ndarray, loadings: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Return how far the sensor noise of each other variable, in sum, may inflate the scores.

        A noisy reading does not hold its variable fixed, and the cause may supply what it lacks.
        """
        features = self.fit.features
        if not self.noise[feature.variables(features)].any():
            return np.zeros(len(scores))
        by_feature = -np.sign(scores)[:, None] * (loadings @ self._noise_products[used])
        by_feature *= self.slopes * ~feature.involves(features, variable)
        by_variable = by_feature @ (features["cause"][:, None] == np.unique(features["cause"]))
        return np.maximum(by_variable, 0).sum(axis=1)

    @cached_property
    def _noise_products(self) -> np.ndarray:
        """What sensor noise adds to the sums of products of the pool with the effect's features."""
        pool, d, noise = self.regression.pool, self.d, self.noise
        cause, lags = pool["cause"], self.search.dictionary.lag_weights(pool)
        products = lags @ lags[:d].T * (cause[:, None] == cause[:d])
        products *= self.regression.weights.sum() * noise[cause[:d]]
        gain = _NOISE_GAIN[pool["shape"]] * (noise[cause] + noise[pool["partner"]]) / 2
        products[:d] += np.diag(gain[:d] * self.regression.gram.diagonal()[:d])
        return products


def _given_the_rest(sweep: Sweep, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some rows, and the sums of them that are an orthonormal basis of what `tested` add."""
    inside = np.flatnonzero(sweep.inside)
    root = whitener(sweep.matrix[tested][:, tested])
    return np.concatenate([tested, inside]), np.hstack(
        [root, -root @ sweep.matrix[tested][:, inside]]
    )
