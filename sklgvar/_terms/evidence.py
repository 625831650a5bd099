"""Test whether a cause predicts what the effect's other terms leave.

Every cause faces the same family of tests, whether or not the screen chose it, and each test has
its share of the error rate. So the screen's search is paid for.
"""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.features import CURVES, Shape
from sklgvar._statistics.least_squares import ROUNDING, dot
from sklgvar._statistics.regression import (
    SMALLEST_PVALUE,
    Regression,
    robust_chi2,
    serial_inflation,
    subtract_product,
    tail,
)
from sklgvar._terms.prior import Prior

# The share of the error rate for tests of several features together.
JOINT_SHARE = 0.3
# A weighted harmonic mean of dependent p-values is nearly a p-value (Wilson, 2019), but errs on
# the small side, as do tests on terms that the same rows chose. This factor allows for both.
MARGIN = 1.25
# The effect's strongest causes, with which a cause's products are tested.
N_PARTNERS = 4
MAX_LASTING = 4


@dataclass(frozen=True, eq=False)
class PairTests:
    """The evidence for each of one effect's tested causes."""

    pvalue: np.ndarray
    chi2: np.ndarray  # its largest statistic, less what its further degrees of freedom would give
    best: np.ndarray  # its most telling feature


def weigh_causes(
    fit: Regression, causes: np.ndarray, lags: np.ndarray, depth: int, prior: Prior
) -> PairTests:
    """Test `causes` at lags 1 to `depth`, and more closely at their most promising `lags`."""
    features, shares = _family(fit, causes, lags, depth, prior)
    rows = fit.rows(features.ravel())
    floor = 100 * ROUNDING * dot(rows, rows).reshape(features.shape) + 1e-20
    rows = _given_the_others(fit, rows, causes)
    inflation = fit.spurious(features) * serial_inflation(rows, fit.errors)

    single = _chi2(fit, rows)
    if fit.problem.events[fit.effect].any():
        single = np.maximum(single, _event_chi2(fit, rows, causes))
    single *= (dot(rows, rows) > floor) / inflation
    odds = (1 - JOINT_SHARE) * shares / tail(single, 1)
    # The first lags together: a smooth cause shows in none of them alone.
    steps = _sequential(fit, rows[:, :depth], floor[:, :depth]) / inflation[:, :1]
    sizes = np.arange(1, depth + 1)
    chi2 = np.maximum(single.max(axis=1), (steps.cumsum(axis=1) - sizes + 1).max(axis=1))
    linear = prior.shapes[list(feature.LINEAR)].sum()
    joint = linear * (prior.lags[sizes] / tail(steps.cumsum(axis=1), sizes)).sum(axis=1)
    # A level together with its best bend: a coefficient that varies, but is not 0 on average.
    each = np.arange(len(causes))[:, None]
    bend = np.where(feature.is_linear(features), 0, odds).argmax(axis=1)
    both = each, np.c_[np.full(len(causes), depth), bend]
    steps = _sequential(fit, rows[both], floor[both]) / inflation[both]
    joint += shares[both][:, 1] / tail(steps.sum(axis=1), 2)

    pvalue = np.clip(MARGIN / (odds.sum(axis=1) + JOINT_SHARE * joint), SMALLEST_PVALUE, 1)
    return PairTests(pvalue, chi2, features[each[:, 0], odds.argmax(axis=1)])


def _family(
    fit: Regression, causes: np.ndarray, lags: np.ndarray, depth: int, prior: Prior
) -> tuple[np.ndarray, np.ndarray]:
    """Return the features that each cause is tested by, and their shares: (n_causes, m) each.

    The first `depth` are its first lags, and the next is its level at its most promising lag.
    """
    cause, lag = causes[:, None], lags[:, None]
    partners = np.array(feature.variables(fit.features)[:N_PARTNERS] or [fit.effect])
    partners = partners[fit.problem.allowed[fit.effect, partners]]
    parts = [
        feature.make(Shape.LEVEL, cause, np.arange(1, depth + 1)),
        feature.make([Shape.LEVEL, *CURVES], cause, lag),
        feature.make(Shape.SOFT_PRODUCT, cause, lag, partners),
        feature.make(Shape.LASTING, cause, np.arange(2, min(depth, MAX_LASTING) + 1)),
        feature.make(Shape.CHANGE, cause, np.minimum(lag, prior.order - 1))[:, : prior.order - 1],
        *_spells(fit, causes),
        feature.make(Shape.GATE, cause, lag, partners[0] if len(partners) else cause),
    ]
    features = np.hstack([part.view("V20") for part in parts]).view(feature.FEATURE)
    # The last place goes to the best product that the screen found, if it found one.
    searched = np.ones(len(causes))
    mixed = fit.features[fit.features["cause"] != fit.features["partner"]]
    for c, j in enumerate(causes.tolist() if len(mixed) else []):
        for product in mixed[feature.involves(mixed, j)][:1]:
            features[c, -1] = product
            other = product["cause"] + product["partner"] - j
            without = fit.features[~feature.involves(fit.features, j)]
            known = other == fit.effect or feature.involves(without, other).any()
            searched[c] = 1 if known else fit.problem.n_variables

    shares = prior.of(features)
    shares[features["cause"] != features["partner"]] /= max(len(partners) - 1, 1)
    shares[:, -1] /= searched
    shares[:, depth] *= lags > depth  # or it is among the first lags already
    return features, shares


def _spells(fit: Regression, causes: np.ndarray) -> list[np.ndarray]:
    """Return each cause's strongest spell, (n_causes, 1), if any cause of the effect has one."""
    timed = fit.features[fit.features["spell"] != 0]
    if not len(timed):
        return []
    found = feature.make(Shape.LEVEL, causes, 1, spell=timed["spell"][0])
    for some in timed[::-1]:
        found[causes == some["cause"]] = some
    return [found[:, None]]


def _given_the_others(fit: Regression, rows: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """Take the features of all other causes out of each cause's rows: (n_causes, m, n)."""
    loadings = rows @ fit.basis.T
    by_cause = loadings.reshape(len(causes), len(rows) // len(causes), -1)
    chosen = set(feature.variables(fit.features))
    for c, j in enumerate(causes.tolist()):
        if j in chosen:
            alone = fit.unique_to(j)
            by_cause[c] -= by_cause[c] @ alone.T @ alone
    return subtract_product(rows, loadings, fit.basis).reshape(len(causes), -1, rows.shape[1])


def _chi2(fit: Regression, rows: np.ndarray) -> np.ndarray:
    return robust_chi2(rows, rows @ fit.target, fit.errors, fit.variance, fit.dof)


def _event_chi2(fit: Regression, rows: np.ndarray, causes: np.ndarray) -> np.ndarray:
    found, explained = [], fit.basis @ fit.target
    for some, cause in zip(rows, causes.tolist(), strict=True):
        alone = fit.unique_to(cause)
        found.append(fit.event_chi2(some, fit.residual + alone @ explained @ alone @ fit.basis))
    return np.array(found)


def _sequential(fit: Regression, rows: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the chi-square that each of a cause's rows (n_causes, m, n) adds to those before."""
    gram = rows @ rows.swapaxes(1, 2)
    ridge = floor + 1e-11 * gram.diagonal(axis1=1, axis2=2)
    root = np.linalg.inv(np.linalg.cholesky(gram + ridge[..., None] * np.eye(gram.shape[1])))
    rows = root @ rows
    return _chi2(fit, rows) * (dot(rows, rows) > 0.5)
