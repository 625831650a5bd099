"""The values of features in every window of a problem."""

from copy import copy
from functools import cached_property

import numpy as np

from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Problem, Viewed, by_lag
from sklgvar._statistics import intervals
from sklgvar._statistics.autoregression import whitening_filters
from sklgvar._statistics.features import COSINES, Shape

# A product is cut off where both factors are three deviations out, or one window could decide it.
LARGEST_PRODUCT = 9.0
# The share of the readings in each tail.
TAIL = 0.05
# An innovation reads this many lags at most, which undoes the usual low-pass filters.
LONGEST_FILTER = 30
# By shape, the stored form of the cause and of the partner. Only products read the second.
_OF_CAUSE, _OF_PARTNER = np.transpose(
    [
        *((shape, shape) for shape in range(Shape.AVERAGE)),
        (Shape.LEVEL, Shape.LEVEL),  # an average is not stored
        (Shape.LEVEL, Shape.LEVEL),
        (Shape.COSINE_1, Shape.COSINE_1),
        (Shape.COSINE_2, Shape.COSINE_1),
    ]
)


class Dictionary(Viewed):
    """Evaluates features on the deviations from the background, or on the series as `recorded`.

    Hidden `factors` (k, n_cells) follow the variables of the table, and are counted from the end.
    """

    def __init__(self, problem: Problem, recorded: bool, factors: np.ndarray | None = None) -> None:
        x, read = problem.state if recorded else problem.values, problem.observed
        if factors is not None:
            x, read = np.vstack([x, factors]), np.vstack([read, np.ones(factors.shape, bool)])
        self.problem, self.recorded, self.observed = problem, recorded, read
        self.shared_noise: np.ndarray | None = None
        self.factors = np.arange(problem.n_variables - len(x), 0)
        # With one lag there is no change, innovation or average.
        n_shapes = Shape.AVERAGE if problem.order > 1 else Shape.CHANGE
        self.cells = np.zeros((n_shapes, *x.shape), np.float32)
        self.sums = x.cumsum(axis=1) - x if problem.order > 1 else x  # of all earlier cells
        self.spans = np.zeros(len(x), dtype=int)  # the order of each variable's autoregression
        in_threads(lambda some: self._store(some, x[some], read[some]), blocks(x))

    def _store(self, some: slice, x: np.ndarray, read: np.ndarray) -> None:
        cells, ranks = self.cells[:, some], _ranks(x, read).astype(np.float32)
        cells[Shape.LEVEL] = x
        cells[Shape.LOW], cells[Shape.HIGH] = (np.maximum(TAIL - u, 0) for u in (ranks, 1 - ranks))
        for multiple, shape in enumerate(COSINES, 1):
            np.cos(multiple * np.pi * ranks, out=cells[shape])
        if self.problem.order > 1:
            cells[Shape.CHANGE] = np.diff(x, prepend=0)
            filters = whitening_filters(x, read, min(self.problem.order - 1, LONGEST_FILTER))
            self.spans[some] = spans = np.count_nonzero(filters, axis=1) - 1
            for j in np.flatnonzero(spans).tolist():
                taps = filters[j, : spans[j] + 1]
                complete = np.convolve(~read[j], np.ones(len(taps)), "valid") == 0
                cells[Shape.INNOVATION, j, spans[j] :] = np.convolve(x[j], taps, "valid") * complete

    def less(self, shared_noise: np.ndarray) -> "Dictionary":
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

    @cached_property
    def lagged_sums(self) -> np.ndarray:
        """The running sums as [variable, lag, window]."""
        return by_lag(self.sums, self.problem.reach)

    def evaluate(self, features: np.ndarray) -> np.ndarray:
        """Return the values (..., n) of some features in every window."""
        shape, cause, lag = features["shape"], features["cause"], features["lag"]
        rows = self.forms[_OF_CAUSE[shape], cause, lag]
        if (some := shape >= Shape.PRODUCT).any():
            products = self.forms[_OF_PARTNER[shape[some]], features["partner"][some], lag[some]]
            products *= rows[some]
            rows[some] = products.clip(-LARGEST_PRODUCT, LARGEST_PRODUCT, out=products)
        if (some := shape == Shape.AVERAGE).any():
            sums = self.lagged_sums
            rows[some] = (sums[cause[some], 0] - sums[cause[some], lag[some]]) / lag[some, None]
        if (some := features["interval"] != 0).any():
            codes, which = np.unique(features["interval"][some], return_inverse=True)
            on = intervals.activity(intervals.outlines(codes), self.problem.clock)
            rows[some] *= by_lag(on.astype(np.float32), self.problem.reach)[which, lag[some]]
        return rows


def _ranks(x: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Return mid-ranks from 0 to 1. Filled cells get one too, and do not move the readings'."""
    order = (np.argsort(x) + x.shape[1] * np.arange(len(x))[:, None]).ravel()
    ordered, counts = x.take(order), read.sum(axis=1, keepdims=True)
    last_of_equals = np.append(ordered[1:] != ordered[:-1], True)
    last_of_equals[x.shape[1] - 1 :: x.shape[1]] = True  # or of a variable
    ends = np.flatnonzero(last_of_equals)
    readings = np.append(0, read.take(order).cumsum()[ends])  # up to each distinct value
    ranks = np.empty(x.size)
    ranks[order] = ((readings[:-1] + readings[1:]) / 2).repeat(np.diff(ends, prepend=-1))
    return (ranks.reshape(x.shape) - (counts.cumsum(axis=0) - counts)) / np.maximum(counts, 1)
