from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import chain, chain_truth
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from benchmarks import (
    ablation,
    data,
    families,
    methods,
    neural_peers,
    paper,
    peers,
    plain_gvar,
    tables,
)
from benchmarks.dbn import dbn
from benchmarks.esru import esru
from benchmarks.pcmci_plus import pcmci_plus
from benchmarks.tcdf import above_largest_gap, tcdf
from sklgvar.datasets import make_linear, make_sparse_var
from sklgvar.metrics import auroc


def test_f_statistics_are_those_of_statsmodels():
    X = make_sparse_var(200, 3, order=2, n_parents=1, random_state=0)[0].to_numpy()
    fit = VAR(X).fit(2)
    expected = [[fit.test_causality(i, j).test_statistic for j in range(3)] for i in range(3)]
    assert_allclose(peers.var_f_test(X, 2).strengths, expected)


@pytest.mark.parametrize("peer", [peers.var_f_test, peers.pcmci])
def test_linear_peers_join_no_rows_across_a_nan(peer):
    # Each pair of rows is unrelated within itself, but starts with a copy of the last one's end.
    rows = np.random.default_rng(0).normal(size=(200, 3, 2))
    rows[1:, 0, 1], rows[:, 2] = rows[:-1, 1, 0], np.nan
    assert not peer(rows.reshape(-1, 2), 1).adjacency.any()
    assert peer(rows[:, :2].reshape(-1, 2), 1).adjacency[1, 0]


@pytest.mark.parametrize(
    "peer", [peers.var_f_test, peers.pcmci, pcmci_plus, partial(dbn, alpha=0.01)]
)
def test_linear_peers_find_the_signed_graph(peer):
    X, truth = make_sparse_var(1000, 4, order=2, n_parents=1, random_state=0)
    signs, edges = peer(X.to_numpy(), 2).signs, truth.to_numpy() != 0
    assert_array_equal(signs * edges, truth)
    absent = ~edges & ~np.eye(4, dtype=bool)
    assert np.count_nonzero(signs[absent]) <= 1  # the tests allow for rare false discoveries


@pytest.mark.parametrize("peer", [neural_peers.cmlp, neural_peers.clstm, esru])
def test_neural_peers_rank_edges_first_and_a_large_penalty_removes_them(peer):
    X, truth = make_sparse_var(400, 4, order=2, n_parents=1, random_state=0)
    mild, harsh = peer(X.to_numpy(), 2, [0.02, 10], n_steps=100, hidden=4)
    assert auroc(truth, mild) == 1
    assert not harsh.any()


def test_the_dbn_drops_a_stand_in_for_two_parents():
    X = np.random.default_rng(0).normal(size=(1000, 4))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]  # the best single predictor of the last column
    X[1:, 3] += X[:-1, 0] + X[:-1, 1]
    assert_array_equal(dbn(X, 1, 0.01).adjacency[3], [1, 1, 0, 0])


def test_tcdf_finds_delayed_causes_and_validation_can_reject_them():
    X = np.random.default_rng(0).normal(size=(400, 4))
    X[2:, 1] = X[:-2, 0] + 0.3 * X[2:, 1]
    X[3:, 3] = -X[:-3, 2] + 0.3 * X[3:, 3]
    graphs = tcdf(X, kernel=2, n_hidden=1, n_steps=400, significances=[0.8, -10])
    assert_array_equal(graphs[0.8].adjacency[[1, 3]], [[1, 0, 0, 0], [0, 0, 1, 0]])
    assert not graphs[-10].adjacency.any()


def test_tcdf_cuts_attention_at_the_largest_gap_below_the_second_score():
    scores = np.array([1.2, 9, 3, 2.8, 0.9, 0.5, -4, 1.1, 0])
    assert_array_equal(np.flatnonzero(above_largest_gap(scores)), [1, 2, 3])


def test_pcmci_plus_keeps_same_step_links_apart_from_lagged_ones():
    X = np.random.default_rng(0).normal(size=(500, 3))
    X[:, 1] += X[:, 0]
    X[1:, 2] += X[:-1, 1]
    graph = pcmci_plus(X, 1)
    assert_array_equal(np.argwhere(graph.same_step), [[0, 1], [1, 0]])
    assert_array_equal(np.argwhere(graph.adjacency), [[2, 1]])
    truth = pd.DataFrame([[1, 0, 0], [1, 0, 0], [0, 1, 0]])
    assert methods.same_step_f1(truth, graph.same_step) == pytest.approx(2 / 3)


def test_held_out_rmse_of_a_var_is_the_noise():
    X, _ = make_linear(5000, random_state=0)
    assert methods.score_forecast("var", {"order": 2}, X)[""]["rmse"] == pytest.approx(0.4, 0.05)


def test_plain_loss_is_the_papers_equation():
    series = torch.randn(12, 3, generator=torch.Generator().manual_seed(0))
    model = plain_gvar.PlainGVAR(3, plain_gvar.Settings(5, (8, 8), lam=0.1, gamma=0.7))
    expected = 0
    for t in (5, 11):
        residual = series[t]
        for k, net in enumerate(model.nets, start=1):
            now, then = net(series[t - k : t - k + 2])
            residual = residual - now @ series[t - k]
            expected += 0.1 * (now.abs() + now**2).sum() / 2
            expected += 0.7 * ((then - now) ** 2).sum()
        expected += residual @ residual
    torch.testing.assert_close(plain_gvar.loss(model, series, torch.tensor([5, 11])), expected / 2)


def test_plain_gvar_finds_a_signed_edge(monkeypatch):
    monkeypatch.setattr(plain_gvar, "LEARNING_RATE", 0.01)
    X = np.random.default_rng(0).normal(size=(300, 3))
    X[1:, 1] -= X[:-1, 0]
    graph = plain_gvar.plain_gvar(X, plain_gvar.LINEAR, epochs=20)
    assert graph.strengths.argmax() == np.ravel_multi_index((1, 0), (3, 3))
    assert graph.signs[1, 0] == -1


def test_algorithm_1_keeps_what_both_directions_agree_on():
    first = np.array([[9, 1, 2], [7, 9, 3], [4, 8, 9]])
    second = np.array([[9, 4, 3], [8, 9, 2], [1, 7, 9]])
    assert_array_equal(plain_gvar.stable_graph(first, second), first >= 7)


def test_tuning_picks_one_setting_for_all_replicates_but_not_for_all_metrics():
    def record(ba_a, ba_b):
        a, b = {"balanced_accuracy": ba_a, "auroc": 1}, {"balanced_accuracy": ba_b, "auroc": 0}
        return {"scores": {"a": a, "b": b}, "seconds": 1}

    row = tables.summarise([record(1.0, 0.7), record(0.5, 0.9)])
    assert (row["BA"], row["AUROC"], row["best BA at"]) == ("0.800 ± 0.141", "1.000 ± 0.000", "b")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "linear").mkdir()
    X, truth = make_linear(random_state=7)
    X.to_csv(tmp_path / "linear/a.csv", index=False)
    truth.iloc[::-1, ::-1].to_csv(tmp_path / "linear/a.truth.csv")
    return tmp_path


def test_a_folders_truth_is_put_in_the_order_of_its_series(folder):
    ((X, truth),) = data.load(data.EXPERIMENTS["linear"], folder)
    assert_array_equal(truth, make_linear(random_state=7)[1])
    pd.testing.assert_series_equal(X.std(ddof=0), pd.Series(np.ones(4), list("xwyz")))


def test_a_run_resumes_and_keeps_other_data_apart(folder, monkeypatch, capsys):
    calls = []
    score_graph = methods.score_graph
    monkeypatch.setattr(methods, "score_graph", lambda *a: calls.append(a) or score_graph(*a))
    command = ["--methods", "var", "--experiments", "linear", "--output", str(folder / "out")]
    paper.main([*command, "--replicates", "2"])
    assert len(calls) == 2
    paper.main([*command, "--replicates", "3"])
    assert len(calls) == 3
    paper.main([*command, "--data", str(folder)])
    assert len(calls) == 4
    assert "linear (files), untuned" in capsys.readouterr().out


def test_sklgvars_own_results_are_never_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "score_graph", lambda *a: {"": {"auroc": 1}})
    chosen = ["--methods", "sklgvar", "gvar", "dbn", "--experiments", "linear"]
    paper.main([*chosen, "--quick", "--output", str(tmp_path)])
    assert [path.name for path in tmp_path.iterdir()] == ["dbn"]


@pytest.mark.parametrize(("name", "message"), [("netsim", "--data"), ("sweep-f1", "none of")])
def test_an_experiment_that_cannot_run_is_refused(name, message, capsys):
    with pytest.raises(SystemExit):
        paper.main(["--experiments", name])
    assert message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("rule", ablation.RULES)
def test_the_ablation_can_switch_off_each_rule(rule):
    X = chain(200) + 3 * np.sin(np.pi * np.arange(200)[:, None] / 6)
    assert ablation.score([(X, chain_truth())], rule).F1 > 0.3


@pytest.mark.parametrize("family", families.FAMILIES)
def test_each_family_is_seeded_and_serves_a_rule(family):
    (X, truth), (again, _) = (families.FAMILIES[family](1) for _ in range(2))
    np.testing.assert_array_equal(X, again)
    assert truth.shape == (X.shape[1],) * 2 and truth.any() and not truth.diagonal().any()
    assert family in {each for each, _, _ in ablation.RULES.values()}
