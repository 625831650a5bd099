"""Edges that are late, rare, smooth, weak or curved are found, at their true size."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain_truth, signed_edges
from simulators import LINKS, default, in_units, linear, pair_table, pairs
from sklearn.model_selection import GridSearchCV
from skorch.callbacks import Callback
from statsmodels.tsa.api import VAR

from benchmarks.systems import BENDS, mixed_bends, simulate
from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer
from sklgvar._terms import regression
from sklgvar.datasets import make_lorenz96, make_sparse_var
from sklgvar.metrics import auroc

holes_are_expected = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.DataWarning")


def with_holes(X, share, seed=1):
    return X.mask(np.random.default_rng(seed).random(X.shape) < share)


@pytest.mark.parametrize("p", [4, 40])
def test_an_isolated_long_lag_is_found(p):
    model = default(linear({(0, 1): 0.4}, 800, range(p), lag=60))
    assert model.edges()[["cause", "effect", "lag", "sign"]].values.tolist() == [[0, 1, 60, 1]]
    assert model.order_ == 60


LAWS = {
    "even": lambda a, b: 2 * a.abs(),
    "wavy": lambda a, b: 1.5 * np.sin(2.5 * a),
    "bump": lambda a, b: 3 * np.exp(-4 * a**2),
    "threshold": lambda a, b: 4.0 * (a > 1.7),
    "gated": lambda a, b: 1.5 * a * (b > 0),
    "product": lambda a, b: a * b,
}


@pytest.mark.parametrize(
    ("law", "lag", "p"),
    [(law, lag, 5) for law in LAWS for lag in (5, 9, 30) if (law, lag) != ("product", 30)]
    + [("even", 30, 100), ("wavy", 30, 100)],
)
def test_a_late_curve_is_found_at_its_lag(law, lag, p):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(800, p)))
    X[2] += LAWS[law](X[0], X[1]).shift(lag, fill_value=0)
    causes = [0, 1] if law in ("gated", "product") else [0]
    found = default(X).edges()[["cause", "effect", "lag"]].values.tolist()
    assert sorted(found) == [[cause, 2, lag] for cause in causes]


SELDOM = {
    "flood": (lambda a: 6.0 * (a > 2), 1),
    "frost": (lambda a: 8 * (-1.7 - a).clip(lower=0), -1),
    "overflow": (lambda a: -4 * (a - 1).clip(lower=0), -1),
    "pulse": (lambda a: 8 * a, 1),
    "huge pulse": (lambda a: 200 * a, 1),
}


@pytest.mark.parametrize("lag", [1, 4, 12])
@pytest.mark.parametrize("law", SELDOM)
def test_a_cause_that_seldom_acts_is_found_with_its_lag_and_sign(law, lag):
    X = pd.DataFrame(np.random.default_rng(lag).normal(size=(800, 4)))
    if "pulse" in law:
        X[0] = X[0].where(X[0] > X[0].quantile(0.985), 0) / 2
    push, sign = SELDOM[law]
    X[2] += push(X[0]).shift(lag, fill_value=0)
    model = default(X)
    assert model.edges()[["cause", "effect", "lag", "sign"]].values.tolist() == [[0, 2, lag, sign]]
    share = np.mean(np.sign(model.coef_paths_[:, lag - 1, 2, 0]) == sign)
    assert model.edges().sign_share.item() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("gain", [1, 5, 20])
def test_precise_sensors_of_one_input_do_not_drive_each_other(gain):
    X = pd.DataFrame(np.random.default_rng(gain).normal(size=(800, 4)))
    for sensor in (1, 2, 3):
        X[sensor] += gain * X[0].shift(2 + sensor, fill_value=0)
    found = default(X).edges()[["cause", "effect", "lag"]].values.tolist()
    assert sorted(found) == [[0, 1, 3], [0, 2, 4], [0, 3, 5]]


def test_choosing_the_order_takes_one_training_run():
    runs = []

    class Counter(Callback):
        def on_train_begin(self, net, **kwargs):
            runs.append(1)

    assert default(linear(lag=15), callbacks=[Counter()]).order_ == 15
    assert len(runs) == 1


@pytest.mark.parametrize("n_rows", [40, 100])
def test_a_short_table_keeps_its_rows(n_rows):
    model = default(linear({("a", "b"): 1.2}, n_rows, "abc"), fdr=0.01)
    assert pairs(model) == {("a", "b")}
    assert model.windows_.row.tolist() == list(range(1, n_rows))


@holes_are_expected
@pytest.mark.parametrize("share", [0.05, 0.25])
def test_missing_readings_leave_the_graph(share):
    assert pairs(default(with_holes(linear(n_rows=1000), share))) == set(LINKS)


@holes_are_expected
def test_a_table_without_a_complete_row_is_fitted():
    X = linear(n_rows=1000)
    X = X.mask(np.random.default_rng(1).integers(6, size=(1000, 1)) == np.arange(6))
    assert X.dropna().empty
    model = default(X)
    assert pairs(model) == set(LINKS)
    assert model.score(X) > 0.15


@holes_are_expected
def test_the_outage_of_a_mediator_makes_no_shortcut():
    X = linear({("a", "b"): 0.8, ("b", "c"): 0.8}, 2000, "abcd")
    X.loc[500:1200, "b"] = np.nan
    assert pairs(default(X)) == {("a", "b"), ("b", "c")}


@holes_are_expected
def test_holes_in_a_mediator_make_no_shortcut():
    X = linear({("a", "b"): 0.8, ("b", "c"): 0.8}, 3000, "abcd")
    assert pairs(default(with_holes(X, 0.2))) == {("a", "b"), ("b", "c")}


@holes_are_expected
def test_filled_values_are_never_shown():
    X = with_holes(linear(), 0.1)
    model = default(X, order=1)
    np.testing.assert_array_equal(model.X_fit_, X)
    path = model.coef_path("a", "b")
    np.testing.assert_array_equal(path.contribution.isna(), X.a.isna()[path.lagged_row])
    # A hole costs only the effects that read it.
    unread, predicted = X.shift().isna(), model.predict(X)
    np.testing.assert_array_equal(predicted.b.isna(), unread.a | unread.b)
    np.testing.assert_array_equal(predicted.f.isna(), unread.f)


@pytest.mark.parametrize("seed", range(3))
def test_edges_between_steps_are_found_in_the_levels_of_walks(seed):
    assert signed_edges(default(linear(seed=seed).cumsum())) == {
        pair: np.sign(weight) for pair, weight in LINKS.items()
    }


@pytest.mark.parametrize("p", [4, 20])
def test_an_alarm_on_one_row_in_200_is_found(p):
    alarm = 1.0 * (np.random.default_rng(1).random(3000) < 1 / 200)
    X = linear({}, 3000, range(p), push=np.outer(np.r_[0, 0, alarm[:-2]], 3 * np.eye(p)[1]))
    X[0] = alarm
    edges = default(X, fdr=0.05).edges()
    assert edges[["cause", "effect", "lag", "sign"]].values.tolist() == [[0, 1, 2, 1]]


@pytest.mark.parametrize("p", [4, 20])
def test_an_alarm_that_sets_off_another_is_found(p):
    rng = np.random.default_rng(0)
    x = rng.random((p, 5000)).T < 1 / 200
    x[1:, 1] |= x[:-1, 0] & (rng.random(4999) < 0.6)
    assert signed_edges(default(1.0 * x, fdr=0.05)) == {("x0", "x1"): 1}


def test_spike_trains_excite_and_inhibit():
    draws, x = np.random.default_rng(0).random((6000, 4)), np.zeros((6000, 4))
    for t in range(2, len(x)):
        x[t] = draws[t] < [0.05, 0.03 + 0.25 * x[t - 2, 0], 0.15 - 0.14 * x[t - 1, 3], 0.08]
    model = default(pd.DataFrame(x, columns=list("abcd")))
    assert signed_edges(model) == {("a", "b"): 1, ("d", "c"): -1}


def test_selected_coefficients_are_not_shrunk():
    links = {("a", "b"): 0.4, ("b", "c"): -0.4, ("c", "d"): 0.4}
    ratios = []
    for seed in range(15):
        X = linear(links, 250, "abcd", seed=seed)
        model = default(X, fdr=0.05)
        ratios += [in_units(model, X, *pair).mean() / weight for pair, weight in links.items()]
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_lam_shrinks_and_then_empties_the_graph():
    X = linear()
    free, moderate, large = (default(X, lam=lam) for lam in ("auto", 0.2, 10.0))
    assert pairs(free) == pairs(moderate) == set(LINKS)
    shares = pair_table(moderate).strength / pair_table(free).strength
    assert shares[list(LINKS)].between(0.3, 0.9).all()
    assert large.edges().empty


def test_a_large_gamma_makes_the_coefficients_constant():
    X = linear({}, names="abc")
    X["b"] += 2 * np.tanh(3 * X.a.shift(fill_value=0))
    free, stiff = (default(X, gamma=gamma).coef_path("a", "b").coefficient for gamma in (0, 1e3))
    assert free.std() > 0.2 * free.mean()
    assert stiff.std() < 0.02 * stiff.mean()


def test_a_search_over_lam_and_gamma_tells_its_candidates_apart():
    X = linear({("a", "b"): 0.9, ("b", "c"): -0.2}, names="abcd")
    X["d"] += 2 * np.tanh(3 * X.a.shift(fill_value=0))
    truth = chain_truth()
    truth.loc["d", "a"] = 1
    search = GridSearchCV(
        GVARGrangerEstimator(2, fdr=1e-3, random_state=0),
        {"gamma": [0.0, 100.0], "lam": [0.01, 0.45, 10.0]},
        scoring={"ba": make_ba_scorer(truth), "r2": lambda model, X: model.score(X)},
        cv=WholeSeries(),
        refit="ba",
    ).fit(X)
    ba, r2 = (search.cv_results_[f"mean_test_{name}"].reshape(2, 3) for name in ("ba", "r2"))
    assert ba[0, 0] == 1 and 0.5 < ba[0, 1] < 1 and ba[0, 2] == 0.5
    assert r2[0, 0] > r2[1, 0] + 0.01
    assert search.best_params_["lam"] == 0.01


@pytest.mark.parametrize("shape", [lambda a: a, lambda a: np.sin(1.5 * a)], ids=["line", "curve"])
def test_a_weak_cause_of_a_precise_effect_is_kept_and_a_bystander_is_not(shape):
    X = linear({}, 1500, ["strong", "weak", "bystander", "effect"], own=0)
    X["bystander"] = np.tanh(2 * X.strong) + 0.1 * X.bystander
    X["effect"] = (shape(X.strong) + 0.02 * X.weak).shift(fill_value=0) + 0.02 * X.effect
    assert pairs(default(X)) == {("strong", "effect"), ("weak", "effect")}


def test_lorenz_96_has_no_bystanders():
    X, truth = make_lorenz96(1500, 10, random_state=1)
    off = ~np.eye(10, dtype=bool)
    np.testing.assert_array_equal(default(X).adjacency_[off], np.asarray(truth)[off] != 0)


@pytest.mark.parametrize("p", [9, 60])
def test_squares_products_and_gates_are_found(p):
    X, truth, kinds = mixed_bends(0, 1500, p)
    graph = default(X, order=1).adjacency_ * ~np.eye(p, dtype=bool)
    for kind in BENDS:
        assert graph[kinds == kind][truth[kinds == kind] > 0].mean() >= 0.95, kind
    assert graph[truth == 0].sum() <= max(1, 0.05 * graph.sum())


def test_changing_volatility_makes_no_edges():
    storm = np.where(np.arange(1500) // 100 % 5 == 2, 6.0, 1.0)[:, None]
    push = (storm - 1) * np.random.default_rng(1).normal(size=(1500, 6))
    assert pairs(default(linear(n_rows=1500, push=push))) == set(LINKS)


def test_every_allowed_pair_has_a_valid_pvalue_among_many_variables():
    table = pair_table(default(linear({}, 400, range(50)), forbidden={0: "all"}))
    assert len(table) == 49 * 49
    assert table.pvalue.between(0, 1, inclusive="right").all()
    # The correction for all lags and shapes is conservative.
    assert 0.01 < (table.pvalue < 0.05).mean() < 0.05
    assert (table.pvalue < 0.01).mean() < 0.017


def test_rejected_pairs_are_ranked():
    links = {(j, j + 1): 0.1 for j in range(19)}
    model = default(linear(links, 500, range(20)), fdr=1e-9)
    rejected = pair_table(model).query("not selected")
    assert len(rejected) > 370 and rejected.strength.nunique() > 370
    assert auroc(np.eye(20, k=-1), model.strength_matrix_) > 0.85


def test_pvalues_agree_with_the_f_test():
    links = {("a", "b"): 0.1, ("c", "d"): 0.15, ("e", "f"): -0.2}
    X = linear(links, 1500)
    var, table = VAR(X).fit(1), pair_table(default(X, order=1))
    expected = pd.Series({(j, i): var.test_causality(i, j).pvalue for j, i in table.index})
    # Ours also pays for curves, and for a variance that it estimates.
    for pair in links:
        assert np.log(table.pvalue[pair]) == pytest.approx(np.log(expected[pair]), rel=0.3, abs=1)
    assert np.median(np.abs(np.log(table.pvalue / expected))) < np.log(2)


def test_rare_events_of_any_size_are_found():
    X, truth = simulate("rare events", 0, 2000)
    assert default(X, fdr=0.05).adjacency_[truth > 0].mean() >= 0.5


@pytest.mark.parametrize("wet", [0.03, 0.07, 0.2])
def test_the_size_of_rare_events_is_not_masked_and_shows_its_cause(wet):
    rng = np.random.default_rng(0)
    cloud, noise = rng.normal(size=(2, 6000))
    rain = (rng.random(6000) < wet) * (np.roll(cloud, 1) + 0.5 * noise)
    model = default(pd.DataFrame({"cloud": cloud, "rain": rain}))
    assert "masked" not in set(model.preparation_.action)
    assert pairs(model) == {("cloud", "rain")}


@pytest.mark.filterwarnings("error::sklgvar.exceptions.NonStationarityWarning")
@pytest.mark.filterwarnings("ignore:Columns that are constant")
@pytest.mark.parametrize("seed", range(10))
def test_a_few_events_that_meet_by_chance_are_no_edge_and_no_change(seed):
    assert default(simulate("unrelated, mostly zeros", seed)[0], fdr=0.05).edges().empty


def test_a_cause_that_moves_with_its_effect_is_found_among_many_series():
    found = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(1000, 120))
        for t in range(1, 1000):
            x[t, 1] = x[t - 1, 1] + 0.1 * (x[t - 1, 0] - x[t - 1, 1]) + 0.3 * x[t, 1]
            x[t, 0] = x[t - 1, 0] + 0.3 * x[t, 0] + 0.1
        found += default(x, order=1, background=None, max_iter=5).adjacency_[1, 0]
    assert found == 5


def test_single_precision_gives_a_wide_table_the_same_graph(monkeypatch):
    X = make_sparse_var(400, 100, nonlinear=True, random_state=0)[0]
    single = default(X, order=1)
    monkeypatch.setattr(regression, "_HARMLESS", 0)
    double = default(X, order=1)
    np.testing.assert_array_equal(single.adjacency_, double.adjacency_)
    edges = double.adjacency_ == 1
    logs = np.log(single.pvalues_[edges]), np.log(double.pvalues_[edges])
    assert 0 < np.median(np.abs(logs[0] / logs[1] - 1)) < 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_all_dummies_of_a_category_do_not_hide_each_other(seed):
    rng, X = np.random.default_rng(seed), linear({}, 900, "ab", seed=seed)
    category = rng.integers(3, size=900)[np.cumsum(rng.random(900) < 0.3)]
    X["a"] += np.roll(np.array([0, 2, -2])[category], 1)
    found = pairs(default(X.join(pd.get_dummies(category, prefix="is")), order=2))
    assert {effect for cause, effect in found if cause.startswith("is_")} >= {"a"}


def test_an_edge_gains_from_others_of_its_kind_but_not_from_itself():
    def pvalue(n_others, lag):
        # Uniform noise has no outliers, whose weights would differ a little from fit to fit.
        x = np.random.default_rng(0).uniform(size=(600, 14))
        x[20:, 1] += 0.25 * x[:-20, 0]
        for j in range(2, 2 + 2 * n_others, 2):
            x[lag:, j + 1] += 0.8 * x[:-lag, j]
        return default(x, max_iter=5).pvalues_[1, 0]

    alone = pvalue(0, 1)
    # The prior gives a lag of 20 about 1 / 400. Six edges there raise that to 6 / 9 ...
    assert 100 < alone / pvalue(6, 20) < 600
    # ... and six elsewhere cut it to a third.
    assert 2 < pvalue(6, 1) / alone < 4.5
