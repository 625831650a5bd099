"""What the plots with a line for each variable or edge share: which to draw, and their legend."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sklgvar._input.forbidden import column_positions
from sklgvar.plot._style import COLORS, add_legend, get_axes, text_inches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND_WRAP = 32  # characters
_MAX_ON_ONE_AXIS = 3  # more noisy lines than this cannot be told apart
_LEAST_HEIGHT = 0.2  # the share of the axis that each variable must span to be read


class Legend:
    """The names of the lines, and a note if they are only some of a `total`."""

    def __init__(self, names: Iterable[Any], total: int | None = None) -> None:
        self.labels = [textwrap.fill(str(name), _LEGEND_WRAP) for name in names]
        left_out = total - len(self.labels) if total else 0
        self.note = f"{left_out} of {total} not shown" if left_out else ""

    def axes(self, ax: Axes | None) -> Axes:
        """Return `ax`, or the Axes of a new figure that has room for the legend."""
        text = "\n".join([*self.labels, self.note]).splitlines()
        return get_axes(ax, 6 + text_inches(text, 8), max(3.6, 1 + 0.2 * len(text)))

    def draw(self, ax: Axes, lines: Sequence[Any]) -> None:
        """Label the lines, and add the legend."""
        for line, label in zip(lines, self.labels, strict=True):
            line.set_label(label)
        add_legend(
            ax, lines, self.labels, title=self.note, title_fontsize="small", alignment="left"
        )


def line_style(k: int) -> dict[str, Any]:
    """Return the colour of line `k`, and its dashes once the colours have run out."""
    return {"color": COLORS[k % len(COLORS)], "linestyle": ["-", "--", ":"][k // len(COLORS) % 3]}


def read_variables(variables: Any, names: pd.Index) -> list[int] | None:
    """Return the positions of the variables that were asked for, if any were."""
    shown = None if variables is None else column_positions(variables, names, "variables")
    if shown == []:
        raise ValueError("variables is empty. Name one or more, or pass None.")
    return shown


def read_edges(edges: Any) -> list[Any]:
    """Return the (cause, effect) pairs of a list, or of rows of `edges()`."""
    pairs = list(edges[["cause", "effect"]].values if isinstance(edges, pd.DataFrame) else edges)
    if any(not is_list_like(pair) or len(pair) != 2 for pair in pairs):
        raise ValueError(f"edges must be a list of (cause, effect) pairs, got {edges!r}.")
    return pairs


def on_one_axis(values: np.ndarray, candidates: np.ndarray) -> list[int]:
    """Choose the first of some columns of (n, p), and the next ones that can be read beside it."""
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    shown = candidates[:1].tolist()
    for k in candidates[1:].tolist():
        both = [*shown, k]
        if (high - low)[both].min() >= _LEAST_HEIGHT * (high[both].max() - low[both].min()):
            shown = both
    return shown[:_MAX_ON_ONE_AXIS]
