"""tigramite's PCMCI+ (Runge, 2020) with partial correlation: lagged and same-step links."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from benchmarks.peers import Graph, sign_of_largest


def pcmci_plus(X: NDArray, order: int, alpha: float = 0.01) -> Graph:
    """Return the lagged graph, with the same-step links beside it; `alpha` is tigramite's default.

    A pair's strength is its largest partial correlation over the lags.
    """
    result = PCMCI(DataFrame(X), ParCorr()).run_pcmciplus(tau_max=order, pc_alpha=alpha)
    # From tigramite's (cause, effect, lag from 0) to (lag from 0, effect, cause).
    linked, values = (result["graph"] != "").T.astype(int), result["val_matrix"].T
    return Graph(
        strengths=np.abs(values[1:]).max(axis=0),
        adjacency=linked[1:].max(axis=0),
        signs=sign_of_largest((linked * values)[1:]),
        same_step=linked[0],
    )
