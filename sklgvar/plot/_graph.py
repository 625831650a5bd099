"""The graph as nodes and arrows."""

import numpy as np
import pandas as pd

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._input.labels import column_positions
from sklgvar._search.lookup import find_estimator
from sklgvar.plot import _style as style
from sklgvar.plot._boxes import Boxes, fit_boxes
from sklgvar.plot._circle import circle_crossings, circle_room, draw_circle, fit_circle
from sklgvar.plot._layers import arrange, causal_rank, layer_numbers
from sklgvar.plot._style import Axes, complete_docstring

# Layers need this share of the linked pairs to point one way, or they suggest a false flow.
_ONE_WAY_SHARE = 0.75
# Crossings for each link: layers may have this many more than the circle, and this many at most.
_SPARE_CROSSINGS, _MAX_CROSSINGS = 0.25, 3
# Graphs beyond these cannot be read on the largest page, so no time goes into laying them out.
_MAX_LAYERS = 40
_MAX_LENGTH = 2000  # layers passed by all links together
# Sizes in points. A new figure fits the page if its names stay large enough, and otherwise grows.
_PAGE = 72 * np.array([10, 7.5])
_LARGEST_PAGE = 2 * _PAGE
_LEGEND = np.array([290, 30])
_BORDER = np.array([20, 40])  # leaves room for a title
_COMFORTABLE_FONT = 8
_ENDS = ["cause", "effect"]
_DASHES = (0, (2.5, 1.5))


@complete_docstring
def plot_graph(estimator: object, *, same_step: bool = False, ax: Axes | None = None) -> Axes:
    """Draw an arrow from each cause to its effect: width by error removed, colour by sign.

    A mostly one-way graph is drawn in layers from causes to effects, across or down, with the
    variables that have no link in rows below. Where there is much feedback, or layers would be
    more tangled or leave the names too small, the variables go clockwise round a circle in the
    order of the columns. Self-loops are left out. For another layout, draw the estimator's
    ``to_networkx()`` with networkx.

    Parameters
    ----------
    same_step : bool, default=False
        Also draw the estimator's ``same_step_links()``, dashed, with an arrowhead only where a
        link is directed. Their widths compare with each other, not with the lagged edges'.
    """
    model = find_estimator(estimator)
    if not isinstance(same_step, bool | np.bool_):
        raise ValueError(f"same_step must be True or False, got {same_step!r}.")
    style.require_matplotlib()
    names, links = [str(name) for name in model.variable_names_], _links(model, same_step)
    boxes = _in_layers(names, links, ax)
    if ax is None:
        width, height = circle_room(names) if boxes is None else _boxes_room(boxes)
        width, height = max(width, _LEGEND[0]), height + _LEGEND[1]
        ax = style.get_axes(None, width / 72, height / 72, bare=True)
    room = style.size_points(ax)
    if boxes is None:
        routes, scale = draw_circle(ax, names, links[_ENDS].to_numpy(), room)
        _draw_links(ax, links, routes, scale, unit=1)
    else:
        unit = boxes.draw(ax, room)
        _draw_links(ax, links, boxes.routes, boxes.scale(room), unit)
    ax.set_axis_off()
    if links.empty:
        return style.say_empty(ax)
    label = "same step (none)" if links["lagged"].all() else "same step"
    dashed = [{"label": label, "color": "0.3", "linestyle": _DASHES}] if same_step else []
    key = style.SIGN_KEY + dashed
    style.add_legend(ax, key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return ax


def _links(model: GVARGrangerEstimator, same_step: bool) -> pd.DataFrame:
    """List what to draw, with variables as positions and `weight` as a share of the strongest."""

    def read(table: pd.DataFrame, strength: pd.Series, lagged: bool) -> pd.DataFrame:
        weight = strength.astype(float).clip(lower=np.finfo(np.float32).tiny)
        ends = {end: column_positions(table[end], model.variable_names_, end) for end in _ENDS}
        table = table.assign(**ends, weight=weight / weight.max(), lagged=lagged)
        return table.astype(dict.fromkeys(_ENDS, int)).sort_values(_ENDS[::-1])

    edges = model.edges().assign(directed=True)
    tables = [read(edges, np.sqrt(edges["error_removed"]), True)]  # a partial correlation
    if same_step and len(within := model.same_step_links()):
        tables.append(read(within, within["strength"], False))
    return pd.concat(tables, ignore_index=True)


def _in_layers(names: list[str], links: pd.DataFrame, ax: Axes | None) -> Boxes | None:
    """Lay the graph out in layers, or return None if the circle reads better."""
    if not 0 < len(links) <= _MAX_LENGTH:
        return None
    columns = links[_ENDS].to_numpy()
    linked = np.unique(columns)
    ends, weights = np.searchsorted(linked, columns), links["weight"].to_numpy()
    directed = links["directed"].to_numpy(dtype=bool)

    rank = causal_rank(len(linked), ends[directed], weights[directed])
    backward = directed & (rank[ends[:, 0]] > rank[ends[:, 1]])
    pair = ends.min(axis=1) * len(linked) + ends.max(axis=1)
    one_way = np.setdiff1d(pair[directed], pair[backward])
    if len(one_way) < _ONE_WAY_SHARE * len(np.unique(pair)):
        return None

    layer = layer_numbers(rank, ends, weights)
    lengths = np.abs(layer[ends[:, 1]] - layer[ends[:, 0]])
    if layer.max() >= _MAX_LAYERS or lengths.sum() > _MAX_LENGTH:
        return None
    layers = arrange(layer, ends)
    # Each layer that a link runs back counts as a crossing, which keeps a ring on the circle.
    crossings = layers.crossings + lengths[backward].sum()
    bearable = circle_crossings(columns) + _SPARE_CROSSINGS * len(links)
    if crossings > min(bearable, _MAX_CROSSINGS * len(links)):
        return None

    boxes = fit_boxes(names, linked, layers, _PAGE if ax is None else style.size_points(ax))
    room = _LARGEST_PAGE if ax is None else style.size_points(ax)
    _, circle_font = fit_circle(names, room)
    readable = style.FONT * boxes.scale(room) >= min(style.SMALLEST_FONT, circle_font)
    return boxes if readable else None


def _boxes_room(boxes: Boxes) -> np.ndarray:
    """Return the width and height for a new figure's drawing."""
    scale = max(boxes.scale(_PAGE), _COMFORTABLE_FONT / style.FONT)
    return boxes.extent * min(scale, boxes.scale(_LARGEST_PAGE)) + _BORDER


def _draw_links(
    ax: Axes, links: pd.DataFrame, routes: list[np.ndarray], scale: float, unit: float
) -> None:
    """Draw each link along its route, at `scale` of full size. A data unit is `unit` points."""
    from matplotlib.collections import LineCollection, PolyCollection

    thickest = np.where(links["lagged"], 2.6, 1.2)  # dashes grow with the width, and get coarse
    widths = scale * (0.7 + thickest * links["weight"].to_numpy())
    colors = np.array([style.SIGN_COLORS[sign] for sign in links["sign"]])
    directed = links["directed"].to_numpy(dtype=bool)
    shafts, heads = list(routes), []
    for k in np.flatnonzero(directed):
        shafts[k], head = _arrow(routes[k], (widths[k] + 5 * scale) / unit)
        heads.append(head)
    styles = ["solid" if lagged else _DASHES for lagged in links["lagged"]]
    if shafts:
        lines = LineCollection(shafts, linewidths=widths, colors=colors, linestyles=styles)
        ax.add_collection(lines, autolim=False).set_alpha(0.85)
        tips = PolyCollection(heads, facecolors=colors[directed], linewidths=0, zorder=2)
        ax.add_collection(tips, autolim=False)


def _arrow(route: np.ndarray, head_length: float) -> tuple[np.ndarray, np.ndarray]:
    """Split a route into a shaft and the three corners of a head, the tip first."""
    travelled = np.r_[0, np.cumsum(np.hypot(*np.diff(route, axis=0).T))]
    shaft_length = travelled[-1] - head_length
    base = np.array([np.interp(shaft_length, travelled, values) for values in route.T])
    ahead = route[-1] - base
    wing = 0.45 * np.array([ahead[1], -ahead[0]])
    # The shaft ends within the head, so that no seam shows between them.
    shaft = np.vstack([route[travelled < shaft_length], base + 0.1 * ahead])
    return shaft, np.array([route[-1], base + wing, base - wing])
