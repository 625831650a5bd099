"""The graph as nodes and arrows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sklgvar._search.lookup import find_estimator
from sklgvar.plot._style import (
    LITERAL,
    SIGN_COLORS,
    add_legend,
    get_axes,
    say_empty,
    size_points,
    text_inches,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_graph(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw an arrow from each cause to its effect: width by strength, colour by sign.

    The variables go clockwise round a circle, in the order of the columns. Self-loops are left
    out. For another layout, draw the estimator's ``to_networkx()`` with networkx.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    names, p = [str(name) for name in model.variable_names_], len(model.variable_names_)
    side, margin, spokes = min(3.6 + 0.1 * p, 11), 2 * text_inches(names), p > 12
    ax = get_axes(ax, side + margin, side + spokes * margin + 0.3)
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch

    # The names lie inside the Axes, so that neither the legend nor a title can run into them.
    half = size_points(ax) / 2
    fontsize = min(10, 4 * half.min() / p)
    room = 72 * text_inches(names, fontsize) * np.array([1, spokes]) + 18
    radius = max((half - room).min(), 0.4 * half.min())
    node = min(11, 2.5 * radius / p)
    angles = np.pi - 2 * np.pi * (np.arange(p) + 0.5) / p
    xy = np.c_[np.cos(angles), np.sin(angles)]
    ax.scatter(xy[:, 0], xy[:, 1], s=node**2, color="0.25", linewidths=0, zorder=3)
    for name, (x, y), angle in zip(names, xy, np.degrees(angles), strict=True):
        # Many names fit only as spokes; those on the left are turned to read left to right.
        rotation = (angle + 180 * (x < 0)) * spokes
        ax.annotate(
            name, (x, y), (node * x, (node + 3 * (not spokes)) * y), textcoords="offset points",
            ha="right" if x < 0 else "left",
            va="center", rotation=rotation, rotation_mode="anchor", fontsize=fontsize, **LITERAL,
        )  # fmt: skip

    found = (model.adjacency_ != 0) & ~np.eye(p, dtype=bool)
    strength = model.strength_matrix_[found]
    widths = node * (0.04 + 0.3 * strength / strength.max(initial=1e-12))
    for (effect, cause), width in zip(np.argwhere(found), widths, strict=True):
        start, end = xy[cause], xy[effect]
        # Short arrows bend inwards, to clear the nodes between their ends. The two arrows of a
        # pair bend apart.
        clockwise = np.sign(end[0] * start[1] - end[1] * start[0])
        bend = clockwise * 0.5 * (1 - np.hypot(*(end - start)) / 2) ** 2
        bend += 0.2 * found[cause, effect]
        arrow = FancyArrowPatch(
            start, end, connectionstyle=f"arc3,rad={bend:.3f}", shrinkA=0.7 * node,
            shrinkB=0.7 * node, mutation_scale=1, linewidth=0, alpha=0.85,
            arrowstyle=f"simple,tail_width={width:.3f},head_width={1.5 * width + 0.5 * node:.3f},"
            f"head_length={width + 0.7 * node:.3f}",
            facecolor=SIGN_COLORS[model.signs_[effect, cause]],
        )  # fmt: skip
        ax.add_patch(arrow)

    right, top = 1 + room / radius
    ax.set(xlim=(-right, right), ylim=(-top, top), aspect="equal")
    ax.set_axis_off()
    if not found.any():
        return say_empty(ax)
    handles = [Line2D([], [], color=SIGN_COLORS[sign], linewidth=2.5) for sign in (1, -1)]
    labels = ["positive", "negative"]
    add_legend(ax, handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    return ax
