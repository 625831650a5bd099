"""Trends and level shifts, each judged beside the variable's own dynamics.

They are chosen by the penalised likelihood of an autoregression around them. A random walk is
explained by its own last values, and so gets neither.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from sklgvar._input.filling import persistence
from sklgvar._parallel import blocks, in_threads
from sklgvar._statistics.groups import group_means
from sklgvar._statistics.least_squares import dot, orthonormal, whitener

AR_ORDER = 3
MAX_DEGREE = 10
MAX_SHIFTS = 10
EDGE_SHARE = 0.025  # of the steps at each end, where a move is a transient and no shift
MIN_STRETCH = 8  # steps on each side of a shift; anything shorter is an outlier
# In a random walk, each regressor in time takes about this much chi-square instead of 1.
UNIT_ROOT_GAIN = 6.0
# The chi-square for joining a trend or a shift that another column has shown: a rate of 0.005.
JOINING_PENALTY = 7.9
# One shift can mask another, so a shift is tried once it gains this share of its penalty.
NEAR = 0.6
# Beyond the data, a trend goes on at its mean slope over this last share of them.
CARRIED_SHARE = 0.25
# A longer series is searched in means of blocks.
LONGEST = 2**14


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial for each variable, and jumps."""

    n_steps: int
    polynomial: np.ndarray  # (p, degree + 1) Legendre coefficients over the steps seen
    shift_steps: np.ndarray  # (n_shifts,) the first step at each new level
    shift_sizes: np.ndarray  # (p, n_shifts)

    def at(self, steps: np.ndarray) -> np.ndarray:
        """Return its value for each variable, (p, n)."""
        curves = _polynomials(steps, self.n_steps, self.polynomial.shape[1] - 1)
        return self.polynomial @ curves + self.shift_sizes @ (steps >= self.shift_steps[:, None])


def find_trend(cells: np.ndarray, level: float, explained: np.ndarray) -> Trend | None:
    """Search consecutive steps (p, n), with NaN. `level` is the false alarm rate of one column.

    A shift at one of the `explained` steps is fitted with the rest, but not returned.
    """
    n_steps, width = cells.shape[1], -(-cells.shape[1] // LONGEST)
    rows = cells if width == 1 else group_means(cells.T, np.arange(n_steps) // width).T
    p, n = rows.shape
    curves = _polynomials(np.arange(n) * width + (width - 1) / 2, n_steps, min(MAX_DEGREE, n // 25))
    penalties = _Penalties(
        degree=_for_degrees(special.chdtri(1, level) + UNIT_ROOT_GAIN, len(curves)),
        shift=np.full(n, special.chdtri(1, level / n) + UNIT_ROOT_GAIN),
    )
    edge = max(MIN_STRETCH, int(EDGE_SHARE * n))
    penalties.shift[:edge] = penalties.shift[-edge:] = np.inf

    def best_paths(penalties: _Penalties) -> dict[int, _Path]:
        tried = in_threads(lambda some: _promising(rows[some], curves, penalties), blocks(rows))
        plain = {j: _plain_path(rows[j], curves) for j in np.flatnonzero(np.hstack(tried)).tolist()}
        return {j: _best_path(path, penalties) for j, path in plain.items() if path}

    paths = best_paths(penalties)
    for _ in range(2):  # what one column has shown, the others get cheaply
        found = [path for path in paths.values() if path.degree or path.shifts]
        if not found:
            return None
        paths = best_paths(penalties.shared(found))

    steps = sorted({step for path in paths.values() for step in path.shifts})
    polynomial = np.zeros((p, max((path.degree for path in paths.values()), default=0) + 1))
    sizes = np.zeros((p, len(steps)))
    for j, path in paths.items():
        if path.degree or path.shifts:
            polynomial[j, : path.degree + 1] = path.slopes[: path.degree + 1]
            sizes[j, np.searchsorted(steps, path.shifts)] = path.slopes[path.degree + 1 :]
    kept = ~np.isin(steps, explained // width)
    if not kept.any() and polynomial.shape[1] == 1:
        return None
    return Trend(n_steps, polynomial, np.array(steps, dtype=int)[kept] * width, sizes[:, kept])


@dataclass(frozen=True, eq=False)
class _Penalties:
    """The chi-square that a trend of each degree, and a shift at each step, must gain."""

    degree: np.ndarray
    shift: np.ndarray

    def score(self, path: "_Path") -> float:
        penalty = self.degree[path.degree] + self.shift[list(path.shifts)].sum()
        return len(path.steps) * np.log(path.squares) + penalty

    def shared(self, found: list["_Path"]) -> "_Penalties":
        degree, shift = self.degree.copy(), self.shift.copy()
        known = max(path.degree for path in found) + 1
        degree[:known] = _for_degrees(JOINING_PENALTY, known)
        steps = sorted({step for path in found for step in path.shifts})
        shift[steps] = JOINING_PENALTY + np.log(max(len(steps), 1))
        return _Penalties(degree, shift)


@dataclass(frozen=True, eq=False)
class _Path:
    """One variable's autoregression around a polynomial and some shifts."""

    row: np.ndarray  # (n,) with 0 where there is no reading
    steps: np.ndarray  # those that were read, as were the `order` before them
    order: int
    curves: np.ndarray
    degree: int = 0
    shifts: tuple[int, ...] = ()

    @cached_property
    def basis(self) -> np.ndarray:
        jumps = np.arange(len(self.row)) >= np.array(self.shifts, dtype=int)[:, None]
        return np.vstack([self.curves[: self.degree + 1], jumps])

    def lags(self, rows: np.ndarray) -> np.ndarray:
        """Return rows (..., n) at lags 0 to `order` of the steps: (..., order + 1, n_steps)."""
        return rows[..., self.steps - np.arange(self.order + 1)[:, None]]

    @cached_property
    def taps(self) -> np.ndarray:
        """The filter that whitens what the path leaves."""
        slopes = _slopes(self.basis[:, self.steps], self.row[self.steps])
        lags = self.lags(self.row - slopes @ self.basis)
        return np.r_[1, -_slopes(lags[1:], lags[0])]

    @cached_property
    def slopes(self) -> np.ndarray:
        """The sizes of the path's parts, by generalised least squares."""
        slopes = _slopes(self.taps @ self.lags(self.basis), self.taps @ self.lags(self.row))
        # Close to a unit root, whitening hides the constant.
        slopes[0] += (self.row - slopes @ self.basis)[self.steps].mean()
        return slopes

    @cached_property
    def regression(self) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis of the path and its deviation's past, and what they leave."""
        lags = self.lags(self.row - self.slopes @ self.basis if self.shifts else self.row)
        given = orthonormal(np.vstack([self.basis[:, self.steps], lags[1:]]))
        return given, lags[0] - given @ lags[0] @ given

    @cached_property
    def squares(self) -> float:
        return self.regression[1] @ self.regression[1] + 1e-12 * self.row @ self.row + 1e-300

    def gains(self, explained: np.ndarray) -> np.ndarray:
        """Turn sums of squares into likelihood ratios."""
        return -len(self.steps) * np.log1p(-np.minimum(explained / self.squares, 1 - 1e-12))


def _for_degrees(first: float, count: int) -> np.ndarray:
    """Return the penalties of degrees 0 to ``count - 1``."""
    return np.r_[0, first + UNIT_ROOT_GAIN * np.arange(1, count)]


def _promising(rows: np.ndarray, curves: np.ndarray, penalties: _Penalties) -> np.ndarray:
    """Mark the rows in which a trend or a shift comes near its penalty, beside an AR(1)."""
    basis, n = orthonormal(curves), rows.shape[1] - 1
    rest = rows - rows @ basis.T @ basis
    memory = persistence(rest)[:, None]
    white, rest = (x[:, 1:] - memory * x[:, :-1] for x in (rows, rest))
    white = (white - white.mean(axis=1, keepdims=True)) / (rest.std(axis=1, keepdims=True) + 1e-12)
    trend, before = ((white @ basis[1:, 1:].T) ** 2).cumsum(axis=1), np.arange(1, n)
    shift = white.cumsum(axis=1)[:, :-1] ** 2 / (before * (1 - before / n))
    near = np.c_[trend / penalties.degree[1:], shift / penalties.shift[2:]]
    return ~(near.max(axis=1) < NEAR)  # so a row with holes is always searched


def _plain_path(row: np.ndarray, curves: np.ndarray) -> _Path | None:
    missing = np.isnan(row)
    order = AR_ORDER if missing.mean() < 0.15 else 1
    steps = np.flatnonzero(np.convolve(missing, np.ones(order + 1), "valid") == 0) + order
    path = _Path(np.where(missing, 0, row), steps, order, curves)
    return path if len(steps) >= 4 * MIN_STRETCH else None


def _best_path(plain: _Path, penalties: _Penalties) -> _Path:
    """Try shifts before a trend and after it, since either can pass for the other."""
    trended = _with_trend(plain, penalties)
    paths = [_with_shifts(path, penalties) for path in dict.fromkeys([plain, trended])]
    paths += [_with_trend(replace(path, degree=0), penalties) for path in paths if path.shifts]
    return min([plain, trended, *paths], key=penalties.score)


def _with_trend(path: _Path, penalties: _Penalties) -> _Path:
    """Give a path without a trend the degree that most exceeds its penalty."""
    given, residual = path.regression
    curves = path.curves[1:, path.steps]
    new = orthonormal(curves - curves @ given.T @ given)
    gains = np.r_[0, path.gains(np.cumsum((new @ residual) ** 2))]
    degree = int((gains - penalties.degree).argmax())
    return replace(path, degree=degree) if degree else path


def _with_shifts(path: _Path, penalties: _Penalties) -> _Path:
    """Add shifts while they come near their penalty, and keep those that are worth it."""
    best = path
    for _ in range(MAX_SHIFTS):
        given, residual = path.regression
        # Cumulative sums give the gain of a shift at every step at once.
        sums = np.cumsum(np.vstack([residual, given])[:, ::-1], axis=1)[:, ::-1]
        size = np.arange(len(residual), 0, -1) - (sums[1:] ** 2).sum(axis=0)
        gains = path.gains(sums[0] ** 2 / np.maximum(size, 1e-6))
        margin = gains - NEAR * penalties.shift[path.steps]
        if margin.max() <= 0:
            break
        path = _with_shift_near(path, int(path.steps[margin.argmax()]), penalties)
        best = min(best, path, key=penalties.score)
    for step in best.shifts:
        fewer = replace(best, shifts=tuple(other for other in best.shifts if other != step))
        best = min(fewer, best, key=penalties.score)
    return best


def _with_shift_near(path: _Path, step: int, penalties: _Penalties) -> _Path:
    """Add a shift at the step nearby where the whitened series jumps most like one."""
    n, taps = len(path.row), replace(path, shifts=(*path.shifts, step)).taps
    near = np.arange(step - 2 * MIN_STRETCH, step + 2 * MIN_STRETCH)
    near = np.setdiff1d(near.clip(1, n - 1), path.shifts)
    given = orthonormal(taps @ path.lags(path.basis))
    since = path.steps - near[:, None]
    jumps = np.cumsum(taps)[np.clip(since, 0, path.order)] * (since >= 0)
    jumps -= jumps @ given.T @ given
    white = taps @ path.lags(path.row)
    white -= given @ white @ given
    gains = (jumps @ white) ** 2 / (dot(jumps, jumps) + 1e-9) / (white.var() + 1e-300)
    step = int(near[(gains - penalties.shift[near]).argmax()])
    return replace(path, shifts=tuple(sorted([*path.shifts, step])))


def _slopes(rows: np.ndarray, target: np.ndarray) -> np.ndarray:
    root = whitener(rows @ rows.T)
    return root @ (rows @ target) @ root


def _polynomials(steps: np.ndarray, n_steps: int, degree: int) -> np.ndarray:
    """Return Legendre polynomials (degree + 1, n) that are straight outside the steps seen."""
    position = 2 * steps / (n_steps - 1) - 1
    inside = np.clip(position, -1, 1)
    curves = np.ascontiguousarray(legendre.legvander(inside, degree).T)
    beyond = np.flatnonzero(position != inside)
    earlier = legendre.legvander(inside[beyond] * (1 - 2 * CARRIED_SHARE), degree).T
    overshoot = np.abs(position - inside)[beyond] / (2 * CARRIED_SHARE)
    curves[:, beyond] += (curves[:, beyond] - earlier) * overshoot
    return curves
