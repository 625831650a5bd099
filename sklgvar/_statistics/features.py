"""Features: the simple functions of a cause at a lag from which an effect's model is chosen."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike


class Shape(IntEnum):
    """What a feature makes of its cause x, whose rank is u, and of a partner at the same lag."""

    LEVEL = 0  # x
    # cos(k pi u): any smooth function is a sum of these, and no outlier can make them large.
    COSINE_1 = 1
    COSINE_2 = 2
    COSINE_3 = 3
    COSINE_4 = 4
    COSINE_5 = 5
    CHANGE = 6  # x less its value one step earlier
    INNOVATION = 7  # what an autoregression leaves of x
    AVERAGE = 8  # the mean of x from lag 1 to this one
    PRODUCT = 9  # x times the partner; a square if that is x
    RANK_PRODUCT = 10  # the first cosines of both
    GATE = 11  # the second cosine of x times the first of the partner


# Lags up to here are taken as a block. Later ones are taken singly.
SHORT_LAGS = 10
COSINES = tuple(map(Shape, range(Shape.COSINE_1, Shape.COSINE_5 + 1)))
PRODUCTS = Shape.PRODUCT, Shape.RANK_PRODUCT, Shape.GATE
NONLINEAR = COSINES + PRODUCTS
_IS_LINEAR = ~np.isin(list(Shape), NONLINEAR)
# `interval` codes the stretch of time in which a feature acts, with 0 for always. `span` counts
# the further lags, before its own, that a change or an innovation reads.
FEATURE = np.dtype(
    [(name, "i4") for name in ["shape", "cause", "lag", "partner", "interval", "span"]]
)
# One of them. Short lists of these are much quicker to build than arrays.
Feature = tuple[int, int, int, int, int, int]


def make(
    shape: ArrayLike,
    cause: ArrayLike,
    lag: ArrayLike,
    partner: ArrayLike | None = None,
    interval: ArrayLike = 0,
    span: ArrayLike = 0,
) -> np.ndarray:
    """Broadcast the arguments to an array of features. One without a partner is its own."""
    fields = shape, cause, lag, cause if partner is None else partner, interval, span
    table = np.empty((*np.broadcast(*fields).shape, len(fields)), np.int32)
    for k, field in enumerate(fields):
        table[..., k] = field
    return table.view(FEATURE)[..., 0]


def single(shape: int, cause: int, lag: int, interval: int = 0) -> Feature:
    """Return one feature of one variable."""
    return shape, cause, lag, cause, interval, 0


def join(*parts: np.ndarray | list[Feature]) -> np.ndarray:
    """Return the distinct features of several arrays or lists, in their first order."""
    found: dict[tuple, Feature] = {}
    for part in parts:
        for each in part if isinstance(part, list) else part.ravel().tolist():
            shape, cause, lag, partner, interval, _ = each
            if partner < cause and shape != Shape.GATE:  # x m is m x
                cause, partner = partner, cause
            found.setdefault((shape, cause, lag, partner, interval), each)
    return np.array(list(found.values()), FEATURE)


def last_lag(features: np.ndarray) -> np.ndarray:
    """Return the furthest lag that each feature reads."""
    return features["lag"] + features["span"]


def terms_of(features: np.ndarray) -> set[tuple[int, int, int]]:
    """Return the (lag, cause, interval) of each coefficient that a model needs for them."""
    return {
        (k, j, when)
        for shape, cause, lag, partner, interval, span in features.tolist()
        for k in range(1 if shape == Shape.AVERAGE else lag, lag + span + 1)
        for j in (cause, partner)
        for when in (0, interval)
    }


def involves(features: np.ndarray, variable: ArrayLike) -> np.ndarray:
    """Mark the features that read a variable."""
    return (features["cause"] == variable) | (features["partner"] == variable)


def variables(features: np.ndarray) -> list[int]:
    """Return the variables that the features read, in their first order."""
    pairs = zip(features["cause"].tolist(), features["partner"].tolist(), strict=True)
    return list(dict.fromkeys(variable for pair in pairs for variable in pair))


def is_linear(features: np.ndarray) -> np.ndarray:
    """Mark the features that need no network."""
    return _IS_LINEAR[features["shape"]]


def depth(features: np.ndarray) -> int:
    """Return the last of the short lags that some features read."""
    last = last_lag(features)
    return int(last[last <= SHORT_LAGS].max(initial=1))
