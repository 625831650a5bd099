"""Linear peers: the VAR F-test and PCMCI. Both control the false discovery rate at 0.05."""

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


class Graph(NamedTuple):
    """A peer's answer. Each matrix is [effect, cause]."""

    strengths: NDArray
    adjacency: NDArray
    signs: NDArray | None = None


def var_f_test(X: NDArray, order: int) -> Graph:
    """F-test each pair's lags in a least-squares VAR; the strengths are the F statistics."""
    p = X.shape[1]
    fit = VAR(X).fit(order)
    # The statistic of fit.test_causality, which rebuilds this covariance for every pair.
    # Axes: (lag, cause, effect) twice, after the p intercepts.
    covariance = np.asarray(fit.cov_params())[p:, p:].reshape(2 * (order, p, p))
    precision = np.linalg.pinv(np.einsum("kjilji->ijkl", covariance))
    statistic = np.einsum("kij,ijkl,lij->ij", fit.coefs, precision, fit.coefs) / order
    adjacency = _discoveries(stats.f.sf(statistic, order, p * fit.df_resid))
    return Graph(statistic, adjacency, adjacency * _sign_of_largest(fit.coefs))


def var_forecast(X: NDArray, order: int, n_train: int) -> NDArray:
    """Fit a VAR on the first rows, and predict each later row from the true rows before it."""
    fit = VAR(X[:n_train]).fit(order)
    return np.vstack([fit.forecast(X[t - order : t], 1) for t in range(n_train, len(X))])


def pcmci(X: NDArray, order: int) -> Graph:
    """Run PCMCI with partial correlation; a pair's strength is its largest over the lags."""
    result = PCMCI(DataFrame(X), ParCorr()).run_pcmci(tau_min=1, tau_max=order, pc_alpha=0.05)
    # From tigramite's (cause, effect, lag from 0) to (lag from 1, effect, cause).
    values, pvalues = (result[name].T[1:] for name in ("val_matrix", "p_matrix"))
    adjacency = _discoveries(pvalues).max(axis=0)
    return Graph(np.abs(values).max(axis=0), adjacency, adjacency * _sign_of_largest(values))


def _discoveries(pvalues: NDArray) -> NDArray:
    """Apply Benjamini-Hochberg to the entries off the diagonal of the last two axes."""
    off = ~np.eye(pvalues.shape[-1], dtype=bool)
    found = np.zeros(pvalues.shape, dtype=int)
    tested = pvalues[..., off]
    found[..., off] = (stats.false_discovery_control(tested.ravel()) <= FDR).reshape(tested.shape)
    return found


def _sign_of_largest(by_lag: NDArray) -> NDArray:
    return np.sign(by_lag.max(axis=0) + by_lag.min(axis=0)).astype(int)
