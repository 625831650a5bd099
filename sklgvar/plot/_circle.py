"""A graph drawn round a circle. Lengths are in points."""

from collections import Counter

import numpy as np

from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes

_MAX_LEVEL_NAMES = 12  # more names than this fit only as spokes
_NODE = 11  # a node's diameter at full size
_MARGIN = 18  # for a node and the space between it and its name
_PAIR_BEND = 0.2  # parts the links of one pair by a tenth of their length each


def circle_room(names: list[str]) -> np.ndarray:
    """Return the width and height in which the circle reads well."""
    diameter = 72 * min(3.6 + 0.1 * len(names), 11)
    return diameter + 2 * style.FONT * _name_reach(names)


def fit_circle(names: list[str], room: np.ndarray) -> tuple[list[str], float]:
    """Return the names whole or wrapped, whichever allows the larger font, and its size."""
    choices = [(labels, _largest_font(labels, room)) for labels in style.wordings(names)]
    return max(choices, key=lambda choice: choice[1])


def circle_crossings(ends: np.ndarray) -> int:
    """Count the linked pairs that would cross: those whose ends alternate round the circle."""
    low, high = np.unique(np.sort(ends, axis=1), axis=0).T
    return sum(
        int(((a < low) & (low < b) & (b < high)).sum()) for a, b in zip(low, high, strict=True)
    )


def draw_circle(
    ax: Axes, names: list[str], ends: np.ndarray, room: np.ndarray
) -> tuple[list[np.ndarray], float]:
    """Draw the variables clockwise; return each link's route, and the share of the full size."""
    p = len(names)
    names, fontsize = fit_circle(names, room)
    spokes = p > _MAX_LEVEL_NAMES
    # The names lie inside the Axes, so that neither the legend nor a title can run into them.
    margins = fontsize * _name_reach(names) + _MARGIN
    radius = max((room / 2 - margins).min(), _NODE)
    node = min(_NODE, 2.5 * radius / p)
    angles = np.pi - 2 * np.pi * (np.arange(p) + 0.5) / p
    outward = np.c_[np.cos(angles), np.sin(angles)]
    places = radius * outward
    ax.scatter(places[:, 0], places[:, 1], s=node**2, color="0.25", linewidths=0, zorder=3)
    for name, (x, y), angle in zip(names, outward, np.degrees(angles), strict=True):
        # Spokes on the left are turned to read left to right.
        rotation = (angle + 180 * (x < 0)) * spokes
        ax.annotate(
            name, (radius * x, radius * y), (node * x, (node + 3 * (not spokes)) * y),
            textcoords="offset points", ha="right" if x < 0 else "left", va="center",
            rotation=rotation, rotation_mode="anchor", fontsize=fontsize, **style.LITERAL,
        )  # fmt: skip
    right, top = radius + margins
    ax.set(xlim=(-right, right), ylim=(-top, top), aspect="equal")

    pairs = [(min(link), max(link)) for link in ends]
    total, routes = Counter(pairs), []
    drawn: Counter[tuple[int, int]] = Counter()
    for (cause, effect), pair in zip(ends, pairs, strict=True):
        lane = 2 * drawn[pair] - (total[pair] - 1)
        drawn[pair] += 1
        arc = radius * _arc(outward[pair[0]], outward[pair[1]], lane)
        arc = arc if cause < effect else arc[::-1]
        clear = np.minimum(np.hypot(*(arc - arc[0]).T), np.hypot(*(arc - arc[-1]).T)) > 0.65 * node
        routes.append(arc[clear])
    return routes, node / _NODE


def _largest_font(names: list[str], room: np.ndarray) -> float:
    """Return the font at which the names keep apart, and leave the circle a third of the room."""
    half, reach = np.maximum(room / 2 - _MARGIN, 1), _name_reach(names)
    # Level names near the top and bottom of the circle need twice the arc that spokes do.
    lines = max(name.count("\n") + 1 for name in names)
    arc = style.LINE_HEIGHT * lines * (1 if len(names) > _MAX_LEVEL_NAMES else 2)
    radius = np.maximum(arc * len(names) / (2 * np.pi), reach / 2)  # for each point of font
    return min(style.FONT, *(half / (reach + radius)))


def _name_reach(names: list[str]) -> np.ndarray:
    """Return how far the names reach beyond the circle, across and up, for each point of font."""
    width, height = np.max([style.text_points(name) for name in names], axis=0) / style.FONT
    return np.array([width, width if len(names) > _MAX_LEVEL_NAMES else height / 2])


def _arc(start: np.ndarray, end: np.ndarray, lane: int) -> np.ndarray:
    """Join two points of the unit circle. Links of one pair take lanes to either side."""
    chord = end - start
    # Short links bend inwards, to clear the nodes between their ends.
    clockwise = np.sign(end[0] * start[1] - end[1] * start[0])
    bend = clockwise * 0.5 * (1 - np.hypot(*chord) / 2) ** 2 + _PAIR_BEND * lane
    control = (start + end) / 2 + bend * np.array([chord[1], -chord[0]])
    t = np.linspace(0, 1, 200)[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
