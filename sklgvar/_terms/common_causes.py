"""Nominate what drives an effect's causes, since it may drive the effect too.

Let x move y, and a little later z. Then y is a reading of x, and explains z so well that x is
hardly correlated with what is left. So the scan misses it.
"""

import numpy as np

from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._terms.candidates import MAIN_FEATURES, visible_features
from sklgvar._terms.regression import Fit


def strongest_of_causes(fits: list[Fit], p: int) -> np.ndarray:
    """Return each effect's strongest features of other variables, (p, k). Spare ones have lag 0."""
    features = visible_features(sorted(fits, key=lambda fit: fit.effect))
    features = features[features["cause"] != features["effect"]]
    found, rank = np.zeros((p, MAIN_FEATURES), feature.FEATURE), feature.rank(features)
    kept = rank < MAIN_FEATURES
    found[features["effect"][kept], rank[kept]] = features[kept]
    return found


def common_causes(fits: list[Fit], upstream: np.ndarray, problem: Problem) -> np.ndarray:
    """Follow some effects' causes back to their `upstream` features, and add up the two lags."""
    main = strongest_of_causes(fits, problem.n_variables)
    main = main[main["lag"] > 0]
    found = upstream[main["cause"]]
    valid = found["lag"] > 0
    found["effect"] = main["effect"][:, None]
    found["lag"] += main["lag"][:, None]
    valid &= feature.allowed(found, problem.allowed) & (feature.last_lag(found) <= problem.order)
    return found[valid & (found["cause"] != found["effect"])]
