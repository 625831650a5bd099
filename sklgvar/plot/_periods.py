"""When each edge is active."""

import numpy as np
import pandas as pd

from sklgvar._input.labels import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes, complete_docstring
from sklgvar.plot._time import time_axis, time_places

_PAGE_ROWS = 40  # steady edges are added only as far as the figure still fits a page
_MAX_ROWS = 150  # a figure two feet tall
_ROW_INCHES = 0.17


@complete_docstring
def plot_periods(estimator: object, *, ax: Axes | None = None) -> Axes:
    """Draw when each edge is active: a row for each edge, with bars coloured by sign.

    The bars are the lines of the estimator's ``edge_periods()``. Edges that change come first, in
    the order of their first change, and then the steady ones. If there are too many to read, the
    last are left out, and the plot says how many.
    """
    model = find_estimator(estimator)
    style.require_matplotlib()
    periods, names = model.edge_periods(), model.variable_names_
    if periods.empty:
        return style.say_empty(style.get_axes(ax))
    time = pd.Index(model.windows_["time"])
    steps = np.unique(_numbers(time))
    bars = pd.DataFrame(
        {end: column_positions(periods[end], names, end) for end in ("cause", "effect")}
        | {end: _numbers(pd.Index(periods[end], dtype=time.dtype)) for end in ("start", "end")}
        | {"sign": periods["sign"].to_numpy()}
    )
    change = _first_changes(bars, steps[0], steps[-1])
    steady = np.isinf(change.to_numpy())

    count = min(len(change), max(_PAGE_ROWS, (~steady).sum()), _MAX_ROWS)
    labels = [f"{names[cause]} → {names[effect]}" for cause, effect in change.index[:count]]
    ax = style.get_axes(ax, 6 + style.text_inches(labels, 8), 1.6 + _ROW_INCHES * count)
    room = style.size_points(ax)[1] / style.LINE_HEIGHT
    count = int(np.clip(room / style.SMALLEST_FONT, 1, count))
    bars["row"] = change.index.get_indexer(pd.MultiIndex.from_frame(bars[["cause", "effect"]]))
    bars = bars[bars["row"] < count]

    # A bar covers its first and last step whole, so stretches that follow each other touch.
    step = np.median(np.diff(steps)) if len(steps) > 1 else 1
    colors = [style.SIGN_COLORS[sign] for sign in bars["sign"]]
    ax.barh(
        bars["row"], bars["end"] - bars["start"] + step, 0.7, bars["start"] - step / 2,
        color=colors, edgecolor=colors, linewidth=0.5,  # the outline shows the briefest stretch
    )  # fmt: skip
    fontsize = min(style.FONT - 1, room / count)
    ax.set_yticks(range(count), labels[:count], fontsize=fontsize, **style.LITERAL)
    ax.set(xlim=(steps[0] - step / 2, steps[-1] + step / 2), ylim=(count - 0.5, -0.5))
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    time_axis(ax, time)
    counts = {"changing": (~steady[count:]).sum(), "steady": steady[count:].sum()}
    if left_out := " and ".join(f"{n} {kind}" for kind, n in counts.items() if n):
        ax.set_xlabel(f"{ax.get_xlabel()}\nEdges not shown: {left_out}")
    style.add_legend(ax, style.SIGN_KEY)
    return ax


def _numbers(time: pd.Index) -> np.ndarray:
    """Return each time's place on the axis as a plain number."""
    from matplotlib.dates import date2num

    places = time_places(time)
    return date2num(places) if places.dtype.kind == "M" else places.astype(float)


def _first_changes(bars: pd.DataFrame, first: float, last: float) -> pd.Series:
    """Return when each (cause, effect) first changes, earliest first; infinity if it never does."""
    stops = bars["end"].where(bars["end"] < last, np.inf)
    changes = bars["start"].where(bars["start"] > first, stops)
    by_edge = changes.groupby([bars["cause"], bars["effect"]], sort=False)
    return by_edge.min().sort_values(kind="stable")
