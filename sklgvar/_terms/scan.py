"""A rough look at every cause, lag and product at once, to nominate features for each effect.

The statistics are squared correlations with the effects' residuals, times the number of windows.
They cost a few matrix products, and only decide what is looked at closely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Viewed, by_lag
from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.features import COSINES, TAILS, Shape
from sklgvar._statistics.least_squares import dot, lagged_products
from sklgvar._terms.regression import Fit
from sklgvar._terms.score import Prior

# The curves that are scanned. The others are tried beside these.
CURVES = *COSINES[:3], *TAILS
# Nominated for each effect in each round, of each kind of feature.
NOMINEES = 6
# In a wide table, nearly all nominees are the best of many chances. They are dropped if they fall
# this far short of what a new cause must gain: a linear feature, and any other, which brings its
# whole family into the pool.
SHORTFALL, NONLINEAR_SHORTFALL = 8.0, 4.0
# The multiplications that a round may spend on products. Within it, all are tried at the short
# lags. A large table gets the likeliest ones, at the first few lags.
PRODUCT_BUDGET, FIRST_LAGS = 5e8, 3
# A variable has up to this many predictors, if they have this deviance. It is high because
# persistent series are correlated by chance.
PREDICTORS, CLEAR_PREDICTOR = 4, 100.0
_VARIABLES_AT_ONCE, _CELLS_AT_ONCE = 256, 2**20
# From this many lags on, a Fourier transform is quicker than a matrix product for each.
_MANY_LAGS = 7


@dataclass(frozen=True, eq=False)
class Best:
    """The most promising feature of each (effect, cause) among those offered."""

    merit: np.ndarray  # its statistic less its penalty
    code: np.ndarray  # its position in a table, such as the prior's

    def offer(self, scores: np.ndarray, shape: Shape, prior: Prior, first: int = 1) -> None:
        """Take in a shape's scores [lag, effect, cause], from lag `first` on. They are used up."""
        lags = np.arange(first, first + len(scores), dtype=np.int32)[:, None, None]
        np.square(scores, out=scores)
        scores += 2 * np.log(prior.table[shape, lags], dtype=np.float32)
        merit = scores.max(axis=0)
        lag = ((scores == merit) * lags.astype(np.int16)).max(axis=0)  # a quick argmax
        self.keep_better(merit, int(shape) * (prior.order + 1) + lag.astype(np.int32))

    def keep_better(self, merit: np.ndarray, code: np.ndarray | int) -> None:
        self.code[:] += (merit > self.merit) * (code - self.code)  # quicker than a mask
        np.maximum(self.merit, merit, out=self.merit)


class Scanner(Viewed):
    """Holds standardised forms of the table's variables."""

    def __init__(self, dictionary: Dictionary) -> None:
        problem, p = dictionary.problem, dictionary.problem.n_variables
        self.problem, self.spans, read = problem, dictionary.spans[:p], problem.observed
        shapes = [Shape.LEVEL, *CURVES, *[Shape.INNOVATION] * (problem.order > 1)]
        shapes += [Shape.CHANGE] * (problem.order > 1)
        self.cells = {shape: np.empty(read.shape, np.float32) for shape in shapes}

        def store(some: slice) -> None:
            for shape, cells in self.cells.items():
                known = read[some] & np.roll(read[some], int(shape == Shape.CHANGE), axis=1)
                cells[some] = standardise(dictionary.cells[shape, :p][some], known)

        in_threads(store, blocks(read))
        self.predictors = find_predictors(self.cells[Shape.LEVEL])
        self.needed = 2 * np.log(p) if problem.wide else -np.inf
        # The share of each variable's squares that lies before each bin of the clock.
        level, bins = self.forms[Shape.LEVEL], intervals.bins(problem.clocks[1])
        before = np.float32(1 / len(bins)) * (bins < np.arange(intervals.N_BINS + 1)[:, None])
        self.shares_before = before @ (level[:, 1] ** 2).T
        # The deviation of a sum of the first k lags, from the autocorrelations.
        correlations = np.array([dot(level[:, 0], level[:, k]) for k in range(problem.order)])
        correlations /= correlations[0] + 1e-12
        variances = (2 * correlations.cumsum(axis=0) - 1).cumsum(axis=0)
        self.deviation_of_sum = np.sqrt(np.maximum(variances, 1))

    @cached_property
    def forms(self) -> dict[Shape, np.ndarray]:
        """The cells as [variable, lag, window]."""
        return {shape: by_lag(cells, self.problem.reach) for shape, cells in self.cells.items()}

    def scan(
        self, residuals: np.ndarray, prior: Prior, reach: int, curves: Sequence[Shape]
    ) -> tuple[Best, Best]:
        """Find each pair's best linear feature and best curve, for `unit_residuals`."""
        size = len(residuals), self.problem.n_variables
        linear, nonlinear = (
            Best(np.full(size, -np.inf, np.float32), np.ones(size, np.int32)) for _ in range(2)
        )
        levels = self._scores(residuals, Shape.LEVEL, reach)
        sums = list(accumulate(levels))[1:]  # before the offer uses the levels up
        linear.offer(levels, Shape.LEVEL, prior)
        if sums:
            averages = np.array(sums) / self.deviation_of_sum[1:reach, None]
            linear.offer(averages, Shape.AVERAGE, prior, first=2)
        for shape in (Shape.CHANGE, Shape.INNOVATION) * (prior.order > 1):
            spans = self.spans if shape == Shape.INNOVATION else 1
            scores = self._scores(residuals, shape, reach)
            scores *= np.arange(1, reach + 1)[:, None, None] + spans <= prior.order
            linear.offer(scores, shape, prior)
        for shape in curves:
            nonlinear.offer(self._scores(residuals, shape, reach), shape, prior)
        return linear, nonlinear

    def _scores(self, residuals: np.ndarray, shape: Shape, n_lags: int) -> np.ndarray:
        """Return the products [lag - 1, effect, cause] of the residuals and a shape."""
        if n_lags >= _MANY_LAGS:
            return lagged_products(residuals, self.cells[shape], n_lags)
        return np.array([residuals @ self.forms[shape][:, k].T for k in range(1, n_lags + 1)])

    def nominees(self, effects: np.ndarray, best: Best, prior: Prior, count: int) -> np.ndarray:
        """Return each effect's best features, of which there are `count` at most."""
        causes = top(np.where(self.problem.allowed[effects], best.merit, -np.inf), count)
        shape, lag = np.divmod(np.take_along_axis(best.code, causes, axis=1), prior.order + 1)
        span = np.where(shape == Shape.INNOVATION, self.spans[causes], shape == Shape.CHANGE)
        features = feature.make(effects[:, None], shape, causes, lag, span=span)
        shortfall = np.where(feature.is_linear(features), SHORTFALL, NONLINEAR_SHORTFALL)
        return features[np.take_along_axis(best.merit, causes, axis=1) > self.needed - shortfall]

    def products(
        self,
        effects: np.ndarray,
        so_far: np.ndarray,
        residuals: np.ndarray,
        prior: Prior,
        reach: int,
    ) -> np.ndarray:
        """Try each effect's likely partners with every variable, and return its best products."""
        tried = self._partners(effects, so_far, residuals, reach)
        effect, partner, lags = tried["effect"], tried["partner"], tried["lag"]
        features = feature.make(effect, [[Shape.RANK_PRODUCT], [Shape.GATE]], 0, lags, partner)
        merit = 2 * np.log(prior.of(features))
        at_lags = (np.flatnonzero(lags == lag) for lag in np.unique(lags))
        size = _CELLS_AT_ONCE // residuals.shape[1]
        for some in (each[part] for each in at_lags for part in gen_batches(len(each), size)):
            lag, allowed = lags[some[0]], self.problem.allowed[effect[some]]
            allowed[np.arange(len(some)), partner[some]] = False
            rows = residuals[np.searchsorted(effects, effect[some])]
            rows *= self.forms[Shape.COSINE_1][partner[some], lag]
            for k, shape in enumerate(COSINES[:2]):
                squares = (rows @ self.forms[shape][:, lag].T) ** 2 * allowed
                features["cause"][k, some] = squares.argmax(axis=1)
                merit[k, some] += squares.max(axis=1) / (dot(rows, rows) + 1e-24)
        hopeful = merit > self.needed - NONLINEAR_SHORTFALL
        features = features[hopeful][np.lexsort((-merit[hopeful], features["effect"][hopeful]))]
        return features[feature.rank(features) < NOMINEES]

    def _partners(
        self, effects: np.ndarray, so_far: np.ndarray, residuals: np.ndarray, reach: int
    ) -> np.ndarray:
        """Return the levels of the causes so far, and of the likeliest factors of a product.

        A product that the model lacks makes the residual large where either factor is.
        """
        allowed, p = self.problem.allowed[effects], self.problem.n_variables
        affordable = int(PRODUCT_BUDGET / (residuals.shape[1] * p**2))  # partners times lags
        n_lags = min(reach, feature.SHORT_LAGS, max(FIRST_LAGS, affordable // p))
        count = 1 + affordable // n_lags
        sizes, tried = standardise(np.abs(residuals), residuals != 0), [feature.level_of(so_far)]
        for lag in range(1, n_lags + 1):
            spread = np.where(allowed, sizes @ self.forms[Shape.COSINE_2][:, lag].T, -np.inf)
            tried.append(feature.make(effects[:, None], Shape.LEVEL, top(spread, count), lag))
        found = feature.join(*tried)
        return found[feature.allowed(found, self.problem.allowed)]

    def intervals(
        self, effects: np.ndarray, residuals: np.ndarray, lags: range, lengths: tuple, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistics and the features (E, count) of each effect's best intervals."""
        form, bins = self.forms[Shape.LEVEL], intervals.bins(self.problem.clocks[1])
        size, candidates = (len(residuals), len(form)), intervals.candidates(lengths)
        best = Best(np.zeros(size, np.float32), np.full(size, len(candidates), np.int32))
        edges, places = np.unique(candidates, return_inverse=True)
        in_order = np.argsort(bins, kind="stable") if (np.diff(bins) < 0).any() else slice(None)
        ends, residuals = np.searchsorted(bins[in_order], edges), residuals[:, in_order]
        # Running sums over the parts give each interval's score and variance by a subtraction.
        sums = np.zeros((len(edges), *size), dtype=np.float32)
        sizes = self.shares_before[edges]
        for lag in lags:
            causes = form[:, lag, in_order]
            for k, (a, b) in enumerate(pairwise(ends)):
                sums[k + 1] = sums[k] + residuals[:, a:b] @ causes[:, a:b].T
            for k, (a, b) in enumerate(places.reshape(-1, 2).tolist()):
                chi2 = (sums[b] - sums[a]) ** 2 / (sizes[b] - sizes[a] + np.float32(1e-6))
                best.keep_better(chi2 - np.float32(2 * np.log(lag)), lag * len(candidates) + k)
        merit = best.merit * self.problem.allowed[effects]
        causes = top(merit, count)
        best_lag, winner = np.divmod(np.take_along_axis(best.code, causes, axis=1), len(candidates))
        codes = intervals.encode(*candidates.T)[winner]
        timed = feature.make(effects[:, None], Shape.LEVEL, causes, best_lag, interval=codes)
        return np.take_along_axis(merit, causes, axis=1), timed


def find_predictors(levels: np.ndarray) -> np.ndarray:
    """Return the variables that are most correlated with each of some standardised ones, (p, k).

    A variable takes the places that no other earns.
    """
    p, n = levels.shape

    def of(some: slice) -> np.ndarray:
        r_squared = (levels[some] @ levels.T / n) ** 2
        best = top(r_squared, PREDICTORS + 1)
        clear = np.take_along_axis(r_squared, best, axis=1) > -np.expm1(-CLEAR_PREDICTOR / n)
        return np.where(clear, best, np.arange(p)[some, None])

    return np.vstack(in_threads(of, gen_batches(p, _VARIABLES_AT_ONCE)))


def unit_residuals(fits: list[Fit]) -> np.ndarray:
    """Return weighted residuals at length 1, with 0 in the windows that do not count."""
    rows = np.array([fit.residual for fit in fits]) * [fit.precision for fit in fits]
    rows /= np.abs(rows).max(axis=1, keepdims=True) + 1e-30  # or the squares could underflow
    return rows / np.sqrt(dot(rows, rows) + 1e-30)[:, None]


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` highest scores on the last axis, in any order."""
    count = min(count, scores.shape[-1])
    return np.argpartition(-scores, count - 1, axis=-1)[..., :count]


def standardise(rows: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Give each row a mean of 0 and a variance of 1 where it is read, and 0 elsewhere."""
    count = np.maximum(read.sum(axis=1, keepdims=True), 1).astype(np.float32)
    rows = np.multiply(rows, read, dtype=np.float32)
    rows -= rows.sum(axis=1, keepdims=True) / count
    rows *= read
    rows /= np.sqrt(dot(rows, rows)[:, None] / count) + np.float32(1e-15)
    return rows
