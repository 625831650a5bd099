"""Least squares and score tests. Variables are rows here, and the last axis runs over windows."""

import numpy as np
from scipy import special

_TINY = 1e-300


def residuals(given: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return what least squares on `given` leaves of `rows`, or zero if that is only rounding."""
    rest = rows - solve(given @ given.T, given @ rows.T).T @ given
    rest[_dot(rest, rest) < 1e-13 * _dot(rows, rows)] = 0
    return rest


def solve(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, with just enough ridge to allow duplicate or empty variables."""
    eye = np.eye(gram.shape[-1])
    return np.linalg.solve(gram * (1 + 1e-11 * eye) + 1e-30 * eye, right)


def score_t(x: np.ndarray, y: np.ndarray, share: float = 1.0) -> np.ndarray:
    """Return the score statistic for residuals `x` and `y` being uncorrelated.

    `share` is the share of degrees of freedom left. The variance is the larger of the robust
    and the classical one: the first fails on mostly-zero data, the second on heavy tails.
    """
    variance = np.maximum(_dot(x * x, y * y), _dot(x, x) * _dot(y, y) / y.shape[-1])
    return _dot(x, y) * np.sqrt(share / np.maximum(variance, _TINY**0.5))


def joint_pvalue(x: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """Test each block of residuals (m, d, n) against its own `y` (m, n), as `score_t` does."""
    weighted = x * y[:, None]
    score = weighted.sum(axis=-1, keepdims=True)
    robust = weighted @ weighted.swapaxes(1, 2)
    classical = x @ x.swapaxes(1, 2) * (y * y).mean(axis=-1)[:, None, None]
    chi2 = np.minimum(*((score * solve(v, score)).sum(axis=(1, 2)) for v in (robust, classical)))
    return np.maximum(special.chdtrc(x.shape[1], np.maximum(chi2, 0) * share), _TINY)


def upper_tail(t: np.ndarray) -> np.ndarray:
    """Return the one-sided p-value of a normal statistic, never exactly zero."""
    return np.maximum(special.ndtr(-t), _TINY)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...n,...n->...", a, b)
