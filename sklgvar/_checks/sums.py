"""Find columns that are tied by a linear equation, to rounding."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from sklgvar._checks.rounding import resolution

_EXACT = 1e-4  # error of an equation, in deviations: more than float32 or six digits leave
_COARSEST = 0.05  # in deviations; with more rounding than this, merely similar columns would pass
_SLACK = 2  # times the variance that rounding explains
_ANY_WEIGHTS = 0.01  # error, in deviations, below which an equation need not be a plain sum
_EQUAL_WEIGHTS = 0.1  # relative difference up to which fitted weights are taken as equal
_SPARE_ROWS = 10  # with fewer rows beyond one for each column, equations hold by chance
_MOST_COLUMNS = 1500  # the search costs the cube of this
_RIDGE = 1e-12  # lets the factorisation pass an exact equation


@dataclass(frozen=True, eq=False)
class Tie:
    """`values[:, columns] @ weights` is constant, to within the deviation `error`."""

    columns: np.ndarray
    weights: np.ndarray
    error: float

    @property
    def is_sum(self) -> bool:
        """Whether the columns are just added or subtracted."""
        size = np.abs(self.weights)
        return bool(np.ptp(size) <= _EQUAL_WEIGHTS * size.max())

    def holds(self, values: np.ndarray) -> bool:
        """Check the equation on all rows, since rare events may be absent from a sample."""
        total = np.zeros(len(values))
        for j, weight in zip(self.columns, self.weights, strict=True):
            total += weight * values[:, j]
        total = total[~np.isnan(total)]
        return len(total) >= _SPARE_ROWS and bool(total.std() <= self.error)


def find_ties(sample: np.ndarray) -> list[Tie]:
    """Find the ties among the columns of `sample`, which may hold NaN."""
    present = ~np.isnan(sample)
    counts = np.maximum(present.sum(axis=0), 1)
    z = np.where(present, sample, 0)
    z -= z.sum(axis=0) / counts
    z *= present
    scale = np.hypot.reduce(z, axis=0) / np.sqrt(counts)  # squares could overflow or vanish
    varies = np.fmax.reduce(sample, axis=0) > np.fmin.reduce(sample, axis=0)
    z /= np.where(varies, scale, np.inf)

    ties = _multiples(z, np.flatnonzero(varies), scale)
    rest = np.setdiff1d(np.flatnonzero(varies), [tie.columns[1] for tie in ties])
    noise = np.zeros(len(scale))
    noise[rest] = [resolution(sample[:, j]) / np.sqrt(12) / scale[j] for j in rest]
    noise = np.minimum(noise, _COARSEST)

    columns, rows = _complete_part(present, rest)
    found = []
    if 1 < len(columns) <= _MOST_COLUMNS:
        found = _equations(z[np.ix_(rows, columns)], columns, scale, noise)
    if not found and len(rest) > 2:
        found = _sum_of_all(sample, rest, scale, noise)
    return ties + found


def _multiples(z: np.ndarray, columns: np.ndarray, scale: np.ndarray) -> list[Tie]:
    """Find pairs with a correlation of 1 or -1, however many columns there are."""
    # Multiples have the same projection on any direction, so sorting makes them neighbours.
    key = np.abs(np.sin(np.arange(len(z)) ** 2.0) @ z)[columns] / np.sqrt(len(z))
    rank = np.argsort(key, kind="stable")
    ties = []
    for k in np.flatnonzero(np.diff(key[rank]) < _EXACT):
        pair = np.sort(columns[rank[k : k + 2]])
        signs = np.array([1, -np.sign(z[:, pair[0]] @ z[:, pair[1]])])
        if (z[:, pair] @ signs).std() < _EXACT:
            ties.append(Tie(pair, signs / scale[pair], _EXACT))
    return ties


def _complete_part(present: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Choose as many columns as leave enough complete rows, those with most readings first."""
    columns = columns[np.argsort(-present.sum(axis=0)[columns], kind="stable")]
    complete = np.logical_and.accumulate(present[:, columns], axis=1)
    count = np.count_nonzero(complete.sum(axis=0) > np.arange(len(columns)) + _SPARE_ROWS)
    return np.sort(columns[:count]), np.flatnonzero(complete[:, count - 1] if count else [])


def _equations(
    z: np.ndarray, columns: np.ndarray, scale: np.ndarray, noise: np.ndarray
) -> list[Tie]:
    """Regress each column on those before it, and keep the fits that rounding alone spoils."""
    z -= z.mean(axis=0)
    n_rows, n_columns = z.shape
    covariance = z.T @ z / n_rows + _RIDGE * np.eye(n_columns)
    factor = cholesky(covariance, lower=True, check_finite=False)
    unexplained = np.diag(factor) ** 2 * n_rows / (n_rows - 1 - np.arange(n_columns))
    # Row j of the inverse factor is, up to scale, the equation of column j and those before it.
    inverse = solve_triangular(factor, np.eye(n_columns), lower=True, check_finite=False)
    allowed = _SLACK * np.diag(factor) ** 2 * (inverse**2 @ noise[columns] ** 2) + _EXACT**2
    tied = unexplained <= allowed

    ties = []
    free = np.flatnonzero(~tied)
    if tied.any():
        factor = cholesky(covariance[np.ix_(free, free)], lower=True, check_finite=False)
        inverse = solve_triangular(factor, np.eye(len(free)), lower=True, check_finite=False)
        inflation = np.cumsum(inverse**2, axis=0)
    for j in np.flatnonzero(tied):
        count = np.searchsorted(free, j)
        if count == 0:
            continue
        earlier = free[:count]
        slopes = cho_solve(
            (factor[:count, :count], True), covariance[earlier, j], check_finite=False
        )
        # Six standard errors keep bystanders out, even among thousands of columns.
        errors = np.sqrt(max(unexplained[j], _EXACT**2) * inflation[count - 1, :count] / n_rows)
        parts = earlier[np.abs(slopes) > 6 * errors]
        if len(parts) == 0:
            continue
        weights = np.r_[np.linalg.solve(covariance[np.ix_(parts, parts)], covariance[parts, j]), -1]
        members = columns[np.r_[parts, j]]
        error = np.sqrt(_SLACK * weights**2 @ noise[members] ** 2 + _EXACT**2)
        tie = Tie(members, weights / scale[members], error)
        ties.append(tie if tie.is_sum else Tie(members, tie.weights, min(error, _ANY_WEIGHTS)))
    return ties


def _sum_of_all(
    sample: np.ndarray, columns: np.ndarray, scale: np.ndarray, noise: np.ndarray
) -> list[Tie]:
    """Try the likeliest ties, which need few rows: all columns, or all beside their total."""
    weights, unit = np.ones(len(columns)), scale[columns].max()
    sample, scale = sample[:, columns] / unit, scale[columns] / unit
    rounding = np.sum((noise[columns] * scale) ** 2)
    error = min(np.sqrt(_SLACK * rounding + _EXACT**2), _COARSEST * np.linalg.norm(scale))
    total = sample.sum(axis=1)
    rows = ~np.isnan(total)
    if rows.sum() < _SPARE_ROWS:
        return []
    if total[rows].std() > error:
        widest = scale.argmax()
        weights[widest] = -1
        total -= 2 * sample[:, widest]
    return [Tie(columns, weights / unit, error)] if total[rows].std() <= error else []
