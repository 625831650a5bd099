"""Least squares and score tests. Variables are rows here, and the last axis runs over windows."""

from dataclasses import dataclass

import numpy as np
from scipy import special

_TINY = 1e-300


def solve(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, with just enough ridge to allow duplicate or empty variables."""
    eye = np.eye(gram.shape[-1])
    return np.linalg.solve(gram * (1 + 1e-10 * eye) + 1e-30 * eye, right)


def residuals(given: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return what least squares on `given` (d, n) leaves of `rows` (m, n)."""
    return _without_rounding(rows - solve(given @ given.T, given @ rows.T).T @ given, rows)


def residuals_without_each(blocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Regress each block (m, b, n) and its own `rows` (m, r, n) on all the other blocks.

    Return the residuals, (m, b + r, n). One inverse serves all m regressions: its rows for a
    block span just what the other blocks leave of it.
    """
    m, b, n = blocks.shape
    design, flat = blocks.reshape(m * b, n), rows.reshape(-1, n)
    inverse = solve(design @ design.T, np.eye(m * b))
    dual = inverse @ design
    own = np.arange(m)
    diagonal = inverse.reshape(m, b, m, b)[own, :, own]
    unique = np.linalg.inv(diagonal) @ dual.reshape(m, b, n)
    slopes = flat @ dual.T
    rest = (flat - slopes @ design).reshape(rows.shape)
    rest += slopes.reshape(m, -1, m, b)[own, :, own] @ unique
    return np.hstack([_without_rounding(unique, blocks), _without_rounding(rest, rows)])


def project_out(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return what each x (m, 1, n) leaves of its own `rows` (m, r, n)."""
    slopes = dot(x, rows) / np.maximum(dot(x, x), _TINY)
    return _without_rounding(rows - slopes[..., None] * x, rows)


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """Tests of weighted residuals `x` and `y` being uncorrelated.

    The variance is the larger of the robust and the classical one: the first fails on
    mostly-zero data, the second on heavy tails.
    """

    weights: np.ndarray  # (n,) by whose root the rows were multiplied
    errors: np.ndarray  # (n,) the model's weighted held-out errors
    n_given: int  # the variables that were regressed out

    def t(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the statistic of each x (..., n)."""
        squares = x * x
        # With held-out errors, the largest values of a real effect do not count as noise.
        robust = np.minimum(dot(squares, y * y), squares @ self.errors**2)
        variance = np.maximum(robust, squares @ self.weights * self._noise(y))
        return dot(x, y) * np.sqrt(self._share / np.maximum(variance, _TINY**0.5))

    def joint_pvalue(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Test each block (m, d, n) as a whole, against its own `y` (m, n)."""
        terms = x * y[:, None]
        score, robust = terms.sum(axis=-1, keepdims=True), terms @ terms.swapaxes(1, 2)
        classical = (x * self.weights) @ x.swapaxes(1, 2) * self._noise(y)[:, None, None]
        chi2 = np.minimum(*((score * solve(v, score)).sum((1, 2)) for v in (robust, classical)))
        return np.maximum(special.chdtrc(x.shape[1], np.maximum(chi2, 0) * self._share), _TINY)

    def _noise(self, y: np.ndarray) -> np.ndarray:
        return dot(y, y) / self.weights.sum()

    @property
    def _share(self) -> float:
        return max(1 - self.n_given / len(self.weights), 0)


def upper_tail(t: np.ndarray) -> np.ndarray:
    """Return the one-sided p-value of a normal statistic, never exactly zero."""
    return np.maximum(special.ndtr(-t), _TINY)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sum products over the windows."""
    return np.einsum("...n,...n->...", a, b)


def _without_rounding(rest: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Zero the residuals that are only rounding: scale-free tests would take them seriously."""
    rest[dot(rest, rest) < 1e-12 * dot(whole, whole)] = 0
    return rest
