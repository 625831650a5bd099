"""Robust test statistics, their p-values, and the control of false discoveries."""

import numpy as np
from scipy import special

from sklgvar._statistics.least_squares import dot

SMALLEST_PVALUE = 1e-300


def robust_chi2(
    scores: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    spectra: np.ndarray | None,
    variance: float,
    dof: int,
) -> np.ndarray:
    """Test the products `scores` of orthonormal rows (m, n) with an effect, one by one.

    `spectra` are the cosine transforms of the rows, and last of what they leave of the effect.
    A score's variance is the larger of two of White's (1980), over time and over frequencies. It
    is never below the classical `variance`, as White's can be on mostly-zero data.
    """
    squares = rows**2
    spread = np.maximum(squares @ errors**2, variance) * serial_inflation(rows, errors)
    kurtosis = dof * dot(squares, squares)
    if spectra is not None:
        squares, residual = spectra[:-1] ** 2, spectra[-1] * np.sqrt(spectra.shape[1] / dof)
        # The second term counts against a score that comes from the strongest frequencies alone.
        by_frequency = squares @ residual**2 + 2 * scores * (squares * spectra[:-1] @ residual)
        spread = np.maximum(spread, by_frequency)
        kurtosis = np.maximum(kurtosis, dof * dot(squares, squares))
    # A row that is mostly a few spikes, or a few waves, has only as many degrees of freedom.
    freedom = np.maximum(dof / np.maximum(kurtosis - 2, 1), 1)
    # From Student's t to a chi-square (Wallace, 1959).
    return (freedom - 0.5) * np.log1p(scores**2 / (spread + 1e-300) / freedom)


def event_chi2(rows: np.ndarray, events: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Test rows (m, n) against rare `events`, each of which has its `chance` under the null.

    A chance fixes its event's variance, so Bennett's (1962) inequality bounds the p-value. Unlike
    a t test, it needs only a few events where few were to be expected.
    """
    score, variance = rows @ (1.0 * events), rows**2 @ chance + 1e-100
    largest = np.where(score > 0, rows.max(axis=-1), rows.min(axis=-1))
    excess = np.maximum(score * largest / variance, 1e-4)
    return score**2 / variance * 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2


def effective_size(residual: np.ndarray) -> float:
    """Return how many windows' worth of likelihood a residual holds: all, unless it is spiky.

    If k of n windows make up its variance, explaining one is worth no more than naming it, which
    takes a deviance of about 2 (1 + log(n / k)).
    """
    squares, n = residual**2, max(int(np.count_nonzero(residual)), 1)
    k = max(float(squares.sum() ** 2 / (squares @ squares + 1e-300)), 1.0)
    return float(min(n, 2 * k * (1 + np.log(n / k))))


def serial_inflation(rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return how much autocorrelated errors inflate a test of each row, if both are AR(1)."""
    of_errors = max(errors[1:] @ errors[:-1] / (errors @ errors + 1e-200), 0)
    of_rows = dot(rows[..., 1:], rows[..., :-1]) / (dot(rows, rows) + 1e-100)
    both = (of_errors * of_rows).clip(0, 0.99)
    return (1 + both) / (1 - both)


def tail(chi2: np.ndarray | float, dof: np.ndarray | int = 1) -> np.ndarray:
    """Return the p-value of a chi-square, never exactly zero."""
    return np.maximum(special.chdtrc(dof, chi2), SMALLEST_PVALUE)


def significant(pvalues: np.ndarray, allowed: np.ndarray, fdr: float) -> np.ndarray:
    """Apply Benjamini-Hochberg to the allowed pairs.

    Self-loops are a family of their own: nearly all are real, and would loosen the cut.
    """
    graph, own = np.zeros_like(allowed), np.eye(len(allowed), dtype=bool)
    for family in (allowed & own, allowed & ~own):
        small = np.sort(pvalues[family & (pvalues <= fdr)])
        passing = small[small <= fdr * np.arange(1, len(small) + 1) / max(family.sum(), 1)]
        graph |= family & (pvalues <= passing.max(initial=0))
    return graph
