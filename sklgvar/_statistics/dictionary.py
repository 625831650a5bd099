"""The values of features in every window of a problem."""

from copy import copy
from functools import cached_property

import numpy as np

from sklgvar._problem import Problem, Viewed, by_lag
from sklgvar._statistics import intervals
from sklgvar._statistics.autoregression import whitening_filters
from sklgvar._statistics.features import COSINES, Shape

# A product is cut off where both factors are three deviations out, or one window could decide it.
LARGEST_PRODUCT = 9.0
# An innovation reads this many lags at most, which undoes the usual low-pass filters.
LONGEST_FILTER = 30
# By `Shape`: a feature is one of the stored forms of its cause, times one of its partner.
_OF_CAUSE = np.array([*range(Shape.AVERAGE), Shape.LEVEL, Shape.LEVEL, *COSINES[:2]])
_OF_PARTNER = np.array([*[-1] * Shape.PRODUCT, Shape.LEVEL, Shape.COSINE_1, Shape.COSINE_1])


class Dictionary(Viewed):
    """Evaluates features on the deviations from the background, or on the series as `recorded`.

    Hidden `factors` (k, n_cells) count as further variables, numbered after those of the table.
    """

    def __init__(self, problem: Problem, recorded: bool, factors: np.ndarray | None = None) -> None:
        x, read = problem.state if recorded else problem.values, problem.observed
        if factors is not None:
            x, read = np.vstack([x, factors]), np.vstack([read, np.ones(factors.shape, bool)])
        self.problem, self.recorded, self.observed = problem, recorded, read
        self.shared_noise: np.ndarray | None = None
        self.factors = np.arange(problem.n_variables, len(x))
        filters = whitening_filters(x, read, min(problem.reach - 1, LONGEST_FILTER))
        self.spans = np.count_nonzero(filters, axis=1) - 1
        self.cells = np.zeros((Shape.AVERAGE, *x.shape))
        self.cells[Shape.LEVEL], self.cells[Shape.CHANGE, :, 1:] = x, np.diff(x)
        multiples = np.pi * np.array(COSINES, dtype=np.float32)[:, None]
        for j, span in enumerate(self.spans.tolist()):
            self.cells[COSINES, j] = np.cos(multiples * _ranks(x[j], read[j]))
            if span:
                complete = np.convolve(~read[j], np.ones(span + 1), "valid") == 0
                innovations = np.convolve(x[j], filters[j, : span + 1], "valid")
                self.cells[Shape.INNOVATION, j, span:] = innovations * complete

    def less(self, shared_noise: np.ndarray | None) -> "Dictionary":
        """Return the dictionary whose effects, as targets, are less some noise (p, n)."""
        twin = copy(self)
        twin.shared_noise = shared_noise
        return twin

    @cached_property
    def forms(self) -> np.ndarray:
        """The cells as [shape, variable, lag, window]."""
        return by_lag(self.cells, self.problem.reach)

    @cached_property
    def seen(self) -> np.ndarray:
        """Which levels are real readings, [variable, lag, window]."""
        return by_lag(self.observed, self.problem.reach)

    def evaluate(self, features: np.ndarray) -> np.ndarray:
        """Return the features' values in every window, (n_features, n)."""
        shapes, causes, lags = features["shape"], features["cause"], features["lag"]
        rows = self.forms[_OF_CAUSE[shapes], causes, lags]
        for k in np.flatnonzero(shapes == Shape.AVERAGE).tolist():
            rows[k] = self.forms[Shape.LEVEL, causes[k], 1 : lags[k] + 1].sum(axis=0) / lags[k]
        if len(two := np.flatnonzero(shapes >= Shape.PRODUCT)):
            products = self.forms[_OF_PARTNER[shapes[two]], features["partner"][two], lags[two]]
            products *= rows[two]
            rows[two] = products.clip(-LARGEST_PRODUCT, LARGEST_PRODUCT, out=products)
        if len(timed := np.flatnonzero(features["interval"])):
            outlines = intervals.outlines(features["interval"][timed])
            rows[timed] *= intervals.activity(outlines, self.problem.clocks[lags[timed]])
        return rows


def _ranks(x: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Return mid-ranks from 0 to 1. Filled cells get one too, and do not move the readings'."""
    order = np.argsort(x)
    ordered, ranks = x[order], np.empty(len(x), dtype=np.float32)
    readings = ordered[read[order]]
    twice = np.searchsorted(readings, ordered) + np.searchsorted(readings, ordered, "right")
    ranks[order] = twice / (2 * max(len(readings), 1))
    return ranks
