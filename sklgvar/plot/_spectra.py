"""Granger causality by frequency."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sklgvar._input.forbidden import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot._style import COLORS, add_legend, get_axes, say_empty, text_inches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SHOWN = 6
_LEGEND_WRAP = 36  # characters
_TICKS = np.array([0.05, 0.125, 0.25, 0.5])  # cycles a step: periods of 20, 8, 4 and 2 steps


def plot_spectra(
    estimator: object, edges: Iterable[tuple] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the estimator's ``edge_spectra``, with the periods along the top.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    edges : list of (cause, effect), or DataFrame, default=None
        The edges to draw, or rows of the estimator's ``edges()``. By default, the six strongest.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    names, selected = model.variable_names_, model.edges()
    chosen: Any = selected.head(_MAX_SHOWN) if edges is None else edges
    pairs = list(chosen[["cause", "effect"]].values if isinstance(chosen, pd.DataFrame) else chosen)
    if any(not is_list_like(pair) or len(pair) != 2 for pair in pairs):
        raise ValueError(f"edges must be a list of (cause, effect) pairs, got {edges!r}.")
    pairs = [tuple(names[column_positions(list(pair), names, "edges")]) for pair in pairs]
    listed = list(zip(selected["cause"], selected["effect"], strict=True))
    for pair in pairs:
        if pair not in listed:
            raise ValueError(f"edges holds {pair!r}, which is not among the estimator's edges().")

    table = model.edge_spectra()
    labels = [textwrap.fill(f"{cause} → {effect}", _LEGEND_WRAP) for cause, effect in pairs]
    left_out = len(listed) - len(pairs) if edges is None else 0
    note = f"{left_out} of {len(listed)} not shown" if left_out else ""
    ax = get_axes(ax, 6 + text_inches("\n".join([*labels, note]).splitlines(), 8))
    ax.set(xlabel="frequency (cycles a step)", ylabel="Granger causality (nats)")
    if not pairs:
        return say_empty(ax)
    curves = table[["frequency", "strength"]].to_numpy().reshape(len(listed), -1, 2)
    lines = []
    for k, pair in enumerate(pairs):
        color, style = COLORS[k % len(COLORS)], ["-", "--", ":"][k // len(COLORS) % 3]
        lines += ax.plot(*curves[listed.index(pair)].T, color=color, ls=style, label=labels[k])
    ax.set(xlim=(0, 0.5), ylim=(0, None))
    _label_periods(ax, table["period"].iloc[-1] / 2)
    add_legend(ax, lines, labels, title=note, title_fontsize="small", alignment="left")
    return ax


def _label_periods(ax: Axes, step: Any) -> None:
    """Add an axis of periods, for a step that is a number or a Timedelta."""
    title = "period"
    if isinstance(step, pd.Timedelta):
        units = {
            name: pd.Timedelta(**{name: 1}) for name in ("days", "hours", "minutes", "seconds")
        }
        name = next((name for name, unit in units.items() if unit <= step), "seconds")
        title, step = f"period ({name})", step / units[name]
    top = ax.secondary_xaxis("top")
    top.set_xticks(_TICKS, [f"{period:.4g}" for period in step / _TICKS])
    top.set_xlabel(title)
