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
_AS_STORED = {Shape.LEVEL, *COSINES, Shape.INNOVATION}
# The forms of its cause and of its partner that each product multiplies.
_FACTORS: dict[int, tuple[Shape, Shape]] = {
    Shape.PRODUCT: (Shape.LEVEL, Shape.LEVEL),
    Shape.RANK_PRODUCT: (Shape.COSINE_1, Shape.COSINE_1),
    Shape.GATE: (Shape.COSINE_2, Shape.COSINE_1),
}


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
        filters = whitening_filters(x, read, min(problem.reach - 1, LONGEST_FILTER))
        self.spans = np.count_nonzero(filters, axis=1) - 1
        cosines = np.empty((len(COSINES), *x.shape), np.float32)
        multiples = np.pi * np.array(COSINES, dtype=np.float32)[:, None]
        for j, row in enumerate(x):
            cosines[:, j] = np.cos(multiples * _ranks(row, read[j]))
        self.cells = {Shape.LEVEL: x} | dict(zip(COSINES, cosines, strict=True))
        if problem.reach > 1:
            self.cells[Shape.AVERAGE] = x.cumsum(axis=1) - x  # the sum of all earlier cells
            self.cells[Shape.INNOVATION] = innovations = np.zeros(x.shape)
            for j in np.flatnonzero(self.spans).tolist():
                taps = filters[j, : self.spans[j] + 1]
                complete = np.convolve(~read[j], np.ones(len(taps)), "valid") == 0
                innovations[j, len(taps) - 1 :] = np.convolve(x[j], taps, "valid") * complete

    def less(self, shared_noise: np.ndarray) -> "Dictionary":
        """Return the dictionary whose effects, as targets, are less some noise (p, n)."""
        twin = copy(self)
        twin.shared_noise = shared_noise
        return twin

    @cached_property
    def forms(self) -> dict[int, np.ndarray]:
        """The cells of each shape as [variable, lag, window]."""
        return {shape: by_lag(cells, self.problem.reach) for shape, cells in self.cells.items()}

    @cached_property
    def seen(self) -> np.ndarray:
        """Which levels are real readings, [variable, lag, window]."""
        return by_lag(self.observed, self.problem.reach)

    def evaluate(self, features: np.ndarray, rows: np.ndarray) -> None:
        """Write the features' values in every window into the first of some rows."""
        forms, level = self.forms, self.forms[Shape.LEVEL]
        for k, (_, shape, cause, lag, partner, _, _) in enumerate(features.tolist()):
            if shape in _AS_STORED:
                rows[k] = forms[shape][cause, lag]
            elif shape in _FACTORS:
                first, second = _FACTORS[shape]
                np.multiply(forms[first][cause, lag], forms[second][partner, lag], rows[k])
            elif shape == Shape.CHANGE:
                np.subtract(level[cause, lag], level[cause, lag + 1], rows[k])
            else:
                rows[k] = (forms[shape][cause, 0] - forms[shape][cause, lag]) / lag
        products = (features["shape"] == Shape.PRODUCT).nonzero()[0]
        rows[products] = rows[products].clip(-LARGEST_PRODUCT, LARGEST_PRODUCT)
        if len(timed := features["interval"].nonzero()[0]):
            outlines = intervals.outlines(features["interval"][timed])
            rows[timed] *= intervals.activity(outlines, self.problem.clocks[features["lag"][timed]])


def _ranks(x: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Return mid-ranks from 0 to 1. Filled cells get one too, and do not move the readings'."""
    order = np.argsort(x)
    ordered, ranks = x[order], np.empty(len(x), dtype=np.float32)
    last_of_equals = np.append(ordered[1:] > ordered[:-1], True).nonzero()[0]
    readings = np.append(0, read[order].cumsum()[last_of_equals])  # up to each distinct value
    middles = (readings[:-1] + readings[1:]) / (2 * max(readings[-1], 1))
    ranks[order] = middles.repeat(np.diff(last_of_equals, prepend=-1))
    return ranks
