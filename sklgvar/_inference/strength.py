"""The paper's strengths and signs, from the coefficients along the data."""

from dataclasses import dataclass

import numpy as np

from sklgvar._model import Model
from sklgvar._problem import Series

# A lag undoes the one before if that has the other sign and at least this share of its size.
UNDOING = 0.67


@dataclass(frozen=True, eq=False)
class Strengths:
    """Each pair at its strongest lag, as [effect, cause]."""

    strength: np.ndarray  # the median size of the coefficient
    lag: np.ndarray
    sign: np.ndarray  # of its median
    sign_share: np.ndarray  # of the windows in which it has that sign


def read_strengths(model: Model, series: Series, windows: np.ndarray) -> Strengths:
    """Take the medians over some windows of a series."""
    faint = model.faint
    found = Strengths(  # in small types, because a wide model has many pairs
        np.abs(faint, dtype=float),
        model.faint_lag.astype(np.min_scalar_type(-model.order - 1)),
        np.sign(faint).astype(np.int8),
        np.ones(faint.shape, dtype=np.float32),
    )

    def offer(effects: np.ndarray | int, causes: np.ndarray, lag: int, paths: np.ndarray) -> None:
        size, median = _median(np.abs(paths)), _median(paths)
        pairs = np.broadcast_to(effects, causes.shape), causes
        # A cause that acts by its changes has two like coefficients of opposite sign. The first
        # tells the lag and the sign, whichever chance has made the larger.
        undoes = (found.lag[pairs] == lag - 1) & (found.sign[pairs] * median < 0)
        better = size > found.strength[pairs] * np.where(undoes, 1 / UNDOING, 1)
        found.strength[pairs] = np.maximum(found.strength[pairs], size)
        where = pairs[0][better], causes[better]
        found.lag[where], found.sign[where] = lag, np.sign(median[better])
        found.sign_share[where] = (np.sign(paths) == np.sign(median)[:, None]).mean(axis=1)[better]

    span = slice(windows.min(), windows.max() + 1)
    for lag in np.unique(model.lag).tolist():
        steady = model.steady(lag)
        state, clock = series.states[:, lag, span], series.clocks[lag, span]
        constant = steady.tocoo()
        fixed = np.ones(constant.nnz, dtype=bool)
        for effect in model.varying_effects(lag).tolist():
            mine = slice(*steady.indptr[effect : effect + 2])
            row = dict(zip(constant.col[mine].tolist(), constant.data[mine], strict=True))
            paths: dict[int, np.ndarray] = {}
            for _, causes, added in model.varying(lag, state, clock, effect):
                for cause, path in zip(causes.tolist(), added, strict=True):
                    paths[cause] = paths.get(cause, row.get(cause, 0)) + path[windows - span.start]
            offer(effect, np.array(list(paths)), lag, np.array(list(paths.values())))
            fixed[mine] = [cause not in paths for cause in row]
        offer(constant.row[fixed], constant.col[fixed], lag, constant.data[fixed, None])
    return found


def _median(values: np.ndarray) -> np.ndarray:
    """Take the median along the last axis; a vectorised sort is faster than `np.median`."""
    values, n = np.sort(values), values.shape[-1]
    return (values[..., (n - 1) // 2] + values[..., n // 2]) / 2
