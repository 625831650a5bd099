"""A rough look at every cause, lag and product at once, to nominate features for each effect.

The statistics are squared correlations with the effects' residuals, times the number of windows.
They cost a matrix product for each lag, and only decide what is looked at closely.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sklgvar._problem import by_lag
from sklgvar._statistics import features as feature
from sklgvar._statistics import spells
from sklgvar._statistics.features import Dictionary, Shape
from sklgvar._statistics.least_squares import dot

# Nominated for each effect in each round, of each kind of feature.
NOMINEES = 6
# Products of two variables that have no effect alone are sought at the first lags only.
PRODUCT_LAGS = 3
# The multiplications that a round may spend on such products. Within it, all are tried.
PRODUCT_BUDGET = 5e8
MIN_PARTNERS = 2
_CACHED = 2**18  # numbers that are worked on at once


@dataclass(frozen=True, eq=False)
class Scores:
    """The best lag of one shape for each (effect, cause)."""

    shape: Shape
    chi2: np.ndarray
    lag: np.ndarray


class Scanner:
    """Holds standardised forms of the causes, each [variable, lag, window]."""

    def __init__(self, dictionary: Dictionary) -> None:
        problem = dictionary.problem
        self.allowed, self.clock, self.forms = problem.allowed, problem.clocks[1], {}
        for shape in (Shape.LEVEL, Shape.CHANGE, Shape.SIZE, Shape.SOFT):
            read = problem.observed
            read = read & np.roll(read, 1, axis=1) if shape == Shape.CHANGE else read
            self.forms[shape] = by_lag(_standardise(dictionary.cells[shape], read), problem.reach)

    def scores(self, residuals: np.ndarray, order: int) -> list[Scores]:
        """Score every cause for residuals (n_effects, n) of unit length."""
        reaches = {Shape.LEVEL: order, Shape.CHANGE: order - 1, Shape.SIZE: order}
        return [self._scores(residuals, shape, reach) for shape, reach in reaches.items() if reach]

    def _scores(self, residuals: np.ndarray, shape: Shape, reach: int) -> Scores:
        form = self.forms[shape]
        best = np.full((len(residuals), len(form)), -np.inf, dtype=np.float32)
        lags = np.ones(best.shape, dtype=np.int32)
        # Calm and stormy spells last, so the first lag's robust variance serves for all.
        variance = np.maximum(residuals**2 @ (form[:, 1] ** 2).T, 1)
        for lag in range(1, reach + 1):
            chi2 = (residuals @ form[:, lag].T) ** 2 / variance - np.float32(2 * np.log(lag))
            lags[chi2 > best] = lag
            np.maximum(best, chi2, out=best)
        return Scores(shape, np.maximum(best + 2 * np.log(lags, dtype=np.float32), 0), lags)

    def nominate(
        self, effects: np.ndarray, residuals: np.ndarray, chosen: list[np.ndarray], order: int
    ) -> list[np.ndarray]:
        """Return promising features for each of some effects, given those `chosen` so far."""
        allowed, parts = self.allowed[effects], []
        for scores in self.scores(residuals, order):
            merit = np.where(allowed, scores.chi2 - 2 * np.log(scores.lag), -np.inf)
            causes = top(merit, NOMINEES)
            lags = np.take_along_axis(scores.lag, causes, axis=1)
            parts.append(feature.make(scores.shape, causes, lags))
        products = self._products(allowed, residuals, chosen, order)
        return [feature.join(*some) for some in zip(*parts, products, strict=True)]

    def best_spells(
        self, residuals: np.ndarray, lags: Iterable[int], lengths: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the chi-square and the feature of each (effect, cause)'s most telling spell."""
        form, bins = self.forms[Shape.LEVEL], spells.bins(self.clock)
        best = np.zeros((len(residuals), len(form)), dtype=np.float32)
        best_lag, best_spell = np.ones(best.shape, int), np.full(best.shape, spells.encode(0, 1))
        candidates = spells.candidates(lengths)
        edges, places = np.unique(candidates, return_inverse=True)
        parts = [(bins >= a) & (bins < b) for a, b in pairwise(edges)]
        n_batches = min(len(candidates), len(candidates) * best.size // _CACHED + 1)
        sums = np.zeros((2, len(edges), *best.shape), dtype=np.float32)
        sizes = np.zeros((len(edges), 1, len(form)), dtype=np.float32)
        for lag in lags:
            for k, part in enumerate(parts):
                left, right = residuals[:, part], form[:, lag].compress(part, axis=1).T
                sums[:, k + 1] = sums[:, k] + np.stack([left @ right, left**2 @ right**2])
                sizes[k + 1] = sizes[k] + (right**2).sum(axis=0) / len(part)
            for some in np.array_split(np.arange(len(candidates)), n_batches):
                a, b = places.reshape(-1, 2)[some].T
                score, robust = sums[:, b] - sums[:, a]
                # The larger of the robust and the classical variance, as in the exact tests.
                chi2 = score**2 / np.maximum(robust, sizes[b] - sizes[a] + np.float32(1e-6))
                most = chi2.max(axis=0) - np.float32(2 * np.log(lag))
                better = most > best
                winners = some[chi2[:, better].argmax(axis=0)]
                best_lag[better], best_spell[better] = lag, spells.encode(*candidates[winners].T)
                np.maximum(best, most, out=best)
        return best, feature.make(Shape.LEVEL, np.arange(len(form)), best_lag, spell=best_spell)

    def _products(
        self, allowed: np.ndarray, residuals: np.ndarray, chosen: list[np.ndarray], order: int
    ) -> list[np.ndarray]:
        """Try each effect's partners with every variable, as a product and under a gate."""
        effect, partner, lags = self._partners(allowed, residuals, chosen, order)
        features = feature.make([[Shape.SOFT_PRODUCT], [Shape.GATE]], 0, lags, partner)
        merit = np.zeros(features.shape)
        for lag in np.unique(lags):
            some = np.flatnonzero(lags == lag)
            rows = residuals[effect[some]] * self.forms[Shape.SOFT][partner[some], lag]
            rows /= np.sqrt(dot(rows, rows))[:, None] + 1e-12
            for k, shape in enumerate((Shape.SOFT, Shape.SIZE)):
                chi2 = (rows @ self.forms[shape][:, lag].T) ** 2 * allowed[effect[some]]
                chi2[np.arange(len(some)), partner[some]] = 0
                features["cause"][k, some] = chi2.argmax(axis=1)
                merit[k, some] = chi2.max(axis=1) - 2 * np.log(lag)
        effect = np.tile(effect, 2)
        rank = np.lexsort((-merit.ravel(), effect))
        starts = np.searchsorted(effect[rank], np.arange(1, len(chosen)))
        return [features.ravel()[some[: 2 * NOMINEES]] for some in np.split(rank, starts)]

    def _partners(
        self, allowed: np.ndarray, residuals: np.ndarray, chosen: list[np.ndarray], order: int
    ) -> np.ndarray:
        """List (effect, partner, lag): the terms so far, and the likeliest factors of a product.

        A product that the model lacks makes the residual large where either factor is.
        """
        p, n = allowed.shape[1], residuals.shape[1]
        n_lags = min(order, PRODUCT_LAGS)
        count = max(MIN_PARTNERS, int(PRODUCT_BUDGET / (n_lags * n * p**2)))
        sizes = _standardise(np.abs(residuals), residuals != 0)
        tried = np.zeros((len(chosen), p, n_lags), dtype=bool)
        for k in range(n_lags):
            spread = np.where(allowed, sizes @ self.forms[Shape.SIZE][:, k + 1].T, -np.inf)
            np.put_along_axis(tried[..., k], top(spread, count), True, axis=1)
        effect, partner, lag = np.nonzero(tried & allowed[..., None])
        terms = np.concatenate(chosen)
        owners = np.repeat(np.arange(len(chosen)), [len(features) for features in chosen])
        triples = (
            np.r_[effect, owners],
            np.r_[partner, terms["cause"]],
            np.r_[lag + 1, terms["lag"]],
        )
        shape = len(chosen), p, order + 1
        return np.stack(np.unravel_index(np.unique(np.ravel_multi_index(triples, shape)), shape))


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` highest scores on the last axis, in any order."""
    count = min(count, scores.shape[-1])
    return np.argpartition(-scores, count - 1, axis=-1)[..., :count]


def _standardise(rows: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Give each row a mean of 0 and a variance of 1 where it is read, and 0 elsewhere."""
    count = np.maximum(read.sum(axis=1, keepdims=True), 1)
    rows = (rows - dot(rows, read)[:, None] / count) * read
    return (rows / (np.sqrt(dot(rows, rows)[:, None] / count) + 1e-12)).astype(np.float32)
