"""The readings, and the trend, seasons and levels that were found in them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sklgvar._search.lookup import find_estimator
from sklgvar.plot._lines import Legend, line_style, on_one_axis, read_variables
from sklgvar.plot._time import window_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_background(estimator: object, variables: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the estimator's ``background_paths_`` over the readings, at the rows of ``windows_``.

    Lines break at gaps and between recordings. Recordings that overlap in time are laid end to end.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    variables : label, int or list of them, default=None
        The variables to draw. By default, the one whose background moves most for its standard
        deviation, and up to two more that fit on its axis; the legend says how many are left out.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    names, windows = model.variable_names_, model.windows_
    paths, readings = model.background_paths_.to_numpy(), model.X_fit_
    shown, moves = read_variables(variables, names), np.ptp(paths, axis=0) > 0
    if shown is None:
        share = paths.std(axis=0) * moves / np.where(moves, np.nanstd(readings, axis=0), 1)
        shown = on_one_axis(readings, np.argsort(-share, kind="stable")[: moves.sum() or None])
    legend = Legend(names[shown], len(names) if variables is None else None)

    ax = legend.axes(ax)
    time, breaks = window_places(ax, windows), np.flatnonzero(np.diff(windows["segment"])) + 1
    time = np.insert(time, breaks, time[breaks])
    lines = []
    for i, k in enumerate(shown):
        read, path = (np.insert(a[windows["row"], k], breaks, np.nan) for a in (readings, paths))
        ax.plot(time, read, linewidth=0.6, alpha=0.35, zorder=1, **line_style(i))
        lines += ax.plot(time, path, linewidth=1.4, **line_style(i))
    ax.set_ylabel("readings (faint) and background")
    if not moves.any():
        ax.set_title("No trend, season or levels were taken out", fontsize="medium")
    ax.margins(x=0)
    legend.draw(ax, lines)
    return ax
