"""Robust test statistics, their p-values, and the control of false discoveries."""

import numpy as np
from scipy import special

from sklgvar._statistics.least_squares import dot

SMALLEST_PVALUE = 1e-300


def robust_chi2(
    rows: np.ndarray, scores: np.ndarray, errors: np.ndarray, variance: float, dof: int
) -> np.ndarray:
    """Test the products `scores` of rows (m, n) with an effect, on one degree of freedom each.

    `errors` are the effect's, and `variance` is what a score would have if those were all alike.
    """
    squares = rows * rows
    # White's (1980) variance fails on mostly-zero data, and the classical one on heavy tails.
    spread = np.maximum(squares @ errors**2, variance) * serial_inflation(rows, errors)
    # A row that is mostly a few spikes has as many degrees of freedom as it has spikes.
    kurtosis = dof * dot(squares, squares) / (squares.sum(axis=-1) ** 2 + 1e-200)
    freedom = np.maximum(dof / np.maximum(kurtosis - 2, 1), 1)
    # From Student's t to a chi-square (Wallace, 1959).
    return (freedom - 0.5) * np.log1p(scores**2 / (spread + 1e-300) / freedom)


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
