"""A graph in layers, drawn as boxes that hold the names. Lengths are in points at full size."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from sklgvar.plot import _style as style
from sklgvar.plot._layers import Layers, spread
from sklgvar.plot._style import Axes

_PADDING = np.array([12, 6])  # round a name, within its box
_GAP = 9  # between two boxes of a layer
_LANE = 7  # the room that a link needs beside another: an arrowhead's width
_LAYER_GAP = 30  # the shortest link, which shows its width and dashes behind its head
_STEEPEST = 5  # the largest slope of a link; steeper ones cannot be told apart
_STRAIGHT = 7  # a link meets a box squarely for the length of its head
_MAX_STRETCH = 1.5  # a small graph is enlarged at most so much, as its font stays the same


class Boxes:
    """A drawing that starts at the top left, with y pointing down.

    The `linked` variables stand in layers that run `down` or across, and the others in rows below.
    """

    def __init__(
        self, labels: list[str], linked: np.ndarray, layers: Layers, down: bool, room: np.ndarray
    ) -> None:
        sizes = np.array([style.text_points(label) for label in labels]) + _PADDING
        axes = [1, 0] if down else [0, 1]  # from (x, y) to (along the flow, across it), and back
        centres, stop_sizes = _place_stops(layers, sizes[linked][:, axes])
        routes = [route[:, axes] for route in _routes(layers, centres, stop_sizes)]

        width, height = (centres + stop_sizes / 2).max(axis=0)[axes]
        places = np.zeros_like(sizes)
        places[linked] = centres[: len(linked), axes]
        sizes[linked] = stop_sizes[: len(linked), axes]
        alone = np.setdiff1d(np.arange(len(labels)), linked)
        if len(alone):
            sizes[alone] = sizes[alone].max(axis=0)
            cell = sizes[alone[0]] + _GAP
            # The rows are as wide as the layers, or wider if that matches the shape of the room.
            area = width * height + len(alone) * cell.prod()
            per_row = max(1, max(width, np.sqrt(area * room[0] / room[1])) // cell[0])
            row, column = np.divmod(np.arange(len(alone)), per_row)
            places[alone] = (np.c_[column, row] + 0.5) * cell + [0, height + 2 * _GAP]
        self.labels, self.linked, self.centres, self.sizes = labels, linked, places, sizes
        self.routes = routes  # for each link, (n_points, 2) from cause to effect
        self.extent = np.vstack([places + sizes / 2, *routes]).max(axis=0) + _GAP / 2

    def scale(self, room: np.ndarray) -> float:
        """Return the share of the full size at which the drawing fits into `room`."""
        return min(1.0, *(room / self.extent))

    def draw(self, ax: Axes, room: np.ndarray) -> float:
        """Draw the variables, paler if they have no link; return the points in a data unit."""
        from matplotlib.patches import FancyBboxPatch

        scale = self.scale(room)
        for k, ((x, y), (width, height)) in enumerate(zip(self.centres, self.sizes, strict=True)):
            linked = k in self.linked
            box = FancyBboxPatch(
                (x - width / 2, y - height / 2), width, height,
                boxstyle="round,pad=0,rounding_size=3", linewidth=0.7 * scale,
                facecolor="0.95" if linked else "white", edgecolor="0.45" if linked else "0.8",
            )  # fmt: skip
            ax.add_patch(box)
            ax.annotate(
                self.labels[k], (x, y), ha="center", va="center", fontsize=style.FONT * scale,
                color="black" if linked else "0.4", **style.LITERAL,
            )  # fmt: skip
        unit = min(_MAX_STRETCH, *(room / self.extent))
        (left, top), (right, bottom) = (self.extent + np.outer([-1, 1], room / unit)) / 2
        # With a fixed aspect, a title or a legend would make the boxes too narrow for their names.
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="auto")
        return unit


def fit_boxes(names: list[str], linked: np.ndarray, layers: Layers, room: np.ndarray) -> Boxes:
    """Try layers across and down, with names whole and wrapped; keep the largest font."""
    choices = [
        Boxes(labels, linked, layers, down, room)
        for labels in style.wordings(names)
        for down in (False, True)
    ]
    return max(choices, key=lambda boxes: boxes.scale(room))


def _place_stops(layers: Layers, name_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and size of every stop, both as (along the flow, across it)."""
    n = len(name_sizes)
    sizes = np.zeros((layers.neighbours.shape[0], 2))
    sizes[:n] = name_sizes
    for stops in layers.members:
        sizes[stops, 0] = sizes[stops, 0].max()
    for before, after in pairwise(layers.members):
        # A box grows until each of its links has a lane.
        joined = layers.neighbours[before][:, after]
        sizes[before, 1] = np.maximum(sizes[before, 1], _LANE * joined.sum(axis=1))
        sizes[after, 1] = np.maximum(sizes[after, 1], _LANE * joined.sum(axis=0))
    across = spread(layers, sizes[:, 1] + _GAP * (np.arange(len(sizes)) < n))

    along = _GAP / 2 + sizes[:, 0] / 2
    for before, after in pairwise(layers.members):
        leaves, arrives = layers.neighbours[before][:, after].nonzero()
        sideways = np.abs(across[before[leaves]] - across[after[arrives]]).max()
        start = along[before[0]] + sizes[before[0], 0] / 2 + _LAYER_GAP + sideways / _STEEPEST
        along[after] = start + sizes[after, 0] / 2
    return np.c_[along, across], sizes


def _routes(layers: Layers, centres: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Lead each link from its own place on the cause's box to its own place on the effect's."""
    sides = defaultdict(list)
    for link, chain in enumerate(layers.chains):
        for stop, other in [*pairwise(chain), *pairwise(chain[::-1])]:
            side = np.sign(centres[other, 0] - centres[stop, 0])
            sides[stop, side].append((centres[other, 1], link, other))
    ports = {}
    for (stop, side), links in sides.items():
        # In the order of their other ends, so that links do not cross on leaving a box.
        for k, (_, link, other) in enumerate(sorted(links)):
            offset = [side / 2, (k + 0.5) / len(links) - 0.5]
            ports[link, stop, other] = centres[stop] + offset * sizes[stop]
    return [
        np.vstack([_s_curve(ports[link, a, b], ports[link, b, a]) for a, b in pairwise(chain)])
        for link, chain in enumerate(layers.chains)
    ]


def _s_curve(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, 25)
    bend_end = end - [_STRAIGHT * np.sign(end[0] - start[0]), 0]
    return np.vstack([start + np.c_[t, t**2 * (3 - 2 * t)] * (bend_end - start), end])
