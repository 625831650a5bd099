"""Single edges up close: over time, against the state, and by frequency."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sklgvar._input.labels import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes, complete_docstring
from sklgvar.plot._time import along_windows

_TICKS = np.array([0.05, 0.125, 0.25, 0.5])  # cycles a step: periods of 20, 8, 4 and 2 steps


@complete_docstring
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
    edges : list of (cause, effect), or DataFrame, default=None
        The pairs to draw, or rows of the estimator's ``edges()``. By default, the five strongest.
    kind : {"coefficient", "slope"}, default="coefficient"
        The standardised coefficient, or the derivative of the prediction in the data's units.
    """
    model = find_estimator(estimator)
    if kind not in ("coefficient", "slope"):
        raise ValueError(f'kind must be "coefficient" or "slope", got {kind!r}.')
    pairs = _read_edges(model.edges().head(5) if edges is None else edges, model.variable_names_)
    paths = [_with_interval(model.coef_path(*pair), kind) for pair in pairs]
    lines = style.Lines(ax, [_edge_name(*pair) for pair in pairs], kind)
    if not pairs:
        return style.say_empty(lines.ax)

    time, broken = along_windows(lines.ax, model.windows_, paths)
    gap = np.pad(np.isnan(broken[0, 0]), 1, constant_values=True)
    alone = gap[:-2] & ~gap[1:-1] & gap[2:]  # one step makes no line, so it gets a marker
    lines.ax.axhline(0, **style.GUIDE)
    for k, path in enumerate(broken):
        lines.draw(k, time, *path, linewidth=1.1, marker="." * alone.any().item(), markevery=alone)
    _limit_height(lines.ax, np.hstack(paths))
    return lines.ax


@complete_docstring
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
    cause, effect : label or int, default=None
        The edge; by default, the strongest.
    lag : int, default=None
        By default, the edge's strongest lag.
    against : label or int, default=None
        The variable along the x axis, in its own units and at the same lag. By default, the cause.
    kind : {"contribution", "coefficient", "slope"}, default="contribution"
        The coefficient times the standardised cause, where a linear effect is a straight line; the
        coefficient itself, where it is flat; or the derivative, in the data's units.
    """
    model = find_estimator(estimator)
    if kind not in ("contribution", "coefficient", "slope"):
        raise ValueError(f'kind must be "contribution", "coefficient" or "slope", got {kind!r}.')
    if (cause is None) != (effect is None):
        raise ValueError("Give both cause and effect, or neither for the strongest edge.")
    names = model.variable_names_
    if cause is None:
        if not (strongest := _read_edges(model.edges().head(1), names)):
            return style.say_empty(style.get_axes(ax))
        cause, effect = strongest[0]
    path = model.coef_path(cause, effect, lag)
    (column,) = column_positions([cause if against is None else against], names, "against")
    path = path[path["lagged_row"] >= 0]  # -1 stands for a row that the table does not have
    x, (y, low, high) = model.X_fit_[path["lagged_row"], column], _with_interval(path, kind)
    known = np.isfinite(x) & np.isfinite(y)
    count = max(known.sum(), 1)

    ax = style.get_axes(ax, 5)
    ax.axhline(0, **style.GUIDE)
    ax.scatter(
        x[known], y[known], s=9, color=style.COLORS[0], linewidths=0,
        alpha=float(np.clip(400 / count, 0.1, 0.8)), rasterized=count > style.MAX_VECTOR,
    )  # fmt: skip
    some = np.flatnonzero(known)[:: count // style.MAX_VECTOR + 1]
    faint = float(np.clip(30 / count, 0.02, 0.3))
    ax.vlines(x[some], low[some], high[some], color=style.COLORS[0], alpha=faint, zorder=0.5)
    _limit_height(ax, np.array([y, low, high])[:, known])
    ax.set_title(_edge_name(*_read_edges([(cause, effect)], names)[0]), **style.TITLE)
    when = "lagged" if lag is None else f"at lag {lag}"
    ax.set_xlabel(f"{names[column]}, {when}", **style.LITERAL)
    ax.set_ylabel(kind)
    return ax


@complete_docstring
def plot_spectra(
    estimator: object, edges: Iterable[tuple] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the estimator's ``edge_spectra``, with the periods along the top.

    Parameters
    ----------
    edges : list of (cause, effect), or DataFrame, default=None
        The edges to draw, or rows of the estimator's ``edges()``. By default, the six strongest.
    """
    model = find_estimator(estimator)
    selected = _read_edges(model.edges(), model.variable_names_)
    pairs = selected[:6] if edges is None else _read_edges(edges, model.variable_names_)
    for pair in pairs:
        if pair not in selected:
            raise ValueError(f"edges holds {pair!r}, which is not among the estimator's edges().")
    table, labels = model.edge_spectra(), [_edge_name(*pair) for pair in pairs]
    note = style.left_out(pairs, selected, edges)
    lines = style.Lines(ax, labels, "Granger causality (nats)", note)
    if not pairs:
        return style.say_empty(lines.ax)

    curves = table[["frequency", "strength"]].to_numpy().reshape(len(selected), -1, 2)
    for k, pair in enumerate(pairs):
        lines.draw(k, *curves[selected.index(pair)].T)
    lines.ax.set(xlabel="frequency (cycles a step)", ylim=(0, None))
    title, step = "period", table["period"].iloc[-1] / 2
    if isinstance(step, pd.Timedelta):
        fits = (name for name in ("days", "hours", "minutes") if pd.Timedelta(1, name) <= step)
        unit = next(fits, "seconds")
        title, step = f"period ({unit})", step / pd.Timedelta(1, unit)
    top = lines.ax.secondary_xaxis("top", xlabel=title)
    top.set_xticks(_TICKS, [f"{period:.4g}" for period in step / _TICKS])
    return lines.ax


def _read_edges(edges: Any, names: pd.Index) -> list[tuple]:
    """Return the labels of each (cause, effect) in a list, or in rows of `edges()`."""
    pairs = list(edges[["cause", "effect"]].values if isinstance(edges, pd.DataFrame) else edges)
    if any(not is_list_like(pair) or len(pair) != 2 for pair in pairs):
        raise ValueError(f"edges must be a list of (cause, effect) pairs, got {edges!r}.")
    positions = column_positions([end for pair in pairs for end in pair], names, "edges")
    return list(zip(names[positions[::2]], names[positions[1::2]], strict=True))


def _edge_name(cause: Any, effect: Any) -> str:
    return f"{cause}\n→ {effect}" if len(f"{cause}{effect}") > 36 else f"{cause} → {effect}"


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
