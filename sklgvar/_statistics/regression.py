"""Weighted least squares for one effect. Variables are rows, and windows columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import blas

from sklgvar._problem import Problem
from sklgvar._statistics.features import Dictionary, Shape, involves
from sklgvar._statistics.least_squares import ROUNDING, dot, orthonormal, whitener

SMALLEST_PVALUE = 1e-300
# An effect whose error has less than this share of its deviation: R² above 0.9.
NEARLY_NOISELESS = 0.3
# Between two wandering series the statistic of a level is far too large: its 5% point is about
# 10 instead of 3.84 (Banerjee, Dolado and Mestre, 1998), and more if they also drift.
SPURIOUS_REGRESSION = 3.0


@dataclass(frozen=True, eq=False)
class Regression:
    """An effect regressed on some features, a constant and the hidden drivers."""

    dictionary: Dictionary
    effect: int
    features: np.ndarray
    weights: np.ndarray  # (n,) 0 for a window that does not count for this effect

    @property
    def problem(self) -> Problem:
        return self.dictionary.problem

    @cached_property
    def n_windows(self) -> int:
        return int(np.count_nonzero(self.weights))

    @property
    def dof(self) -> int:
        """The residual degrees of freedom."""
        return max(self.n_windows - len(self.features) - len(self.nuisance), 1)

    @cached_property
    def root_weights(self) -> np.ndarray:
        return np.sqrt(self.weights)

    @cached_property
    def nuisance(self) -> np.ndarray:
        """An orthonormal basis of the constant and the hidden drivers, (1 + n_drivers, n)."""
        return orthonormal(np.vstack([self.root_weights, self.problem.drivers * self.root_weights]))

    def clear(self, rows: np.ndarray) -> np.ndarray:
        """Weigh rows (m, n) and take the nuisance out of them, in place."""
        rows *= self.root_weights
        return subtract_product(rows, rows @ self.nuisance.T, self.nuisance)

    def rows(self, features: np.ndarray) -> np.ndarray:
        """Return the values of any features, cleared: (n_features, n)."""
        return self.clear(self.dictionary.evaluate(features))

    @cached_property
    def target(self) -> np.ndarray:
        return self.clear(self.problem.lagged[[self.effect], 0])[0]

    @cached_property
    def design(self) -> np.ndarray:
        return self.rows(self.features)

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix that turns `design` into `basis`."""
        return whitener(self.design @ self.design.T)

    @cached_property
    def basis(self) -> np.ndarray:
        return self.root @ self.design

    @cached_property
    def slopes(self) -> np.ndarray:
        return self.basis @ self.target @ self.root

    @cached_property
    def residual(self) -> np.ndarray:
        return self.target - self.basis @ self.target @ self.basis

    @cached_property
    def variance(self) -> float:
        """The variance of the noise."""
        floor = ROUNDING * self.target @ self.target + 1e-200
        return float(max(self.residual @ self.residual, floor)) / self.dof

    @cached_property
    def errors(self) -> np.ndarray:
        """The leave-one-out errors (HC3): a reading cannot vouch for its own fit."""
        leverage = sum(np.einsum("dn,dn->n", rows, rows) for rows in (self.basis, self.nuisance))
        return self.residual / np.maximum(1 - leverage, 1e-6)

    def event_chi2(self, rows: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Test rows (..., n) against an effect's rare events, given its `residual` without them.

        An event's chance fixes its variance, so Bennett's (1962) inequality bounds the p-value.
        Unlike a t test, it needs only a few events where few were to be expected.
        """
        events, states = self.problem.events[self.effect], self.problem.states[self.effect, 0]
        hits, others = events & (self.weights > 0), ~events & (self.weights > 0)
        if not hits.any() or not others.any():
            return np.zeros(rows.shape[:-1])
        usual = states[others].mean()
        size = states[hits].mean() - usual
        chance = np.clip(
            (states - usual - residual) / (size or np.inf), hits.sum() / self.n_windows, 1
        )
        score, variance = rows @ (1.0 * hits), rows**2 @ chance + 1e-100
        largest = np.where(score > 0, rows.max(axis=-1), rows.min(axis=-1))
        excess = np.maximum(score * largest / variance, 1e-4)
        return score**2 / variance * 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2

    def unique_to(self, variable: int) -> np.ndarray:
        """Return the directions that only this variable's features span, in terms of `basis`."""
        # One inverse serves all: its rows for a variable span what the others leave of it.
        return orthonormal(self.root.T[involves(self.features, variable)])

    def spurious(self, features: np.ndarray) -> np.ndarray:
        """Return how many times too large each feature's statistic is, if both series wander."""
        wandering = self.problem.wandering
        if not wandering[self.effect]:
            return np.ones(features.shape)
        both = wandering[features["cause"]] | wandering[features["partner"]]
        own_level = (features["shape"] == Shape.LEVEL) & (features["cause"] == self.effect)
        return np.where(
            both & (features["shape"] != Shape.CHANGE) & ~own_level, SPURIOUS_REGRESSION, 1
        )


def robust_chi2(
    rows: np.ndarray, scores: np.ndarray, errors: np.ndarray, variance: float, dof: int
) -> np.ndarray:
    """Test the products `scores` of rows (..., n) with the effect, on one degree of freedom."""
    squares = rows * rows
    size = squares.sum(axis=-1) + 1e-100
    # The robust variance fails on mostly-zero data, and the classical one on heavy tails.
    spread = np.maximum(squares @ errors**2, variance * size)
    # A row that is mostly a few spikes has as many degrees of freedom as it has spikes.
    kurtosis = dof * dot(squares, squares) / size**2
    freedom = np.maximum(dof / np.maximum(kurtosis - 2, 1), 1)
    return (freedom - 0.5) * np.log1p(scores**2 / (spread + 1e-300) / freedom)  # Wallace (1959)


def serial_inflation(rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return how much errors that last exaggerate a test of each row, by Bartlett's formula."""
    memory = max(errors[1:] @ errors[:-1] / (errors @ errors + 1e-200), 0)
    memory = np.clip(
        memory * dot(rows[..., 1:], rows[..., :-1]) / (dot(rows, rows) + 1e-100), 0, 0.99
    )
    return (1 + memory) / (1 - memory)


def subtract_product(rows: np.ndarray, slopes: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return ``rows - slopes @ basis``, in the memory of `rows`."""
    if not rows.size or not basis.size:
        return rows
    return blas.dgemm(-1.0, basis.T, slopes.T, 1.0, rows.T, overwrite_c=True).T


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
