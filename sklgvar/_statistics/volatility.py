"""Weigh down volatile stretches, in which a handful of windows would outvote all the calm ones."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

from sklgvar._parallel import blocks, in_threads
from sklgvar._statistics.least_squares import dot
from sklgvar._statistics.quantiles import order_statistic

# How much of a volatility estimate carries over to the next step: a memory of ten steps.
SMOOTHING = 0.9
# The chi-square (2 degrees of freedom) of that forecast beyond which volatility is clear.
CLEAR_VOLATILITY = 30.0
# The calmest windows all count alike, or a flat stretch would take over instead.
CALM_QUANTILE = 0.25


def volatility_weights(residuals: np.ndarray) -> np.ndarray:
    """Return weights (p, n) from residuals (p, n) that are 0 where a window does not count.

    Each residual's size is forecast from its own recent sizes and from those of all variables.
    Those lie in the past, so the weights bias nothing.
    """
    if not len(residuals):
        return residuals
    parts = in_threads(lambda some: _sizes(residuals[some]), blocks(residuals))
    common = np.sum([own.sum(axis=0) for _, own, _ in parts], axis=0) / len(residuals)
    return np.vstack(in_threads(partial(_weights, common), parts))


def _sizes(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each residual's excess over its usual size, the recent excess, and which count."""
    counted, real = residuals != 0, residuals.dtype.type
    counts = np.count_nonzero(counted, axis=1, keepdims=True).astype(real)
    excess = np.abs(residuals)
    excess /= excess.sum(axis=1, keepdims=True) / np.maximum(counts, 1) + 1e-30
    excess -= counted
    # A series often opens far from its usual state, so the first estimate is a backcast.
    first = round(1 / (1 - SMOOTHING))
    start = [[row[used][:first].sum() / first] for row, used in zip(excess, counted, strict=True)]
    taps = np.array([[0, 1 - SMOOTHING], [1, -SMOOTHING]], real)
    return excess, lfilter(*taps, excess, axis=1, zi=np.array(start, real))[0], counted


def _weights(common: np.ndarray, sizes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Regress each variable's excess on its own recent one, and on the common one."""
    excess, own, counted = sizes
    own *= counted
    both = own @ common
    grams = np.array([[dot(own, own), both], [both, counted @ common**2]]).T
    products = np.array([dot(own, excess), excess @ common]).T
    slopes = np.linalg.solve(grams + 1e-6 * np.eye(2), products[..., None])[..., 0]
    clear = dot(slopes, products) * counted.sum(axis=1) > CLEAR_VOLATILITY * dot(excess, excess)
    weights = np.ones_like(excess)
    for j in np.flatnonzero(clear).tolist():
        forecast = 1 + slopes[j, 0] * own[j] + slopes[j, 1] * common * counted[j]
        floor = max(order_statistic(forecast[counted[j]], CALM_QUANTILE), 0.1)
        weights[j] = (floor / np.maximum(forecast, floor)) ** 2
    return weights
