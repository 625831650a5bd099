"""Plots with a line for each variable: its background, its forecast, and its response."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from sklgvar._input.labels import column_positions, listing
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes, complete_docstring
from sklgvar.plot._time import along_windows, time_axis

_MAX_NOISY, _MAX_SMOOTH = 3, 6  # more lines than this cannot be told apart
_LEAST_HEIGHT = 0.2  # the share of the axis that each variable must span to be read
_HISTORY = 3  # in lengths of the forecast
_WRAP = 32  # characters in a line of the legend


@complete_docstring
def plot_background(estimator: object, variables: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the estimator's ``background_paths_`` over the readings, at the rows of ``windows_``.

    Lines break at gaps and between recordings. Recordings that overlap in time are laid end to end.

    Parameters
    ----------
    variables : label, int or list of them, default=None
        The variables to draw. By default, the one whose background moves most for its standard
        deviation, and up to two more that fit on its axis; the legend says how many are left out.
    """
    model = find_estimator(estimator)
    names, windows = model.variable_names_, model.windows_
    paths, readings = model.background_paths_.to_numpy(), model.X_fit_
    moves = np.ptp(paths, axis=0) > 0
    share = paths.std(axis=0) * moves / np.where(moves, np.nanstd(readings, axis=0), 1)
    ranked = np.argsort(-share, kind="stable")[: moves.sum() or None]
    shown = _asked(variables, names) or _on_one_axis(readings, ranked)

    note = style.left_out(shown, names, variables)
    lines = style.Lines(ax, _labels(names[shown]), "readings (faint) and background", note)
    time, values = along_windows(
        lines.ax, windows, [a.T[shown][:, windows["row"]] for a in (readings, paths)]
    )
    for i, (read, path) in enumerate(zip(*values, strict=True)):
        lines.draw(i, time, read, linewidth=0.6, alpha=0.35, zorder=1, label=None)
        lines.draw(i, time, path, linewidth=1.4)
    if not moves.any():
        lines.ax.set_title("No trend, season or levels were taken out", **style.TITLE)
    return lines.ax


@complete_docstring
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

    Of a pipeline, the output of the steps before the estimator is drawn.

    Parameters
    ----------
    X, steps, coverage, known, series_ids
        As in :meth:`~sklgvar.GVARGrangerEstimator.forecast_interval`.
    variables : label, int or list of them, default=None
        The variables to draw. By default, the first that is not known, and up to two more that
        fit on its axis; the legend says how many are left out.
    series : label, default=None
        The recording to draw; by default, the first.
    """
    model, X = find_estimator(estimator), _as_the_estimator_sees(estimator, X)
    names, table = model.variable_names_, model._read(X, series_ids)
    shown = _asked(variables, names)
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
    shown = shown or _on_one_axis(np.vstack([past, low, high]), uncertain_first)

    ylabel = f"readings, then forecast with {100 * coverage:g}% band"
    lines = style.Lines(ax, _labels(names[shown]), ylabel, style.left_out(shown, names, variables))
    time = time_axis(lines.ax, table.time[rows].append(pd.Index(ahead["time"][:: len(names)])))
    for i, k in enumerate(shown):
        lines.draw(i, time[: len(rows)], past[:, k], linewidth=1.1)
        joined = (np.r_[past[-1, k], each[:, k]] for each in (mean, low, high))
        lines.draw(i, time[len(rows) - 1 :], *joined, linestyle="--", label=None)
    lines.ax.axvline(time[len(rows) - 1], **style.GUIDE)
    if len(recordings) > 1:
        lines.ax.set_title(f"recording {recordings[number]}", **style.TITLE)
    return lines.ax


@complete_docstring
def plot_response(
    estimator: object,
    cause: Any,
    steps: int = 20,
    *,
    size: float | None = None,
    shock: str = "alone",
    variables: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how variables respond when `cause` is raised at step 0, each with its 95% band.

    Each line is in its variable's own units. A variable whose standard deviation is under a tenth
    of the largest one shown is magnified by a power of ten, which the legend gives.

    Parameters
    ----------
    cause, steps, size, shock
        As in :meth:`~sklgvar.GVARGrangerEstimator.impulse_response`.
    variables : label, int or list of them, default=None
        The variables to draw. By default, up to six that respond most for their standard
        deviation; the legend says how many are left out.
    """
    model = find_estimator(estimator)
    names = model.variable_names_
    (shocked,), shown = column_positions([cause], names, "cause"), _asked(variables, names)
    table = model.impulse_response(cause, steps, size=size, shock=shock)
    curves = table[["response", "low", "high"]].to_numpy().reshape(steps + 1, len(names), 3).T
    peaks, deviations = np.abs(curves[0]).max(axis=1), pd.DataFrame(model.X_fit_).std()
    deviations = deviations.where(deviations > 0)  # a constant has no scale to judge by
    moved = (peaks / deviations)[peaks > 0].sort_values(ascending=False, kind="stable")
    shown = shown or [*(moved.index if len(moved) else range(len(names)))][:_MAX_SMOOTH]
    if note := style.left_out(shown, names, variables):
        note += ":\nsmaller responses" if np.delete(peaks, shown).any() else ":\nno response"
    gains = 10 ** np.floor(np.log10(deviations[shown].max() / deviations[shown])).fillna(0)
    labels = [
        label + (f" (drawn × {gain:g})" if gain > 1 else "")
        for label, gain in zip(_labels(names[shown]), gains, strict=True)
    ]

    lines = style.Lines(ax, labels, "response in own units, with 95% band", note)
    lines.ax.axhline(0, **style.GUIDE)
    for i, (k, gain) in enumerate(gains.items()):
        lines.draw(i, np.arange(steps + 1), *curves[:, k] * gain)
    first = curves[0, shocked, 0]
    title = f"{names[shocked]} {'lowered' if first < 0 else 'raised'} by {abs(first):.3g}"
    lines.ax.set_title(title + ", with correlated errors" * (shock == "correlated"), **style.TITLE)
    lines.ax.set_xlabel("steps after the shock")
    lines.ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    return lines.ax


def _asked(variables: Any, names: pd.Index) -> list[int] | None:
    """Return the positions of the variables that were asked for, if any were."""
    shown = None if variables is None else column_positions(variables, names, "variables")
    if shown == []:
        raise ValueError("variables is empty. Name one or more, or pass None.")
    return shown


def _on_one_axis(values: np.ndarray, candidates: np.ndarray) -> list[int]:
    """Choose the first of some columns of (n, p), and the next ones that can be read beside it."""
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    shown = candidates[:1].tolist()
    for k in candidates[1:].tolist():
        both = [*shown, k]
        if (high - low)[both].min() >= _LEAST_HEIGHT * (high[both].max() - low[both].min()):
            shown = both
    return shown[:_MAX_NOISY]


def _labels(names: pd.Index) -> list[str]:
    return [textwrap.fill(str(name), _WRAP) for name in names]


def _as_the_estimator_sees(holder: Any, X: Any) -> Any:
    """Pass `X` through the steps of a pipeline that come before the estimator."""
    holder = getattr(holder, "best_estimator_", holder)
    if not isinstance(holder, Pipeline):
        return X
    return _as_the_estimator_sees(holder[-1], holder[:-1].transform(X) if len(holder) > 1 else X)
