"""Robust test statistics, their p-values, and the control of false discoveries."""

import numpy as np
from scipy import special

from sklgvar._statistics.least_squares import cosine_transform, dot

SMALLEST_PVALUE = 1e-300
# A sum of k errors with an excess kurtosis of 2 has that of Student's t with about 3 k degrees of
# freedom. So three clear events can show an edge, and one shared outlier or trend cannot.
DOF_PER_LOOK = 3


def robust_chi2(
    scores: np.ndarray,
    rows: np.ndarray,
    errors: np.ndarray,
    variance: np.ndarray | float,
    dof: np.ndarray | int,
    bias: np.ndarray | float = 0.0,
    looks: np.ndarray | float = np.inf,
) -> np.ndarray:
    """Test the products `scores` of orthonormal rows (m, n) with an effect, one by one.

    A score's variance is that of Newey and West (1987), but never below the classical `variance`,
    as it could be on mostly-zero data. `bias` is the mean square of the partial correlation that a
    row may have under the null. A row with few `looks` has few degrees of freedom.
    """
    spread = np.maximum(newey_west(rows * errors), variance * serial_inflation(rows, errors))
    t_squared = scores**2 / (spread + bias * dof * variance + 1e-300)
    dof = np.minimum(dof, DOF_PER_LOOK * looks)
    return (dof - 0.5) * np.log1p(t_squared / dof)  # to a chi-square (Wallace, 1959)


def newey_west(terms: np.ndarray) -> np.ndarray:
    """Return the variance of the sum of each row of terms (m, n), with Bartlett's weights."""
    width = 1 + int(4 * (terms.shape[1] / 100) ** (2 / 9))  # the usual rule, as in statsmodels
    lagged = ((1 - k / width) * dot(terms[:, k:], terms[:, :-k]) for k in range(1, width))
    return dot(terms, terms) + 2 * sum(lagged)


def n_looks(rows: np.ndarray) -> np.ndarray:
    """Count the spikes that make up each row, or its waves if those are fewer.

    At length 1, k equal parts have fourth powers that sum to 1 / k. Those of normal noise sum to
    3 / n, so 2 / n is taken off, which gives it n looks.
    """
    rows = rows / np.sqrt(dot(rows, rows) + 1e-30)[:, None]
    squares = rows**2, cosine_transform(rows.astype(np.float32)) ** 2
    fourth = np.maximum(*(dot(each, each) for each in squares)) - 2 / rows.shape[-1]
    return 1 / np.maximum(fourth, 1e-9)


def event_chi2(rows: np.ndarray, events: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Test rows (m, n) against rare `events`, each of which has its `chance` under the null.

    A chance fixes its event's variance. The statistic is the deviance of a Poisson count with that
    variance, in which each event has the row's largest weight. Unlike a t test, it needs only a few
    events where few were to be expected.
    """
    score, variance = rows @ (1.0 * events), dot(rows**2, chance) + 1e-100
    largest = np.where(score > 0, rows.max(axis=-1), rows.min(axis=-1))
    excess = np.maximum(score * largest / variance, 1e-4)
    return score**2 / variance * 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2


def effective_size(residuals: np.ndarray) -> np.ndarray:
    """Return how many windows' worth of likelihood each residual holds: all, unless it is spiky.

    If k of n windows make up its variance, explaining one is worth no more than naming it, which
    takes a deviance of about 2 (1 + log(n / k)).
    """
    squares = np.square(residuals, dtype=float)
    n = np.maximum(np.count_nonzero(residuals, axis=-1), 1)
    k = np.maximum(squares.sum(axis=-1) ** 2 / (dot(squares, squares) + 1e-300), 1)
    return np.minimum(n, 2 * k * (1 + np.log(n / k)))


def serial_inflation(rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return how much autocorrelated errors inflate a test of each row, if both are AR(1)."""
    of_rows, of_errors = (
        dot(x[..., 1:], x[..., :-1]) / (dot(x, x) + 1e-30) for x in (rows, errors)
    )
    both = (np.maximum(of_errors, 0) * of_rows).clip(0, 0.99)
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
