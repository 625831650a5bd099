"""What must hold for any table, and what a failed fit leaves behind."""

import warnings

import numpy as np
import pytest
import torch
from conftest import CHAIN, chain, estimator, fit, signed_edges
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from skorch.callbacks import Callback, EarlyStopping

from sklgvar.exceptions import GVARWarning

seeded = settings(derandomize=True, deadline=None, database=None)

COLUMNS = {
    "noise": lambda rng, n: rng.normal(size=n),
    "huge": lambda rng, n: rng.normal(size=n) * 1e300,
    "tiny": lambda rng, n: rng.normal(size=n) * 1e-300,
    "constant": lambda rng, n: np.full(n, 0.1),
    "ramp": lambda rng, n: np.arange(n),
    "alternating": lambda rng, n: np.arange(n) % 2,
    "coin": lambda rng, n: rng.random(n) < 0.5,
    "one spike": lambda rng, n: np.arange(n) == rng.integers(n),
    "first row only": lambda rng, n: np.arange(n) == 0,
    "explosive": lambda rng, n: 2.0 ** np.arange(n),
    "wild": lambda rng, n: np.exp(3 * rng.normal(size=n)),
    "brief": lambda rng, n: np.where(np.arange(n) < 3, rng.normal(size=n), np.nan),
    "holes": lambda rng, n: np.where(rng.random(n) < 0.15, np.nan, rng.normal(size=n)),
}


@settings(seeded, max_examples=100)
@given(
    kinds=st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=4),
    n_rows=st.integers(6, 60),
    n_series=st.sampled_from([1, 1, 2, 5]),
    order=st.sampled_from(["auto", 1, 3]),
    selection=st.sampled_from(["test", "stability"]),
    standardize=st.sampled_from(["pooled", "series"]),
    penalty=st.sampled_from(["edge", "elastic_net"]),
    time_varying=st.booleans(),
)
def test_any_table_gives_finite_results_or_a_refusal(kinds, n_rows, n_series, **params):
    params["time_varying"] &= params["penalty"] == "edge"
    rng = np.random.default_rng(n_rows)
    X = np.column_stack([COLUMNS[kind](rng, n_rows) for kind in kinds]).astype(float)
    ids = np.sort(rng.integers(n_series, size=n_rows))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", GVARWarning)
        try:
            model = fit(X, ids, max_iter=1, **params)
        except ValueError as error:
            assert str(error).startswith("Too few usable rows")
            return
        complete = ~np.isnan(X).any(axis=1)
        spans = [slice(row - model.order_, row + 1) for row in range(model.order_, n_rows)]
        spans = [s for s in spans if len(set(ids[s])) == 1]
        whole = [s.stop - 1 for s in spans if complete[s].all()]
        for values in (
            model.coef_paths_,
            model.strength_matrix_,
            model.held_out_r2_.to_numpy(),
            getattr(model, "pvalues_", 0),
            model.transform(X, ids)[complete],
            model.predict(X, ids)[whole],
            model.score(X, None, ids) if len(whole) > 1 else 0,
        ):
            assert np.isfinite(values).all()
        assert "nan" not in repr(model.summary())
    assert_allclose(
        np.median(np.abs(model.coef_paths_), axis=0).max(axis=0), model.strength_matrix_, atol=1e-9
    )
    read = ~np.isnan(X).all(axis=1)
    assert_array_equal(model.windows_.row, [s.stop - 1 for s in spans if read[s].all()])


@settings(seeded, max_examples=5)
@given(powers=st.lists(st.floats(-6, 6), min_size=4, max_size=4))
def test_rescaling_changes_nothing(powers, chain_model):
    model = fit(chain() * 10 ** np.array(powers))
    assert_array_equal(model.signs_, chain_model.signs_)
    assert_allclose(model.strength_matrix_, chain_model.strength_matrix_, atol=1e-3)


@settings(seeded, max_examples=5)
@given(order=st.permutations(range(4)))
def test_permuting_columns_permutes_the_graph(order, chain_model):
    model, cells = fit(chain().iloc[:, order]), np.ix_(order, order)
    assert signed_edges(model) == CHAIN
    assert_allclose(model.strength_matrix_, chain_model.strength_matrix_[cells], atol=0.05)


class Interrupt(Callback):
    def __init__(self, run=1):
        self.run = run

    def on_train_begin(self, net, **kwargs):
        self.run -= 1

    def on_batch_end(self, net, **kwargs):
        if self.run == 0:
            raise KeyboardInterrupt


class Poison(Callback):
    def on_epoch_end(self, net, **kwargs):
        with torch.no_grad():
            next(net.module_.parameters()).fill_(torch.nan)


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"callbacks": [Interrupt()], "order": "auto"}, KeyboardInterrupt, None),
        ({"callbacks": [Interrupt(run=2)], "selection": "stability"}, KeyboardInterrupt, None),
        ({"callbacks": [EarlyStopping(), Interrupt()]}, KeyboardInterrupt, None),
        ({"learning_rate": 1e30, "penalty": "lasso"}, ValueError, "learning_rate"),
        ({"callbacks": [Poison()], "max_iter": 1}, ValueError, "learning_rate"),
        ({"order": 0}, ValueError, "order"),
    ],
)
def test_a_failed_refit_leaves_nothing_behind(params, error, message):
    model = fit(chain(50)).set_params(**params)
    with pytest.raises(error, match=message):
        model.fit(chain())
    assert set(vars(model)) == set(vars(estimator()))
    with pytest.raises(NotFittedError):
        model.edges()


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")
def test_outliers_are_not_taken_for_divergence():
    X = chain()
    X.loc[[50, 150], "d"] = 1e3
    assert CHAIN.items() <= signed_edges(fit(X, penalty="elastic_net")).items()
