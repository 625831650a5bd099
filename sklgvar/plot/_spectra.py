"""Granger causality by frequency."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sklgvar._input.forbidden import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot._lines import Legend, line_style, read_edges
from sklgvar.plot._style import say_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SHOWN = 6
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
    pairs = read_edges(selected.head(_MAX_SHOWN) if edges is None else edges)
    pairs = [tuple(names[column_positions(list(pair), names, "edges")]) for pair in pairs]
    listed = list(zip(selected["cause"], selected["effect"], strict=True))
    for pair in pairs:
        if pair not in listed:
            raise ValueError(f"edges holds {pair!r}, which is not among the estimator's edges().")

    table = model.edge_spectra()
    labels = [f"{cause} → {effect}" for cause, effect in pairs]
    legend = Legend(labels, len(listed) if edges is None else None)
    ax = legend.axes(ax)
    ax.set(xlabel="frequency (cycles a step)", ylabel="Granger causality (nats)")
    if not pairs:
        return say_empty(ax)
    curves = table[["frequency", "strength"]].to_numpy().reshape(len(listed), -1, 2)
    lines = []
    for k, pair in enumerate(pairs):
        lines += ax.plot(*curves[listed.index(pair)].T, **line_style(k))
    ax.set(xlim=(0, 0.5), ylim=(0, None))
    _label_periods(ax, table["period"].iloc[-1] / 2)
    legend.draw(ax, lines)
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
