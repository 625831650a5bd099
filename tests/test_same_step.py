"""Same-step links, against systems whose links are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit
from scipy import signal, stats

from benchmarks.questions import Linked, count_links
from benchmarks.questions import fit as quiet_fit
from sklgvar._same_step.partial import partial_out

COLUMNS = ["cause", "effect", "directed", "strength", "sign", "pvalue"]


def collider(noise="normal", n_rows=1500, seed=0):
    """Within a step, c and a drive b, and b lowers d. Each keeps some of its past; e is apart."""
    x = getattr(np.random.default_rng(seed), noise)(size=(n_rows, 5))
    x[:, 1] += 0.6 * x[:, 0] + 0.6 * x[:, 2]
    x[:, 3] -= 0.6 * x[:, 1]
    for t in range(1, n_rows):
        x[t] += 0.4 * x[t - 1]
    return pd.DataFrame(x, columns=list("abcde"))


def links_of(X, **params):
    table = quiet_fit(X, **{"fdr": 1e-3} | params).same_step_links()
    return {(link.cause, link.effect): (link.directed, link.sign) for link in table.itertuples()}


UNDIRECTED = {("a", "b"): (False, 1), ("b", "c"): (False, 1), ("b", "d"): (False, -1)}


def test_gaussian_links_are_undirected_and_in_column_order():
    model = fit(collider())
    table = model.same_step_links()
    assert list(table) == COLUMNS
    assert table.strength.is_monotonic_decreasing
    assert links_of(collider()) == UNDIRECTED
    assert model.edges().empty
    assert "3 same-step link(s)" in repr(model.summary())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).same_step_links(), table)


def test_strength_is_the_partial_correlation():
    x = np.random.default_rng(0).normal(size=(2000, 2))
    x[:, 1] += 0.75 * x[:, 0]
    (strength,) = fit(x).same_step_links().strength
    assert strength == pytest.approx(np.corrcoef(x.T)[0, 1], abs=0.005)


def test_a_pair_is_tested_like_pearsons_and_allows_for_autocorrelation():
    noise, seen = np.random.default_rng(0).normal(size=(400, 2, 1000)), np.ones((2, 1000), bool)
    ours = [partial_out(pair, seen, 0, 1, set()).pvalue for pair in noise[:20]]
    assert ours == pytest.approx([stats.pearsonr(*pair).pvalue for pair in noise[:20]], abs=0.04)
    slow = signal.lfilter([1], [1, -0.8], noise)
    rejected = [partial_out(pair, seen, 0, 1, set()).pvalue < 0.05 for pair in slow]
    assert 0.02 < np.mean(rejected) < 0.08


@pytest.mark.parametrize("noise", ["exponential", "laplace", "uniform"])
def test_other_noise_directs_them(noise):
    expected = {("a", "b"): (True, 1), ("c", "b"): (True, 1), ("b", "d"): (True, -1)}
    assert links_of(collider(noise, 3000)) == expected


def test_a_hidden_cause_of_two_gives_no_arrow():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 2)) + rng.exponential(size=(3000, 1))
    assert links_of(x) == {("x0", "x1"): (False, 1)}


def test_forbidden_directs_a_link_or_rules_it_out():
    found = links_of(collider(), forbidden={"c": "all", "b": ["d"], "d": ["b"]})
    assert found == {("a", "b"): (False, 1), ("c", "b"): (True, 1)}


def test_lagged_edges_are_no_links(chain_model):
    table = chain_model.same_step_links()
    assert table.empty
    assert list(table) == COLUMNS
    assert "Same step" not in repr(fit(chain()[["a", "d"]]).summary())


def test_a_missing_cause_does_not_link_its_effects():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 3))
    x[1:, 1:] += 2 * x[:-1, :1]
    x[rng.random(2000) < 0.2, 0] = np.nan
    assert links_of(x) == {}


def holed(X):
    return X.mask(np.random.default_rng(1).random(X.shape) < 0.1)


@pytest.mark.parametrize(
    ("change", "params"),
    [
        (holed, {}),
        (lambda X: [X[:700], X[700:] + 9], {}),
        (lambda X: X.add(4 * np.sin(X.index.to_numpy() / 5), axis=0), {}),
        (lambda X: X.assign(e=1.0), {}),
        (lambda X: X * [1e-6, 1, 1e6, 1, 1], {"time_varying": True}),
        (lambda X: X, {"penalty": "elastic_net", "order": 1}),
    ],
    ids=["holes", "panel", "season", "constant", "time_varying", "paper"],
)
def test_untidy_tables_give_the_same_links(change, params):
    assert links_of(change(collider()), **params) == UNDIRECTED


def test_a_two_valued_column_is_linked_but_not_directed():
    x = np.random.default_rng(0).normal(size=(2000, 3))
    x[:, 1] = x[:, 0] + x[:, 1] > 1
    assert links_of(x) == {("x0", "x1"): (False, 1)}


def test_one_variable_has_no_links():
    assert links_of(chain()[["a"]]) == {}


@pytest.mark.parametrize(
    ("system", "recall"),
    [
        (Linked("none", "storms"), 0),
        (Linked("none", shared="shock"), 0),
        (Linked("none", shared="driver", missing=0.05), 0),
        (Linked("none", shared="shock", p=120, n_rows=100), 0),
        (Linked("chain", shared="driver"), 0.85),
        (Linked("hub"), 1),
        (Linked("hub", p=120, n_rows=200), 0.6),
        (Linked("dense"), 0.7),
    ],
    ids=str,
)
def test_shared_shocks_go_and_real_links_stay(system, recall):
    X, truth = system.simulate(np.random.default_rng(0))
    counts = count_links(quiet_fit(X, order=1), truth)
    # Around a wide hub, 8% of the links are false on average, and up to 18% in one table.
    false_share = 0.25 if system.p > 100 else 0.1
    assert counts["listed"] - counts["found"] <= 1 + false_share * counts["found"]
    assert counts["found"] >= recall * counts["real"]
    assert counts["arrows"] == counts["wrong"] == 0


def test_links_do_not_depend_on_the_order_of_the_columns():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(400, 10)) + rng.normal(size=(400, 1))
    x[:, 1:3] += 0.35 * x[:, :2]
    X = holed(pd.DataFrame(x))
    found = [set(map(frozenset, links_of(each, fdr=0.05))) for each in (X, X.iloc[:, ::-1])]
    assert found[0] == found[1] != set()


def test_the_summary_names_a_shared_shock():
    rng = np.random.default_rng(0)
    x = rng.standard_t(4, (150, 5)) + rng.standard_t(4, (150, 1)) * [1, 1, 1, 1, 0]
    assert "'x0', 'x1', 'x2', 'x3' have correlations" in repr(fit(x).summary())
