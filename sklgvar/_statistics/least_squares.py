"""Pieces of least squares. Variables are rows, and the last axis runs over time."""

import numpy as np
from scipy import fft
from scipy.linalg import lapack

# What is left of a sum of squares below this share of it is rounding.
ROUNDING = 1e-13


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sum products over time."""
    return np.einsum("...n,...n->...", a, b)


def cosine_transform(rows: np.ndarray) -> np.ndarray:
    """Return rows (..., n) by frequency, in a form that keeps all sums of products."""
    return fft.dct(rows, n=fft.next_fast_len(rows.shape[-1], real=True), norm="ortho")


def orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on rows (d, n): each becomes what those before it leave, at length 1."""
    return whitener(rows @ rows.T) @ rows


def whitener(gram: np.ndarray) -> np.ndarray:
    """Return the inverse Cholesky factor, with just enough ridge to allow redundant rows."""
    if not len(gram):
        return gram
    for ridge in (ROUNDING, 1e-9, 1e-5):
        padded = gram.copy()
        padded.flat[:: len(gram) + 1] = gram.diagonal() * (1 + ridge) + 1e-24
        factor, failed = lapack.dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    raise np.linalg.LinAlgError("A regression's sums of squares are not finite.")
