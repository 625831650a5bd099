"""What the tests of plots share: an estimator with given results, and readers of a drawing."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from sklgvar import GVARGrangerEstimator

ORANGE, BLUE = "#D55E00", "#0072B2"


class Given(GVARGrangerEstimator):
    """Holds the edges (cause, effect), all positive. A test sets whatever else its plot reads."""

    # Plain attributes, in place of any that the estimator computes.
    variable_names_ = adjacency_ = signs_ = strength_matrix_ = windows_ = X_fit_ = None

    def __init__(self, pairs=(), names=()):
        self.pairs, self.names = pairs, names
        self.variable_names_ = pd.Index(names)
        self.adjacency_ = np.zeros((len(names), len(names)), dtype=int)
        for cause, effect in pairs:
            self.adjacency_[effect, cause] = 1
        self.signs_, self.strength_matrix_ = self.adjacency_.copy(), self.adjacency_ * 1.0

    def edges(self):
        pairs = effect, cause = np.nonzero(self.adjacency_ * ~np.eye(len(self.names), dtype=bool))
        names, share = self.variable_names_, self.strength_matrix_[pairs] ** 2
        columns = {"sign": self.signs_[pairs], "error_removed": share}
        return pd.DataFrame({"cause": names[cause], "effect": names[effect]} | columns)

    def __sklearn_is_fitted__(self):
        return True


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def texts(items):
    return [item.get_text() for item in items]


def nodes(ax):
    """Return the place of each variable in a graph."""
    return np.array([text.xy for text in ax.texts])


def links(ax):
    """Read a graph's links off the drawing, each with the variables nearest to its two ends."""

    def nearest(point):
        if not ax.patches:
            return int(np.hypot(*(nodes(ax) - point).T).argmin())
        boxes = [patch.get_bbox() for patch in ax.patches]
        return int(np.argmin([np.hypot(*point - np.clip(point, b.min, b.max)) for b in boxes]))

    shafts, heads = ax.collections[-2:]
    corners = [head.vertices[0] for head in heads.get_paths()]
    found = []
    for k, route in enumerate(shafts.get_segments()):
        tips = [c for c, h in zip(corners, heads.get_paths(), strict=True) if _holds(h, route[-1])]
        link = SimpleNamespace(
            ends=(nearest(route[0]), nearest(tips[0] if tips else route[-1])),
            route=route,
            arrow=bool(tips),
            color=to_hex(shafts.get_colors()[k]).upper(),
            width=shafts.get_linewidths()[k],
            dashed=shafts.get_linestyles()[k][1] is not None,
        )
        found.append(link)
    return found


def _holds(head, point):
    """Tell whether a shaft that ends at `point` ends on this head's axis, just within its base."""
    tip, base = head.vertices[0], head.vertices[1:3].mean(axis=0)
    return np.allclose(point, base + 0.1 * (tip - base))
