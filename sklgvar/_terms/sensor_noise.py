"""White noise in the readings, and how far it can bias the test of a pair.

A noisy reading does not hold its variable fixed, and another series may supply what it lacks.
"""

import numpy as np
from scipy import fft

from sklgvar._statistics import features as feature
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._terms.regression import Fit, Regression

# The noise is not identified, only bounded. It is taken to be this share of the bound.
NOISE_SHARE = 0.5
# Where one own lag will do, it is at most what this many standard errors could hide.
HIDDEN = 1.5
# By `Shape`: how much of the noise a nonlinear feature takes on, relative to its variance.
_GAIN = np.array([0, 1, 4, 9, 16, 25, 0, 0, 0, 2, 2, 5])


def sensor_noise(dictionary: Dictionary, fit: Fit) -> float:
    """Estimate its variance in an effect, from the lowest point of its own lags' spectrum."""
    own = fit.own
    polynomial = -fit.slopes[own] @ dictionary.lag_weights(fit.features[own])
    polynomial[0] = 1
    share = NOISE_SHARE / (np.abs(fft.rfft(polynomial, 128)) ** 2).max()
    if feature.depth(fit.features[own]) == 1:
        # An AR(1) with slope a gives its errors an autocorrelation of -a³ times that share.
        errors, slope = fit.residual * np.sqrt(fit.weights), -polynomial[1]
        correlation = errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)
        most = HIDDEN / np.sqrt(np.count_nonzero(errors) + 1) - correlation * np.sign(slope)
        share = min(share, max(most, 0) / (abs(slope) ** 3 + 1e-9))
    return float(share * fit.variance)


def noise_products(
    dictionary: Dictionary, regression: Regression, d: int, noise: np.ndarray
) -> np.ndarray:
    """Return what the noise adds to the sums of products of a pool with its first `d` features."""
    pool = regression.pool
    cause, lags = pool["cause"], dictionary.lag_weights(pool)
    products = lags @ lags[:d].T * (cause[:, None] == cause[:d])
    products *= regression.weights.sum() * noise[cause[:d]]
    gain = _GAIN[pool["shape"]] * (noise[cause] + noise[pool["partner"]]) / 2
    products[:d] += np.diag(gain[:d] * regression.gram.diagonal()[:d])
    return products
