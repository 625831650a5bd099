"""Settle `order="auto"` from the terms that the search found."""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.regression import tail
from sklgvar._terms.prior import Prior
from sklgvar._terms.stepwise import Choice

# The chance of going on to a lag that nothing needs. A long one costs rows, so it is less there.
SHORT_LEVEL, LONG_LEVEL = 0.02, 0.001


def supported_order(choices: list[Choice], prior: Prior) -> int:
    """Return the last lag at which Simes's test finds any term."""
    p = len(choices)
    features = np.concatenate([choice.features for choice in choices])
    effects = np.repeat(np.arange(p), [len(choice.features) for choice in choices])
    # Bonferroni: each effect could have had any cause, and that cause any partner.
    rivals = p * np.where(features["cause"] == effects, 1, p)
    rivals = rivals * np.where(features["cause"] == features["partner"], 1, p)
    pvalues = (
        tail(np.concatenate([choice.chi2 for choice in choices])) * rivals / prior.of(features)
    )
    lags = feature.last_lag(features)
    for lag in np.unique(lags)[::-1].tolist():
        found = np.sort(pvalues[lags == lag])
        if (found / np.arange(1, len(found) + 1)).min() < (
            SHORT_LEVEL if lag <= SHORT_LAGS else LONG_LEVEL
        ):
            return lag
    return 1
