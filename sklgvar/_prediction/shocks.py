"""Future errors: those of the fit, resampled at the volatility that a path has reached.

This is filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999). Volatility is
a straight line in the exponentially weighted mean of a variable's absolute errors.
"""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from sklgvar._prediction.errors import Errors
from sklgvar._statistics.least_squares import dot
from sklgvar._statistics.volatility import SMOOTHING

# The line's slope is 0 for constant volatility, and 1 for one that never returns to its mean. Few
# rows cannot tell these apart, so the slope has a normal prior that spans both.
PRIOR_SLOPE, PRIOR_DEVIATION = 0.5, 0.3
# Below 1, so that a run of errors near zero does not magnify the next one without bound.
MAX_SLOPE = 0.9


class Shocks:
    """Errors for `n_paths` paths. An *excess* is the share by which one exceeds the usual size."""

    def __init__(self, errors: Errors, inflation: np.ndarray, n_paths: int) -> None:
        past, self.n_paths = np.where(errors.seen, errors.values, np.nan), n_paths
        self.usual = (np.abs(errors.values).sum(axis=1) / errors.counts + 1e-12)[:, None]
        excess, recent = self._excess(past), self._recent(past)[:, :-1] * errors.seen
        weight = dot(excess, excess) / errors.counts / PRIOR_DEVIATION**2 + 1e-12
        slope = (dot(recent, excess) + weight * PRIOR_SLOPE) / (dot(recent, recent) + weight)
        self.slope = slope.clip(0, MAX_SLOPE)[:, None]
        self.pool = errors.fill(errors.values / (1 + self.slope * recent)) * inflation[:, None]

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        """Give each path one window's errors at the usual volatility, each about equally often."""
        windows = np.resize(rng.permutation(self.pool.shape[1]), self.n_paths)
        drawn = self.pool[:, rng.permutation(windows)]
        return drawn - drawn.mean(axis=1, keepdims=True)

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the errors (p, n_paths) of each step after a recording's own (p, n), with NaN."""
        recent = self._recent(errors)[:, -1:]
        while True:
            drawn = self.resample(rng) * (1 + self.slope * recent)
            yield drawn - drawn.mean(axis=1, keepdims=True)
            recent = SMOOTHING * recent + (1 - SMOOTHING) * self._excess(drawn)

    def _excess(self, errors: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.abs(errors) / self.usual - 1)

    def _recent(self, errors: np.ndarray) -> np.ndarray:
        """Return the smoothed excess before each error and after the last, (p, n + 1)."""
        excess = np.pad(self._excess(errors), [(0, 0), (1, 0)])
        return lfilter([1 - SMOOTHING], [1, -SMOOTHING], excess, axis=1)
