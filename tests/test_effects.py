"""What the networks learn, and the slopes, intervals and shares of error that are read from it."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit, square
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit
from statsmodels.api import OLS, add_constant

from sklgvar.datasets import make_lorenz96

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def obeying(law, n_rows=1500, seed=0, noise=0.3):
    """y follows a law of x and z, one step later."""
    x, z, y = np.random.default_rng(seed).normal(size=(3, n_rows))
    y[1:] = law(x[:-1], z[:-1]) + noise * y[1:]
    return pd.DataFrame({"x": x, "z": z, "y": y})


def gate(x, z):
    return np.tanh(2 * z) * x


@pytest.fixture(scope="module")
def gate_model():
    return fit(obeying(gate), order=1)


def error(model, law):
    new = obeying(law, 2000, seed=9, noise=0)[1:]
    return np.sqrt(np.nanmean((model.predict(new).y - new.y) ** 2)) / new.y.std()


@pytest.mark.parametrize(
    "law", [lambda x, z: np.tanh(2 * x), lambda x, z: np.cos(1.2 * (x + z)), gate]
)
def test_a_law_is_learnt_and_more_rows_help(law):
    few, many = (error(fit(obeying(law, n_rows), order=1), law) for n_rows in (200, 3000))
    assert few < 0.4
    assert many < min(0.08, 0.6 * few)


def test_a_linear_effect_stays_exactly_linear(chain_model):
    assert np.ptp(chain_model.coef_paths_, axis=0).max() == 0


def test_coefficients_hold_still_beyond_the_data(gate_model):
    far = pd.DataFrame({"x": 0.5, "z": [10.0, 1e3, 1e6], "y": 0.0})
    predicted = gate_model.predict(pd.concat([far, far], ignore_index=True)).y[1:4]
    assert (np.abs(predicted - 0.5) < 0.2 * far.z.to_numpy()).all()
    assert np.abs(gate_model.transform(far)).max() < 3


def test_a_product_is_split_evenly_whatever_the_seed():
    X = obeying(np.multiply)
    first, second = (fit(X, order=1, random_state=seed) for seed in (0, 1))
    for cause, other in ("x", "z"), ("z", "x"):
        path = first.coef_path(cause, "y")
        half = X[other].to_numpy()[path.lagged_row] / 2 * X[cause].std() / X.y.std()
        assert np.sqrt(np.mean((path.coefficient - half) ** 2)) < 0.06
        assert (path.coefficient - second.coef_path(cause, "y").coefficient).std() < 0.02
        assert ((path.coefficient_low < half) & (half < path.coefficient_high)).mean() > 0.75


def test_the_learning_rate_limits_the_steps():
    with pytest.warns(match="max_iter"):
        slow = fit(square(), learning_rate=1e-9, max_iter=5)
    assert slow.held_out_r2_.model["b"] < 0.1


def test_one_unit_learns_less_than_many():
    def wave(x, z):
        return np.sin(3 * x)

    one, many = (fit(obeying(wave), order=1, hidden_layer_sizes=size) for size in ((1,), (12, 6)))
    assert error(many, wave) < min(0.2, 0.5 * error(one, wave))


def skewed():
    X = obeying(gate, 400)
    return X.assign(x=np.exp(X.x), y=np.exp(2 * X.y))


def seasonal():
    return obeying(gate, 400).add(3 * np.sin(np.arange(400) * np.pi / 6), axis=0)


SLOPE_CASES = {
    "units": (lambda: obeying(gate, 400) * [100, 1, 0.01], {}),
    "skewed": (skewed, {}),
    "seasonal": (seasonal, {}),
    "two-valued": (lambda: obeying(gate, 400).assign(y=lambda X: X.y > 0), {}),
    "paper": (lambda: obeying(gate, 400), {"penalty": "lasso", "selection": 0.05}),
}


@pytest.mark.parametrize("case", SLOPE_CASES)
def test_the_slope_is_the_derivative_of_predict(case):
    make, params = SLOPE_CASES[case]
    X = make()
    model = fit(X, order=1, **params)
    path, step = model.coef_path("x", "y", 1), 1e-6 * X.x.std()
    assert path.slope.std() > 0
    assert ((path.slope_low < path.slope) | (path.slope < path.slope_high)).all()
    for line in path.dropna().iloc[[20, 150, 300]].itertuples():
        moved = X.assign(x=X.x + step * (X.index == line.lagged_row))
        change = (model.predict(moved) - model.predict(X)).y[line.row]
        assert line.slope == pytest.approx(change / step, rel=1e-3)


def test_a_linear_edge_has_the_interval_and_partial_r2_of_least_squares():
    X = obeying(lambda x, z: 0.8 * x - 0.3 * z, 600) * [5, 1, 0.1]
    model = fit(X, order=1)
    full = OLS(X.y[1:].to_numpy(), add_constant(X[["x", "z"]][:-1])).fit()
    by_lag, edges = model.edges(by_lag=True), model.edges()
    assert list(by_lag) == ["cause", "effect", "lag", "slope", "slope_low", "slope_high"]
    assert by_lag.cause.tolist() == edges.cause.tolist() == ["x", "z"]
    assert_allclose(by_lag.slope, full.params[1:], rtol=0.01)
    assert_allclose(by_lag.slope_high - by_lag.slope_low, 2 * 1.96 * full.bse[1:], rtol=0.25)
    partial = full.tvalues**2 / (full.tvalues**2 + full.df_resid)
    assert_allclose(edges.error_removed, partial[1:], atol=0.01)
    assert_allclose(model.coef_path("x", "y").slope_low, by_lag.slope_low[0])


def test_each_lag_that_an_edge_uses_has_a_line():
    X = obeying(lambda x, z: x - 0.5 * np.r_[0, 0, x[:-2]])
    lines = fit(X, order=3).edges(by_lag=True).set_index("lag")
    assert_allclose(lines.slope[[1, 3]], [1, -0.5], atol=0.03)
    assert np.abs(lines.slope.drop([1, 3])).sum() < 0.03


def test_the_interval_of_a_gate_holds_its_derivative(gate_model):
    path = gate_model.coef_path("x", "y")
    truth = np.tanh(2 * gate_model.X_fit_[path.lagged_row, 1])
    assert ((path.slope_low < truth) & (truth < path.slope_high)).mean() > 0.85
    assert (path.slope_high - path.slope_low).median() < 0.5
    assert np.abs(path.slope).quantile(0.95) < 1.1


def test_error_removed_sees_a_cause_that_acts_only_through_another(gate_model):
    # Without either, nothing of y can be predicted.
    share = 1 - 0.3**2 / gate_model.X_fit_[:, 2].var()
    assert_allclose(gate_model.edges().error_removed, [share, share], atol=0.02)


def test_error_removed_does_not_depend_on_taking_levels():
    X = chain(1000)
    steps, levels = (fit(table, order=3).edges().set_index("cause") for table in (X, X.cumsum()))
    assert_allclose(levels.error_removed[["a", "b"]], steps.error_removed[["a", "b"]], atol=0.05)


def test_a_pair_that_is_no_edge_is_not_known_to_be_zero():
    model = fit(chain(), forbidden={"a": ["b"]})
    absent = model.coef_path("a", "d", 2).iloc[0]
    assert absent.slope_low < absent.slope == 0 < absent.slope_high
    assert absent.slope_high - absent.slope_low == pytest.approx(4 / np.sqrt(300), rel=0.3)
    assert not model.coef_path("b", "a", 1).filter(regex="slope|coefficient").any(axis=None)
    pairs = model.edges(include_rejected=True)
    assert (pairs.error_removed.notna() == pairs.selected).all()
    with pytest.raises(ValueError, match="leave out include_rejected"):
        model.edges(include_rejected=True, by_lag=True)


def test_a_two_valued_effect_keeps_its_season():
    rng, steps = np.random.default_rng(0), np.arange(1200)
    chance = expit(2.5 * np.sin(np.pi * steps / 12))
    X = pd.DataFrame({"on": rng.random(1200) < chance, "x": rng.normal(size=1200)})
    assert np.nanmean(np.abs(fit(X).predict(X).on - chance)) < 0.06


def test_a_hidden_driver_does_not_bring_in_forbidden_causes():
    noise = np.random.default_rng(0).normal(size=(500, 9))
    X = pd.DataFrame(noise[:, 1:] + lfilter([1], [1, -0.9], noise[:, :1], axis=0)).add_prefix("x")
    model = fit(X, forbidden={"x0": "all"})
    assert model._fitted.model.driver_slopes.any()
    changed = X.copy()
    changed.iloc[100, 1:] += 3
    assert model.predict(changed).x0[101] == pytest.approx(model.predict(X).x0[101])


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.DataWarning")
def test_gamma_spreads_a_switch_alike_across_gaps():
    X = obeying(lambda x, z: x * np.sign(np.arange(len(x)) - 500), 1000)
    X.index = pd.date_range("2020", periods=1000)
    widths = []
    for rows in X, X[np.random.default_rng(1).random(1000) > 0.1]:
        size = fit(rows, time_varying=True, gamma=100).coef_path("x", "y").coefficient.abs()
        widths.append((size < size.max() / 2).sum())
    assert widths[0] > 10
    assert widths[1] == pytest.approx(widths[0], rel=0.5)


def test_a_fitted_background_earns_no_held_out_r2():
    X = np.random.default_rng(0).normal(size=(5, 200, 4))
    X[..., 0] += 2 * np.random.default_rng(1).normal(size=200)
    # A mean of the four other recordings leaves 1.25 of a variance of 5.
    assert_allclose(fit(X).held_out_r2_.model.iloc[0], 0.75, atol=0.05)
    assert fit(X).held_out_r2_.model.iloc[1:].max() < 0.03


def test_many_lags_of_a_chaotic_system_do_not_explode():
    X = make_lorenz96(600, 8, random_state=0)[0]
    model = fit(X[:400], order=5)
    assert model.score(X[400:]) > 0.95
    assert model.forecast(X[:400], 50).abs().max(axis=None) < 2 * X.abs().max(axis=None)


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")
@pytest.mark.parametrize("noise", [0, 1e-12, 1e-6])
@pytest.mark.parametrize("penalty", ["edge", "lasso"])
def test_series_without_noise_do_not_diverge(noise, penalty):
    steps, logistic = np.arange(300), [0.3]
    for _ in steps[1:]:
        logistic.append(3.9 * logistic[-1] * (1 - logistic[-1]))
    X = np.c_[np.sin(steps / 7), 0.98**steps, logistic, np.roll(logistic, 1)]
    X = X + noise * np.random.default_rng(0).normal(size=X.shape)
    model = fit(X, penalty=penalty, max_iter=300)
    assert np.isfinite(model.edges().error_removed).all()
    assert model.score(X) > 0.9


@pytest.mark.parametrize("rate", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_two_valued_cause_has_the_sign_and_size_of_its_switch(rate, sign):
    rng = np.random.default_rng(0)
    on, (z, noise) = 1.0 * (rng.random(600) < rate), rng.normal(size=(2, 600))
    y = np.roll(sign * on * (1 + 0.8 * z), 1) + 0.3 * noise
    model = fit(pd.DataFrame({"on": on, "z": z, "y": y}), order=1)
    assert model.signs_[2, 0] == sign
    path = model.coef_path("on", "y")
    assert np.abs(path.slope - sign * (1 + 0.8 * z[path.lagged_row])).mean() < 0.15


def test_held_out_r2_is_that_of_new_rows_and_not_of_the_training_rows():
    def r2(model, X):
        return 1 - np.nanmean((model.predict(X).y - X.y) ** 2) / X.y.var()

    found, new = [], obeying(gate, 2000, seed=99, noise=0.5)
    for seed in range(8):
        X = obeying(gate, 100, seed, noise=0.5)
        model = fit(X, order=1)
        found.append([model.held_out_r2_.model["y"], r2(model, new), r2(model, X)])
    held_out, on_new_rows, on_training_rows = np.mean(found, axis=0)
    # A copy has seen three quarters of the rows, so it does a little worse than the model.
    assert on_new_rows - 0.15 < held_out < on_new_rows + 0.03
    assert held_out < on_training_rows - 0.03


def test_the_intervals_of_a_chaotic_forecast_stay_within_the_data():
    X, _ = make_lorenz96(500, 8, forcing=40, random_state=0)
    last = fit(X).forecast_interval(X, 10).query("step == 10")
    usual = (X.quantile(0.95) - X.quantile(0.05)).mean()
    assert (last.high - last.low).mean() == pytest.approx(usual, rel=0.4)
