"""Find columns that are tied by a linear equation, to rounding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklgvar._checks.rounding import resolution
from sklgvar._input.scaling import moments
from sklgvar._parallel import blocks, in_threads
from sklgvar._statistics.least_squares import whitener

_EXACT = 1e-4  # error of an equation, in deviations: more than float32 or six digits leave
_COARSEST = 0.05  # in deviations; with more rounding than this, merely similar columns would pass
_SLACK = 2  # times the variance that rounding explains
_ANY_WEIGHTS = 0.01  # error, in deviations, below which an equation need not be a plain sum
_EQUAL_WEIGHTS = 0.1  # relative difference up to which fitted weights are taken as equal
_SPARE_ROWS = 10  # with fewer rows beyond one for each column, equations hold by chance
_MOST_COLUMNS = 1500  # the search costs the cube of this
_STANDARD_ERRORS = 6  # for a column's weight: enough even among thousands of columns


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
        """Check the equation on the rows where all its columns were read."""
        total = values[:, self.columns] @ self.weights
        total = total[~np.isnan(total)]
        return len(total) >= _SPARE_ROWS and bool(total.std() <= self.error)


def find_ties(sample: np.ndarray) -> list[Tie]:
    """Find the ties among the columns of `sample`, which may hold NaN."""
    center, scale = (row[0] for row in moments(sample, np.array([0]))[:2])
    present, varies = ~np.isnan(sample), np.flatnonzero(scale > 0)
    scale = np.where(scale > 0, scale, 1)
    z = (sample - center) / scale
    z[~present] = 0

    multiples = [tie for tie in _multiples(z, varies, scale) if tie.holds(sample)]
    rest = np.setdiff1d(varies, [tie.columns[1] for tie in multiples])
    # Rounding to a unit adds an error whose variance is a twelfth of that unit's square.
    units = in_threads(lambda some: resolution(sample.T[some].copy()), blocks(sample.T))
    noise = np.minimum(np.hstack(units) / np.sqrt(12) / scale, _COARSEST)
    columns, rows = _complete_part(present, rest)
    found = []
    if 1 < len(columns) <= _MOST_COLUMNS:
        found = list(_equations(z[rows].take(columns, axis=1), columns, scale, noise))
    if not found and len(rest) > 2:
        found = [tie for tie in _sums_of_all(rest, scale, noise) if tie.holds(sample)]
    return multiples + found


def _multiples(z: np.ndarray, columns: np.ndarray, scale: np.ndarray) -> Iterator[Tie]:
    """Propose pairs with a correlation of 1 or -1, however many columns there are."""
    # Multiples have the same projection on any direction, so sorting makes them neighbours.
    key = np.abs(np.sin(np.arange(len(z)) ** 2.0) @ z)[columns] / np.sqrt(len(z))
    rank = np.argsort(key, kind="stable")
    for k in np.flatnonzero(np.diff(key[rank]) < _EXACT):
        pair = np.sort(columns[rank[k : k + 2]])
        sign = 1 if z[:, pair[0]] @ z[:, pair[1]] > 0 else -1
        yield Tie(pair, np.array([1, -sign]) / scale[pair], _EXACT)


def _complete_part(present: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Choose as many columns as leave enough complete rows, those with most readings first."""
    columns = columns[np.argsort(-present.sum(axis=0)[columns], kind="stable")]
    complete = np.logical_and.accumulate(present[:, columns], axis=1)
    count = np.count_nonzero(complete.sum(axis=0) > np.arange(len(columns)) + _SPARE_ROWS)
    return np.sort(columns[:count]), np.flatnonzero(complete[:, count - 1] if count else [])


def _equations(
    z: np.ndarray, columns: np.ndarray, scale: np.ndarray, noise: np.ndarray
) -> Iterator[Tie]:
    """Regress each column on those before it, and keep the fits that rounding alone spoils."""
    n_rows, n_columns = z.shape
    covariance = np.cov(z, rowvar=False, bias=True)
    # Row j of the inverse Cholesky factor is that regression, divided by its residual deviation.
    inverse = whitener(covariance)
    residual = inverse.diagonal() ** -2.0
    unexplained = residual * n_rows / (n_rows - 1 - np.arange(n_columns))
    tied = unexplained <= _SLACK * residual * (inverse**2 @ noise[columns] ** 2) + _EXACT**2
    if not tied.any():
        return

    free = np.flatnonzero(~tied)
    inverse = whitener(covariance[np.ix_(free, free)])
    for j in np.flatnonzero(tied):
        earlier = inverse[free < j]
        slopes = earlier.T @ (earlier @ covariance[free, j])
        errors = np.sqrt(max(unexplained[j], _EXACT**2) * (earlier**2).sum(axis=0) / n_rows)
        parts = free[np.abs(slopes) > _STANDARD_ERRORS * errors]
        if len(parts) == 0:
            continue
        weights = np.r_[np.linalg.solve(covariance[np.ix_(parts, parts)], covariance[parts, j]), -1]
        members = columns[np.r_[parts, j]]
        error = np.sqrt(_SLACK * weights**2 @ noise[members] ** 2 + _EXACT**2)
        tie = Tie(members, weights / scale[members], error)
        yield tie if tie.is_sum else Tie(members, tie.weights, min(error, _ANY_WEIGHTS))


def _sums_of_all(columns: np.ndarray, scale: np.ndarray, noise: np.ndarray) -> list[Tie]:
    """Propose two ties that need no regression: all columns add up to a constant, or a total."""
    unit = scale[columns].max()
    scale = scale[columns] / unit
    rounding = np.sum((noise[columns] * scale) ** 2)
    error = min(np.sqrt(_SLACK * rounding + _EXACT**2), _COARSEST * np.linalg.norm(scale))
    total = np.arange(len(columns)) == scale.argmax()
    return [Tie(columns, signs / unit, error) for signs in (np.ones(len(columns)), 1 - 2 * total)]
