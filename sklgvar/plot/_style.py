"""What the plots share: colours, figures, and text that is shown as it is given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SIGN_COLORS = {1: COLORS[1], -1: COLORS[0], 0: "#777777"}
# For text that holds the user's names, which must not be read as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def get_axes(ax: Axes | None, width: float = 6.0, height: float = 3.6) -> Axes:
    """Return `ax`, or the Axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'sklgvar.plot needs matplotlib. Install it, or sklgvar with its "plot" extra.'
        ) from error
    figure, new = pyplot.subplots(figsize=(width, height), layout="compressed")
    figure.draw_without_rendering()  # settles the Axes' size, from which fonts and marks follow
    return new


def text_inches(names: Iterable[Any], fontsize: float = 10) -> float:
    """Estimate the width of the longest name."""
    return max((len(str(name)) for name in names), default=0) * 0.6 * fontsize / 72


def size_points(ax: Axes) -> np.ndarray:
    """Return the width and height of the Axes, in points."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Add a legend, by default to the right of the Axes, where it hides no data."""
    options = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"} | options
    # The labels go in afterwards, as matplotlib may drop those that start with an underscore.
    legend = ax.legend(handles, ["-"] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def say_empty(ax: Axes) -> Axes:
    """Tell an empty graph from a plot that failed."""
    if not ax.has_data():
        ax.set(xticks=[], yticks=[])
    box = {"facecolor": "white", "edgecolor": "none"}
    ax.text(0.5, 0.5, "No edges found", ha="center", va="center", transform=ax.transAxes, bbox=box)
    return ax
