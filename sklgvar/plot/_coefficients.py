"""Single edges up close: their coefficients over time and against the state."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._input.forbidden import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot._lines import line_style, read_edges
from sklgvar.plot._style import COLORS, LITERAL, add_legend, get_axes, say_empty, text_inches
from sklgvar.plot._time import window_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_VECTOR = 5000  # more points than this are drawn as an image


def plot_coef_paths(
    estimator: object,
    edges: Iterable[tuple] | None = None,
    *,
    kind: str = "coefficient",
    ax: Axes | None = None,
) -> Axes:
    """Draw the coefficients of some edges over time, each at its strongest lag.

    Bands are 95% intervals. Lines break at gaps and between recordings. Recordings that overlap in
    time are laid end to end.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    edges : list of (cause, effect), or DataFrame, default=None
        The pairs to draw, or rows of the estimator's ``edges()``. By default, the five strongest.
    kind : {"coefficient", "slope"}, default="coefficient"
        The standardised coefficient, or the derivative of the prediction in the data's units.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    if kind not in ("coefficient", "slope"):
        raise ValueError(f'kind must be "coefficient" or "slope", got {kind!r}.')
    pairs = read_edges(model.edges().head(5) if edges is None else edges)
    paths = [_with_interval(model.coef_path(*pair), kind) for pair in pairs]
    labels = [_edge_name(model, *pair) for pair in pairs]
    ax = get_axes(ax, 6.5 + text_inches("\n".join(labels).splitlines(), 8))
    ax.set_ylabel(kind)
    if not pairs:
        return say_empty(ax)

    windows = model.windows_
    time = window_places(ax, windows)
    breaks = np.flatnonzero(np.diff(windows["segment"])) + 1
    time = np.insert(time, breaks, time[breaks])
    alone = np.insert(~windows["segment"].duplicated(keep=False).to_numpy(), breaks, False)
    ax.axhline(0, color="0.7", linewidth=0.8)
    lines = []
    for k, path in enumerate(paths):
        middle, low, high = np.insert(path, breaks, np.nan, axis=1)
        lines += ax.plot(
            time, middle, **line_style(k), linewidth=1.1, label=labels[k],
            marker="." if alone.any() else "", markevery=alone,  # one step makes no line
        )  # fmt: skip
        ax.fill_between(
            time, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0,
            rasterized=len(time) > _MAX_VECTOR,
        )  # fmt: skip
    _limit_height(ax, np.hstack(paths))
    add_legend(ax, lines, labels)
    return ax


def plot_effect(
    estimator: object,
    cause: Any = None,
    effect: Any = None,
    *,
    lag: int | None = None,
    against: Any = None,
    kind: str = "contribution",
    ax: Axes | None = None,
) -> Axes:
    """Draw one edge against a variable's value, to show the shape of the effect.

    Each step is a point on its 95% interval. Steps at which either value is missing are left out.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    cause, effect : label or int, default=None
        The edge; by default, the strongest.
    lag : int, default=None
        By default, the edge's strongest lag.
    against : label or int, default=None
        The variable along the x axis, in its own units and at the same lag. By default, the cause.
    kind : {"contribution", "coefficient", "slope"}, default="contribution"
        The coefficient times the standardised cause, where a linear effect is a straight line; the
        coefficient itself, where it is flat; or the derivative, in the data's units.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = find_estimator(estimator)
    if kind not in ("contribution", "coefficient", "slope"):
        raise ValueError(f'kind must be "contribution", "coefficient" or "slope", got {kind!r}.')
    if (cause is None) != (effect is None):
        raise ValueError("Give both cause and effect, or neither for the strongest edge.")
    if cause is None:
        edges = model.edges()
        if edges.empty:
            return say_empty(get_axes(ax))
        cause, effect = edges["cause"].iloc[0], edges["effect"].iloc[0]
    path, names = model.coef_path(cause, effect, lag), model.variable_names_
    (column,) = column_positions([cause if against is None else against], names, "against")
    path = path[path["lagged_row"] >= 0]  # -1 stands for a row that the table does not have
    x, (y, low, high) = model.X_fit_[path["lagged_row"], column], _with_interval(path, kind)
    known = np.isfinite(x) & np.isfinite(y)
    count = max(known.sum(), 1)

    ax = get_axes(ax, 5)
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.scatter(
        x[known], y[known], s=9, color=COLORS[0], linewidths=0,
        alpha=float(np.clip(400 / count, 0.1, 0.8)), rasterized=count > _MAX_VECTOR,
    )  # fmt: skip
    some = np.flatnonzero(known)[:: count // _MAX_VECTOR + 1]
    faint = float(np.clip(30 / count, 0.02, 0.3))
    ax.vlines(x[some], low[some], high[some], color=COLORS[0], alpha=faint, zorder=0.5)
    _limit_height(ax, np.array([y, low, high])[:, known])
    ax.set_title(_edge_name(model, cause, effect), fontsize="medium", **LITERAL)
    ax.set_xlabel(f"{names[column]}, {'lagged' if lag is None else f'at lag {lag}'}", **LITERAL)
    ax.set_ylabel(kind)
    return ax


def _with_interval(path: pd.DataFrame, kind: str) -> np.ndarray:
    """Return a column of `coef_path`, and its two bounds: (3, n)."""
    if kind != "contribution":
        return path[[kind, f"{kind}_low", f"{kind}_high"]].to_numpy().T
    cause = path["contribution"] / path["coefficient"].where(path["coefficient"] != 0)
    bounds = path[["coefficient_low", "coefficient_high"]].to_numpy().T * cause.to_numpy()
    return np.vstack([path["contribution"], bounds])


def _limit_height(ax: Axes, path: np.ndarray) -> None:
    """Keep the few wide intervals at outlying states from flattening a path (3, n)."""
    path = path[:, np.isfinite(path).all(axis=0)]
    if path.size:
        shown = np.r_[0, path[0], np.quantile(path[1:], [0.02, 0.98], axis=1).ravel()]
        if room := 0.1 * np.ptp(shown):
            ax.set_ylim(shown.min() - room, shown.max() + room)


def _edge_name(model: GVARGrangerEstimator, cause: Any, effect: Any) -> str:
    names = model.variable_names_
    cause, effect = (str(names[k]) for k in column_positions([cause, effect], names, "edges"))
    return cause + ("\n" if len(cause + effect) > 36 else " ") + f"→ {effect}"
