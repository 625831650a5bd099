"""Impulse responses, against statsmodels and against simulators' own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, chain, fit
from scipy.special import expit
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep

from benchmarks.questions import SHOCKED, Shocked, score_responses
from benchmarks.questions import fit as quiet_fit
from sklgvar import GVARGrangerEstimator
from sklgvar.datasets import make_lotka_volterra
from sklgvar.exceptions import NonStationarityWarning


def curves(model, cause, steps, column="response", **options):
    table = model.impulse_response(cause, steps, **options)
    return table[column].to_numpy().reshape(steps + 1, -1)


def test_a_linear_fit_agrees_with_statsmodels():
    # Every coefficient is large, so both fits have the same terms.
    matrix = np.array([[0.5, 0.3, -0.3], [-0.3, 0.4, 0.3], [0.3, -0.3, 0.4]])
    x = np.random.default_rng(0).normal(size=(2000, 3))
    for t in range(1, len(x)):
        x[t] += matrix @ x[t - 1]
    x = x * [1, 10, 0.1] + 50
    model, var = fit(x, order=1), VAR(x).fit(1)
    irf, units = var.irf(6), x.std(axis=0)
    for j in range(3):
        shock = var.resid[:, j].std()
        assert curves(model, j, 6) / units == pytest.approx(
            irf.irfs[..., j] * shock / units, abs=0.015
        )
        width = curves(model, j, 6, "high", size=1) - curves(model, j, 6, "low", size=1)
        assert width[1:] == pytest.approx(2 * 1.96 * irf.stderr()[1:, :, j], rel=0.25)


def test_the_same_coefficients_give_the_same_response_as_in_statsmodels(chain_model):
    units = chain().std(ddof=0).to_numpy()
    expected = ma_rep(chain_model.coef_paths_[0], 8)[..., 0] * units / units[0]
    # coef_paths_ also holds the faint coefficients by which pairs without a term are ranked.
    assert curves(chain_model, "a", 8, size=1) == pytest.approx(expected, abs=1e-4)


def test_table(chain_model):
    table = chain_model.impulse_response("b", 3, size=-2)
    assert list(table) == ["step", "variable", "response", "low", "high"]
    assert table.step.tolist() == sorted([0, 1, 2, 3] * 4)
    assert table.variable.tolist() == list("abcd") * 4
    assert table.iloc[:4, 2:].T.to_numpy().tolist() == [[0, -2, 0, 0]] * 3
    assert (table.low <= table.response).all()
    assert (table.response <= table.high).all()
    assert not table.query("variable == 'a'").response.any()
    loaded = pickle.loads(pickle.dumps(chain_model))
    pd.testing.assert_frame_equal(loaded.impulse_response(1, 3, size=-2), table, check_exact=True)


@pytest.mark.parametrize("name", ["saturating", "square", "threshold"])
def test_a_nonlinear_fit_agrees_with_its_simulator(name):
    system = Shocked(SHOCKED[name].link, n_rows=4000)
    model = fit(system.simulate(np.random.default_rng(0)))
    for size in (0.5, 2, -2):
        truth = system.response(size, 4, n_paths=10_000)
        assert curves(model, 0, 4, size=size) == pytest.approx(truth, abs=0.08 * abs(size))


def test_intervals_cover():
    assert score_responses(Shocked(n_rows=300), n_runs=12)["coverage"] > 0.85


def test_intervals_allow_for_an_edge_that_was_not_selected():
    x = np.random.default_rng(3).normal(size=(300, 3))
    x[1:, 1] += 0.08 * x[:-1, 0]
    model = fit(x, forbidden={2: "all"})
    assert model.edges().empty
    low, high = (curves(model, 0, 1, end, size=1)[1] for end in ("low", "high"))
    assert low[1] < 0.08 < high[1] < 0.3
    assert low[2] == high[2] == 0


def test_a_shock_does_not_move_a_hidden_driver():
    system = Shocked(driver=True, n_rows=3000, p=10)
    model = quiet_fit(system.simulate(np.random.default_rng(0)))
    assert len(model.background_)
    assert curves(model, 0, 4, size=1) == pytest.approx(system.response(1, 4, 1), abs=0.06)


def holed(X):
    return X.mask(np.random.default_rng(1).random(X.shape) < 0.05)


@pytest.mark.parametrize(
    ("change", "params"),
    [
        (holed, {}),
        (lambda X: [X[:700], X[700:] + 9], {}),
        (lambda X: [X[:700], X[700:] * 5], {"standardize": "series"}),
        (lambda X: X.add(4 * np.sin(X.index.to_numpy() / 5), axis=0), {}),
        (lambda X: X.assign(d=1.0), {}),
        (lambda X: X, {"penalty": "elastic_net", "order": 2, "lam": 0.005}),
    ],
    ids=["holes", "panel", "series", "season", "constant", "paper"],
)
def test_untidy_tables_give_the_same_response(change, params):
    model = quiet_fit(change(chain(2000)), **params)
    truth = [[1, 0, 0, 0], [0.4, 0.9, 0, 0], [0.16, 0.72, 0, 0], [0.064, 0.432, -0.72, 0]]
    assert curves(model, "a", 3, size=1) == pytest.approx(np.array(truth), abs=0.1)
    width = curves(model, "a", 3, "high", size=1) - curves(model, "a", 3, "low", size=1)
    assert 0.04 < width[1, 1] < 0.2


def test_a_long_lag_and_one_variable():
    x = np.random.default_rng(0).normal(size=(2000, 1))
    for t in range(24, len(x)):
        x[t] += 0.3 * x[t - 24]
    response = curves(quiet_fit(x, background=None), 0, 48, size=1)[:, 0]
    assert response[[0, 12, 24, 48]] == pytest.approx([1, 0, 0.3, 0.09], abs=0.06)


def test_two_valued_columns():
    rng = np.random.default_rng(0)
    a, noise = rng.normal(size=(2, 4000))
    switch = 10.0 * (rng.random(4000) < expit(2 * np.roll(a, 1)))
    model = fit(pd.DataFrame({"a": a, "switch": switch, "c": 0.2 * np.roll(switch, 1) + noise}))
    rise = 10 * np.mean(expit(2 * (a + 1)) - expit(2 * a))
    expected, found = (
        np.diag([1, rise / 10, 0.2 * rise]),
        curves(model, "a", 2, size=1) / [1, 10, 1],
    )
    assert found == pytest.approx(expected, rel=0.12, abs=0.01)
    assert curves(model, "switch", 1, size=10)[1, 2] == pytest.approx(2, abs=0.1)


def test_time_varying_uses_the_end_of_the_recording():
    x = np.random.default_rng(0).normal(size=(1500, 2))
    x[1:, 1] += np.where(np.arange(1499) < 1000, 0.8, -0.8) * x[:-1, 0]
    line = fit(x, time_varying=True).impulse_response(0, 1, size=1).iloc[-1]
    assert -1 < line.low < line.response < line.high < -0.6


def test_a_wide_table():
    x = np.random.default_rng(0).normal(size=(80, 120))
    x[1:, 1] += 2 * x[:-1, 0]
    assert curves(quiet_fit(x), 0, 2, size=1)[1, 1] == pytest.approx(2, abs=0.4)


def test_only_an_explosion_warns():
    noise = np.random.default_rng(0).normal(size=(150, 2))
    curves(quiet_fit(noise.cumsum(axis=0), background=None), 0, 50)
    for t in range(1, len(noise)):
        noise[t, 0] += 1.04 * noise[t - 1, 0]
    with pytest.warns(NonStationarityWarning, match="'x0' explodes"):
        curves(quiet_fit(noise, background=None, order=1), 0, 5)


@pytest.mark.parametrize(
    ("cause", "steps", "size", "message"),
    [
        ("z", 3, None, "cause names 'z'"),
        (["a", "b"], 3, None, "cause names"),
        ("a", 0, None, "steps must"),
        ("a", 2.5, None, "steps must"),
        ("a", 3, np.nan, "size must"),
        ("a", 3, "1", "size must"),
        ("a", 3, True, "size must"),
    ],
)
def test_bad_arguments(chain_model, cause, steps, size, message):
    with pytest.raises(ValueError, match=message):
        chain_model.impulse_response(cause, steps, size=size)


def test_both_questions_need_a_fit():
    with pytest.raises(ValueError, match="not fitted"):
        GVARGrangerEstimator().impulse_response(0, 3)
    with pytest.raises(ValueError, match="not fitted"):
        GVARGrangerEstimator().same_step_links()


def test_an_oscillators_intervals_stay_within_its_range():
    X, _ = make_lotka_volterra(1000, 4, random_state=0)
    table = quiet_fit(X, order=1).impulse_response("prey0", 10, size=0.3)
    assert table[["low", "high"]].abs().max(axis=None) < X.prey0.std()


def test_a_model_stored_in_format_1_answers_both_questions():
    model = pickle.loads((ROOT / "tests/data/format_1.pkl").read_bytes())["model"]
    X = pd.DataFrame(model.X_fit_, columns=model.variable_names_)
    raised = X.copy()
    raised.iloc[1 : -1 : model.order_ + 1, 0] += 0.5
    moved = np.asarray(model.predict(raised) - model.predict(X))[2 :: model.order_ + 1]
    assert curves(model, 0, 1, size=0.5)[1] == pytest.approx(np.nanmean(moved, axis=0), abs=0.15)
    assert model.same_step_links().empty


def test_intervals_of_series_that_move_together_cover_and_do_not_explode():
    matrix = 0.6 * np.eye(6) + 0.35 * (np.arange(6) == 0)
    truth = np.array([np.linalg.matrix_power(matrix, k)[:, 1] for k in range(13)])
    covered, widths = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = 3 * rng.normal(size=(100, 1)) + rng.normal(size=(100, 6))
        for t in range(1, len(x)):
            x[t] += matrix @ x[t - 1]
        table = quiet_fit(x).impulse_response(1, 12, size=1.0)
        covered.append((table.low <= truth.ravel()) & (truth.ravel() <= table.high))
        widths.append((table.high - table.low).max())
    assert np.mean(covered) > 0.9
    assert max(widths) < 20
