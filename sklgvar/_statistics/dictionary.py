"""The values of features in every window of a problem."""

from copy import copy
from functools import cached_property

import numpy as np

from sklgvar._problem import Problem, Viewed, by_lag
from sklgvar._statistics import intervals
from sklgvar._statistics.autoregression import whitening_filters
from sklgvar._statistics.features import COSINES, Feature, Shape

# A product is cut off where both factors are three deviations out, or one window could decide it.
LARGEST_PRODUCT = 9.0
# An innovation reads this many lags at most, which undoes the usual low-pass filters.
LONGEST_FILTER = 30
# The forms of its cause and of its partner that each product multiplies.
_FACTORS: dict[int, tuple[Shape, Shape]] = {
    Shape.PRODUCT: (Shape.LEVEL, Shape.LEVEL),
    Shape.RANK_PRODUCT: (Shape.COSINE_1, Shape.COSINE_1),
    Shape.GATE: (Shape.COSINE_2, Shape.COSINE_1),
}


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
        cosines, innovations = np.empty((len(COSINES), *x.shape), np.float32), np.zeros(x.shape)
        multiples = np.pi * np.array(COSINES, dtype=np.float32)[:, None]
        for j, span in enumerate(self.spans.tolist()):
            cosines[:, j] = np.cos(multiples * _ranks(x[j], read[j]))
            if span:
                complete = np.convolve(~read[j], np.ones(span + 1), "valid") == 0
                innovations[j, span:] = np.convolve(x[j], filters[j, : span + 1], "valid")
                innovations[j, span:] *= complete
        self.cells = {Shape.LEVEL: x, Shape.INNOVATION: innovations}
        self.cells |= zip(COSINES, cosines, strict=True)

    def less(self, shared_noise: np.ndarray | None) -> "Dictionary":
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

    def evaluate(self, features: list[Feature]) -> np.ndarray:
        """Return the features' values in every window, (n_features, n)."""
        forms, rows = self.forms, np.empty((len(features), self.problem.n_windows))
        level = forms[Shape.LEVEL]
        for row, (shape, cause, lag, partner, interval, _) in zip(rows, features, strict=True):
            if shape in forms:
                row[:] = forms[shape][cause, lag]
            elif shape in _FACTORS:
                first, second = _FACTORS[shape]
                np.multiply(forms[first][cause, lag], forms[second][partner, lag], row, dtype=float)
                if first == Shape.LEVEL:
                    row.clip(-LARGEST_PRODUCT, LARGEST_PRODUCT, out=row)
            elif shape == Shape.CHANGE:
                np.subtract(level[cause, lag], level[cause, lag + 1], row)
            else:
                row[:] = level[cause, 1 : lag + 1].sum(axis=0) / lag
            if interval:
                outline = intervals.outlines(np.array([interval]))
                row *= intervals.activity(outline, self.problem.clocks[lag])[0]
        return rows


def _ranks(x: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Return mid-ranks from 0 to 1. Filled cells get one too, and do not move the readings'."""
    order = np.argsort(x)
    ordered, ranks = x[order], np.empty(len(x), dtype=np.float32)
    readings = ordered[read[order]]
    twice = np.searchsorted(readings, ordered) + np.searchsorted(readings, ordered, "right")
    ranks[order] = twice / (2 * max(len(readings), 1))
    return ranks
