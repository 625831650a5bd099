"""Regress variables on the waves of one period, and compare that with their own dynamics."""

import numpy as np
from scipy import optimize, special

from sklgvar._input.filling import persistence
from sklgvar._statistics.autoregression import log_variances, whiten
from sklgvar._statistics.least_squares import dot, orthonormal, regress
from sklgvar._statistics.significance import effective_size

# The numbers of harmonics that are tried, up to all those of a week of hours.
COUNTS = np.array([1, 2, 3, 4, 6, 9, 12, 18, 28, 48, 84])
# The autoregression that waves must beat may have a lag for so many steps, and so many at most.
STEPS_PER_LAG, MAX_LAGS = 10, 16
# What a wave must gain: its height and its phase cost 2 each, as in the AIC.
EACH_WAVE = 4
# A period is rounded, or taken from the calendar, unless the data refuse that at this rate.
ROUNDING_RATE = 1e-3


class Harmonics:
    """Some cells (p, n) with NaN, and the waves at whole multiples of a frequency.

    `rows` are the cells less their last value, as far as the waves leave them persistent.
    """

    def __init__(self, cells: np.ndarray, frequency: float, most: int = COUNTS[-1]) -> None:
        self.cells, self.frequency, self.n = cells, frequency, cells.shape[1]
        self.counts = np.unique(COUNTS.clip(max=np.clip(int(0.5 / frequency + 1e-6), 1, most)))
        self.design = _design(frequency, self.counts[-1], self.n)
        self.memory = persistence(regress(cells, self.design)[1])
        self.rows = cells - self.memory[:, None] * np.c_[np.full(len(cells), np.nan), cells[:, :-1]]
        self.read = ~np.isnan(self.rows)

    def gains(self, apart: bool = False) -> np.ndarray:
        """Return the likelihood ratio (p, H) of each of the `counts`, beside an autoregression.

        A cycle that the system makes itself drifts in phase, and so gains little. With `apart`,
        each row is less what it shares with those before it, so that like rows count once.
        """
        # Holes get the first wave's values, since gaps in a cycle would be noise.
        slopes, left = regress(self.rows, self.design[:4])
        rows = slopes[:, 2:] @ self.design[2:4] + np.nan_to_num(left)
        rows, waves = orthonormal(rows) if apart else rows, orthonormal(self.design)[2:]
        parts, sizes, gains = rows @ waves.T, rows.var(axis=1), []
        growing, without = parts[:, :2] @ waves[:2] * self.design[1], _log_variance(rows, sizes)
        for count in self.counts:
            left = rows - parts[:, : 2 * count] @ waves[: 2 * count]
            left -= growing * (dot(growing, left) / (dot(growing, growing) + 1e-300))[:, None]
            left *= self.read
            # Bartlett's correction makes it nearly a chi-square in few rows too.
            n = effective_size(left) * (self.read.sum(axis=1) - count - 3).clip(min=0) / self.n
            gains.append(n * (without - _log_variance(left, sizes)))
        return np.maximum(gains, 0).T

    def refine(self, count: int, known: list[float]) -> float:
        """Find the frequency nearby that fits best, and round its period if the data allow."""
        n, dof = self.n, (self.read.sum(axis=1) - 2 * count - 3).clip(min=1)

        def deviance(frequency: float) -> float:
            left = regress(self.rows, _design(frequency, count, n))[1]
            return dof @ np.log(np.nansum(left**2, axis=1) + 1e-300)

        bounds = self.frequency - 0.6 / n / count, min(self.frequency + 0.6 / n / count, 0.5)
        best = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-5 / n})
        nearby = (each for each in known if abs(each - best.x) < 1 / n)
        for rounder in [*nearby, 1 / round(1 / best.x)]:
            if deviance(rounder) - best.fun < special.chdtri(1, ROUNDING_RATE):
                return rounder
        return best.x

    def fit(self, count: int, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the complex amplitudes (p, count) that pay, and any significant growth (p,)."""
        plain, amplitudes, growth = _design(self.frequency, count, self.n), [], []
        for row, memory in zip(self.cells, self.memory, strict=True):
            steps = np.flatnonzero(~np.isnan(row))
            white = whiten(np.vstack([plain, row])[:, steps], steps, memory)[0]
            design, target = white[:-1], white[-1:]
            slopes, left = regress(target, design)
            explained = (slopes**2 * dot(design, design)).reshape(-1, 2).sum(axis=1)
            kept = np.r_[True, explained[1:] > EACH_WAVE * left.var()].repeat(2)
            (slopes,), left = regress(target, design * kept[:, None])
            amplitudes.append(slopes[2::2] - 1j * slopes[3::2])
            slope, rest = regress(left, slopes[None, 2:] @ design[2:] * plain[1, steps])
            clear = len(steps) * (left.var() - rest.var()) > special.chdtri(1, level) * rest.var()
            growth.append(slope.item() * clear)
        return np.array(amplitudes), np.array(growth)


def _design(frequency: float, count: int, n: int) -> np.ndarray:
    """Return a constant, a line, and the cosine and sine of each harmonic: (2 + 2 count, n)."""
    angles = 2 * np.pi * frequency * np.outer(range(1, count + 1), np.arange(n))
    waves = np.hstack([np.cos(angles), np.sin(angles)]).reshape(-1, n)
    return np.vstack([np.ones(n), np.linspace(-1, 1, n), waves])


def _log_variance(rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return that of each row's errors, plus the penalty of the order that the BIC chooses."""
    n = rows.shape[1]
    logs = log_variances(rows, min(n // STEPS_PER_LAG, MAX_LAGS), sizes)
    return (logs + np.arange(logs.shape[1]) * np.log(n) / n).min(axis=1)
