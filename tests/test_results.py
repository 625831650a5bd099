"""Tables, graphs, summaries, forecasts and the progress bar."""

import sys
from xml.etree import ElementTree

import networkx
import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit, square
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklgvar import GVARGrangerEstimator

NAMES = ["<b>débit & co</b>", "$x_1$", 7, "_d_"]


@pytest.fixture(scope="module")
def named():
    return fit(chain().set_axis(NAMES, axis=1))


def test_edges_agree_with_the_matrices(chain_model):
    edges, pairs = chain_model.edges(), chain_model.edges(include_rejected=True)
    assert " ".join(edges) == "cause effect lag strength sign sign_share pvalue error_removed"
    assert set(zip(edges.cause, edges.lag, strict=True)) == {("a", 1), ("b", 2)}
    assert len(pairs) == 12
    assert pairs.strength.is_monotonic_decreasing
    assert_frame_equal(pairs[pairs.selected].drop(columns=["selected", "reason"]), edges)
    for pair in pairs.itertuples():
        cell = "abcd".index(pair.effect), "abcd".index(pair.cause)
        assert pair.strength == chain_model.strength_matrix_[cell]
        assert pair.pvalue == chain_model.pvalues_[cell]
        assert pair.sign == chain_model.signs_[cell]


def test_a_square_is_not_read_as_one_sign(square_model):
    share = square_model.edges().set_index("effect").sign_share
    assert share["b"] < 0.7
    assert share["c"] > 0.95
    path = square_model.coef_paths_[:, 0, 1, 0]
    assert share["b"] == pytest.approx(np.mean(np.sign(path) == np.sign(np.median(path))))


def test_graphml_round_trip(named, tmp_path):
    networkx.write_graphml(named.to_networkx(), tmp_path / "graph.xml")
    graph = networkx.read_graphml(tmp_path / "graph.xml")
    assert graph.is_directed()
    assert list(graph) == list(map(str, NAMES))
    assert set(graph.edges) == {(NAMES[0], NAMES[1]), (NAMES[1], "7")}
    for edge in named.edges().to_dict("records"):
        stored = graph.edges[str(edge["cause"]), str(edge["effect"])]
        assert {k: str(v) for k, v in stored.items()} == {k: str(v) for k, v in edge.items()}


def test_a_missing_networkx_is_explained(chain_model, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match='"plot" extra'):
        chain_model.to_networkx()


def test_the_summary_keeps_names_as_text(named):
    text, html = str(named.summary()), named.summary()._repr_html_()
    cells = ["".join(cell.itertext()) for cell in ElementTree.fromstring(html).iter("td")]
    for name in NAMES:
        assert str(name) in text
        assert str(name) in cells
    assert "$x_1$" not in html  # a notebook would typeset it
    for fact in ("298 predicted; 2 left out", "2 of 12 possible", "-1"):
        assert fact in text
        assert fact in cells
    assert f"{named.held_out_r2_.own_past.iloc[1]:.3f}" in cells


def test_held_out_r2_stands_beside_the_own_past(square_model):
    # The variances of b and c are 2 + 0.3² and 1 + 0.5², and neither has a memory.
    assert_allclose(square_model.held_out_r2_.model, [0, 2 / 2.09, 1 / 1.25], atol=0.08)
    assert_allclose(square_model.held_out_r2_.own_past, 0, atol=0.05)


def test_an_empty_graph():
    model = fit(chain(), selection=99.0)
    assert model.edges().empty
    assert (len(model.to_networkx()), model.to_networkx().size()) == (4, 0)
    assert "No edges found" in str(model.summary())
    assert "No edges found" in model.summary()._repr_html_()


def test_the_summary_describes_the_fit_and_not_later_settings():
    model = fit(chain(50))
    before = str(model.summary())
    assert str(model.set_params(order=5, selection=0.3, penalty="lasso").summary()) == before


def test_display_and_tab_completion_do_not_compute_the_paths(chain_model, monkeypatch):
    monkeypatch.setattr(GVARGrangerEstimator, "coef_paths_", property(lambda _: 1 / 0))
    html = chain_model._repr_mimebundle_()["text/html"]
    assert "GVARGrangerEstimator" in html
    assert "<span>Fitted</span>" in html
    assert {"coef_path", "adjacency_", "edges"} <= set(dir(chain_model))


def test_forecast_feeds_predictions_back(square_model):
    X = square(20, seed=1)
    rolled = X.copy()
    for step in range(20, 25):
        rolled.loc[step] = np.nan
        rolled.loc[step] = square_model.predict(rolled).loc[step]
    assert_frame_equal(square_model.forecast(X, 5), rolled[20:])


@pytest.mark.parametrize("standardize", ["pooled", "series"])
def test_forecast_continues_each_recording(standardize):
    ids = np.repeat(["u", "v"], [100, 200])
    X = chain().set_axis(pd.date_range("2020-01-01", periods=300, name="day")) + 100
    model = fit(X, ids, standardize=standardize)
    ahead = model.forecast(X, 2, ids)
    assert ahead.index.names == ["series", "day"]
    for label, first in ("u", "2020-04-10"), ("v", "2020-10-27"):
        assert list(ahead.loc[label].index) == list(pd.date_range(first, periods=2))
        extended = pd.concat([X[ids == label], ahead.loc[label]])
        assert_allclose(ahead.loc[label], model.predict(extended, [label] * len(extended))[-2:])


@pytest.mark.parametrize("params", [{}, {"order": "auto", "selection": "stability"}])
def test_one_progress_bar_for_each_fit(params, capsys):
    fit(chain(), verbose=1, **params)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.split("\r")[-1].startswith("GVAR: 100%")
    stages = [err.index(stage) for stage in ("checks", "background", "search", "training")]
    assert stages == sorted(stages)
