"""The estimator's outputs, parameters and manners."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import CHAIN, chain, estimator, fit, signed_edges, square
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks
from skorch.callbacks import EarlyStopping
from threadpoolctl import threadpool_info

from sklgvar import GVARGrangerEstimator
from sklgvar.exceptions import ConvergenceWarning

ROW_ORDER_CHECKS = {
    "check_methods_sample_order_invariance": "predict reads the rows before each row",
    "check_methods_subset_invariance": "predict reads the rows before each row",
}


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")
@parametrize_with_checks(
    [GVARGrangerEstimator(max_iter=1)], expected_failed_checks=lambda _: ROW_ORDER_CHECKS
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_transform_meets_both_row_order_checks(square_model):
    X = square(30, seed=1)
    whole, rows = square_model.transform(X), np.random.default_rng(0).permutation(30)
    assert whole.std(axis=0).max() > 0.1
    assert_allclose(square_model.transform(X.iloc[rows]), whole[rows], atol=1e-12)
    one_by_one = [square_model.transform(X.iloc[[row]])[0] for row in range(30)]
    assert_allclose(one_by_one, whole, atol=1e-12)


@pytest.mark.parametrize(("sign", "order"), [(1, 4), (-1, "auto")])
def test_one_edge_lands_in_the_right_cell_of_every_output(sign, order):
    X = np.random.default_rng(0).normal(size=(400, 3))
    X[3:, 1] = sign * 0.8 * X[:-3, 0] + 0.6 * X[3:, 1]
    model = fit(X, order=order)
    expected = np.zeros((model.order_, 3, 3))
    expected[2, 1, 0] = sign * 0.8

    assert_array_equal(model.adjacency_, expected[2] != 0)
    assert_array_equal(model.signs_, np.sign(expected[2]))
    assert_allclose(model.strength_matrix_, np.abs(expected[2]), atol=0.15)
    assert model.pvalues_.argmin() == 3
    assert_allclose(np.median(model.coef_paths_, axis=0), expected, atol=0.15)
    flat = np.median(model.transform(X), axis=0)
    assert_allclose(flat, expected.ravel(), atol=0.15)
    assert model.get_feature_names_out()[np.abs(flat).argmax()] == "x0->x1@lag3"
    assert model.edges().iloc[:, [0, 1, 2, 4]].to_numpy().tolist() == [["x0", "x1", 3, sign]]
    path = model.coef_path("x0", "x1")
    assert (path.row - path.lagged_row == 3).all()
    assert path.coefficient.median() == pytest.approx(sign * 0.8, abs=0.15)
    ((cause, effect, edge),) = model.to_networkx().edges(data=True)
    assert (cause, effect, edge["lag"], edge["sign"]) == ("x0", "x1", 3, sign)
    assert np.corrcoef(model.predict(X)[10:, 1], sign * X[7:-3, 0])[0, 1] > 0.95


@pytest.mark.parametrize(
    "params", [{}, {"hidden_layer_sizes": (6, 5, 3)}, {"penalty": "elastic_net", "selection": 0.05}]
)
def test_every_output_follows_from_the_coefficient_paths(params):
    X = square()
    model = fit(X, **params)
    paths, z = model.coef_paths_, ((X - X.mean()) / X.std(ddof=0)).to_numpy()
    assert paths.shape == (398, 2, 3, 3)
    assert paths[:, 0, 1, 0].std() > 0.2

    sizes = np.median(np.abs(paths), axis=0)
    assert_allclose(model.strength_matrix_, sizes.max(axis=0), atol=1e-12)
    medians = np.take_along_axis(np.median(paths, axis=0), sizes.argmax(axis=0)[None], 0)[0]
    assert_array_equal(model.signs_, np.sign(medians) * model.adjacency_)

    lags = np.stack([z[1:-1], z[:-2]], axis=1)
    predicted = ((model.predict(X) - X.mean()) / X.std(ddof=0)).to_numpy()
    assert np.isnan(predicted[:2]).all()
    intercept = predicted[2:] - np.einsum("tkij,tkj->ti", paths, lags)
    assert np.ptp(intercept, axis=0).max() < 1e-9
    r2 = 1 - ((predicted[2:] - z[2:]) ** 2).mean(axis=0) / z[2:].var(axis=0)
    assert model.score(X) == pytest.approx(r2.mean())
    assert r2[1] > 0.8

    by_row = model.transform(X).reshape(400, 2, 3, 3)
    assert_allclose(np.stack([by_row[1:-1, 0], by_row[:-2, 1]], axis=1), paths, atol=1e-12)
    for lag in (1, 2):
        path = model.coef_path("a", "b", lag)
        assert_allclose(path.coefficient, paths[:, lag - 1, 1, 0], atol=1e-12)
        assert_allclose(path.contribution, path.coefficient * lags[:, lag - 1, 0], atol=1e-12)


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_set_output(container, chain_model):
    X = chain().set_axis(pd.date_range("2020", periods=300))
    out = estimator().set_output(transform=container).fit_transform(X.reset_index(names="day"))
    assert type(out).__module__.startswith(container)
    assert list(out.columns[:2]) == ["a->a@lag1", "b->a@lag1"]
    assert_array_equal(out.to_numpy(), chain_model.transform(X))


def test_random_state_decides_the_result(square_model):
    assert_array_equal(fit(square()).coef_paths_, square_model.coef_paths_)
    assert not np.array_equal(fit(square(), random_state=1).coef_paths_, square_model.coef_paths_)


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_generators_as_random_state(make):
    first, second = (fit(square(100), random_state=make(3)) for _ in range(2))
    assert_array_equal(first.strength_matrix_, second.strength_matrix_)


def global_state():
    return (
        [np.asarray(part).tolist() for part in np.random.get_state()],
        np.geterr(),
        random.getstate(),
        torch.get_rng_state().tolist(),
        (torch.get_num_threads(), torch.is_grad_enabled(), torch.get_default_dtype()),
        [pool["num_threads"] for pool in threadpool_info()],
        list(warnings.filters),
    )


@pytest.mark.usefixtures("chain_model")  # libraries add warning filters when first imported
@pytest.mark.parametrize("random_state", [0, None])
def test_no_global_state_is_touched_and_nothing_is_printed(random_state, capfd):
    X, before = chain(), global_state()
    model = fit(X, order="auto", random_state=random_state)
    model.transform(X), model.score(X), model.forecast(X, 2), model.summary()
    assert global_state() == before
    assert capfd.readouterr() == ("", "")


def test_torch_settings_neither_matter_nor_change(square_model):
    torch.set_default_dtype(torch.float64)
    try:
        with torch.no_grad():
            before = global_state()
            model = fit(square())
            assert global_state() == before
    finally:
        torch.set_default_dtype(torch.float32)
    assert_array_equal(model.coef_paths_, square_model.coef_paths_)


def test_history_holds_the_terms_of_the_loss():
    history = fit(square(), gamma=0.1).net_.history
    terms = np.array(history[:, ["prediction_loss", "sparsity_loss", "smoothness_loss"]])
    assert (terms[1:] > 0).all()
    assert_allclose(terms.sum(axis=1), history[:, "train_loss"], rtol=1e-4)
    # The training loss is recorded before an epoch's steps, and the held-out loss after them.
    assert history[-1, "valid_loss"] < 0.9 * history[0, "prediction_loss"]


@pytest.mark.parametrize(
    "penalty",
    ["elastic_net", "lasso", "lag_group", "componentwise", "elementwise", "lag_weighted_lasso"],
)
def test_the_papers_penalties_find_a_clear_graph(penalty):
    assert signed_edges(fit(chain(), penalty=penalty)) == CHAIN


def test_each_selection_sets_its_own_attributes():
    optional = {"pvalues_", "threshold_", "agreement_", "reversed_strength_matrix_"}
    model = fit(chain(), selection="stability")
    assert optional - set(vars(model)) == {"pvalues_"}
    assert_array_equal(model.adjacency_, model.strength_matrix_ >= model.threshold_)
    assert model.reversed_strength_matrix_[0, 1] > model.reversed_strength_matrix_[1, 0]
    assert "pvalue" not in model.edges()

    model.set_params(selection=0.2).fit(chain())
    assert optional & set(vars(model)) == {"threshold_"}
    assert_array_equal(model.adjacency_, model.strength_matrix_ >= 0.2)
    assert signed_edges(model) == CHAIN

    model.set_params(selection="test").fit(chain())
    assert optional & set(vars(model)) == {"pvalues_"}


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        fit(square(), max_iter=1)


BAD_PARAMETERS = {
    "order": [0, -1, 1.5, True, "best", None],
    "lam": [-1, np.nan, np.inf, "0.1", [0.1]],
    "gamma": [-1, "auto"],
    "penalty": ["ridge", None],
    "l1_ratio": [1.1],
    "selection": ["bh", -0.1, None],
    "fdr": [0, 1],
    "forbidden": [{"e": "all"}, {"a": ["e"]}, np.zeros((3, 3)), "a"],
    "standardize": [True],
    "prepare": [True],
    "background": [True, "none"],
    "time_varying": ["yes", None],
    "hidden_layer_sizes": [(), (0,), 4, (2.5,)],
    "learning_rate": [0],
    "max_iter": [0],
    "callbacks": [EarlyStopping(), [print]],
    "device": ["abacus", "cuda:99", "meta"],
    "n_jobs": [0, 1.5, "all"],
    "verbose": ["yes"],
    "random_state": [-1, "seed"],
}


@pytest.mark.parametrize("name", GVARGrangerEstimator().get_params())
def test_bad_parameters_are_refused_by_name(name):
    for value in BAD_PARAMETERS[name]:
        with pytest.raises(ValueError, match=f"^{name}"):
            fit(chain(), **{name: value})


def test_bad_arguments_are_refused_by_name(chain_model):
    with pytest.raises(ValueError, match="cause names 'e'"):
        chain_model.coef_path("e", "a")
    with pytest.raises(ValueError, match="lag must be .* 1 to 2"):
        chain_model.coef_path("a", "b", 3)
    with pytest.raises(ValueError, match="steps"):
        chain_model.forecast(chain(), 0)


def test_results_need_a_fit():
    model = estimator()
    for ask in (
        model.edges,
        model.summary,
        model.to_networkx,
        model.get_feature_names_out,
        lambda: model.coef_paths_,
        lambda: model.windows_,
        lambda: model.coef_path(0, 1),
        lambda: model.forecast(chain(), 1),
    ):
        with pytest.raises(NotFittedError):
            ask()


def test_stability_selects_no_pair_without_a_coefficient():
    model = fit(np.random.default_rng(0).normal(size=(300, 4)), selection="stability")
    assert (model.strength_matrix_ == 0).any()
    assert not model.adjacency_[model.strength_matrix_ == 0].any()
