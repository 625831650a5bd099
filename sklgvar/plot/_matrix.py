"""The graph as a heat map."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._input.matrices import aligned_pairs, check_graph
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes, complete_docstring


@complete_docstring
def plot_matrix(
    estimator: object, truth: ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the strengths, with causes along the columns and effects down the rows.

    Selected edges are marked, and coloured by their signed strength. The other pairs have no sign
    and are shaded grey by their strength. Self-loops are left out, as they would swamp the scale.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features), default=None
        The true graph as [effect, cause], to mark hits, misses and false edges. A DataFrame is
        aligned by name if the estimator was fitted on labelled columns.
    """
    model = find_estimator(estimator)
    names, p = [str(name) for name in model.variable_names_], len(model.variable_names_)
    pairs = ~np.eye(p, dtype=bool)
    found = (model.adjacency_ != 0) & pairs
    marks = [("selected", found, "o", "black")]
    if truth is not None:
        real = _true_edges(truth, model) & pairs
        marks = [
            ("hit", found & real, "o", "black"),
            ("miss", ~found & real, "s", "none"),
            ("false edge", found & ~real, "x", "black"),
        ]
    side = min(2.6 + 0.11 * p, 11)
    margin = style.text_inches(names, np.clip(60 * side / p, 6, 10))
    ax = style.get_axes(ax, side + margin + 1.7, side + margin + 0.8)
    from matplotlib.colors import LinearSegmentedColormap

    strength = model.strength_matrix_ * pairs
    # Without a floor, the noise of an empty graph would fill the whole scale.
    limit = max(strength.max(), 0 if found.any() else 0.5, 1e-12)
    ramp = LinearSegmentedColormap.from_list
    grey = ramp("", ["white", "0.45"])
    colors = ramp("", [style.SIGN_COLORS[-1], "white", style.SIGN_COLORS[1]])
    show = partial(ax.imshow, vmax=limit, interpolation="nearest", origin="upper")
    show(np.ma.array(strength, mask=found), grey, vmin=0)
    image = show(np.ma.array(strength * model.signs_, mask=~found), colors, vmin=-limit)
    ax.figure.colorbar(image, ax=ax, label="signed strength", shrink=0.8, aspect=20 + 2 * side)
    ax.plot([-0.5, p - 0.5], [-0.5, p - 0.5], color="0.8", linewidth=0.8)

    cell = min(style.size_points(ax).min(), 72 * side) / p
    key, size = [], min(0.6 * cell, 10)
    for label, mask, marker, face in marks:
        look: dict = {"marker": marker, "ms": 0.4 * size if marker == "o" else size, "ls": ""}
        look |= {"mfc": face, "mec": "black", "mew": min(1.2, size / 5)}
        ax.plot(*np.nonzero(mask.T), label=label, **look)
        key.append(look | {"label": f"{label} ({mask.sum()})"})
    style.add_legend(
        ax, key, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3,
        markerscale=7 / size, handletextpad=0.1, columnspacing=0.8, borderaxespad=0.1,
    )  # fmt: skip

    stride = int(np.ceil(style.SMALLEST_FONT / cell))
    font = {"fontsize": min(10, 0.95 * cell * stride), **style.LITERAL}
    upright = 72 * style.text_inches(names, font["fontsize"]) < 0.8 * cell
    ax.set_xticks(range(0, p, stride), names[::stride], rotation=0 if upright else 90, **font)
    ax.set_yticks(range(0, p, stride), names[::stride], **font)
    ax.set(xlabel="cause", ylabel="effect")
    ax.grid(False)
    return ax if found.any() or truth is not None else style.say_empty(ax)


def _true_edges(truth: ArrayLike, model: GVARGrangerEstimator) -> np.ndarray:
    """Return the true edges as a mask, in the order of the model's variables."""
    names = model.variable_names_
    labelled = hasattr(model, "feature_names_in_") or names.inferred_type != "string"
    graph = pd.DataFrame(model.adjacency_, names, names) if labelled else model.adjacency_
    aligned_pairs(truth, graph, "the estimator's graph")  # refuses other shapes and labels
    values, labels = check_graph(truth, "truth")
    order = labels.get_indexer(names) if labelled and labels is not None else np.arange(len(names))
    return values[np.ix_(order, order)] != 0
