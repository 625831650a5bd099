"""Smooth systems with little or no noise, whose own past predicts nearly all of them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score

from benchmarks.sweep import simulate
from sklgvar import GVARGrangerEstimator
from sklgvar._input.matrices import off_diagonal
from sklgvar.datasets import make_lorenz96, make_lotka_volterra
from sklgvar.exceptions import GVARWarning, WeakFitWarning

pytestmark = pytest.mark.filterwarnings("error::sklgvar.exceptions.GVARWarning")


def default(X, order="auto"):
    return GVARGrangerEstimator(order, random_state=0).fit(X)


def f1(truth, model):
    return f1_score(off_diagonal(truth.to_numpy()) != 0, off_diagonal(model.adjacency_))


@pytest.mark.parametrize("order", [5, "auto"])
@pytest.mark.parametrize("seed", [0, 4], ids=["chaotic", "nearly periodic"])
def test_travelling_waves_are_neither_a_long_memory_nor_a_season(seed, order):
    X, truth = make_lorenz96(500, 20, forcing=5, random_state=seed)
    model = default(X, order)
    assert model.background_.empty
    assert f1(truth, model) > 0.95


def test_a_flow_without_noise_is_not_predicted_from_its_own_past_alone():
    systems = (simulate("Lorenz 96", seed, step=0.4, noise=0) for seed in range(4))
    assert np.mean([f1(pd.DataFrame(truth), default(X)) for X, truth in systems]) > 0.9


def test_a_real_season_on_top_of_a_flow_is_still_found():
    X = make_lorenz96(500, 10, forcing=8, random_state=0)[0]
    angle = 2 * np.pi * (np.arange(500)[:, None] / 30 + np.linspace(0, 1, 10))
    with warnings.catch_warnings():
        # The networks read the rows as recorded, so the season blurs a noiseless law's predictions.
        warnings.simplefilter("ignore", WeakFitWarning)
        found = default(X + 5 * np.sin(angle)).background_
    assert found.description.str.contains("season of 30 steps").any()


def test_a_late_cause_of_a_flow_is_still_found():
    rng = np.random.default_rng(0)
    push, x, rows = rng.normal(size=900), 8 + rng.normal(size=8), []
    for t in range(20, 900):
        for _ in range(80):
            x = x + 0.001 * ((np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8)
            x[0] += 0.002 * push[t - 20]
        rows.append([*x, push[t]])
    edges = default(np.array(rows)[100:]).edges().query("cause == 'x8'")
    # Beside the effect's own second lag, the push also shows a step later.
    assert edges.set_index("effect").lag["x0"] in (20, 21)
    # Within the step, x0 passes a little of it on to the three variables that it drives.
    assert edges.effect.iloc[0] == "x0" and set(edges.effect) <= {"x0", "x1", "x2", "x7"}


def test_a_curved_law_is_not_taken_for_a_change_in_time():
    X, truth = make_lotka_volterra(1000, 4, random_state=3)
    assert f1(truth, default(X)) == 1


@pytest.mark.parametrize("seed", [0, 3])
def test_each_copy_predicts_well_where_drivers_and_terms_move_together(monkeypatch, seed):
    monkeypatch.setattr("sklgvar._terms.factors.TRACE", 0)
    monkeypatch.setattr("sklgvar._terms.factors.DRIVEN", -1)  # any factor counts as a driver
    X = make_lorenz96(500, 20, forcing=0, random_state=seed)[0]  # it only decays
    with pytest.warns(GVARWarning) as caught:
        model = GVARGrangerEstimator(5, prepare=None, random_state=0).fit(X)
    assert any("add up" in str(warning.message) for warning in caught)
    assert (model.background_.kind == "hidden driver").any()
    assert model.held_out_r2_["model"].min() > 0.5


@pytest.mark.parametrize("seed", [0, 3])
def test_a_decay_that_changes_sign_is_not_put_on_a_log_scale(seed):
    X = make_lorenz96(500, 20, forcing=0, random_state=seed)[0]
    with pytest.warns(GVARWarning):  # the columns add up
        model = default(X, 5)
    assert model.score(X) > 0.99
    assert "hidden driver" not in set(model.background_.kind)
