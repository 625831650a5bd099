"""Backgrounds are found, named, kept out of the graph and carried on; real structure is not."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt
from simulators import LINKS, default, hourly, linear, pair_table, pairs, silent
from sklearn.metrics import r2_score
from sklearn.model_selection import TimeSeriesSplit, cross_validate
from statsmodels.datasets import macrodata

from benchmarks import sweep
from benchmarks.systems import BACKGROUNDS, HOLES, simulate
from sklgvar import GVARGrangerEstimator
from sklgvar._background.periodogram import Line, nominees
from sklgvar.exceptions import DataWarning, NonStationarityWarning, PoolingWarning

STEPS = np.arange(960)[:, None]
# The first four columns are touched, each by its own amount.
SIZES = np.array([3.0, -2.5, 2.0, 3.5, 0, 0])


def season(period):
    return SIZES * np.sin(2 * np.pi * STEPS / period + np.arange(6))


IN_TIME = {
    "straight trend": ("trend", SIZES * STEPS / 300),
    "bent trend": ("trend", 2 * SIZES * (STEPS / 480 - 0.8) ** 2),
    "day": ("season", season(24)),
    "fractional period": ("season", season(17.3)),
    "sharp day": ("season", 2 * SIZES * ((STEPS + np.arange(6)) % 24 < 5)),
    "shift": ("level shift", 2 * SIZES * (STEPS >= 400)),
}


def under(name):
    return hourly(linear(n_rows=960) + IN_TIME[name][1])


def trials(n_trials=16, n_rows=60):
    return np.stack([linear(n_rows=n_rows, seed=seed) for seed in range(n_trials)])


def panel(values):
    index = pd.MultiIndex.from_product(map(range, values.shape[:2]), names=["unit", "step"])
    return pd.DataFrame(values.reshape(-1, 6), index, list("abcdef"))


def confounded(n_rows=1500, seed=0):
    rng = np.random.default_rng([seed, 1])
    driver = lfilter([0.6], [1, -0.8], rng.normal(size=n_rows))
    push = np.outer(driver, rng.choice([-1, 1], 12) * rng.uniform(0.7, 1.3, 12))
    return linear(LINKS, n_rows, "abcdefghijkl", seed=seed, push=push)


@pytest.mark.parametrize("name", IN_TIME)
def test_a_background_in_time_is_named_and_kept_out_of_the_graph(name):
    model = silent(under(name))
    assert pairs(model) == set(LINKS)
    assert model.background_.kind.tolist() == [IN_TIME[name][0]]
    # The background of c may be put down to its cause, b.
    assert set("abd") <= set(model.background_.variables.item()) <= set("abcd")
    assert model.background_.description.item() in str(model.summary())


def test_a_daily_pulse_is_mostly_found_though_no_harmonic_stands_out_alone():
    periods = []
    for rng in map(np.random.default_rng, range(3)):
        pulses = np.exp(-((STEPS % 48 - rng.integers(14, 20, 6)) ** 2) / 3) * rng.uniform(2, 3, 6)
        model = default(pulses + lfilter([1], [1, -0.5], rng.normal(size=pulses.shape), axis=0))
        assert not pairs(model)
        periods.append(model.background_.period.tolist())
    assert periods.count([48]) >= 2  # otherwise, its two tallest harmonics are


@pytest.mark.parametrize("period", [61.5, 80.4, 121.5])
def test_a_slow_period_is_rounded_only_if_the_data_allow(period):
    model = silent(linear(n_rows=960) + 2 * season(period) + IN_TIME["straight trend"][1])
    assert model.background_.period.dropna().item() == pytest.approx(period, abs=0.25)
    assert pairs(model) == set(LINKS)


@pytest.mark.parametrize("size", [3, 30, 300, 3000])
def test_a_season_may_dwarf_the_noise(size):
    model = silent(linear(n_rows=960) + size * season(37.3))
    assert model.background_.kind.tolist() == ["season"]
    assert pairs(model) == set(LINKS)


def test_a_season_that_swells_and_fades_makes_few_edges():
    false = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        size = 1 + lfilter([0.06], [1, -0.99], rng.normal(size=960))[:, None]
        found = pairs(default(linear(n_rows=960, seed=seed) + size * season(24)))
        assert found >= set(LINKS)
        false += len(found - set(LINKS))
    assert false <= 3


@pytest.mark.parametrize("n_rows", [36, 48])
def test_a_few_years_of_months_show_their_season(n_rows):
    waves = 1.5 * season(12)[:n_rows]
    models = [default(linear(n_rows=n_rows, seed=seed) + waves) for seed in range(10)]
    assert sum(model.background_.period.tolist() == [12] for model in models) >= 9
    assert sum(len(pairs(model) - set(LINKS)) for model in models) <= 1


@pytest.mark.parametrize("seed", [0, 7, 14])
def test_precise_cycles_take_in_no_noise_from_each_other(seed):
    rng, maps = np.random.default_rng(seed), np.full((1000, 3), 0.4)
    for t in range(1, 1000):
        maps[t] = [3.5, 3.5, 3.6] * maps[t - 1] * (1 - maps[t - 1])
        maps[t] += rng.normal(0, [0.003, 0.003, 0.001])
    assert not pairs(default(np.c_[rng.normal(size=(1000, 2)), maps], order=2))


@pytest.mark.parametrize("years", [3, 4])
def test_a_few_years_of_an_irregular_monthly_pattern_make_few_edges(years):
    false = 0
    for seed in range(8):
        months = np.random.default_rng(seed).normal(0, 2.5, (12, 6))
        X = linear({}, 12 * years, seed=seed) + np.tile(months, (years, 1))
        false += len(pairs(default(X, fdr=0.05)))
    assert false <= 4


def test_three_waves_that_reach_the_columns_in_turn_make_few_edges():
    false = 0
    for seed in range(6):
        peaks = np.random.default_rng(seed).uniform(40, 60, 6)
        waves = 12 * np.exp(-(((STEPS[:300] % 100 - peaks) / 6) ** 2))
        false += len(pairs(default(linear({}, 300, seed=seed) + waves, fdr=0.05)))
    assert false <= 4


def test_a_trend_does_not_spread_to_the_random_walks_beside_it():
    spread = 0
    for seed in range(15):
        X = linear({}, 400, seed=seed, own=np.r_[0, np.ones(5)])
        X["a"] += STEPS[:400, 0] / 40
        spread += len(set().union(*default(X).background_.variables) - {"a"})
    assert spread <= 2


def test_short_smooth_walks_seldom_get_an_edge():
    walks = (linear({}, 50, "abcd", seed=seed).cumsum() for seed in range(60))
    assert sum(len(pairs(default(X, fdr=0.05))) for X in walks) <= 15  # of 720 pairs


def test_a_line_whose_waves_do_not_pay_hides_no_season(monkeypatch):
    def with_an_empty_line(*arguments):
        return [Line(0.5, np.array([5]), rate=np.inf), *nominees(*arguments)]

    monkeypatch.setattr("sklgvar._background.seasons.nominees", with_an_empty_line)
    assert default(under("day")).background_.period.tolist() == [24]


def test_one_tall_line_is_no_sharp_season():
    rng = np.random.default_rng(0)
    periods = set()
    for size in np.linspace(0.2, 0.3, 20):
        X = rng.normal(size=(960, 4))
        X[:, :1] += size * (-1) ** STEPS
        periods |= set(default(X).background_.period.round())
    assert periods == {2}


def test_a_season_is_given_in_the_units_of_the_time_axis():
    X = under("day")
    assert "season of 24 hours in a, b, c, d" in str(default(X).summary())
    assert "season of 24 steps in x0, x1, x2, x3" in str(default(X.to_numpy()).summary())
    period = default(under("fractional period")).background_.period.item()
    assert period == pytest.approx(17.3, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_harmonics_of_a_season_are_not_named_as_seasons(seed):
    sizes = {1: 8, 7: 0.2, 8: 0.2, 15: 0.6}
    X = linear(n_rows=960, seed=seed) + sum(size * season(48 / h) for h, size in sizes.items())
    assert default(X).background_.period.dropna().round(1).tolist() == [48]


def test_a_day_is_named_beside_a_stronger_week():
    X = hourly(linear(n_rows=960) + 2 * season(168) + 0.3 * season(84) + season(24))
    assert default(X).background_.period.tolist() == [24, 168]


@pytest.mark.parametrize("seed", range(3))
def test_a_term_that_begins_on_mondays_does_not_hide_the_week(seed):
    days, rng = np.arange(2500), np.random.default_rng(seed)
    X = linear(n_rows=len(days), seed=seed) + rng.normal(0, 1.5, (7, 6))[days % 7]
    closed = (days % 7 == 0) & (rng.random(len(days)) < 0.3)
    X["term"] = 1.0 * (((days - days % 7) % 365.25 < 150) & ~closed)
    model = default(X, forbidden={"term": "all"})
    assert pairs(model) == set(LINKS)
    assert 7 in model.background_.period.round(2).tolist()


def test_a_shift_is_dated():
    X = under("shift")
    assert abs(default(X).background_.time.item() - X.index[400]) <= pd.Timedelta(hours=1)


def test_several_backgrounds_at_once():
    model = silent(under("day") + season(61.5) + IN_TIME["straight trend"][1])
    assert pairs(model) == set(LINKS)
    assert sorted(model.background_.kind) == ["season", "season", "trend"]
    assert sorted(model.background_.period.dropna()) == pytest.approx([24, 61.5], rel=0.01)


def test_the_levels_of_recordings():
    model = silent(panel(trials() + SIZES * np.random.default_rng(1).normal(size=(16, 1, 1))))
    assert pairs(model) == set(LINKS)
    assert "recording levels in a, b, c, d" in str(model.summary())


def test_a_course_that_recordings_share():
    evoked = 2 * SIZES * np.exp(-(((STEPS[:60] - 20 - 2 * np.arange(6)) / 4) ** 2))
    model = silent(panel(trials() + evoked))
    assert pairs(model) == set(LINKS)
    assert model.background_.description.tolist() == ["shared course in a, b, c, d"]


@pytest.mark.parametrize("order", ["auto", 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_driver(seed, order):
    model = silent(confounded(seed=seed), order=order)
    assert pairs(model) == set(LINKS)
    assert model.background_.kind.tolist() == ["hidden driver"]
    assert "hidden driver in a, b" in str(model.summary())


def test_a_hidden_driver_is_read_from_more_lags_than_the_order():
    X = confounded(3000)
    scores = [default(X[:2000], order=order).score(X[2000:]) for order in (1, 3)]
    assert scores[0] == pytest.approx(scores[1], abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_cause_does_not_stand_in_for_the_past_that_a_short_order_cuts_off(seed):
    # a needs two lags. b holds a's last value, so b's first lag is a's second.
    x = np.random.default_rng(seed).normal(size=(1000, 2)) * [1, 0.5]
    for t in range(2, len(x)):
        x[t] += 1.2 * x[t - 1, 0] - 0.6 * x[t - 2, 0], x[t - 1, 0]
    assert pairs(default(pd.DataFrame(x, columns=["a", "b"]), order=1)) == {("a", "b")}


@pytest.mark.parametrize("seed", range(3))
def test_a_crisis_that_reaches_the_columns_in_turn_makes_no_edges(seed):
    X = linear(seed=seed)
    peaks = 300 + np.arange(6) % 3
    X += 12 * np.exp(-0.5 * ((np.arange(len(X))[:, None] - peaks) / 2) ** 2)
    assert pairs(default(X)) == set(LINKS)


@pytest.mark.parametrize("n_rows", [40, 70])
def test_a_trend_too_short_to_be_found_makes_no_edges(n_rows):
    slopes = np.outer(np.linspace(0, 1, n_rows), [6, -8, 10, 12])
    tables = [linear({}, n_rows, "abcd", seed=seed) + slopes for seed in range(20)]
    # At the nominal rate, one fit in twenty has an edge.
    assert sum(bool(pairs(default(X, fdr=0.05))) for X in tables) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_season_that_grows_with_a_trend(seed):
    steps, noise = np.arange(252)[:, None], linear(n_rows=252, seed=seed)
    swing = (3 + steps / 25) * np.sin(2 * np.pi * (steps / 12 + np.arange(6) / 7))
    path = pd.DataFrame(steps / 8 + swing, columns=noise.columns)
    model = default((path + noise)[:240])
    assert pairs(model) == set(LINKS)
    # A rigid season would be off by 2 in the root mean square, and by 3.6 in the next year.
    assert (model.background_paths_ - path[:240]).std().max() < 1
    assert (model.forecast((path + noise)[:240], 12) - path[240:]).std().max() < 1.3


def test_without_background_the_same_data_get_false_edges_and_a_warning():
    with pytest.warns(NonStationarityWarning, match='background="auto"'):
        model = default(under("day"), background=None)
    assert pairs(model) - set(LINKS) and model.background_.empty


@pytest.mark.parametrize("own", [0.0, 0.5, 0.9])
@pytest.mark.parametrize("seed", range(3))
def test_clean_data_are_left_alone(own, seed):
    X = linear(own=own, seed=seed)
    model = silent(X)
    assert model.background_.empty and "none found" in str(model.summary())
    np.testing.assert_array_equal(model.adjacency_, silent(X, background=None).adjacency_)


@pytest.mark.parametrize(
    "stimulus",
    [STEPS % 40 < 10, STEPS >= 500, np.sin(2 * np.pi * STEPS / 30)],
    ids=["blocks", "intervention", "sine"],
)
def test_a_recorded_stimulus_keeps_its_edge(stimulus):
    push = np.r_[[[0]], stimulus[:-1]] * [0, 0, 0, 0, 0, 1.5]
    model = default(linear(n_rows=960, push=push).assign(stimulus=1.0 * stimulus))
    assert pairs(model) == {*LINKS, ("stimulus", "f")}


def dense(p=10):
    rng = np.random.default_rng(1)
    chosen = np.argwhere((rng.random((p, p)) < 0.5) & ~np.eye(p, dtype=bool)).tolist()
    return {(j, i): rng.choice([-0.2, 0.2]) for i, j in chosen}


@pytest.mark.parametrize(
    ("links", "p", "own"),
    [
        pytest.param({(0, j): 0.6 for j in range(1, 15)}, 15, 0.7, id="hub"),
        pytest.param({(j, 0): 0.3 for j in range(1, 15)}, 15, 0.4, id="sink"),
        pytest.param(dense(), 10, 0.2, id="dense"),
        pytest.param({(0, 1): 0.5}, 2, 0.4, id="two variables"),
        pytest.param({(0, 1): 0.5, (1, 2): 0.5, (0, 2): 0.2}, 3, 0.4, id="shortcut"),
        pytest.param({(0, 1): 0.9, (1, 0): 0.1}, 2, 0.4, id="unequal two-way"),
        pytest.param(
            {(j, j ^ 1): -0.15 if j % 2 else 0.8 for j in range(12)}, 12, 0.5, id="many two-way"
        ),
    ],
)
def test_real_structure_is_not_taken_for_background(links, p, own):
    model = silent(linear(links, 2000, range(p), own=own))
    assert pairs(model) == set(links)
    assert model.background_.empty


def test_unrelated_walks_seldom_get_an_edge():
    walks = (linear({}, 400, own=1.0, seed=seed) for seed in range(20))
    assert sum(len(default(X, fdr=0.05).edges()) > 0 for X in walks) <= 2


@pytest.mark.parametrize("name", ["straight trend", "day", "shift"])
@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray], ids=["dates", "array"])
@pytest.mark.parametrize("start", [700, 731])
def test_later_rows_are_predicted_nearly_as_well_as_by_the_simulator(name, form, start):
    X = under(name)
    model, later = default(form(X[:700])), form(X[start:])
    # The simulator's own error is its noise, of variance 1. An array's phase takes time to learn.
    errors = np.asarray(model.predict(later) - later)
    assert (errors[50:] ** 2).mean() < 1.2
    order = model.order_
    expected = r2_score(np.asarray(later)[order:], np.asarray(model.predict(later))[order:])
    assert model.score(later) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["straight trend", "day", "shift"])
@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray], ids=["dates", "array"])
@pytest.mark.parametrize(("start", "end"), [(0, 700), (611, 850)])
def test_a_forecast_carries_the_background_on(name, form, start, end):
    X, truth = under(name), IN_TIME[name][1]
    ahead = np.asarray(default(form(X[:700])).forecast(form(X[start:end]), 48))
    # After ten steps the dynamics have died away.
    assert np.sqrt(((ahead - truth[end : end + 48])[10:] ** 2).mean()) < 0.7


@pytest.mark.parametrize("name", ["bent trend", "day", "shift", "hidden driver"])
@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray], ids=["dates", "array"])
def test_a_prediction_reads_neither_its_row_nor_later_ones(name, form):
    X = hourly(confounded(960)) if name == "hidden driver" else under(name)
    model, later = default(form(X[:700])), X[710:]
    assert len(model.background_)
    changed = later + 5.0 * (np.arange(len(later)) >= 100)[:, None]
    first, second = (np.asarray(model.predict(form(rows))) for rows in (later, changed))
    np.testing.assert_allclose(first[:101], second[:101], atol=1e-9)
    assert np.abs(first[101] - second[101]).max() > 0.5
    np.testing.assert_allclose(model.forecast(form(later[:100]), 1), first[[100]], atol=1e-5)


def test_the_level_of_a_new_recording_is_learnt_from_its_past():
    X = panel(trials() + SIZES * np.random.default_rng(1).normal(size=(16, 1, 1)))
    model, new = default(X.loc[:14]), X.loc[[15]] + 2 * SIZES
    predicted = model.predict(new)
    assert ((predicted - new)[20:] ** 2).mean(axis=None) < 1.3
    np.testing.assert_allclose(model.predict(new[:30]), predicted[:30], atol=1e-9)


def test_cross_validation_does_not_beat_the_simulator():
    noise = np.random.default_rng(0).normal(size=(960, 6))
    X = hourly(pd.DataFrame(noise + season(24) + IN_TIME["shift"][1]))
    folds = TimeSeriesSplit(3)
    found = cross_validate(GVARGrangerEstimator(1, random_state=0), X, cv=folds)["test_score"]
    best = [r2_score(X.iloc[test[1:]], (X - noise).iloc[test[1:]]) for _, test in folds.split(X)]
    assert (found < np.add(best, 0.005)).all()
    assert found[-1] > 0.8 * best[-1]


def test_a_past_shift_costs_later_predictions_nothing():
    X, clean = under("shift"), hourly(linear(n_rows=960))
    errors = [(default(rows[:700]).predict(rows[700:]) - rows[700:]) ** 2 for rows in (X, clean)]
    # Not, at least, in the columns that it did not touch.
    assert errors[0][["e", "f"]].mean(axis=None) < 1.02 * errors[1][["e", "f"]].mean(axis=None)


@pytest.mark.parametrize("seed", range(3))
def test_predictions_follow_a_trend_that_stops(seed):
    X = (
        linear({}, 500, "abcd", seed=seed)
        + np.outer(np.arange(500).clip(max=400), [1, -1, 1, 0]) / 8
    )
    errors = (default(X[:400]).predict(X) - X)[400:]
    assert (errors**2).mean(axis=None) < 1.5  # the noise has 1


def test_a_brief_course_is_found_in_few_short_recordings():
    for seed in range(6):
        X = simulate("unrelated", seed)[0]
        model = default(BACKGROUNDS["shared course"](X, np.random.default_rng([seed, 1])))
        assert model.edges().empty
        assert model.background_.kind.tolist() == ["shared course"]


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.DataWarning")
def test_slow_dynamics_with_holes_are_no_season():
    X, truth = simulate("saturating", 12)
    model = default(HOLES["a fifth at random"](X, np.random.default_rng([12, 1])), fdr=0.05)
    assert model.adjacency_[truth > 0].mean() > 0.9
    assert model.background_.empty


def test_transform_reads_each_row_by_itself():
    X = under("day")
    X["f"] += np.abs(linear(n_rows=960).a.shift(fill_value=0).to_numpy()) * 2
    model = default(X)
    assert len(model.background_) and model.nonlinear_[5]
    whole, rows = model.transform(X), np.random.default_rng(0).permutation(960)[:50]
    np.testing.assert_allclose(model.transform(X.iloc[rows]), whole[rows], atol=1e-6)
    np.testing.assert_allclose(model.transform(X[:50].shift(7, freq="h")), whole[:50], atol=1e-6)


def test_plain_reasons():
    X = linear()
    table = pair_table(default(X))
    assert set(table.reason[table.selected]) == {""}
    assert set(table.reason[~table.selected]) == {"not significant"}
    assert pair_table(default(X, lam=10.0)).reason["a", "b"] == "removed by the penalty"
    assert pair_table(default(X, selection=5.0)).reason["a", "b"] == "below the threshold"
    assert "reason" not in default(X).edges()


def noisily_read(links, p, n_rows):
    X = linear(links, n_rows, range(p), own=0.7)
    return X + 0.5 * X.std().to_numpy() * np.random.default_rng(1).normal(size=X.shape)


def test_noisy_sensors_make_no_edges():
    links = {(j, j + 1): 0.5 for j in range(12) if j % 3 < 2}
    model = default(noisily_read(links, 12, 8000))
    assert pairs(model) == set(links)


def test_an_effect_that_reads_its_noisy_cause_again_removes_little_error():
    X = linear({}, 4000, "ab", own=np.array([0.9, 0.3]))
    X["b"] += 0.5 * X.a + 0.5 * X.a.shift(fill_value=0)
    X["a"] += 0.4 * np.random.default_rng(1).normal(size=4000)
    removed = default(X).edges().set_index(["cause", "effect"]).error_removed
    # b does help to predict the readings of a, so the backward edge may be reported.
    assert removed["a", "b"] > 0.2
    assert removed.get(("b", "a"), 0) < 0.02


def test_the_summary_gives_the_share_of_error_that_other_series_remove():
    X = linear({("a", "b"): 1.0}, 3000, "ab", own=0).cumsum()
    summary = default(X).summary()
    variables = summary.variables.set_index("variable")
    # Half the variance of b's step is a's last step.
    assert variables.own_past["b"] > 0.99
    assert variables.error_removed.tolist() == pytest.approx([0, 0.5], abs=0.08)
    assert f"{variables.error_removed['b']:.0%}" in str(summary)


def test_where_nothing_can_be_concluded_the_cause_is_named():
    band = butter(4, [0.1, 0.15], "bandpass", output="sos")
    with pytest.warns(DataWarning, match="band-pass"):
        default(sosfiltfilt(band, linear(), axis=0))
    levels = 3 * np.random.default_rng(1).normal(size=(200, 1, 6))
    with pytest.warns(PoolingWarning, match="too short"):
        default(trials(200, 6) + levels)


def test_us_log_levels_give_what_growth_rates_do():
    X = np.log(macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])
    found = pairs(default(X, fdr=0.05))
    assert {("realcons", "realgdp"), ("realcons", "realinv")} <= found
    assert ("realinv", "realcons") not in found


@pytest.mark.parametrize(("step", "seed"), [(0.4, 1), (1, 2)])
def test_a_noiseless_system_has_no_hidden_driver(step, seed):
    X, truth = sweep.simulate("Lorenz 96", seed, step=step, noise=0)
    model = default(X, max_iter=1)
    assert model.background_.empty
    assert model.adjacency_[truth].mean() >= 0.9


def kinds(X):
    return set(default(X, max_iter=1).background_.kind)


@pytest.mark.parametrize("n_rows", [40, 100])
def test_a_damped_cycle_that_noise_keeps_going_is_no_season(n_rows):
    noise = np.random.default_rng(0).normal(size=(20, 200 + n_rows, 4))
    cycles = lfilter([1], [1, -1.5, 0.85], noise, axis=1)[:, 200:]
    assert sum("season" in kinds(X) for X in cycles) <= 2


def test_a_walk_under_noise_is_seldom_a_season():
    steps, noise = np.random.default_rng(0).normal(size=(2, 15, 600, 3))
    assert sum("season" in kinds(X) for X in steps.cumsum(axis=1) / 10 + noise) <= 2


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.DataWarning")
@pytest.mark.parametrize("holes", ["one", "a fifth", "nights"])
def test_a_strong_season_is_followed_between_holes(holes):
    path = 30 * np.exp(np.cos(2 * np.pi * (STEPS / 24 + np.arange(6) / 7)))
    chance = np.random.default_rng(0).random(path.shape)
    lost = {"one": STEPS == 300, "a fifth": chance < 0.2, "nights": STEPS % 24 > 13}[holes]
    X = (linear(n_rows=960) + path).mask(lost & (chance < 1))
    model = default(X)
    assert pairs(model) == set(LINKS)
    assert (model.background_paths_ - path).where(X.notna()).std().max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_shifts_that_mask_each_other_are_all_dated(seed):
    times = [110, 330, 420, 700, 850]
    model = default(linear(n_rows=960, seed=seed) + 2 * SIZES * (np.digitize(STEPS, times) % 2))
    assert pairs(model) == set(LINKS)
    assert model.background_.time.tolist() == pytest.approx(times, abs=1)


def test_a_period_is_followed_through_a_series_longer_than_is_searched(monkeypatch):
    monkeypatch.setattr("sklgvar._background.seasons.LONGEST", 500)
    path = SIZES * np.sin(2 * np.pi * np.arange(6000)[:, None] / 17.31 + np.arange(6))
    model = default(linear(n_rows=6000) + path)
    assert model.background_.period.tolist() == pytest.approx([17.31], abs=1e-3)
    assert (model.background_paths_ - path).std().max() < 0.3


def test_the_slow_swings_of_a_cascade_are_no_season():
    found = []
    for X, truth in (sweep.simulate("cascade", seed, step=0.4) for seed in range(3)):
        model = default(X, fdr=0.05, max_iter=1)
        assert "season" not in set(model.background_.kind)
        found.append(model.adjacency_[truth])
    assert np.mean(found) > 0.7
