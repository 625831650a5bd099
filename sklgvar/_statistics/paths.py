"""Regressors that follow an effect's causes through a step, and let them bend freely."""

from itertools import combinations_with_replacement

import numpy as np

from sklgvar._statistics.regression import Regression

# The strongest causes, whose paths are given.
N_PATHS = 4
DEGREE = 3
WINDOWS_PER_REGRESSOR = 4


def paths(fit: Regression, causes: list[int], curved: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return products of the causes' last and present values, and which causes each one reads."""
    problem, n = fit.problem, len(causes)
    before = problem.lagged[[*causes, fit.effect], 1]
    factors = np.vstack([before, problem.lagged[causes, 0], np.ones(problem.n_windows)])
    past, now, one = range(n + 1), range(n + 1, 2 * n + 1), 2 * n + 1
    products: list[tuple[int, ...]] = [(k, one, one) for k in now]
    if curved:
        products += [(a, b, one) for a, b in combinations_with_replacement(range(one), 2)]
        products += [(k, one, one) for k in past]
        products += combinations_with_replacement(past, DEGREE)
    picks = np.array(products[: fit.n_windows // WINDOWS_PER_REGRESSOR], dtype=int).reshape(
        -1, DEGREE
    )
    reads = (picks[..., None] == np.arange(n)) | (picks[..., None] == np.arange(n) + n + 1)
    rows = factors[picks[:, 0]] * factors[picks[:, 1]] * factors[picks[:, 2]]
    return fit.clear(rows), reads.any(axis=1)
