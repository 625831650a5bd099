"""Weigh down the windows in which a few large errors would outvote all the others."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.signal import lfilter

from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Problem
from sklgvar._statistics.volatility import volatility_weights
from sklgvar._terms.regression import Fit

# An error beyond this many deviations counts as if it were just that large. The deviation is
# judged from this quantile.
LARGE_ERROR, QUANTILE = 2.5, 0.9
# The share of a squared error that counts again at the next step: the doubt after an error of 15
# deviations then lasts about four steps.
AFTERMATH = 0.5


def volatility_precisions(problem: Problem, fits: list[Fit]) -> np.ndarray:
    """Return the precision (n_fits, n) that past residuals foretell for each window."""
    residuals = np.array([fit.residual for fit in fits], np.float32).reshape(-1, problem.n_windows)
    precisions = volatility_weights(residuals)
    precisions[problem.binary[[fit.effect for fit in fits]]] = 1
    return precisions


class Weigher:
    """Gives fits the precision that volatility, outliers and crises call for, to be refitted.

    A crisis is a step in which most variables move far, or lie far from their median. Those that it
    reaches first would explain the others, and leave no large error. So it is judged by the
    readings themselves.
    """

    def __init__(self, problem: Problem) -> None:
        def extremes(some: slice) -> tuple[np.ndarray, np.ndarray]:
            # A reading that stands still, as a rounded one or a rare event does, has no usual move.
            moving = np.abs(problem.states[some, 0] - problem.states[some, 1]) > 1e-9
            moving &= problem.usable & problem.seen[some, 0]
            now = problem.lagged[some, 0]
            median = np.sort(now[:, problem.usable])[:, problem.usable.sum() // 2, None]
            away = ((now - usual) * moving for usual in (problem.lagged[some, 1], median))
            moves, levels = (_in_variances(np.square(x, dtype=np.float32), moving) for x in away)
            return moving, np.maximum(moves, levels)

        self.problem, parts = problem, in_threads(extremes, blocks(problem.values))
        self.moving, sizes = map(np.vstack, zip(*parts, strict=True))
        sizes = sizes[self.moving.any(axis=1)] if self.moving.any() else sizes
        far = np.count_nonzero(sizes > LARGE_ERROR**2, axis=0) > len(sizes) / 2
        medians = np.zeros(problem.n_windows, np.float32)
        medians[far] = np.sort(sizes[:, far], axis=0)[(len(sizes) - 1) // 2]
        self.in_crises = _weights(medians)

    def __call__(self, fits: list[Fit]) -> list[Fit]:
        precisions = volatility_precisions(self.problem, fits)
        slopes = in_threads(lambda at: self._trim(fits[at], precisions[at]), blocks(precisions))
        weighed = zip(fits, precisions, np.hstack(slopes), strict=True)
        return [replace(fit, precision=row, slope=slope) for fit, row, slope in weighed]

    def _trim(self, fits: list[Fit], precisions: np.ndarray) -> np.ndarray:
        """Lower the precisions. Return the mean slope of weight times error, over the mean weight.

        That ratio enters the variance of an M-estimator (Huber, 1981). A large error's pull falls
        as it grows, so its slope is minus its weight.
        """
        effects, used = [fit.effect for fit in fits], np.array([fit.used for fit in fits])
        squares = np.square([fit.residual for fit in fits]) * precisions
        sizes = _in_variances(squares, self.moving[effects] & used)
        sizes[self.problem.binary[effects]] = 0
        precisions *= _weights(sizes)
        np.minimum(precisions, self.in_crises, out=precisions)
        large = precisions.sum(axis=1, where=sizes > LARGE_ERROR**2)
        return 1 - 2 * large / (precisions.sum(axis=1, where=used) + 1e-30)


def _in_variances(squares: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Divide each row of squares by the variance of those that are marked as `usual`."""
    ranks = (QUANTILE * usual.sum(axis=1)).astype(int)
    quantiles = np.sort(np.where(usual, squares, np.inf))[np.arange(len(squares)), ranks, None]
    return squares / np.maximum(quantiles / float(special.chdtri(1, 1 - QUANTILE)), 1e-25)


def _weights(sizes: np.ndarray) -> np.ndarray:
    """Weigh windows by squared sizes. The next ones read an outlier as their past, and share it."""
    taps = np.array([[0, 1 - AFTERMATH], [1, -AFTERMATH]], sizes.dtype)
    sizes = np.maximum(sizes, lfilter(*taps, sizes)).clip(LARGE_ERROR**2, 1e18)
    return LARGE_ERROR**2 / sizes
