"""Trends and level shifts, each judged beside the variable's own dynamics.

They are chosen by the penalised likelihood of an autoregression around them. A random walk is
explained by its own last values, and so gets neither.
"""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from sklgvar._input.filling import persistence
from sklgvar._parallel import blocks, in_threads
from sklgvar._statistics.autoregression import log_variances, whiten
from sklgvar._statistics.groups import group_means
from sklgvar._statistics.least_squares import orthonormal, regress, whitener

FURTHER_LAGS = 2  # of the autoregression, beyond the first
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
    enough = np.isfinite(rows).sum(axis=1) >= 4 * MIN_STRETCH

    def best_paths(penalties: _Penalties) -> dict[int, _Path]:
        tried = in_threads(lambda some: _promising(rows[some], curves, penalties), blocks(rows))
        columns = np.flatnonzero(np.hstack(tried) & enough).tolist()
        paths = {j: _best_path(rows[j], curves, penalties) for j in columns}
        return {j: path for j, path in paths.items() if path.degree or path.shifts}

    paths = best_paths(penalties)
    for _ in range(2):  # what one column has shown, the others get cheaply
        if not paths:
            return None
        paths = best_paths(penalties.shared([*paths.values()]))

    steps = sorted({step for path in paths.values() for step in path.shifts})
    polynomial = np.zeros((p, max((path.degree for path in paths.values()), default=0) + 1))
    sizes = np.zeros((p, len(steps)))
    for j, path in paths.items():
        slopes = np.split(path.slopes(), [len(path.shifts)])
        sizes[j, np.searchsorted(steps, path.shifts)], polynomial[j, : path.degree + 1] = slopes
    kept = ~np.isin(steps, explained // width)
    if not kept.any() and polynomial.shape[1] == 1:
        return None
    return Trend(n_steps, polynomial, np.array(steps, dtype=int)[kept] * width, sizes[:, kept])


@dataclass(frozen=True, eq=False)
class _Penalties:
    """The chi-square that a trend of each degree, and a shift at each step, must gain."""

    degree: np.ndarray
    shift: np.ndarray

    def shared(self, found: list["_Path"]) -> "_Penalties":
        degree, shift = self.degree.copy(), self.shift.copy()
        known = max(path.degree for path in found) + 1
        degree[:known] = _for_degrees(JOINING_PENALTY, known)
        steps = sorted({step for path in found for step in path.shifts})
        shift[steps] = JOINING_PENALTY + np.log(max(len(steps), 1))
        return _Penalties(degree, shift)


class _Path:
    """One variable's autoregression around some shifts, and the polynomial that scores best.

    `white` are the shifts, the curves and the variable, each less what its last value foretells.
    """

    def __init__(self, row: np.ndarray, curves: np.ndarray, penalties: _Penalties, shifts: list):
        self.steps, self.shifts, self.penalties = np.flatnonzero(~np.isnan(row)), shifts, penalties
        table = np.vstack([np.arange(len(row)) >= np.c_[shifts], curves, row])
        memory = persistence(regress(table[-1:], table[:-1])[1]).item()
        self.white, self.scales = whiten(table[:, self.steps], self.steps, memory)
        root = whitener(self.white[:-1] @ self.white[:-1].T)
        self.basis = root @ self.white[:-1]
        parts = (self.basis @ self.white[-1])[:, None] * (root @ table[:-1])
        # What each degree leaves has an autoregression of its own.
        left = row - parts.cumsum(axis=0)[len(shifts) :]
        errors, scales = whiten(left[:, self.steps], self.steps, persistence(left)[:, None])
        logs = log_variances(errors, FURTHER_LAGS, errors[-1].var())[:, -1]
        scores = len(self.steps) * logs - 2 * np.log(scales[:, 1:]).sum(axis=1) + penalties.degree
        self.degree, self.score = int(scores.argmin()), scores.min() + penalties.shift[shifts].sum()

    def slopes(self) -> np.ndarray:
        """Return the sizes of the shifts, and then the polynomial's coefficients."""
        return regress(self.white[-1:], self.white[: len(self.shifts) + self.degree + 1])[0][0]

    def next_shift(self, degree: int) -> int:
        """Return the step at which a further shift gains most, beside a polynomial."""
        constant, given = self.white[len(self.shifts)], self.basis[: len(self.shifts) + degree + 1]
        left = self.white[-1] - given @ self.white[-1] @ given
        # A whitened shift is its first scale, and then the whitened constant. So cumulative sums
        # give its products with some rows at every step at once.
        rows = np.vstack([constant, left, given])
        sums = (rows * constant)[:, ::-1].cumsum(axis=1)[:, ::-1] + rows * (self.scales - constant)
        sizes = sums[0] + self.scales * (self.scales - constant) - (sums[2:] ** 2).sum(axis=0)
        gains = sums[1] ** 2 / np.maximum(sizes, 1e-6) / (left.var() + 1e-300)
        gains[(np.abs(self.steps - np.c_[self.shifts]) < MIN_STRETCH).any(axis=0)] = 0
        return int(self.steps[(gains - self.penalties.shift[self.steps]).argmax()])


def _best_path(row: np.ndarray, curves: np.ndarray, penalties: _Penalties) -> _Path:
    """Add shifts while they come near their penalty, and keep those that are worth it."""
    fitted, score = partial(_Path, row, curves, penalties), attrgetter("score")
    best = path = fitted([])
    for _ in range(MAX_SHIFTS):
        # A trend can pass for a shift, so one is also sought without it.
        steps = {path.next_shift(0), path.next_shift(path.degree)}
        longer = min((fitted([*path.shifts, step]) for step in steps), key=score)
        if not longer.score - path.score < (1 - NEAR) * penalties.shift[longer.shifts[-1]]:
            break
        best, path = min(best, longer, key=score), longer
    for step in best.shifts:
        best = min(fitted([other for other in best.shifts if other != step]), best, key=score)
    return best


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
