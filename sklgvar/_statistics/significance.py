"""Robust test statistics, their p-values, and the control of false discoveries."""

import numpy as np
from scipy import special

from sklgvar._statistics.least_squares import dot

SMALLEST_PVALUE = 1e-300
# A variance from a few frequencies is uncertain. It still has this many degrees of freedom, since
# it is never taken below the one over time.
LEAST_FREEDOM = 40


def robust_chi2(
    scores: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    spectra: np.ndarray | None,
    variance: float,
    dof: int,
    bias: float = 0.0,
) -> np.ndarray:
    """Test the products `scores` of orthonormal rows (m, n) with an effect, one by one.

    `spectra` are the cosine transforms of the rows, and last of what they leave of the effect.
    A score's variance is the larger of two that allow for heteroskedasticity, over time and over
    frequencies. It is never below the classical `variance`, as those can be on mostly-zero data.
    `bias` is the mean square of the partial correlation that a row may have under the null.
    """
    spread = np.maximum(rows**2 @ errors**2, variance) * serial_inflation(rows, errors)
    freedom = np.full(len(rows), float(dof))
    if spectra is not None:
        squares, residual = spectra[:-1] ** 2, spectra[-1] * np.sqrt(spectra.shape[1] / dof)
        # The second term counts against a score that comes from the strongest frequencies alone.
        by_frequency = squares @ residual**2 + 2 * scores * (squares * spectra[:-1] @ residual)
        spread = np.maximum(spread, by_frequency)
        n_waves = dof / np.maximum(dof * dot(squares, squares) - 2, 1)
        freedom = np.minimum(dof, LEAST_FREEDOM + n_waves)
    t_squared = scores**2 / (spread + bias * dof * variance + 1e-300)
    # From Student's t to a chi-square (Wallace, 1959).
    return (freedom - 0.5) * np.log1p(t_squared / freedom)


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
