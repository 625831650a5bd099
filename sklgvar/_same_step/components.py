"""Shared shocks of a wide table, which its principal components measure well."""

import numpy as np

from sklgvar._statistics.least_squares import dot

MAX_SHOCKS = 8
_VARIABLES_PER_COMPONENT = 5
# Shocks are present if an eigenvalue is this many times both the next one and the noise edge.
_FIRST_GAP = 1.5
# Every eigenvalue this many times the noise edge then counts as a shock.
_FURTHER_GAP = 1.25
# Each step's errors are shrunk to this many times the median size, so outliers make no shock.
_LARGEST_STEP = 1.5
_EM_ROUNDS = 15
_TINY = 1e-6


def without_components(errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Take out the principal components that most variables share, unless they are a hub's."""
    p, n = errors.shape
    if n <= MAX_SHOCKS + 1 or not (loadings := _shared_loadings(errors)).size:
        return errors
    filled = errors  # missing errors are filled from the components, and these estimated again
    for _ in range(1 if seen.all() else _EM_ROUNDS):
        scores = np.linalg.lstsq(loadings, filled)[0]
        filled = np.where(seen, errors, errors @ scores.T / (seen @ scores.T**2 + _TINY) @ scores)
    # A component that is one variable's error plus noise comes from a hub of links, and stays in.
    lengths = (np.linalg.norm(rows, axis=1) + _TINY for rows in (scores, filled))
    closest = np.abs(scores @ filled.T / np.outer(*lengths)).max(axis=1)
    unexplained = (loadings**2).sum(axis=0) * (1 - closest**2)
    scores = scores[unexplained > _FIRST_GAP * _noise_edge(p, n)]
    return filled - np.linalg.lstsq(scores.T, filled.T)[0].T @ scores


def _shared_loadings(errors: np.ndarray) -> np.ndarray:
    """Return the loadings (p, n_shocks) of the components that stand above the noise."""
    p, n = errors.shape
    most = min(p // _VARIABLES_PER_COMPONENT, MAX_SHOCKS)
    vectors, roots, _ = np.linalg.svd(_innovations(errors), full_matrices=False)
    values = roots[: most + 1] ** 2 / (n - 1)
    mean_of_rest = (p - np.cumsum(values[:-1])) / (p - np.arange(1, most + 1))
    edge = mean_of_rest * _noise_edge(p, n)
    if not (values[:-1] > _FIRST_GAP * np.maximum(values[1:], edge)).any():
        return np.zeros((p, 0))
    count = np.flatnonzero(values[:-1] > _FURTHER_GAP * edge).max() + 1
    loadings = vectors[:, :count] * np.sqrt(values[:count])
    reached = np.linalg.norm(loadings, axis=1) > max(3 / np.sqrt(n), 0.1)  # three standard errors
    return loadings if reached.mean() > 0.5 else np.zeros((p, 0))


def _innovations(errors: np.ndarray) -> np.ndarray:
    """Remove each row's autocorrelation, shrink the largest steps, and standardise."""
    autocorrelation = dot(errors[:, 1:], errors[:, :-1]) / (dot(errors, errors) + 1e-12)
    rows = errors[:, 1:] - autocorrelation[:, None] * errors[:, :-1]
    rows /= rows.std(axis=1, keepdims=True) + 1e-12
    sizes = np.linalg.norm(rows, axis=0)
    rows *= np.minimum(1, _LARGEST_STEP * np.median(sizes) / (sizes + 1e-12))
    return rows / (rows.std(axis=1, keepdims=True) + 1e-12)


def _noise_edge(p: int, n: int) -> float:
    """Return the largest eigenvalue of uncorrelated noise (Marchenko and Pastur, 1967)."""
    return (1 + np.sqrt(p / n)) ** 2
