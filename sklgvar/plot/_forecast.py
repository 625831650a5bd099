"""The last readings of a recording, and its forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from sklgvar._input.labels import listing
from sklgvar._search.lookup import find_estimator
from sklgvar.plot._lines import Legend, line_style, on_one_axis, read_variables
from sklgvar.plot._style import LITERAL
from sklgvar.plot._time import label_time_axis, time_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HISTORY = 3  # in lengths of the forecast


def plot_forecast(
    estimator: object,
    X: Any,
    steps: int = 20,
    *,
    coverage: float = 0.9,
    known: Any = None,
    variables: Any = None,
    series: Any = None,
    series_ids: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the last readings of `X`, and the mean and band of ``forecast_interval`` after them.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one. Of a pipeline, the output of the steps
        before the estimator is drawn.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The rows to go on from.
    steps : int, default=20
        How many steps to forecast.
    coverage : float, default=0.9
        The coverage of the bands.
    known : DataFrame, default=None
        Future values of some columns, as in ``forecast``.
    variables : label, int or list of them, default=None
        The variables to draw. By default, the first that is not known, and up to two more that
        fit on its axis; the legend says how many are left out.
    series : label, default=None
        The recording to draw; by default, the first.
    series_ids : array-like of shape (n_samples,) or column label, default=None
        The recording that each row belongs to, or the column that says so.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model, X = find_estimator(estimator), _as_the_estimator_sees(estimator, X)
    names, table = model.variable_names_, model._read(X, series_ids)
    shown = read_variables(variables, names)
    recordings = table.series_labels.tolist()
    if series is not None and series not in recordings:
        raise ValueError(f"series is {series!r}, but X holds {listing(table.series_labels)}.")
    number = 0 if series is None else recordings.index(series)

    ahead = model.forecast_interval(X, steps, series_ids, coverage=coverage, known=known)
    ahead = ahead[number * steps * len(names) :][: steps * len(names)]
    mean, low, high = ahead[["mean", "low", "high"]].to_numpy().T.reshape(3, steps, -1)
    rows = table.sort[table.series[table.sort] == number][-_HISTORY * max(steps, 10) :]
    past, readings = table.values[rows], pd.DataFrame(model.X_fit_)
    # The forecast of a two-valued column is a probability.
    past = np.where(readings.nunique() == 2, np.sign(past - readings.min().to_numpy()), past)
    uncertain_first = np.argsort((low == high).all(axis=0), kind="stable")
    shown = shown or on_one_axis(np.vstack([past, low, high]), uncertain_first)
    legend = Legend(names[shown], len(names) if variables is None else None)

    ax = legend.axes(ax)
    time = table.time[rows].append(pd.Index(ahead["time"][:: len(names)]))
    label_time_axis(ax, time)
    before, after = np.split(time_places(time), [len(rows)])
    after, lines = np.r_[before[-1:], after], []
    for i, k in enumerate(shown):
        color, joined = line_style(i)["color"], [np.r_[past[-1, k], a[:, k]] for a in (low, high)]
        lines += ax.plot(before, past[:, k], color=color, linewidth=1.1)
        ax.plot(after, np.r_[past[-1, k], mean[:, k]], color=color, linestyle="--")
        ax.fill_between(after, joined[0], joined[1], color=color, alpha=0.15, lw=0)
    ax.axvline(before[-1], color="0.7", linewidth=0.8)
    ax.set_ylabel(f"readings, then forecast with {100 * coverage:g}% band")
    if len(recordings) > 1:
        ax.set_title(f"recording {recordings[number]}", fontsize="medium", **LITERAL)
    ax.margins(x=0)
    legend.draw(ax, lines)
    return ax


def _as_the_estimator_sees(holder: Any, X: Any) -> Any:
    """Pass `X` through the steps of a pipeline that come before the estimator."""
    holder = getattr(holder, "best_estimator_", holder)
    if not isinstance(holder, Pipeline):
        return X
    return _as_the_estimator_sees(holder[-1], holder[:-1].transform(X) if len(holder) > 1 else X)
