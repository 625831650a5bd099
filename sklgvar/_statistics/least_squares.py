"""Pieces of least squares. Variables are rows, and the last axis runs over time."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import lapack

# What is left of a sum of squares below this share of it is rounding.
ROUNDING = 1e-13
# Blocks of time overlap by the lags, so shorter ones would repeat too much work.
_SHORTEST_BLOCK = 40
# From here on Cholesky's method saves more time than it makes other threads wait.
_MANY_REGRESSORS = 50


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sum products over time."""
    return np.einsum("...n,...n->...", a, b)


def lagged_products(rows: np.ndarray, cells: np.ndarray, n_lags: int) -> np.ndarray:
    """Sum the products of rows (m, n) with lags 1, 2, ... of cells (p, more): (n_lags, m, p).

    Rows and cells end together. Time is cut into blocks, whose cross-spectra are added up, so the
    cost hardly grows with the lags.
    """
    size = fft.next_fast_len(max(2 * n_lags, _SHORTEST_BLOCK), real=True)
    n, step = rows.shape[1], size - n_lags
    padding = (0, 0), (0, -n % step)
    rows = np.pad(rows, padding).reshape(len(rows), -1, step)
    cells = sliding_window_view(np.pad(cells[:, -n - n_lags :], padding), size, axis=1)[:, ::step]
    a, b = fft.rfft(rows.transpose(2, 0, 1), size, axis=0), fft.rfft(cells.T, axis=0)
    # In real numbers, the way back from all pairs' cross-spectra is one matrix product.
    spectra = np.block([[a.real, a.imag], [-a.imag, a.real]]) @ np.hstack([b.real, b.imag])
    sums = _way_back(size, n_lags).astype(rows.dtype) @ spectra.reshape(2 * len(a), -1)
    return sums.reshape(n_lags, len(rows), len(cells))


@cache
def _way_back(size: int, n_lags: int) -> np.ndarray:
    """Return the inverse Fourier transform, from real and imaginary parts to lags 1, 2, ..."""
    waves = fft.irfft(np.kron(np.eye(size // 2 + 1), [[1], [1j]]), size)
    return waves[:, n_lags - 1 :: -1].T.copy()


def cosine_transform(rows: np.ndarray) -> np.ndarray:
    """Return rows (..., n) by frequency, in a form that keeps all sums of products."""
    return fft.dct(rows, n=fft.next_fast_len(rows.shape[-1], real=True), norm="ortho")


def products(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum the products of regressors with each other and with the target, which is the last row.

    Tables (E, d + 1, n) and weights (E, n) give (E, d, d + 1).
    """
    return table[:, :-1] * weights[:, None] @ table.swapaxes(1, 2)


def leaving_out(sums: np.ndarray) -> np.ndarray:
    """Return the slopes (S, E, d) of regressions that each leave out one fold's `products`."""
    total = sums.sum(axis=0)
    ridge = np.eye(total.shape[-2]) * (ROUNDING * total[..., :-1] + 1e-20)  # for redundant rows
    others = total - sums
    return np.linalg.solve(others[..., :-1] + ridge, others[..., -1:])[..., 0]


def regress(rows: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes (p, d) of rows (p, n) with NaN on a design (d, n), and what they leave."""
    holes = np.isnan(rows)
    slopes, gappy = np.where(holes, 0, rows) @ design.T, holes.any(axis=1)
    for some in filter(len, [np.flatnonzero(~gappy), *np.argwhere(gappy)]):
        used = design * ~holes[some[0]]
        slopes[some] = np.linalg.solve(used @ used.T + 1e-9 * np.eye(len(used)), slopes[some].T).T
    return slopes, rows - slopes @ design


def orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on rows (d, n): each becomes what those before it leave, at length 1."""
    return whitener(rows @ rows.T) @ rows


def solve(grams: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Return the slopes (E, d, k) of some regressions, from their targets' sums of products."""
    if grams.shape[1] >= _MANY_REGRESSORS:
        found = [lapack.dposv(a.T, b, lower=True) for a, b in zip(grams, sums, strict=True)]
        if not any(failed for _, _, failed in found):
            return np.array([slopes for _, slopes, _ in found])
    return np.linalg.solve(grams, sums)


def whitener(gram: np.ndarray) -> np.ndarray:
    """Return the inverse Cholesky factor. Redundant rows are allowed."""
    if not len(gram):
        return gram
    for ridge in (ROUNDING, 1e-9, 1e-5):
        padded = gram.copy()
        padded.ravel()[:: len(gram) + 1] += ridge * gram.diagonal() + 1e-24
        factor, failed = lapack.dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    raise np.linalg.LinAlgError("A regression's sums of squares are not finite.")
