"""Regress one effect on some terms within one recording."""

from typing import NamedTuple

import numpy as np

from sklgvar._edge_features.recording import Recording
from sklgvar._statistics.least_squares import dot, whitener

# The two factors of a product make the same contribution. This ridge, as a share of each one's
# sum of squares, splits it evenly.
CONTRIBUTION_RIDGE = 0.05
# A standardised series with a smaller variance is constant.
CONSTANT = 1e-12


class Term(NamedTuple):
    """A cause at a lag: its value, or if `scale` is not 0, its contribution times that."""

    cause: int
    lag: int
    scale: float = 0.0


class Regression:
    """Least squares, on the windows in which the effect and each cause's first term were read.

    Terms that the recording says nothing about get NaN.
    """

    def __init__(self, recording: Recording, effect: int, terms: list[Term]) -> None:
        series = recording.series
        rows = np.array([_values(recording, effect, term) for term in terms])
        rows = rows.reshape(len(terms), series.n_windows)
        self.windows = series.seen[effect, 0].copy()
        # A column that a recording lacks must not cost the other causes their windows.
        read = series.observed.sum(axis=1) > len(terms)
        live = np.array([read[term.cause] for term in terms], dtype=bool)
        for cause, lag, _ in {term.cause: term for term in reversed(terms)}.values():
            self.windows &= series.seen[cause, lag] | ~read[cause]
        self.coefficients, self.chi2 = np.full((2, len(terms)), np.nan)
        n, free = self.windows.sum(), 1 + len(series.drivers)
        self.degrees = int(n - free - live.sum())
        if self.degrees < 2:
            return

        rows, target = rows[:, self.windows], series.lagged[effect, 0, self.windows]
        live &= rows.var(axis=1) > CONSTANT
        design = np.vstack([np.ones(n), series.drivers[:, self.windows], rows[live]])
        ridge = CONTRIBUTION_RIDGE * n * rows.var(axis=1) * [term.scale != 0 for term in terms]
        root = whitener(design @ design.T + np.diag(np.r_[np.zeros(free), ridge[live]]))
        self.basis = root @ design
        solver = (root.T @ self.basis)[free:]
        self.residuals = target - self.basis @ target @ self.basis
        self.coefficients[live] = solver @ target
        variance = solver**2 @ self.residuals**2 * n / self.degrees
        self.chi2[live] = self.coefficients[live] ** 2 / (variance + CONSTANT)

    def score_tests(self, candidates: np.ndarray) -> np.ndarray:
        """Return the z statistic of adding each row of (m, n), robust to heteroskedasticity."""
        if self.degrees < 2:
            return np.full(len(candidates), np.nan)
        rows = candidates[:, self.windows]
        rows -= rows @ self.basis.T @ self.basis
        n = len(self.residuals)
        variance = rows**2 @ self.residuals**2 * n / self.degrees
        z = rows @ self.residuals / np.sqrt(variance + CONSTANT)
        return np.where(dot(rows, rows) > n * CONSTANT, z, np.nan)


def _values(recording: Recording, effect: int, term: Term) -> np.ndarray:
    if term.scale:
        return term.scale * recording.contribution(effect, term.cause, term.lag)
    return recording.series.lagged[term.cause, term.lag]
