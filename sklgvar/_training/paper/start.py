"""Where the paper's model starts, and the scales it moves on. These keep training short.

Axes: K lags, p effects, H hidden units, p causes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sklgvar._problem import Problem, by_lag
from sklgvar._statistics.features import variables
from sklgvar._terms.terms import Terms
from sklgvar._training.layout import nonlinear_inputs

# A unit |x + 3| is nearly linear, and so makes products. The others make kinks.
_BIASES = 3.0, 0.0, -1.5
# A window is an outlier if it holds a value this many deviations from the mean.
_OUTLYING = 5.0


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


def first_layer(problem: Problem, terms: Terms, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return weights (K, p, H, p) and biases (K, p, H, 1) that put each unit on one variable.

    Those that the screen found to act nonlinearly come first, so that each factor of a product
    gets a coefficient. Then come the other causes, by their evidence.
    """
    p = problem.n_variables
    weights, biases = np.zeros((terms.order, p, width, p)), np.zeros((terms.order, p, width, 1))
    for effect, some in enumerate(terms.features):
        causes = np.flatnonzero(problem.allowed[effect])
        spare = causes[np.argsort(-terms.chi2[effect, causes], kind="stable")][:width].tolist()
        nonlinear = nonlinear_inputs(some)
        for k in range(terms.order):
            wanted = [*nonlinear.get(k + 1, []), *variables(some), *spare]
            read = list(dict.fromkeys(wanted)) or [effect]
            first = np.repeat(_BIASES, len(read))[:width]
            # Any further units have their kinks spread out.
            further = np.linspace(-2, 2, width - len(first) + 2)[1:-1] + 0.4
            weights[k, effect, np.arange(width), np.resize(read, width)] = 1
            biases[k, effect, :, 0] = np.r_[first, further]
    return weights, biases
