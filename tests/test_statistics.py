"""The defaults against statsmodels and against simulators' truths."""

import numpy as np
import pytest
from conftest import caught, chain, fit, square
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR

from benchmarks.systems import simulate
from sklgvar import GVARGrangerEstimator
from sklgvar._input.matrices import off_diagonal
from sklgvar._statistics.least_squares import lagged_products
from sklgvar.datasets import make_linear, make_lorenz96, make_lotka_volterra
from sklgvar.exceptions import ConvergenceWarning, WeakFitWarning
from sklgvar.metrics import auroc, balanced_accuracy


def default(X, order, seed=0):
    return GVARGrangerEstimator(order, random_state=seed).fit(X)


def test_a_large_gamma_and_no_lam_give_the_least_squares_var():
    X = chain(1500)
    expected = VAR(((X - X.mean()) / X.std(ddof=0)).to_numpy()).fit(2).coefs
    paths = fit(X, lam=0.0, gamma=100.0, penalty="elastic_net").coef_paths_
    np.testing.assert_allclose(paths.mean(axis=0), expected, atol=0.02)
    assert paths.std(axis=0).max() < 0.01


def test_the_default_is_least_squares_on_its_terms():
    X = chain(1500)
    z, paths = (X - X.mean()) / X.std(ddof=0), fit(X).coef_paths_
    expected = np.zeros((2, 4, 4))
    # Each effect's (lag, cause).
    for i, terms in enumerate([[(1, 0)], [(1, 1), (1, 0)], [(1, 2), (2, 1)], [(1, 3)]]):
        # The score may also let in a chance term.
        chosen = [(k + 1, j) for k, j in np.argwhere(np.abs(paths[0, :, i]) > 1e-6).tolist()]
        assert set(terms) <= set(chosen) and len(chosen) <= len(terms) + 1
        design = np.transpose([z.iloc[:, j].shift(lag) for lag, j in chosen])
        lags, causes = np.transpose(chosen)
        expected[lags - 1, i, causes] = OLS(z.iloc[:, i], design, missing="drop").fit().params
    np.testing.assert_allclose(paths.mean(axis=0), expected, atol=0.01)


def test_pvalues_of_unrelated_series_are_about_uniform():
    models = [default(simulate("unrelated", seed)[0], 2) for seed in range(10)]
    pvalues = np.concatenate([off_diagonal(model.pvalues_) for model in models])
    assert 0.02 < (pvalues < 0.05).mean() < 0.08
    assert sum(len(model.edges()) for model in models) <= 3


@pytest.mark.parametrize(
    "name",
    ["product", "threshold", "even", "even at lag 3", "logistic maps", "modulator", "saturating"],
)
def test_nonlinear_systems_are_recovered(name):
    X, truth = simulate(name, 0)
    assert balanced_accuracy(truth, default(X, 3).adjacency_) > 0.95


def test_a_weak_edge_survives_beside_a_strong_one():
    X, truth = simulate("weak beside strong", 0, 4000)
    assert default(X, 1).adjacency_[truth > 0].all()


@pytest.mark.parametrize(("make", "order"), [(make_lorenz96, 5), (make_lotka_volterra, 1)])
def test_the_papers_systems_are_recovered_whatever_the_seed(make, order):
    X, truth = make(random_state=0)
    for seed in range(2):
        assert balanced_accuracy(truth, default(X, order, seed).adjacency_) > 0.98


def test_the_papers_method_ranks_the_edges_of_lorenz_96():
    X, truth = make_lorenz96(n_features=10, random_state=0)
    model = fit(X, penalty="elastic_net", selection="stability")
    assert auroc(truth, model.strength_matrix_) > 0.99


def test_only_the_variable_that_needs_it_is_nonlinear(square_model):
    assert square_model.nonlinear_.tolist() == [False, True, False]
    assert np.ptp(square_model.coef_paths_[:, :, [0, 2]], axis=0).max() == 0


@pytest.mark.parametrize(("name", "lag"), [("linear", 1), ("even at lag 3", 3)])
def test_the_order_is_chosen_and_a_generous_one_keeps_the_lag(name, lag):
    X, truth = simulate(name, 0, 800)
    assert default(X, "auto").order_ == lag
    generous = fit(X, order=9)
    assert balanced_accuracy(truth, generous.adjacency_) > 0.9
    assert set(generous.edges().lag) == {lag}


def test_removed_pairs_are_still_ranked_but_never_selected():
    X = make_linear(random_state=0)[0]
    model = fit(X, order=1, lam=10.0)
    assert model.edges().empty and model.pvalues_[1, 0] < 1e-6
    strength = off_diagonal(model.strength_matrix_)
    assert 0 < strength.min() <= strength.max() < 1e-6
    assert model.strength_matrix_[1, 0] > 3 * model.strength_matrix_[0, 1]


def test_the_own_past_baseline_is_an_autoregression(chain_model):
    # d is an AR(1) with a coefficient of 0.4; b gets most of its variance from a.
    r2 = chain_model.held_out_r2_
    assert r2.own_past["d"] == pytest.approx(0.16, abs=0.1)
    assert r2.model["b"] > r2.own_past["b"] + 0.2


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        assert fit(square(), max_iter=2).n_iter_ == 2


def test_edges_that_predict_nothing_warn():
    X = simulate("unrelated", 0, 150, 5)[0]
    with pytest.warns(WeakFitWarning, match="own past"):
        fit(X, penalty="lasso", lam=0.0, selection="stability")


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.WeakFitWarning")
def test_wild_readings_neither_hide_edges_nor_make_them():
    X, truth = simulate("saturating", 0)
    # They all differ, or they would be taken as codes for a missing reading.
    sizes = np.random.default_rng(0).uniform(1, 2, size=(2, 10))
    X[250] = 1e4 * sizes[0]  # a glitch in every channel
    X[40 * np.arange(1, 11), np.arange(10)] = -1e6 * sizes[1]
    np.testing.assert_array_equal(off_diagonal(fit(X).adjacency_), off_diagonal(truth))


def test_twin_causes_do_not_hide_each_other():
    X = chain().assign(twin=lambda table: -2 * table.a)
    with caught():
        edges = fit(X).edges()
    assert {"a", "twin"} & set(edges.cause[edges.effect == "b"])


@pytest.mark.parametrize(("n", "n_lags"), [(200, 11), (37, 72), (144, 72)])
def test_lagged_products_are_the_plain_sums(n, n_lags):
    rng = np.random.default_rng(0)
    rows, cells = rng.normal(size=(3, n)), rng.normal(size=(4, n + 80))
    expected = [rows @ cells[:, 80 - lag : -lag].T for lag in range(1, n_lags + 1)]
    np.testing.assert_allclose(lagged_products(rows, cells, n_lags), expected, atol=1e-10)
