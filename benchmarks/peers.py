"""Linear peers: the VAR F-test and PCMCI. Both control the false discovery rate at 0.05.

Both leave out the windows that hold a NaN, so a row of NaN keeps two recordings apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from statsmodels.tsa.api import VAR
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

FDR = 0.05
MISSING = -1e30  # tigramite takes a flag in place of NaN


class Graph(NamedTuple):
    """A peer's answer. Each matrix is [effect, cause]."""

    strengths: NDArray
    adjacency: NDArray
    signs: NDArray | None = None
    same_step: NDArray | None = None  # symmetric: links within one step, of either direction


def windows(X: NDArray, order: int) -> tuple[NDArray, NDArray]:
    """Return the past (row, lag × cause) and the present (row, effect) of windows without NaN."""
    stacked = np.hstack([X[order - lag : len(X) - lag] for lag in range(order + 1)])
    present, past = np.hsplit(stacked[~np.isnan(stacked).any(axis=1)], [X.shape[1]])
    return past, present


def var_f_test(X: NDArray, order: int) -> Graph:
    """F-test each pair's lags in a least-squares VAR; the strengths are the F statistics.

    This is statsmodels' ``test_causality``, for all pairs at once and for series with gaps.
    """
    p = X.shape[1]
    past, present = (part - part.mean(axis=0) for part in windows(X, order))
    solver = np.linalg.pinv(past)
    coefs = solver @ present
    df_resid = len(past) - order * p - 1
    noise = np.square(present - past @ coefs).sum(axis=0) / df_resid
    # Each cause's block of the coefficients' covariance, per unit of noise: (cause, lag, lag).
    blocks = np.einsum("kjlj->jkl", (solver @ solver.T).reshape(order, p, order, p))
    coefs = coefs.reshape(order, p, p).transpose(0, 2, 1)  # (lag, effect, cause)
    explained = np.einsum("kij,jkl,lij->ij", coefs, np.linalg.pinv(blocks), coefs)
    statistic = explained / order / noise[:, None]
    adjacency = _discoveries(stats.f.sf(statistic, order, p * df_resid))
    return Graph(statistic, adjacency, adjacency * sign_of_largest(coefs))


def var_forecast(X: NDArray, order: int, n_train: int) -> NDArray:
    """Fit a VAR on the first rows, and predict each later row from the true rows before it."""
    fit = VAR(X[:n_train]).fit(order)
    return np.vstack([fit.forecast(X[t - order : t], 1) for t in range(n_train, len(X))])


def pcmci(X: NDArray, order: int) -> Graph:
    """Run PCMCI with partial correlation; a pair's strength is its largest over the lags."""
    frame = DataFrame(np.nan_to_num(X, nan=MISSING), missing_flag=MISSING)
    result = PCMCI(frame, ParCorr()).run_pcmci(tau_min=1, tau_max=order, pc_alpha=0.05)
    # From tigramite's (cause, effect, lag from 0) to (lag from 1, effect, cause).
    values, pvalues = (result[name].T[1:] for name in ("val_matrix", "p_matrix"))
    adjacency = _discoveries(pvalues).max(axis=0)
    return Graph(np.abs(values).max(axis=0), adjacency, adjacency * sign_of_largest(values))


def sign_of_largest(by_lag: NDArray) -> NDArray:
    """Return the sign of each pair's largest value in (lag, effect, cause)."""
    return np.sign(by_lag.max(axis=0) + by_lag.min(axis=0)).astype(int)


def _discoveries(pvalues: NDArray) -> NDArray:
    """Apply Benjamini-Hochberg to the entries off the diagonal of the last two axes."""
    off = ~np.eye(pvalues.shape[-1], dtype=bool)
    found = np.zeros(pvalues.shape, dtype=int)
    tested = pvalues[..., off]
    found[..., off] = (stats.false_discovery_control(tested.ravel()) <= FDR).reshape(tested.shape)
    return found
