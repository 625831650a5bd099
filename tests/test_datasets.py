import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import odeint

from sklgvar.datasets import make_linear, make_lorenz96, make_lotka_volterra, make_sparse_var

SIMULATORS = [make_linear, make_lorenz96, make_lotka_volterra, make_sparse_var]


def least_squares(X, order, link=lambda x: x):
    """Return coefficients as (lag, effect, cause), and residuals."""
    X = np.asarray(X)
    lagged = np.hstack([link(X[order - k : -k]) for k in range(1, order + 1)])
    coef = np.linalg.lstsq(lagged, X[order:], rcond=None)[0]
    return coef.reshape(order, X.shape[1], -1).transpose(0, 2, 1), X[order:] - lagged @ coef


def without_diagonal(matrix):
    return matrix * (1 - np.eye(matrix.shape[-1]))


@pytest.mark.parametrize("simulate", SIMULATORS)
def test_output_is_labelled(simulate):
    X, truth = simulate(n_samples=30, random_state=0)
    assert len(X) == 30
    assert np.isfinite(X.to_numpy()).all()
    assert list(X.columns) == list(truth.index) == list(truth.columns)
    assert (truth.index.name, truth.columns.name) == ("effect", "cause")
    assert truth.to_numpy().dtype.kind == "i"
    assert not np.diag(truth).any()


@pytest.mark.parametrize("simulate", SIMULATORS)
def test_seed_decides_the_output_and_global_state_is_untouched(simulate):
    before = np.random.get_state()
    first, again, other = (simulate(n_samples=30, random_state=seed) for seed in (0, 0, 1))
    pd.testing.assert_frame_equal(first[0], again[0])
    pd.testing.assert_frame_equal(first[1], again[1])
    assert not first[0].equals(other[0])
    np.testing.assert_equal(np.random.get_state(), before)


@pytest.mark.parametrize("forcing", [0, 10, 50])
def test_lorenz96_follows_its_equation(forcing):
    X, truth = make_lorenz96(60, 7, forcing=forcing, random_state=0)
    X = X.to_numpy()

    def slope(x, _=None):
        return np.array([(x[(i + 1) % 7] - x[i - 2]) * x[i - 1] - x[i] + forcing for i in range(7)])

    assert_allclose([odeint(slope, x, [0, 0.1])[1] for x in X[:-1]], X[1:], atol=1e-3)
    jacobian = np.column_stack([slope(X[0] + nudge) - slope(X[0]) for nudge in np.eye(7)])
    assert_array_equal(without_diagonal(jacobian) != 0, truth)


def test_lotka_volterra_follows_its_equation():
    X, truth = make_lotka_volterra(1000, 8, random_state=0)
    X = X.to_numpy()
    assert X.min() >= 0

    def slope(state, _=None):
        prey, predators = state.reshape(2, 2, 2)  # (group, member) each
        d_prey = prey * (1.1 - 0.2 * predators.sum(1, keepdims=True) - 2.75e-5 * prey)
        d_predators = predators * (0.2 * prey.sum(1, keepdims=True) - 1.1)
        return np.concatenate([d_prey, d_predators]).ravel()

    errors = X[1:] - [odeint(slope, x, [0, 0.1])[1] for x in X[:-1]]
    unclipped = errors[X[:-1] > 1.5]
    assert abs(unclipped.mean()) < 0.03
    assert unclipped.std() == pytest.approx(0.1 * np.sqrt(10), rel=0.1)
    jacobian = np.column_stack([slope(X[0] + nudge) - slope(X[0]) for nudge in np.eye(8)])
    assert_array_equal(np.sign(without_diagonal(jacobian)), truth)


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_recovers_the_linear_system(seed):
    X, truth = make_linear(20_000, random_state=seed)
    (coef,), residuals = least_squares(X, 1)
    present = np.abs(coef) > 0.1
    assert_array_equal(without_diagonal(np.sign(coef) * present), truth)
    assert np.diag(present).all()
    assert_allclose(np.abs(coef[present]), 0.5, atol=0.33)
    assert_allclose(residuals.var(axis=0), 0.16, rtol=0.05)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("order", [1, 3])
def test_least_squares_recovers_the_sparse_var(order, nonlinear):
    X, truth = make_sparse_var(10_000, 8, order=order, nonlinear=nonlinear, random_state=0)
    coef = without_diagonal(least_squares(X, order + 1)[0])
    signs = np.sign(coef) * (np.abs(coef) > 0.08)
    assert_array_equal(signs.sum(axis=0), truth)
    assert_array_equal(np.abs(signs).sum(axis=(0, 2)), 2)
    assert signs.any(axis=(1, 2)).tolist() == [True] * order + [False]


@pytest.mark.parametrize("nonlinear", [False, True])
def test_effects_saturate_only_when_nonlinear(nonlinear):
    X, _ = make_sparse_var(10_000, 4, n_parents=1, nonlinear=nonlinear, random_state=0)
    straight = least_squares(X, 1)[1].var()
    saturating = least_squares(X, 1, link=lambda x: np.tanh(2 * x))[1].var()
    assert (saturating < straight) == nonlinear


@pytest.mark.parametrize("n_parents", [0, 1, 29])
def test_sparse_var_is_stable_at_any_density(n_parents):
    X, truth = make_sparse_var(2000, 30, order=2, n_parents=n_parents, random_state=0)
    assert_array_equal(truth.abs().sum(axis=1), n_parents)
    assert X.std().max() < 3


@pytest.mark.parametrize(
    ("simulate", "name", "value"),
    [
        *[(simulate, "n_samples", value) for simulate in SIMULATORS for value in (0, 10.5)],
        (make_lorenz96, "n_features", 3),
        (make_lorenz96, "forcing", -1),
        (make_lorenz96, "forcing", np.nan),
        (make_lotka_volterra, "n_features", 6),
        (make_sparse_var, "order", 0),
        (make_sparse_var, "n_parents", 10),
        (make_sparse_var, "nonlinear", "yes"),
    ],
)
def test_bad_parameters_are_named(simulate, name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        simulate(**{name: value})
