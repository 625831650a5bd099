"""Hidden common drivers: what the past of all variables says about a shock that they share.

A driver with loadings L adds a multiple of L to each cause's column of VAR coefficients. Real
edges are few, so a robust regression of each column on L finds that multiple and leaves them
(confounder adjustment; Wang, Zhao, Hastie and Owen, 2017).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from sklgvar._problem import Problem
from sklgvar._statistics.least_squares import dot, orthonormal, whitener

# With fewer variables for each driver, its marks cannot be told from edges.
VARIABLES_PER_DRIVER = 5
MAX_DRIVERS = 8
LAGS = 3
MIN_WINDOWS = 100
WINDOWS_PER_REGRESSOR = 8
# A driver's eigenvalue stands this many times above the next one (Ahn and Horenstein, 2013).
EIGENVALUE_GAP = 1.5
# A driver is common if it shows in more than this share of the variables.
PERVASIVE = 0.5
# Tukey's biweight gives no weight beyond this many deviations.
BIWEIGHT = 3.5
# The standard errors by which a factor must be seen to last. A driver that is wrongly taken to
# last can empty a small graph, so the bar is high.
LASTING = 4.5
# The chance that marks which are mere error are not taken for that.
MERE_ERROR = 0.01
# Beside a clear factor, a further one need only stand this far above the noise.
FURTHER_GAP = 1.25


@dataclass(frozen=True, eq=False)
class Drivers:
    """Linear filters that forecast each hidden driver from the last rows."""

    filters: np.ndarray  # (n_drivers, n_lags, p)
    touched: np.ndarray  # (n_lasting, p) the variables that each lasting driver moves

    def at(self, lagged: np.ndarray) -> np.ndarray:
        """Map values [variable, lag, window] to the forecasts, (n_drivers, n)."""
        found = np.zeros((len(self.filters), lagged.shape[2]))
        for lag in range(min(self.filters.shape[1], lagged.shape[1] - 1)):
            found += self.filters[:, lag] @ lagged[:, lag + 1]
        return found


def no_drivers(p: int) -> Drivers:
    return Drivers(np.zeros((0, 0, p)), np.zeros((0, p), dtype=bool))


def find_drivers(problem: Problem, level: float) -> Drivers:
    """Search series that have been cleared of the rest of their background."""
    lagged, n_lags = problem.lagged, min(LAGS, problem.reach)
    usable = problem.usable & (problem.age >= n_lags)
    p, n, seen = problem.n_variables, int(usable.sum()), problem.seen[:, 0]
    if p < VARIABLES_PER_DRIVER or n < MIN_WINDOWS:
        return no_drivers(p)
    past = lagged[:, 1 : n_lags + 1].compress(usable, axis=2)
    past -= past.mean(axis=2, keepdims=True)
    now, seen = lagged[:, 0].compress(usable, axis=1), seen.compress(usable, axis=1)
    now -= now.mean(axis=1, keepdims=True)
    affordable = n // (WINDOWS_PER_REGRESSOR * p)
    if not affordable:
        return _from_components(now, past, seen, level)
    n_lags = min(n_lags, affordable)
    design = past[:, :n_lags].swapaxes(0, 1).reshape(-1, n)
    root = whitener(design @ design.T)
    basis = root @ design
    moments = now @ basis.T
    shocks = (now - moments @ basis) * seen
    noise = shocks.std(axis=1, keepdims=True) + 1e-12
    loadings = common_factors(shocks / noise)
    if not loadings.size:
        return no_drivers(p)

    # In standard errors, (effect, regressor). A variable's effect on itself is no driver's mark.
    error = np.linalg.norm(root, axis=0)
    own = np.tile(np.eye(p, dtype=bool), n_lags)
    columns = moments @ root / noise / error
    marks = _robust_slopes(loadings, columns, ~own)
    lasting = _lasting(marks, error, design, loadings / noise)
    if lasting.any():
        marks = _robust_slopes(loadings[:, lasting], columns, ~own)
    elif not _mere_error(marks * error, root.T @ root, p):
        return no_drivers(p)
    filters = marks * error
    # Each forecast gets a variance of 1, unless nothing is left of it.
    filters /= np.maximum((filters @ design).std(axis=1, keepdims=True), 1e-6)
    return Drivers(filters.reshape(-1, n_lags, p), _touched(loadings, n).T[lasting])


def _lasting(
    marks: np.ndarray, error: np.ndarray, design: np.ndarray, averages: np.ndarray
) -> np.ndarray:
    """Mark the factors that last from step to step, from their `marks` in standard errors.

    A driver that lasts leaves its mark on most variables' last values. A variable that really
    drives many others leaves one large mark, on its own, which must stay an edge.
    """
    p = len(averages)
    typical = np.median(marks[:, :p] * np.sign(averages.T), axis=1)
    # The t statistic of the variables' last average, beside whichever one variable weakens it most.
    gram, weakest = design @ design.T, np.inf
    weights = np.pad(averages.T, [(0, 0), (0, len(design) - p)])
    for own in np.arange(len(design)).reshape(-1, p).T:
        root = whitener(gram[np.ix_(own, own)]) @ gram[own]
        left = weights @ gram - weights @ root.T @ root
        weakest = np.minimum(
            weakest, dot(left, marks * error) / np.sqrt(np.abs(dot(left, weights)) + 1e-12)
        )
    return (typical > max(1, LASTING * np.sqrt(np.pi / 2 / p))) | (
        (typical > 0.5) & (weakest > LASTING)
    )


def _mere_error(filters: np.ndarray, covariance: np.ndarray, p: int) -> bool:
    """Tell whether no variable's lags have a mark beyond chance, by Wald tests.

    Shocks that are shared but do not last leave only an error, the same in every effect's tests.
    Taking it out does no harm, unless a real edge hides in it.
    """
    blocks = np.arange(len(covariance)).reshape(-1, p).T
    marks = filters.T[blocks]  # (p, n_lags, n_drivers)
    precision = np.linalg.pinv(covariance[blocks[..., None], blocks[:, None]])
    wald = (marks * (precision @ marks)).sum(axis=1)
    return bool(wald.max() < special.chdtri(blocks.shape[1], MERE_ERROR / wald.size))


def _touched(loadings: np.ndarray, n: int) -> np.ndarray:
    return np.abs(loadings) > max(3 / np.sqrt(n), 0.1)


def common_factors(shocks: np.ndarray) -> np.ndarray:
    """Return the loadings (p, n_factors) of the factors that most of the shocks (p, n) share."""
    p, n = shocks.shape
    most = min(p // VARIABLES_PER_DRIVER, MAX_DRIVERS)
    # What a linear model misses of smooth dynamics lasts. A driver's news does not.
    memory = (shocks[:, 1:] * shocks[:, :-1]).sum(axis=1) / ((shocks**2).sum(axis=1) + 1e-12)
    shocks = shocks[:, 1:] - memory[:, None] * shocks[:, :-1]
    shocks /= shocks.std(axis=1, keepdims=True) + 1e-12
    # A storm or two is no factor, so no window may be much larger than the usual one.
    sizes = np.linalg.norm(shocks, axis=0)
    shocks = shocks * np.minimum(1, 1.5 * np.median(sizes) / (sizes + 1e-12))
    shocks /= shocks.std(axis=1, keepdims=True) + 1e-12
    values, vectors = _leading(shocks, most + 1)
    # Without factors, no eigenvalue passes the Marchenko-Pastur edge.
    rest = (p - np.cumsum(values[:-1])) / (p - np.arange(1, most + 1))
    noise = np.maximum(values[1:], rest * (1 + np.sqrt(p / n)) ** 2)
    if not (values[:-1] > EIGENVALUE_GAP * noise).any():
        return np.zeros((p, 0))
    count = np.flatnonzero(values[:-1] > FURTHER_GAP * rest * (1 + np.sqrt(p / n)) ** 2).max() + 1
    loadings = vectors[:, :count] * np.sqrt(values[:count])
    common = _touched(np.linalg.norm(loadings, axis=1), n).mean() > PERVASIVE
    return loadings[:, : count * common]


def _leading(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues and eigenvectors (p, count) of the rows' covariance."""
    p, n = rows.shape
    if p > n:
        values, vectors = _leading(rows.T, count)
        return values * p / n, orthonormal((rows @ vectors).T).T
    values, vectors = linalg.eigh(rows @ rows.T / n, subset_by_index=(p - count, p - 1))
    return values[::-1], vectors[:, ::-1]


def _robust_slopes(loadings: np.ndarray, columns: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Regress each column on the loadings: by least deviations, then by Tukey's biweight."""
    weights = counted * 1.0
    for step in range(30):
        gram = np.einsum("ic,ia,ib->cab", weights, loadings, loadings) + 1e-6 * np.eye(
            loadings.shape[1]
        )
        slopes = np.linalg.solve(gram, ((weights * columns).T @ loadings)[..., None])[..., 0].T
        misfit = np.abs(columns - loadings @ slopes)
        scale = max(1.0, 1.48 * np.median(misfit[counted]))
        biweight = np.maximum(1 - (misfit / (BIWEIGHT * scale)) ** 2, 1e-3) ** 2
        weights = counted * (1 / np.maximum(misfit, 0.3) if step < 20 else biweight)
    return slopes


def _from_components(now: np.ndarray, past: np.ndarray, seen: np.ndarray, level: float) -> Drivers:
    """Serve tables too wide for a full VAR, in which averages measure a driver well enough."""
    p, n_lags, n = past.shape
    last = past[:, 0]
    memory = (now * last).sum(axis=1, keepdims=True) / (
        (last**2).sum(axis=1, keepdims=True) + 1e-12
    )
    shocks = (now - memory * last) * seen
    noise = shocks.std(axis=1, keepdims=True) + 1e-12
    loadings = common_factors(shocks / noise)
    if not loadings.size:
        return no_drivers(p)
    averages = (loadings / noise).T / (loadings**2).sum(axis=0)[:, None]
    filters = np.zeros((n_lags, len(averages), n_lags, p))
    for lag in range(n_lags):
        filters[lag, :, lag] = averages
    scores = averages @ shocks
    memory = (scores[:, 1:] * scores[:, :-1]).sum(axis=1) / (scores**2).sum(axis=1)
    lasting = n * memory**2 > 2 * special.chdtri(1, level)
    return Drivers(filters.reshape(-1, n_lags, p), _touched(loadings, n).T[lasting])
