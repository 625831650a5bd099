"""Geweke's (1984) conditional Granger causality by frequency, without a second fit.

To an observer who does not read the cause, its recent values are a hidden state. The steady Kalman
filter for that state gives the errors of predicting without the cause (Barnett and Seth, 2015).
"""

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.covariance import oas

from sklgvar._input.table import Table
from sklgvar._input.time import split_step
from sklgvar._prediction.errors import Errors
from sklgvar._result.fitted import Fitted
from sklgvar._result.tables import pair_table, ranked_pairs

# From 0 to 0.5 there are this many frequency steps, and more if a long lag makes narrow peaks.
FEWEST_STEPS, STEPS_PER_LAG = 128, 16
# Mean slopes are taken over at most this many windows.
MAX_WINDOWS = 2000
# Standardised errors below this are rounding.
SMALLEST_ERROR = 1e-6
# A counter has roots of exactly 1, and the filter then has no steady state. This pulls them inside.
DAMPING = 1 - 1e-7


def spectra_table(fitted: Fitted) -> pd.DataFrame:
    """List each edge's causality at each frequency, in the order of `edges`."""
    model = fitted.model
    effects, causes = ranked_pairs(fitted).T
    frequencies = np.linspace(0, 0.5, max(FEWEST_STEPS, STEPS_PER_LAG * model.order) + 1)

    errors = Errors(fitted)
    # In units of each variable's error, whose covariance is then their correlation.
    deviation = np.maximum(errors.deviation, SMALLEST_ERROR)
    stride = len(errors.windows) // MAX_WINDOWS + 1
    windows = model.windows(errors.series, errors.windows[::stride])
    slopes = [model.slopes(lag, *windows).tocsc() for lag in range(1, model.order + 1)]
    to_errors = errors.unit * errors.link_slope.mean(axis=1, keepdims=True) / deviation[:, None]
    precision = _precision(errors, deviation)
    strength = np.empty((len(effects), len(frequencies)))
    for cause in np.unique(causes).tolist():
        n_lags, edges = model.lag[model.cause == cause].max(initial=1), causes == cause
        columns = np.hstack([of_lag[:, cause].toarray() for of_lag in slopes[:n_lags]])
        columns = columns * to_errors * deviation[cause]
        strength[edges] = geweke(columns, precision, cause, effects[edges], frequencies)

    edge, at = np.indices(strength.shape).reshape(2, -1)
    return pair_table(fitted, causes[edge], effects[edge]).assign(
        frequency=frequencies[at],
        strength=strength.ravel(),
        period=_periods(fitted.table, frequencies)[at],
    )


def geweke(
    columns: np.ndarray,
    precision: np.ndarray,
    cause: int,
    effects: np.ndarray,
    frequencies: np.ndarray,
) -> np.ndarray:
    """Return the causality (n_effects, n_frequencies) of one cause in a VAR.

    `columns` (p, n_lags) holds the cause's coefficients. The errors have a variance of 1, and
    `precision` is the inverse of their covariance.
    """
    identity = np.eye(columns.shape[1])
    # The others' errors reveal a part of the cause's. The rest of it drives the hidden state.
    hidden_variance = 1 / precision[cause, cause]
    weighted = precision[cause] @ columns
    transition = np.vstack([weighted * hidden_variance, identity[:-1]])
    information = columns.T @ precision @ columns - np.outer(weighted, weighted) * hidden_variance
    values, vectors = np.linalg.eigh(information)
    root = vectors * np.sqrt(np.maximum(values, 0))
    state_noise = hidden_variance * np.outer(identity[0], identity[0])
    try:
        covariance = linalg.solve_discrete_are(transition.T, root, state_noise, identity)
    except linalg.LinAlgError:
        transition *= DAMPING
        covariance = linalg.solve_discrete_are(transition.T, root, state_noise, identity)

    # Without the cause, an effect's prediction error is white, and a filter of all errors. Geweke's
    # measure compares its variance with the spectrum of the part from the effect's own error.
    readout = columns[effects]
    variance = 1 + ((readout @ covariance) * readout).sum(axis=1)
    closed_loop = transition @ np.linalg.inv(identity + covariance @ information)
    gain = closed_loop @ covariance @ readout.T
    own_part = [
        1 - (readout.T * np.linalg.solve(z * identity - closed_loop, gain)).sum(axis=0)
        for z in np.exp(2j * np.pi * frequencies)
    ]
    return np.maximum(np.log(variance / np.abs(own_part) ** 2), 0).T


def _precision(errors: Errors, deviation: np.ndarray) -> np.ndarray:
    """Invert the errors' correlation, shrunk so that a wide table has one (Chen et al., 2010)."""
    shrinkage = oas(errors.standardised.T / deviation, assume_centered=True)[1]
    values, vectors = np.linalg.eigh(errors.correlation)
    # Missing readings can leave a pairwise correlation matrix with negative eigenvalues.
    return vectors / ((1 - shrinkage) * np.maximum(values, 0) + shrinkage) @ vectors.T


def _periods(table: Table, frequencies: np.ndarray) -> pd.Index:
    """Return the length of each cycle in the units of the time axis."""
    with np.errstate(divide="ignore"):
        steps = 1 / frequencies
    clock, size = split_step(table.step if table.dated else None)
    if clock not in ("elapsed", "wall"):
        return pd.Index(steps * (size or 1))
    # Nanoseconds hold fast sampling, but only 292 years.
    unit, per_second = ("ns", 1e9) if steps[1] * size < 1e9 else ("s", 1)
    ticks = np.rint(np.r_[np.nan, steps[1:]] * size * per_second)
    return pd.Index(ticks.astype(f"timedelta64[{unit}]"))
