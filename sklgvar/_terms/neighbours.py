"""Nominate features for being next to those that an effect has already."""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import spells
from sklgvar._statistics.features import CURVES, Shape
from sklgvar._statistics.regression import Regression
from sklgvar._terms.evidence import MAX_LASTING

# The features whose curves and products are nominated.
MAIN_FEATURES = 6


def completions(fit: Regression, nominees: np.ndarray, order: int) -> list[np.ndarray]:
    """Return the features that could complete those chosen: next lags, curves and products."""
    features, main = fit.features, fit.features[:MAIN_FEATURES]
    causes = np.array([fit.effect, *feature.variables(features)])[:, None]
    next_lags = np.clip(features["lag"][:, None] + [-1, 0, 1, 2], 1, order)
    products = features[features["cause"] != features["partner"]][:MAIN_FEATURES, None]
    shapes = Shape.PRODUCT, Shape.SOFT_PRODUCT, Shape.GATE
    changes = features[features["shape"] == Shape.CHANGE][:, None]
    next_changes = np.clip(changes["lag"] + [-1, 1, 2], 1, order - 1)
    bends = nominees[~feature.is_linear(nominees)]
    return [
        feature.make(Shape.LEVEL, causes, 1),
        feature.make(Shape.CHANGE, changes["cause"], next_changes),
        feature.make(Shape.LEVEL, features["cause"][:, None], next_lags),
        feature.make(Shape.LEVEL, features["partner"], features["lag"]),
        feature.make(Shape.LASTING, causes, np.arange(2, min(order, MAX_LASTING) + 1)),
        feature.make(CURVES, main["cause"][:, None], main["lag"][:, None]),
        feature.make(shapes, products["cause"], products["lag"], products["partner"]),
        feature.make(Shape.GATE, products["partner"], products["lag"], products["cause"]),
        feature.make(Shape.PRODUCT, bends["cause"], bends["lag"], bends["partner"]),
    ]


def like_spells(fit: Regression, nominees: np.ndarray) -> np.ndarray:
    """Return the spells that are chosen or nominated, with their neighbours and steady forms."""
    timed = np.r_[nominees, fit.features[fit.features["spell"] != 0]]
    codes = np.c_[spells.neighbours(timed["spell"]), np.zeros(len(timed), dtype=int)]
    return feature.make(Shape.LEVEL, timed["cause"][:, None], timed["lag"][:, None], spell=codes)
