"""Placing a graph in layers from causes to effects (Sugiyama, Tagawa and Toda, 1981).

A link is a row (cause, effect) of `ends`. A link that skips layers gets a waypoint in each, which
takes up room as a variable does, so that no link runs through a name. Variables and waypoints are
both called stops; the variables are numbered first.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components, depth_first_order
from sklearn.isotonic import isotonic_regression

_ORDER_SWEEPS = 24  # as in Graphviz's dot; later sweeps seldom undo a crossing
_PLACE_SWEEPS = 40  # enough for the stops to settle to within the width of a line


@dataclass(frozen=True)
class Layers:
    """Which stops each layer holds, and which stops each link passes."""

    members: list[np.ndarray]  # for each layer, its stops from one side to the other
    chains: list[list[int]]  # for each link, its stops from cause to effect
    neighbours: sparse.csr_array  # (n_stops, n_stops), how many links join two stops
    crossings: int


def causal_rank(n: int, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rank `n` variables so that few links, and weak ones, point back.

    Sinks go last, as in the greedy rule of Eades, Lin and Smyth (1993). Without one, the variable
    whose links point outwards most goes first.
    """
    flow = np.zeros((n, n))  # [effect, cause]
    np.add.at(flow, (ends[:, 1], ends[:, 0]), weights)
    waiting = np.ones(n, dtype=bool)
    first: list[int] = []
    last: list[int] = []
    while waiting.any():
        inflow, outflow = flow @ waiting, waiting @ flow
        sinks = np.flatnonzero(waiting & (outflow == 0))
        if len(sinks):
            last = [*sinks, *last]
            waiting[sinks] = False
        else:
            outward_share = outflow[waiting] / (outflow + inflow)[waiting]
            first.append(np.flatnonzero(waiting)[outward_share.argmax()])
            waiting[first[-1]] = False
    return np.argsort(first + last)


def layer_numbers(rank: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give each variable a layer: links follow the rank, and are as short as they can be."""
    direction = np.sign(rank[ends[:, 1]] - rank[ends[:, 0]])
    links = np.arange(len(ends))
    lengths = sparse.csr_array(
        (np.r_[-direction, direction], (np.r_[links, links], ends.T.ravel())),
        shape=(len(ends), len(rank)),
    )
    # The optimum of this linear programme is in whole numbers (Gansner et al., 1993). Shifting all
    # layers costs nothing, so without `bounds` a rounding error could make it unbounded.
    cost, bounds = lengths.T @ weights, (0, len(rank))
    best = linprog(cost, A_ub=-lengths, b_ub=-np.ones(len(ends)), bounds=bounds, method="highs-ds")
    layer = np.rint(best.x).astype(int)
    count, part = connected_components(_neighbours(ends, len(rank)))
    for k in range(count):
        layer[part == k] -= layer[part == k].min()
    return layer


def arrange(layer: np.ndarray, ends: np.ndarray) -> Layers:
    """Add the waypoints, and order each layer so that few links cross."""
    levels, chains = list(layer), []
    for cause, effect in ends:
        direction = np.sign(layer[effect] - layer[cause])
        skipped = range(layer[cause] + direction, layer[effect], direction)
        chains.append([cause, *range(len(levels), len(levels) + len(skipped)), effect])
        levels += skipped
    level = np.array(levels)
    hops = np.array([hop for chain in chains for hop in pairwise(chain)])
    neighbours = _neighbours(hops, len(level))

    # A walk from either end lays a tree out with no crossing, whether it joins or branches.
    walks = [_walk(neighbours, np.argsort(way * level, kind="stable")) for way in (1, -1)]
    tried = []
    for walk in walks:
        members = [walk[level[walk] == k] for k in range(level.max() + 1)]
        for sweep in range(_ORDER_SWEEPS):
            tried.append(Layers(members, chains, neighbours, _crossings(members, neighbours)))
            if tried[-1].crossings == 0:
                return tried[-1]
            members = _sweep(members, neighbours, backwards=sweep % 2 == 1)
    return min(tried, key=lambda layers: layers.crossings)


def spread(layers: Layers, breadths: np.ndarray) -> np.ndarray:
    """Place each stop within its layer: near its neighbours, in order, and with its own room."""
    packed = np.zeros(len(breadths))
    for stops in layers.members:
        packed[stops] = np.cumsum(breadths[stops]) - (breadths[stops] + breadths[stops].sum()) / 2
    place, degree = packed.copy(), layers.neighbours.sum(axis=1)
    for _ in range(_PLACE_SWEEPS):
        for stops in layers.members:
            wanted = (layers.neighbours @ place)[stops] / degree[stops]
            # Stops do not overlap as long as their shifts from `packed` rise along the layer.
            shift = isotonic_regression(wanted - packed[stops], sample_weight=degree[stops])
            place[stops] = packed[stops] + shift
    return place - (place - breadths / 2).min()


def _neighbours(pairs: np.ndarray, n: int) -> sparse.csr_array:
    first, second = pairs.T.astype(np.int32)  # SciPy's graph routines refuse wider indices
    one_way = sparse.csr_array((np.ones(len(pairs)), (first, second)), shape=(n, n))
    return one_way + one_way.T


def _walk(neighbours: sparse.csr_array, starts: np.ndarray) -> np.ndarray:
    """List the stops depth first, one connected part after another."""
    seen: dict[int, None] = {}
    for start in starts:
        if start not in seen:
            seen |= dict.fromkeys(depth_first_order(neighbours, start, return_predecessors=False))
    return np.array(list(seen))


def _sweep(
    members: list[np.ndarray], neighbours: sparse.csr_array, backwards: bool
) -> list[np.ndarray]:
    """Sort each layer by the mean position of its neighbours in the layer before."""
    way = -1 if backwards else 1
    done = members[::way][:1]
    for stops in members[::way][1:]:
        joined = neighbours[stops][:, done[-1]].toarray()
        movable = joined.any(axis=1)
        mean = joined[movable] @ np.arange(len(done[-1])) / joined[movable].sum(axis=1)
        ordered = stops.copy()
        ordered[movable] = stops[movable][np.argsort(mean, kind="stable")]
        done.append(ordered)
    return done[::way]


def _crossings(members: list[np.ndarray], neighbours: sparse.csr_array) -> int:
    """Count the pairs of links that leave a layer in one order and reach the next in the other."""
    count = 0
    for before, after in pairwise(members):
        leaves, arrives = neighbours[before][:, after].nonzero()
        count += int(((leaves[:, None] < leaves) & (arrives[:, None] > arrives)).sum())
    return count
