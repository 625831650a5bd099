"""The benchmarks on measured, random and smooth systems."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain, chain_truth
from numpy.testing import assert_array_equal
from statsmodels.tsa.api import VAR

from benchmarks import comparison, data, measured, preparation, random_systems, sweep


@pytest.mark.parametrize("seed", range(3))
def test_the_order_is_that_of_statsmodels(seed):
    X = chain(seed=seed).to_numpy()
    assert preparation.aic_order(X) == VAR(X).select_order(14).aic


def test_preparation_recovers_the_noise_and_differences_only_walks():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["cycle", "walk"])
    time = np.arange(600)
    X = noise.assign(cycle=noise["cycle"] + 5 * np.sin(time * np.pi / 6) + time / 20)
    X["walk"] = noise["walk"].cumsum()
    X.loc[100, "cycle"] = np.nan
    before = X.copy()
    ready = preparation.prepared(X, period=12)
    assert (ready.corrwith(noise) > 0.97).all()
    assert ready.isna().sum().tolist() == [0, 1]
    pd.testing.assert_frame_equal(X, before)


def test_recordings_are_parted_by_a_row_of_nan():
    index = pd.MultiIndex.from_arrays([list("abab"), [0, 0, 1, 1]])
    joined = preparation.joined(pd.DataFrame({"x": [-1.0, 1, -1, 1]}, index))
    assert_array_equal(np.sign(joined[:, 0]), [-1, -1, np.nan, 1, 1])


def test_counts_skip_unknown_pairs_and_are_pooled(monkeypatch):
    monkeypatch.setattr(comparison, "find_graph", lambda *a: np.ones((3, 3)))
    truth = pd.DataFrame([[1, np.nan, 0], [-1, 0, 0], [0, 1, 0]])
    counts = comparison.count("var", comparison.Problem(pd.DataFrame(), truth))
    assert counts == {"hits": 2, "found": 5, "real": 2}
    figures = comparison.pooled_figures([counts, {"hits": 0, "found": 0, "real": 1}])
    assert figures == {"F1": 0.5, "precision": 0.4}


def test_a_folder_is_scored_and_only_the_peers_are_kept(tmp_path, capsys):
    (tmp_path / "plants").mkdir()
    names = {"a": "07", "b": "8", "c": "9", "d": "10"}
    X, truth = chain().rename(columns=names), chain_truth().rename(index=names, columns=names)
    tables = {
        "dated": X.assign(datetime=pd.date_range("2020", periods=300)),
        "panel": X.assign(series=np.arange(300) // 100),
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"plants/{name}.csv", index=False)
        truth.to_csv(tmp_path / f"plants/{name}.truth.csv")
    assert data.read_family(tmp_path / "plants")["panel"][0].index[101] == (1, 1)

    methods = ["--methods", "sklgvar", "var", "var-prepared", "--output", str(tmp_path / "out")]
    measured.main([str(tmp_path), "--families", "plants", *methods])
    f1s = capsys.readouterr().out.splitlines()[-1].split()[1::3]
    assert [float(f1) >= 0.8 for f1 in f1s] == [True] * 3
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"var", "var-prepared"}
    with pytest.raises(SystemExit):
        measured.main([str(tmp_path)])
    assert "pairs holds no" in capsys.readouterr().err


def test_a_clean_random_system_has_the_graph_that_f_tests_find():
    problems = [random_systems.make_problem(seed, traits=()) for seed in range(6)]
    counts = [comparison.count("var", problem) for problem in problems]
    figures = comparison.pooled_figures(counts)
    assert figures["F1"] > 0.7 and figures["precision"] > 0.85


@pytest.mark.parametrize("trait", random_systems.TRAITS)
def test_a_trait_changes_the_readings_and_keeps_the_edges(trait):
    (clean, edges), (X, truth) = (random_systems.make_system(1, some) for some in ((), [trait]))
    assert not X.equals(clean) and X.equals(random_systems.make_system(1, [trait])[0])
    assert (truth >= edges).all(axis=None) and not np.diag(truth).any()


def test_random_systems_are_averaged_one_by_one():
    counts = pd.DataFrame({"hits": [3, 0], "found": [4, 0], "real": [4, 9]})
    assert random_systems.by_trait(counts).loc["all", 2].tolist() == [0.375, 0.125]


def test_the_sweep_lists_the_cells_that_are_behind(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sweep.FACTORS, "rows", (100, 500))
    command = ["--systems", "cascade", "--runs", "1", "--records"]
    monkeypatch.setattr(sweep, "score", lambda X, truth: 0.9)
    sweep.main([*command, str(tmp_path / "old.csv")])
    monkeypatch.setattr(sweep, "score", lambda X, truth: 0.5 if len(X) == 100 else 0.88)
    more = ["--against", str(tmp_path / "old.csv"), "--figure", str(tmp_path / "sweep.png")]
    sweep.main([*command, str(tmp_path / "new.csv"), *more])
    (line,) = capsys.readouterr().out.split("behind")[1].splitlines()[3:]
    assert line.split() == ["cascade", "1.0", "100", "0.02", "0.5", "0.9"]
    assert (tmp_path / "sweep.png").exists()
