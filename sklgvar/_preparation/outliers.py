"""Find lone outliers that are errors of reading: those to which nothing responds."""

import numpy as np
from scipy import special

from sklgvar._problem import RARE
from sklgvar._statistics.quantiles import order_statistic

# The lags at which a response is sought, and the chance of seeing one where there is none.
RESPONSE_LAGS, LEVEL = 10, 0.01
# An outlier is this many usual steps from both of its neighbours. So that clean data have none, the
# largest in its column must also be beyond what Laplace's law with that deviation gives at `LEVEL`.
FAR = 3.5
# The usual step is judged from this quantile. Each outlier spoils two steps, so it holds while up
# to an eighth of the readings are outliers.
QUANTILE = 0.75


def find_outliers(z: np.ndarray, follows: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Return the positions and sizes of each column's outliers, from rows (n, p) in time order."""
    found, usual_steps = {}, {}
    for j, column in enumerate(z.T):
        read, moves = _moves(column)
        sizes = np.abs(moves[moves != 0])  # dry days say nothing of a usual shower
        if len(sizes) <= max(20, RARE * len(moves)):  # so few moves are the signal
            continue
        usual = order_statistic(sizes, QUANTILE) / special.ndtri((1 + QUANTILE) / 2)
        usual_steps[j], jumps = usual, np.flatnonzero(np.abs(moves[:-1]) > FAR * usual)
        rise, fall = moves[jumps] / usual, -moves[jumps + 1] / usual
        size = np.sign(rise) * np.minimum(np.abs(rise), np.abs(fall)) * (rise * fall > 0)
        far = np.abs(size) > FAR
        if far.any() and np.abs(size).max() > np.log((len(moves) - 1) / LEVEL) / np.sqrt(2):
            found[j] = read[jumps[far] + 1], size[far] * usual
    if not found:
        return {}
    steps = np.zeros((z.shape[1], len(z) + RESPONSE_LAGS), dtype=np.float32)
    for j, usual in usual_steps.items():
        read, moves = _moves(z[:, j])
        steps[j, read[1:]] = np.clip(moves / usual, -3, 3) * follows[read[1:]]
    return {j: some for j, some in found.items() if not _responds(steps, j, *some)}


def _moves(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that were read, and the changes from each to the next."""
    column = np.ascontiguousarray(column)
    read = np.flatnonzero(~np.isnan(column))
    return read, np.diff(column[read])


def _responds(steps: np.ndarray, column: int, rows: np.ndarray, sizes: np.ndarray) -> bool:
    """Tell whether any other column moves in step with some outliers, at one of the next lags."""
    after = np.delete(steps[:, rows + np.arange(1, RESPONSE_LAGS + 1)[:, None]], column, axis=0)
    chi2 = (after @ sizes) ** 2 / (sizes @ sizes)
    return bool(chi2.size and chi2.max() > special.chdtri(1, LEVEL / chi2.size))
