"""The dictionary that the screen searches: simple functions of a cause at a lag."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from sklgvar._problem import Problem, by_lag
from sklgvar._statistics import spells


class Shape(IntEnum):
    """What a feature makes of its cause x, and of its partner m at the same lag."""

    LEVEL = 0  # x
    CHANGE = 1  # x less its value one step earlier, or less all that its past foresees if filtered
    SIZE = 2  # |x|
    SOFT = 3  # tanh x
    SATURATION = 4  # tanh 2x
    LASTING = 5  # the sum of x from lag 1 to this one
    PRODUCT = 6  # x m, which is a square if m is x
    SOFT_PRODUCT = 7  # tanh x tanh m
    GATE = 8  # |x| m


# Lags up to here are taken as a block. Later ones are taken singly.
SHORT_LAGS = 10
CURVES = (Shape.PRODUCT, Shape.SIZE, Shape.SATURATION)
LINEAR = (Shape.LEVEL, Shape.CHANGE, Shape.LASTING)
_IS_LINEAR = np.isin(list(Shape), LINEAR)
# Features are built from the first five shapes: this one of the cause, times that of the partner.
_OF_CAUSE = np.array([0, 1, 2, 3, 4, 0, 0, 3, 2])
_OF_PARTNER = np.array([-1, -1, -1, -1, -1, -1, 0, 3, 0])
FEATURE = np.dtype(
    [("shape", "i4"), ("cause", "i4"), ("lag", "i4"), ("partner", "i4"), ("spell", "i4")]
)


class Dictionary:
    """Evaluates features on a problem."""

    def __init__(self, problem: Problem) -> None:
        x = problem.values
        self.problem = problem
        self.cells = np.stack(
            [x, np.diff(x, prepend=x[:, :1]), np.abs(x), np.tanh(x), np.tanh(2 * x)]
        )
        self.forms = by_lag(self.cells, problem.reach)  # [shape, variable, lag, window]
        self.spans = np.ones(len(x), dtype=int)  # the lags that each variable's change looks back

    def prewhiten(self, variable: int, news: np.ndarray, span: int) -> None:
        """Let a variable's change be what its last `span` values do not foresee, (n,)."""
        self.cells[Shape.CHANGE, variable] = np.r_[np.zeros(self.problem.reach), news / news.std()]
        self.spans[variable] = span

    def evaluate(self, features: np.ndarray) -> np.ndarray:
        """Return the features' values in every window, (n_features, n)."""
        shapes, causes, lags = features["shape"], features["cause"], features["lag"]
        rows = self.forms[_OF_CAUSE[shapes], causes, lags]
        some = np.flatnonzero(shapes >= Shape.PRODUCT)
        rows[some] *= self.forms[_OF_PARTNER[shapes[some]], features["partner"][some], lags[some]]
        lasting = np.flatnonzero(shapes == Shape.LASTING)
        for lag in range(1, lags[lasting].max(initial=0)):
            some = lasting[lags[lasting] > lag]
            rows[some] += self.forms[Shape.LEVEL, causes[some], lag]
        if len(timed := np.flatnonzero(features["spell"])):
            outlines = spells.outlines(features["spell"][timed])
            rows[timed] *= spells.activity(outlines, self.problem.clocks[lags[timed]])
        return rows


def make(
    shape: ArrayLike,
    cause: ArrayLike,
    lag: ArrayLike,
    partner: ArrayLike | None = None,
    spell: ArrayLike = 0,
) -> np.ndarray:
    """Broadcast the arguments to an array of features. One without a partner is its own."""
    partner = cause if partner is None else partner
    features = np.empty(np.broadcast(shape, cause, lag, partner, spell).shape, FEATURE)
    features["shape"], features["cause"] = shape, cause
    features["lag"], features["partner"], features["spell"] = lag, partner, spell
    return features


def join(*parts: np.ndarray) -> np.ndarray:
    """Return the distinct features of several arrays, in their first order."""
    table = np.concatenate([part.ravel().view("i4") for part in parts]).reshape(-1, 5)
    shape, cause, lag, partner, spell = table.T.astype(np.int64)
    swap = (shape != Shape.GATE) & (partner < cause)  # x m is m x
    # One number for each feature, with its fields side by side in the bits.
    keys = np.where(swap, (partner << 16) + cause, (cause << 16) + partner)
    keys += (shape << 32) + (spell << 36) + (lag << 50)
    return table[np.sort(np.unique(keys, return_index=True)[1])].view(FEATURE).ravel()


def last_lag(features: np.ndarray) -> np.ndarray:
    """Return the furthest lag that each feature reads."""
    return features["lag"] + (features["shape"] == Shape.CHANGE)


def involves(features: np.ndarray, variable: ArrayLike) -> np.ndarray:
    """Mark the features that read a variable."""
    return (features["cause"] == variable) | (features["partner"] == variable)


def variables(features: np.ndarray) -> list[int]:
    """Return the variables that the features read, in their first order."""
    pairs = features[["cause", "partner"]].tolist()
    return list(dict.fromkeys(variable for pair in pairs for variable in pair))


def is_linear(features: np.ndarray) -> np.ndarray:
    """Mark the features that need no network."""
    return _IS_LINEAR[features["shape"]]


def depth(features: np.ndarray) -> int:
    """Return the last of the short lags that some features read."""
    last = last_lag(features)
    return int(last[last <= SHORT_LAGS].max(initial=1))
