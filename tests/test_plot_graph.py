from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from plotting import BLUE, ORANGE, Given, figures, links, nodes, texts  # noqa: F401

from sklgvar import plot


def named(p, long=False):
    return [f"Discharge at the $weir_{{ number {k}" if long else f"x{k}" for k in range(p)]


def river(p):
    """A tree that flows to one mouth, with its variables in no order."""
    rng = np.random.default_rng(0)
    order = rng.permutation(p)
    return [(order[k], order[rng.integers(k)]) for k in range(1, p)]


def ring(p):
    return [(k, (k + 1) % p) for k in range(p)]


def on_circle(ax):
    radii = np.hypot(*nodes(ax).T)
    return np.allclose(radii, radii[0])


def forward(ax, pairs):
    """Count the edges that run right, or that run down, whichever are more."""
    cause, effect = np.transpose(pairs)
    places = ax.transData.transform(nodes(ax)) * [1, -1]
    return (places[effect] > places[cause] + 1).sum(axis=0).max()


def crossings(ax):
    def turn(a, b, c):
        return np.sign((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0])

    chords = [link.route[[0, -1]] for link in links(ax)]
    return sum(
        turn(a, b, c) != turn(a, b, d) and turn(c, d, a) != turn(c, d, b)
        for (a, b), (c, d) in combinations(chords, 2)
    )


@pytest.mark.parametrize("branching", [False, True])
def test_a_tree_is_drawn_in_layers_with_no_crossing(branching):
    pairs = [pair[::-1] if branching else pair for pair in river(42)]
    ax = plot.plot_graph(Given(pairs, named(42)))
    assert {link.ends for link in links(ax) if link.arrow} == set(pairs)
    assert forward(ax, pairs) == 41 and crossings(ax) == 0


def test_weak_edges_are_the_ones_that_point_back():
    pairs = river(20)
    back = [pair[::-1] for pair in pairs[:3]]
    given = Given(pairs + back, named(20))
    given.strength_matrix_[tuple(np.transpose(pairs[:3]))] = 0.2
    ax = plot.plot_graph(given)
    assert forward(ax, pairs) == 19
    widths = {link.ends: link.width for link in links(ax)}
    assert set(widths) == set(pairs + back)
    assert max(widths[pair] for pair in back) < min(widths[pair] for pair in pairs)


@pytest.mark.parametrize(
    "pairs",
    [
        ring(4),
        ring(20),
        river(10) + [pair[::-1] for pair in river(10)],
        list(combinations(range(20), 2)),
        ring(100)[:-1],
    ],
    ids=["small ring", "ring", "feedback", "dense", "long chain"],
)
def test_the_circle_is_kept_where_it_reads_better(pairs):
    ax = plot.plot_graph(Given(pairs, named(np.max(pairs) + 1)))
    assert on_circle(ax) and {link.ends for link in links(ax) if link.arrow} == set(pairs)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("p", [4, 42, 100])
def test_names_in_layers_fit_their_boxes_and_nothing_runs_through_them(p, long):
    tree = river(p - 1)  # the last variable has no link
    ax = plot.plot_graph(Given([*tree, (tree[-1][0], tree[0][1])], named(p, long)))
    ax.set_title("A title takes room")
    ax.figure.canvas.draw()
    assert [text.replace("\n", " ") for text in texts(ax.texts)] == named(p, long)
    boxes = [patch.get_window_extent() for patch in ax.patches]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    points = ax.transData.transform(np.vstack([link.route for link in links(ax)]))
    for text, box in zip(ax.texts, boxes, strict=True):
        name = text.get_window_extent()
        assert box.count_contains(name.corners()) == ax.bbox.count_contains(box.corners()) == 4
        assert name.count_contains(points) == 0 and text.get_fontsize() >= 7


@pytest.mark.parametrize("p", [4, 7, 12])
def test_long_names_on_a_small_circle_keep_apart_and_inside(p):
    _, ax = plt.subplots(figsize=(5, 4))
    plot.plot_graph(Given(ring(p), named(p, long=True)), ax=ax).figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.padded(2).count_contains(box.corners()) == 4 for box in boxes)


def same_step(*rows):
    return pd.DataFrame(rows, columns=["cause", "effect", "directed", "strength", "sign"])


@pytest.mark.parametrize("pairs", [ring(6), ring(6)[:-1], []], ids=["circle", "layers", "no lag"])
def test_same_step_links_are_dashed_with_heads_only_where_directed(pairs):
    given = Given(pairs, [5, 4, 3, 2, 1, 0])  # labels, which are not positions
    given.same_step_links = lambda: same_step((5, 4, False, 0.3, -1), (3, 1, True, 0.5, 1))
    ax = plot.plot_graph(given, same_step=True)
    drawn = {(link.ends, link.arrow, link.color) for link in links(ax) if link.dashed}
    assert drawn == {((0, 1), False, BLUE), ((2, 4), True, ORANGE)}
    assert {link.ends for link in links(ax) if not link.dashed} == set(pairs)
    assert texts(ax.get_legend().texts)[-1] == "same step" and len(ax.texts) == 6
    assert on_circle(ax) == (len(pairs) != 5)
    routes = [link.route for link in links(ax) if link.ends == (0, 1)]
    for a, b in combinations(routes, 2):
        assert np.hypot(*(b - a[len(a) // 2]).T).min() > 4


def test_same_step_links_are_read_only_on_request_and_may_be_absent():
    given = Given(ring(3), named(3))
    given.same_step_links = pytest.fail
    assert texts(plot.plot_graph(given).get_legend().texts) == ["positive", "negative"]
    with pytest.raises(ValueError, match="same_step must be True or False"):
        plot.plot_graph(given, same_step="no")
    given.same_step_links = same_step
    ax = plot.plot_graph(given, same_step=True)
    assert texts(ax.get_legend().texts)[-1] == "same step (none)"


@pytest.mark.parametrize("seed", range(12))
def test_every_link_of_a_random_graph_is_drawn(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(2, 16)
    pairs = {tuple(rng.choice(p, 2, replace=False)) for _ in range(rng.integers(1, 2 * p))}
    ax = plot.plot_graph(Given(pairs, named(p)))
    assert {link.ends for link in links(ax) if link.arrow} == pairs
