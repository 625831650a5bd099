"""Choose a scale for each skewed column, by the likelihood of an autoregression.

Granger causality does not change under an increasing transform of a column, but a fit does: on a
skewed scale a few large values outweigh all others. The transform is ``asinh((x - origin) /
width)``, which is a logarithm over the readings and stays defined beyond them. As in Box and Cox
(1964), scales are compared with their Jacobian.
"""

import numpy as np

from sklgvar._input.table import Table
from sklgvar._statistics.least_squares import whitener

# A column is tried if its skewness exceeds that of a lognormal with a deviation of about 0.15.
MIN_SKEWNESS = 0.5
# The distances of the origin from the column's short end, as multiples of the median's distance.
DISTANCES = 2.0 ** np.arange(-6, 2)
# This share of the readings at each end may be outliers, and says nothing of the scale.
TRIMMED = 0.01
# Only lone outliers may lie this many times further beyond the short end than the origin does.
# Otherwise the column crosses the origin, and each crossing would be a huge jump.
CROSSING = 100
# The log-likelihood that a transform must gain in each window: errors a twentieth smaller.
MIN_GAIN = 0.05
N_LAGS, MAX_ROWS = 3, 4096


def find_transforms(table: Table) -> dict[int, tuple[float, float]]:
    """Return the origin and the width for each column that is far better fitted transformed."""
    rows = np.arange(len(table.sort))
    age = rows - np.maximum.accumulate(np.where(table.follows, 0, rows))
    ends = rows[age >= N_LAGS]
    windows = table.sort[ends[:: len(ends) // MAX_ROWS + 1] - np.arange(N_LAGS + 1)[:, None]]
    found = {j: _best_transform(column, windows) for j, column in enumerate(table.values.T)}
    return {j: transform for j, transform in found.items() if transform}


def _best_transform(column: np.ndarray, windows: np.ndarray) -> tuple[float, float] | None:
    """Choose for one column. `windows` are its rows, as [lag, window]."""
    ordered = np.sort(column[windows[0]])
    ordered = ordered[~np.isnan(ordered)]
    if len(ordered) < 10 * (N_LAGS + 1):
        return None
    trim = int(TRIMMED * len(ordered))
    low, high = ordered[trim], ordered[-1 - trim]
    if not low < high:
        return None
    unit = (ordered.clip(low, high) - low) / (high - low)
    unit -= unit.mean()
    skewness = unit**2 @ unit * np.sqrt(len(unit)) / (unit @ unit) ** 1.5
    if abs(skewness) < MIN_SKEWNESS:
        return None
    # From here on the short end is at 0 and the long tail points up.
    end, span = (low, high - low) if skewness > 0 else (high, low - high)
    x = (column[windows] - end) / span
    beyond = -np.nanmin(np.maximum(x[1:], x[:-1]), initial=0)
    # Readings piled on the short end or on the last one, such as dry days or rounded readings, have
    # no density to compare.
    x = x[:, (x[0] > 0) & (x[0] != x[1]) & ~np.isnan(x).any(axis=0)]
    if len(np.unique(x[0])) < 2 * (N_LAGS + 1):
        return None
    distances = np.median(x[0]) * DISTANCES
    if 0 < end / span < distances[-1]:  # the plain logarithm
        distances = np.append(distances, end / span)
    distances = distances[CROSSING * distances > beyond]
    fits = [
        _log_likelihood(np.arcsinh((x + d) / (d / 4)), 1 / np.hypot(x[0] + d, d / 4))
        for d in distances
    ]
    if max(fits, default=-np.inf) - _log_likelihood(x, np.ones(1)) < MIN_GAIN:
        return None
    distance = distances[np.argmax(fits)]
    return float(end - span * distance), float(abs(span) * distance / 4)


def _log_likelihood(lagged: np.ndarray, jacobian: np.ndarray) -> float:
    """Return that of one window under Laplace errors, which heavy tails alone cannot sway."""
    lagged = lagged - lagged.mean(axis=1, keepdims=True)
    basis = whitener(lagged[1:] @ lagged[1:].T) @ lagged[1:]
    errors = lagged[0] - basis @ lagged[0] @ basis
    return float(np.log(jacobian).mean() - np.log(np.abs(errors).mean() + 1e-9))
