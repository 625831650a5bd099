"""Known future values and forecast intervals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import chain, fit
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from scipy.special import expit
from simulators import default, hourly, linear
from statsmodels.tsa.api import VAR

from benchmarks.questions import Shocked
from benchmarks.questions import fit as quiet_fit
from sklgvar.exceptions import NonStationarityWarning

PLAN = [3.0, -2.0, 1.0, 0.5]


@pytest.fixture(scope="module")
def dated():
    X = hourly(chain())
    return fit(X), X


@pytest.mark.parametrize("method", ["forecast", "forecast_interval"])
def test_only_a_forecast_that_explodes_warns_and_its_remedy_works(method):
    noise = np.random.default_rng(0).normal(size=(150, 2))
    growing = np.c_[lfilter([1], [1, -1.04], noise[:, 0]), noise[:, 1]]
    walk, model = (quiet_fit(x, background=None) for x in (noise.cumsum(axis=0), growing))
    last, mean = growing[-1, 0], growing[:, 0].mean()
    step = np.ceil(np.log((mean + 10 * (last - mean)) / last) / np.log(1.04))
    near = "|".join(f"{step + k:.0f}" for k in (-1, 0, 1))
    with pytest.warns(NonStationarityWarning, match=f"'x0' explodes: at step ({near}) "):
        getattr(model, method)(growing, 100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        getattr(model, method)(growing, 40)
        getattr(walk, method)(noise.cumsum(axis=0), 100)
        getattr(walk, method)(noise, 3, known={"x0": [1e4] * 3})


def widths(table):
    return (table.high - table.low).to_numpy().reshape(table.step.max(), -1)


def test_known_values_are_fed_back_like_readings(square_model):
    X = pd.DataFrame(square_model.X_fit_[:20], columns=list("abc"))
    ahead, rolled = square_model.forecast(X, 4, known={"a": PLAN}), X
    for value in PLAN:
        rolled = pd.concat([rolled, square_model.forecast(rolled, 1).assign(a=value)])
    assert_frame_equal(ahead, rolled[20:])
    assert ahead.a.tolist() == PLAN


def test_the_forms_of_known(dated):
    model, X = dated
    plan = pd.DataFrame({"a": PLAN}, model.forecast(X, 4).index)
    expected = model.forecast(X, 4, known=plan)
    for known in (
        plan.a,
        plan[::-1],
        plan.set_axis(plan.index.as_unit("s")),
        pd.concat([X[["a"]], plan]),
        plan.reset_index(drop=True),
        plan.reindex(columns=X.columns).to_numpy(),
        {0: PLAN},
    ):
        assert_frame_equal(model.forecast(X, 4, known=known), expected)
    part = model.forecast(X, 4, known=plan[:2])
    assert_frame_equal(part[:2], expected[:2])
    assert_frame_equal(part, model.forecast(X, 4, known={"a": [*PLAN[:2], np.nan, np.nan]}))


def test_known_values_in_a_panel(dated):
    model, X = dated
    panel = {"north": X[:100], "south": X[100:]}
    plan = pd.DataFrame({"a": PLAN}, model.forecast(panel, 2).index)
    ahead = model.forecast(panel, 2, known=plan[::-1])
    alone = model.forecast(X[100:], 2, known=plan.loc["south"])
    assert ahead.a.tolist() == PLAN
    assert ahead.loc["south"].to_numpy() == pytest.approx(alone.to_numpy())
    both = model.forecast_interval(panel, 2, known=plan).query("series == 'south'")
    alone = model.forecast_interval(X[100:], 2, known=plan.loc["south"])
    assert_frame_equal(both.drop(columns="series").reset_index(drop=True), alone)


def test_nothing_is_inferred_about_a_hidden_driver():
    X = Shocked(driver=True, n_rows=1000, p=10).simulate(np.random.default_rng(0))
    model = quiet_fit(X)
    assert len(model.background_)
    moved = model.forecast(X, 3, known={3: [9.0] * 3}) - model.forecast(X, 3)
    # The driver moves all ten variables, and only a few have a term for this one.
    assert (np.abs(moved[1]) < 1e-9).sum() >= 6


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"z": PLAN}, "known names 'z'"),
        ({"a": PLAN[:3]}, "known must be indexed"),
        (hourly(chain())[["a"]][-3:].shift(2, "h"), "known must be indexed"),
        (pd.Series(PLAN, [1, 1, 2, 3], name="a"), "known repeats"),
        ({"a": [np.inf] * 4}, "known cannot be read.*infinity"),
        ({"a": list("wxyz")}, "known cannot be read"),
        (np.ones((4, 2)), "known must be a table"),
        ("a", "known must be a table"),
    ],
)
def test_bad_known(dated, known, message):
    with pytest.raises(ValueError, match=message):
        dated[0].forecast(dated[1], 4, known=known)


@pytest.mark.parametrize("coverage", [0, 1, 90, np.nan, "0.9", True, None])
def test_bad_coverage(dated, coverage):
    with pytest.raises(ValueError, match="coverage must"):
        dated[0].forecast_interval(dated[1], 2, coverage=coverage)


def test_the_table(dated):
    model, X = dated
    table, ahead = model.forecast_interval(X, 3, known={"a": PLAN[:3]}), model.forecast(X, 3)
    assert list(table) == ["step", "time", "variable", "mean", "low", "high"]
    assert table.step.tolist() == sorted([1, 2, 3] * 4)
    assert table.time.tolist() == ahead.index.repeat(4).tolist()
    assert table.variable.tolist() == list("abcd") * 3
    assert table.query("variable == 'a'").iloc[:, 3:].T.to_numpy().tolist() == [PLAN[:3]] * 3
    free = model.forecast_interval(X, 3)
    assert free["mean"].to_numpy() == pytest.approx(ahead.to_numpy().ravel(), abs=0.04)
    assert widths(table)[2, 1] < 0.85 * widths(free)[2, 1]


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_a_linear_fit_agrees_with_statsmodels(coverage):
    X = linear(n_rows=3000, own=0.7) * [1, 10, 0.1, 1, 1, 1] + 50
    mean, low, high = VAR(X).fit(1).forecast_interval(X.to_numpy()[-1:], 8, alpha=1 - coverage)
    table = default(X).forecast_interval(X, 8, coverage=coverage)
    assert widths(table) == pytest.approx(high - low, rel=0.12)
    assert np.abs((table["mean"] - mean.ravel()) / (high - low).ravel()).max() < 0.15


def test_the_mean_of_a_square_holds_the_noise(square_model):
    X = pd.DataFrame(square_model.X_fit_, columns=list("abc"))
    line = square_model.forecast_interval(X, 2).iloc[4]
    assert line["mean"] == pytest.approx(1, abs=0.2)
    assert line.high - line["mean"] > 1.5 * (line["mean"] - line.low)


def test_a_missing_last_reading_widens_what_it_causes(dated):
    model, X = dated
    holed = X.copy()
    holed.iloc[-1, 0] = np.nan
    ratio = widths(model.forecast_interval(holed, 1)) / widths(model.forecast_interval(X, 1))
    assert ratio[0, 1:] == pytest.approx([np.hypot(1, 0.9), 1, 1], rel=0.1)


def test_a_two_valued_column():
    rng = np.random.default_rng(0)
    a = rng.normal(size=1000)
    on = rng.random(1000) < expit(2 * np.roll(a, 1))
    X = pd.DataFrame({"a": a, "on": 10.0 * on, "c": 2 * np.roll(on, 1) + rng.normal(size=1000)})
    model = fit(X, order=1)
    table = model.forecast_interval(X, 2, known={"a": [3, 0]}).set_index(["variable", "step"])
    assert table.loc["on", 2][["mean", "low", "high"]].tolist() == pytest.approx([1] * 3, abs=0.02)
    ahead = model.forecast(X, 2, known={"on": [10, 0]})
    assert ahead.on.tolist() == [1, 0]
    assert ahead.c.iloc[1] == pytest.approx(2, abs=0.2)
    with pytest.raises(ValueError, match="two-valued 'on'"):
        model.forecast(X, 2, known={"on": [11, 0]})


def test_the_mean_of_a_rescaled_column_is_that_of_a_lognormal():
    logs = linear({}, 2000, "ab", own=0.5)
    X = np.exp(0.7 * logs)
    ahead = default(X).forecast_interval(X, 10).query("step == 10")
    assert ahead["mean"].tolist() == pytest.approx(np.exp(0.7**2 / 2 * logs.var()).tolist(), 0.12)


def test_rare_bursts_do_not_carry_the_mean_beyond_the_readings():
    for seed in range(4):
        shocks = np.random.default_rng(seed).standard_t(2, (300, 2))
        X = pd.DataFrame(np.exp(0.3 * lfilter([1], [1, -0.9], shocks, axis=0)))
        ahead = default(X).forecast_interval(X, 20)
        assert (ahead["mean"] < ahead.variable.map(X.max())).all()


@pytest.mark.parametrize("last", [0.5, 2.0])
def test_an_interval_is_as_wide_as_the_present_errors(last):
    sizes = np.tile([1 / last, last], 4).repeat(100)[:, None]
    shocks = sizes * np.random.default_rng(0).normal(size=(800, 6))
    X = lfilter([1], [1, -0.5], shocks, axis=0)
    found = widths(default(X).forecast_interval(X, 1)).mean()
    assert found == pytest.approx(2 * 1.645 * last, rel=0.2)


@pytest.mark.parametrize("peak", [0, 1.5])
def test_steady_growth_goes_on_far_beyond_the_readings(peak):
    steps = np.arange(300)[:, None]
    X = np.exp(0.03 * steps + peak * (steps % 12 == 11) + 0.1 * linear({}, 300, "ab"))
    model = default(X[:200])
    assert len(model.preparation_) == 2
    last = model.forecast_interval(X[:200], 100).query("step == 100")
    assert last["mean"].tolist() == pytest.approx([np.exp(0.03 * 299 + peak)] * 2, rel=0.4)
    assert model.predict(X).iloc[-1].tolist() == pytest.approx(X.iloc[-1].tolist(), rel=0.4)


def test_intervals_allow_for_a_curved_trend_to_bend_again():
    covered, waves = [], 12 * np.sin(np.arange(160)[:, None] / 40 + 1.5 * np.arange(4))
    for seed in range(6):
        X = linear({}, 160, "abcd", seed=seed) + waves
        ahead, later = default(X[:150]).forecast_interval(X[:150], 10), X[150:].to_numpy().ravel()
        covered.append((ahead.low <= later) & (later <= ahead.high))
    assert 0.83 < np.mean(covered) < 0.97
