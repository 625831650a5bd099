"""Controls for what a rigid background misses: a trend that wanders, a season that swells or slips.

Variables that share a background also share what it misses. So a weighted sum of the other
variables, smoothed in time, measures that for an effect.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert, lfilter

from sklgvar._background.parts import Background
from sklgvar._problem import Problem
from sklgvar._statistics.least_squares import dot
from sklgvar._terms.regression import Fit
from sklgvar._terms.scan import standardise

# Half-waves over the whole table are held fixed, one for so many steps, and up to so many.
WAVE_STEPS, SLOW_WAVES = 30, 12
# A season has more half-waves than this, and a trend hardly any.
FASTEST_TREND = 8
# The widths, in steps, of the kernels that smooth the other variables' noise away.
WIDTHS = 2, 6, 18
# In a short table, a variable's own past explains a trend so well that none is found. So a straight
# line is held fixed wherever it explains this share of an effect's variance.
TRENDING = 0.5


class TimeControls:
    """Knows how each variable follows the background. `removed` (p,) marks those that kept one."""

    def __init__(self, problem: Problem, background: Background, removed: np.ndarray) -> None:
        self.problem, self.removed = problem, removed
        self.trending, self.seasonal = background.trending_and_seasonal()
        if not background.in_time:
            return
        halves = range(1, min(problem.n_windows // WAVE_STEPS, SLOW_WAVES) + 1)
        self.cosines = np.cos(np.pi * np.outer(halves, problem.clocks[0]))
        deviations, states = problem.lagged[:, 0], problem.states[:, 0]
        noise = deviations.std(axis=1) + 1e-9
        slow = fft.dct(states)[:, 1:FASTEST_TREND] / noise[:, None]
        self.loadings = np.linalg.svd(slow, full_matrices=False)[0][:, 0] / noise
        fast = fft.dct(states[self.seasonal] - deviations[self.seasonal])
        fast[:, :FASTEST_TREND] = 0
        # Complex, so that a slip of phase is a factor too.
        self.waves = hilbert(fft.idct(fast)) / noise[self.seasonal, None] ** 2
        # Sums over all variables, less their background and as recorded.
        self.trends = [self.loadings @ rows for rows in (deviations, states)]
        self.sizes = [dot(self.waves.T, rows[self.seasonal].T) for rows in (deviations, states)]

    def __call__(self, fit: Fit, recorded: bool) -> list[np.ndarray]:
        """Return functions of time (n,) that an effect and its causes may follow."""
        problem, i, variables = self.problem, fit.effect, np.array([fit.effect, *fit.causes])
        rows, clock = (problem.states if recorded else problem.lagged)[:, 0], problem.clocks[0]
        product = np.dot(*standardise(np.array([rows[i], clock]), fit.used[None]))
        found = [clock] * int(product**2 > TRENDING * np.count_nonzero(fit.used) ** 2)
        # Causes that have beaten a trend may be mere readings of it, so that one counts too.
        some, trending = variables[self.removed[variables]], self.trending[variables].any()
        if len(some) or trending:
            found += [*problem.states[some, 0] - problem.lagged[some, 0], *self.cosines]
        if len(rows) == 2:  # the other variable is the cause itself
            return found
        if trending:
            # Only its past: near a unit root, later values would give the effect's error away.
            trend = self.trends[recorded] - self.loadings[i] * rows[i]
            found += [lfilter([0, 1], [1, -np.exp(-1 / w)], trend - trend[0]) for w in WIDTHS]
        if self.seasonal[i] and self.seasonal[some].any() and len(self.waves) > 1:
            wave = self.waves[self.seasonal[:i].sum()]
            size = self.sizes[recorded] - wave * rows[i]
            changes = wave.conj() * [gaussian_filter1d(size, w) for w in WIDTHS]
            found += [*changes.real, *changes.imag]
        return found
