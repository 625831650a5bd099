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
    LOW = 5  # how far u lies in its lowest few percent, as in a frost
    HIGH = 6  # and in its highest, as in a flood
    CHANGE = 7  # x less its value one step earlier
    INNOVATION = 8  # what an autoregression leaves of x
    AVERAGE = 9  # the mean of x from lag 1 to this one
    PRODUCT = 10  # x times the partner; a square if that is x
    RANK_PRODUCT = 11  # the first cosines of both
    GATE = 12  # the second cosine of x times the first of the partner


# Lags up to here are taken as a block. Later ones are taken singly.
SHORT_LAGS = 10
COSINES = tuple(map(Shape, range(Shape.COSINE_1, Shape.COSINE_4 + 1)))
TAILS = Shape.LOW, Shape.HIGH
PRODUCTS = Shape.PRODUCT, Shape.RANK_PRODUCT, Shape.GATE
_IS_LINEAR = ~np.isin(list(Shape), COSINES + TAILS + PRODUCTS)
# `interval` codes the stretch of time in which a feature acts, with 0 for always. `span` counts
# the further lags, before its own, that a change or an innovation reads. Causes are the table's
# variables from 0 up, and hidden factors from -1 down.
FIELDS = "effect", "shape", "cause", "lag", "partner", "interval", "span"
FEATURE = np.dtype([(name, "i4") for name in FIELDS])


def make(
    effect: ArrayLike,
    shape: ArrayLike,
    cause: ArrayLike,
    lag: ArrayLike,
    partner: ArrayLike | None = None,
    interval: ArrayLike = 0,
    span: ArrayLike = 0,
) -> np.ndarray:
    """Broadcast the arguments to an array of features. One without a partner is its own."""
    fields = effect, shape, cause, lag, cause if partner is None else partner, interval, span
    table = np.empty((*np.broadcast(*fields).shape, len(fields)), np.int32)
    for k, field in enumerate(fields):
        table[..., k] = field
    return table.view(FEATURE)[..., 0]


def vary(features: np.ndarray, **fields: ArrayLike) -> np.ndarray:
    """Return k variants (..., k) of each feature, with other values (..., k) in some fields."""
    return make(**{name: features[name][..., None] for name in FIELDS} | fields)


def level_of(features: np.ndarray, role: str = "cause") -> np.ndarray:
    """Return the plain level of each feature's cause, partner or effect, at the same lag."""
    return make(features["effect"], Shape.LEVEL, features[role], features["lag"])


def stack(*parts: np.ndarray) -> np.ndarray:
    """Put arrays of features end to end, several times faster than `np.concatenate` does."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), FEATURE)


def join(*parts: np.ndarray) -> np.ndarray:
    """Return the distinct features of several arrays: by effect, and then in their first order."""
    found = stack(*parts)
    pair = np.array([found["cause"], found["partner"]])
    pair = np.where(found["shape"] == Shape.GATE, pair, [pair.min(0), pair.max(0)])  # x m is m x
    keys = np.array([*pair, *(found[name] for name in ("shape", "lag", "interval", "effect"))])
    order = np.lexsort(keys)
    first = order[np.diff(keys[:, order], prepend=-1).any(axis=0)]
    return found.take(first[np.lexsort((first, found["effect"][first]))])


def split(features: np.ndarray, effects: list[int]) -> list[np.ndarray]:
    """Return each effect's features. Both are in the rising order of the effects."""
    return np.split(features, np.searchsorted(features["effect"], effects[1:]))


def side_by_side(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return a line for each array of features, filled up at its start; and mark the real ones."""
    sizes = np.array([len(part) for part in parts])
    real = np.arange(sizes.max(), 0, -1) <= sizes[:, None]
    table = np.zeros(real.shape, FEATURE)
    table[real] = stack(*parts)
    return table, real


def rank(features: np.ndarray) -> np.ndarray:
    """Number the features of each effect from 0. They are in the rising order of the effects."""
    return np.arange(len(features)) - np.searchsorted(features["effect"], features["effect"])


def allowed(features: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mark the features that read only the `pairs` [effect, cause] that are allowed."""
    effect = features["effect"]
    return pairs[effect, features["cause"]] & pairs[effect, features["partner"]]


def last_lag(features: np.ndarray) -> np.ndarray:
    """Return the furthest lag that each feature reads."""
    return features["lag"] + features["span"]


def terms_of(features: np.ndarray) -> set[tuple[int, int, int]]:
    """Return the (lag, cause, interval) of each coefficient that a model needs for them."""
    return {
        (k, j, when)
        for _, shape, cause, lag, partner, interval, span in features.tolist()
        for k in range(1 if shape == Shape.AVERAGE else lag, lag + span + 1)
        for j in (cause, partner)
        for when in (0, interval)
    }


def involves(features: np.ndarray, variable: ArrayLike) -> np.ndarray:
    """Mark the features that read a variable."""
    return (features["cause"] == variable) | (features["partner"] == variable)


def variables(features: np.ndarray) -> list[int]:
    """Return the variables of the table that the features read, in their first order."""
    pairs = zip(features["cause"].tolist(), features["partner"].tolist(), strict=True)
    return list(dict.fromkeys(j for pair in pairs for j in pair if j >= 0))


def is_linear(features: np.ndarray) -> np.ndarray:
    """Mark the features that need no network."""
    return _IS_LINEAR[features["shape"]]
