"""Where the paper's model starts, and the scales it moves on. These keep training short.

Axes: K lags, p effects, H hidden units, p causes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sklgvar._problem import Problem, by_lag

# A unit |x + 3| is nearly linear, and so makes products. The others make kinks.
_BIASES = 3.0, 0.0, -1.5
# A window is an outlier if it holds a value this many deviations from the mean.
_OUTLYING = 5.0
# The first layer is chosen on at most this many windows.
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class OwnPast:
    """Each variable's regression on its own last value."""

    intercept: np.ndarray  # (p,)
    slope: np.ndarray  # (p,)
    noise: np.ndarray  # (p,) the deviation of its errors
    overlap: np.ndarray  # (K, effect, cause) the slope of each term on that value
    spread: np.ndarray  # (K, effect, cause) each term's deviation given that value


def targets(problem: Problem) -> np.ndarray:
    """Return what is predicted in each cell, (p, n_cells): the value, or 0 and 1 if two-valued."""
    return np.where(problem.binary[:, None], problem.values > 0, problem.values)


def fit_own_past(problem: Problem, weights: np.ndarray, order: int) -> OwnPast:
    """Fit by least squares, with `weights` (p, n)."""
    weights = weights * _inlier_weights(problem, order)
    share = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)

    def mean(rows: np.ndarray) -> np.ndarray:
        return (share * rows).sum(axis=1, keepdims=True)

    y, own = targets(problem)[:, problem.reach :], problem.lagged[:, 1]
    centred = (own - mean(own)) * problem.allowed.diagonal()[:, None]
    variance = np.maximum(mean(centred**2), 1e-12)
    slope = mean(centred * y) / variance * ~problem.binary[:, None]
    intercept = mean(y - slope * own)
    noise = np.sqrt(mean((y - slope * own - intercept) ** 2))

    terms = problem.lagged[:, 1 : order + 1].transpose(1, 2, 0).copy()
    overlap = share * centred / variance @ terms
    np.fill_diagonal(overlap[0], 0)
    left = share @ terms**2 - (share @ terms) ** 2 - overlap**2 * variance
    intercept[problem.binary] = logit(intercept[problem.binary].clip(1e-6, 1 - 1e-6))
    return OwnPast(
        intercept[:, 0], slope[:, 0], noise[:, 0].clip(1e-4), overlap, np.sqrt(left.clip(1e-4))
    )


def _inlier_weights(problem: Problem, order: int) -> np.ndarray:
    """Weigh down outlying windows, of which a handful would set the size of every step.

    Errors out there grow like products, so their squares grow with the distance's fourth power.
    """
    extreme = by_lag(np.abs(problem.values).max(axis=0), problem.reach)
    distance = extreme[1 : order + 1].max(axis=0)
    usual = max(_OUTLYING, 2 * np.median(distance))  # among many variables, one is always far out
    return (usual / np.maximum(distance, usual)) ** 4


def first_layer(
    problem: Problem, weights: np.ndarray, order: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return weights (K, p, H, p) and biases (K, p, H, 1) that put each unit on one variable.

    The variables are those whose products best explain what a linear fit leaves, so that each
    factor of a product gets a coefficient.
    """
    p, some = problem.n_variables, np.flatnonzero(weights.any(axis=0))
    some = some[:: len(some) // _SAMPLE + 1]
    root = np.sqrt(weights[:, some] * _inlier_weights(problem, order)[some])
    lagged = problem.lagged[:, : order + 1][..., some].swapaxes(0, 1)
    layer, biases = np.zeros((order, p, width, p)), np.zeros((order, p, width, 1))
    for effect in np.flatnonzero(problem.allowed.any(axis=1)).tolist():
        causes = np.flatnonzero(problem.allowed[effect])
        scores = _product_scores(lagged[1:, causes], lagged[0, effect], root[effect])
        read = causes[np.argsort(-scores, kind="stable")][:, :width]
        first = np.repeat(_BIASES, read.shape[1])[:width]
        # Any further units have their kinks spread out.
        further = np.linspace(-2, 2, width - len(first) + 2)[1:-1] + 0.4
        units = np.arange(width)
        layer[np.arange(order)[:, None], effect, units, read[:, units % read.shape[1]]] = 1
        biases[:, effect, :, 0] = np.r_[first, further]
    return layer, biases


def _product_scores(causes: np.ndarray, target: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Give each of the causes (K, m, n) its best product's squared correlation with the errors."""
    errors = target * root
    # A ridge regression on the last row, in which most of what is linear lies.
    rows = np.vstack([causes[0], np.ones(len(root))]) * root
    errors -= np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows @ errors) @ rows
    sums = causes * (errors * root) @ causes.swapaxes(1, 2)
    squares = (causes * root) ** 2 @ (causes**2).swapaxes(1, 2)
    return (sums**2 / (squares + 1e-12)).max(axis=2)
