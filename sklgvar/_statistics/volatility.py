"""Weigh down volatile stretches, in which a handful of windows would outvote all the calm ones."""

import numpy as np
from scipy.signal import lfilter

from sklgvar._statistics.least_squares import dot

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
    counted = residuals != 0
    sizes = np.abs(residuals)
    sizes /= (
        sizes.sum(axis=1, keepdims=True) / np.maximum(counted.sum(axis=1, keepdims=True), 1) + 1e-30
    )
    excess = (sizes - 1) * counted
    # A series often opens far from its usual state, so the first estimate is a backcast.
    opening = counted & (np.cumsum(counted, axis=1) <= 1 / (1 - SMOOTHING))
    start = excess.sum(axis=1, keepdims=True, where=opening) * (1 - SMOOTHING)
    recent = lfilter([0, 1 - SMOOTHING], [1, -SMOOTHING], excess, axis=1, zi=start)[0]
    common = recent.mean(axis=0)
    # Regress each variable's excess on its own recent one, and on the common one.
    own = recent * counted
    grams = np.array([[dot(own, own), own @ common], [own @ common, counted @ common**2]]).T
    products = np.array([dot(own, excess), excess @ common]).T
    slopes = np.linalg.solve(grams + 1e-6 * np.eye(2), products[..., None])[..., 0]
    clear = dot(slopes, products) * counted.sum(axis=1) > CLEAR_VOLATILITY * dot(excess, excess)
    weights = np.ones(residuals.shape)
    for j in np.flatnonzero(clear).tolist():
        forecast = 1 + slopes[j, 0] * own[j] + slopes[j, 1] * common * counted[j]
        floor = max(np.quantile(forecast[counted[j]], CALM_QUANTILE), 0.1)
        weights[j] = (floor / np.maximum(forecast, floor)) ** 2
    return weights
