"""What Granger causality does not depend on must not change the graph."""

import numpy as np
import pandas as pd
import pytest
from simulators import LINKS, default, linear, pairs

TRUTH = {*LINKS, ("a", "f")}


def system(seed=0, n_rows=600):
    X = linear(n_rows=n_rows, seed=seed)
    return X.assign(f=X.f + 1.5 * np.cos(X.a.shift(fill_value=0)))


CHANGES = {
    "nothing": lambda X: X,
    "reordered columns": lambda X: X[list("dfbeca")],
    "a negated column": lambda X: X.assign(a=-X.a),
    "other units": lambda X: X.assign(b=1e6 * X.b + 3e7),
    "a column before its log": lambda X: X.assign(b=np.exp(X.b)),
    "all columns before their logs": np.exp,
    "an unrelated column": lambda X: X.assign(g=linear(seed=9).a),
    "an unrelated season": lambda X: X.assign(g=linear(seed=9).a + 3 * np.sin(X.index / 4)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_graph_is_the_true_one_after(change):
    assert pairs(default(CHANGES[change](system()))) == TRUTH


def test_reordered_recordings_give_the_same_pvalues():
    parts = [system(seed, 150) + 2 * seed for seed in range(4)]
    first, second = default(parts), default(parts[::-1])
    assert pairs(first) == pairs(second) == TRUTH
    edges = first.adjacency_ != 0
    np.testing.assert_allclose(*(np.log(m.pvalues_[edges]) for m in (first, second)), rtol=0.3)


def test_a_skewed_column_is_rescaled_said_to_be_and_predicted_in_its_units():
    X = system()
    skewed = X.assign(b=np.exp(1.2 * X.b))
    model = default(skewed)
    assert model.preparation_[["variable", "action"]].values.tolist() == [["b", "rescaled"]]
    assert np.log(model.predict(skewed).b).corr(default(X).predict(X).b) > 0.95
    assert default(skewed, prepare=None).preparation_.empty


def test_a_column_that_its_cause_makes_skewed_or_spiky_is_left_alone():
    X = linear({}, names="abc")
    assert default(X.assign(b=0.3 * X.b + X.a.shift(fill_value=0) ** 2)).preparation_.empty
    X.loc[[100, 300], "a"] += [25, -30]
    assert default(X.assign(b=X.b + X.a.shift(fill_value=0))).preparation_.empty


def test_lone_outliers_are_masked_and_counted():
    X = system()
    X.loc[[100, 300, 450], "c"] += [25, -30, 20]
    model = default(X)
    assert model.preparation_.iloc[:, :3].values.tolist() == [["c", "masked", 3]]
    assert pairs(model) == TRUTH


@pytest.mark.parametrize("skewed", [False, True])
def test_a_later_outlier_is_not_followed(skewed):
    X = np.exp(linear()) if skewed else linear()
    if not skewed:
        X.loc[[100, 300], "b"] += [25, -30]
    model, spoilt = default(X[:400]), X.copy()
    spoilt.loc[450, "b"] = -1e4
    clean, found = model.predict(X), model.predict(spoilt)
    assert found[:451].equals(clean[:451])
    assert ((found - clean)[451:].abs().max(skipna=False) < 2 * X.std()).all()
    assert (model.forecast(spoilt[:451], 3).abs().max() < X.abs().max()).all()


@pytest.mark.parametrize("share", [0.02, 0.05, 0.1])
def test_frequent_outliers_are_masked_and_not_followed(share):
    X, rng = linear(n_rows=1500), np.random.default_rng(1)
    spikes = (rng.random(len(X)) < share) * rng.choice([-15, 15], len(X))
    spoilt = X.assign(a=X.a + spikes)
    model = default(spoilt[:1000])
    assert pairs(model) == set(LINKS)
    assert model.preparation_["count"].item() > 0.75 * np.count_nonzero(spikes[:1000])
    errors = [(each.predict(Y) - X).b[1000:] for each, Y in [(model, spoilt), (default(X), X)]]
    assert errors[0].abs().mean() < 1.2 * errors[1].abs().mean()


def test_a_far_cause_is_not_magnified_in_a_rescaled_effect():
    X = linear().assign(b=lambda X: np.exp(X.b))
    model = default(X)
    assert model.preparation_.variable.tolist() == ["b"]
    spoilt = X.assign(a=X.a + 30 * (X.index == 599))
    assert model.forecast(spoilt, 1).b.item() == pytest.approx(2 * X.b.max(), rel=0.01)
    assert model.predict(spoilt.assign(a=spoilt.a.shift(-1))).b.max() < 2.02 * X.b.max()


def test_a_jump_that_lasts_is_followed_from_its_second_reading():
    X = linear({("a", "b"): 0.8}, 400, "ab")
    spoilt = X.assign(a=X.a + 25 * X.index.isin([100, 300]))
    model = default(spoilt)
    moved = model.predict(X.assign(a=X.a + 20 * (X.index >= 200))).b - model.predict(X).b
    assert abs(moved[201]) < 3
    assert moved[202] == pytest.approx(0.8 * 20, rel=0.2)


def test_a_set_point_with_outliers_is_still_followed_when_it_steps():
    rng = np.random.default_rng(0)
    held = rng.normal(size=40).repeat(25) + 0.05 * rng.normal(size=1000)
    X = pd.DataFrame({"set": held, "plant": np.r_[0, held[:-1]] + 0.05 * rng.normal(size=1000)})
    model = default(X.assign(set=held + 12 * X.index.isin([110, 310]))[:800])
    assert model.preparation_.variable.tolist() == ["set"]
    assert (model.predict(X) - X).plant[800:].abs().max() < 0.3


def test_a_cycle_that_two_series_make_together_is_no_season():
    rng, x = np.random.default_rng(0), np.zeros((400, 2))
    turn = 1.05 * np.array([[0.8, -0.6], [0.6, 0.8]])
    for t in range(1, len(x)):
        x[t] = turn @ x[t - 1] / (1 + 0.02 * x[t - 1] @ x[t - 1]) + 0.1 * rng.normal(size=2)
    model = default(pd.DataFrame(x[200:], columns=["prey", "predator"]))
    assert pairs(model) == {("prey", "predator"), ("predator", "prey")}
    assert model.background_.empty


def test_a_stimulus_in_every_recording_is_a_cause_and_no_common_time_effect():
    stimulus = np.random.default_rng(5).normal(size=80)
    push = np.outer(np.r_[0, stimulus[:-1]], [0, 0, 1])
    trials = [linear({}, 80, "abc", seed=k, push=push).assign(s=stimulus) for k in range(8)]
    assert pairs(default(trials)) == {("s", "c")}


def test_a_factor_that_adds_to_every_reading_hides_no_edge():
    X = linear(LINKS, 500, "abcdefghijkl")
    assert pairs(default(X + 1.5 * np.random.default_rng(1).normal(size=(500, 1)))) == set(LINKS)


def test_skewed_shocks_alone_rescale_nothing():
    shocks = np.random.default_rng(0).exponential(size=(2000, 4))
    shocks[1:, 1] += 0.5 * shocks[:-1, 0]
    assert "rescaled" not in set(default(shocks).preparation_.action)
