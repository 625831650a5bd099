"""Each message on the readings or the fit is provoked, its remedy followed, and the graph checked.

Messages on the form of the input are in `test_remedies_input.py`.
"""

import numpy as np
import pandas as pd
import pytest
from conftest import CHAIN, caught, chain, estimator, fit, signed_edges
from pandas.testing import assert_frame_equal
from scipy.signal import butter, lfilter, sosfilt
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklgvar._checks import memory
from sklgvar.datasets import make_lorenz96

X = chain(600)
N = np.arange(600)
HOLES = np.random.default_rng(1).random(X.shape) < 0.1
HOLED = X.mask(HOLES & (N % 599 > 0)[:, None])
HOURS = pd.date_range("2020", periods=600, freq="h")
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(0, 3000, 600), unit="s")
STUCK = (N >= 200) & (N < 300)
LEVELS = 3 * np.random.default_rng(2).normal(size=(100, 4))
SEASONAL = X + 3 * np.sin(np.pi * N[:, None] / 6 + np.arange(4))
WIDE = X.join(pd.DataFrame(np.random.default_rng(3).normal(size=(600, 296))).add_prefix("e"))
AMOUNTS = X + 20


def follow(data, params, remedy):
    """Fit the remedy: other parameters, or a function of the data."""
    with caught() as records:
        model = fit(remedy(data), **params) if callable(remedy) else fit(data, **params | remedy)
    # A remedy may leave NaN, and their count is only a report.
    assert [str(w.message) for w in records if "are missing (NaN)" not in str(w.message)] == []
    return signed_edges(model)


def panel(n_recordings, length):
    rows = chain(n_recordings * length).to_numpy().reshape(n_recordings, length, 4)
    return [pd.DataFrame(part, columns=X.columns) for part in rows + LEVELS[:n_recordings, None]]


def held():
    """The chain at every third row, where d alone is read in between as well."""
    rows = X.loc[N.repeat(3)].reset_index(drop=True)
    return rows.assign(d=chain(1800, seed=1).d)


# The words of a message: the data and parameters that provoke it, and its remedy.
WARNINGS = {
    "reset_index(drop=True)": (
        X.set_axis(N + 5 * (N // 50)),
        {},
        lambda X: X.reset_index(drop=True),
    ),
    "X.resample('1h').mean()": (X.set_axis(HOURS + JITTER), {}, lambda X: X.resample("1h").mean()),
    "numpy.unwrap(x, period=360)": (
        20 * X.cumsum() % 360,
        {"order": "auto"},
        lambda X: X.apply(np.unwrap, period=360),
    ),
    "Lower order to use them": ([X[:4], X[4:]], {"order": 4}, {"order": 2}),
    "constant get no edges": (X.assign(e=1.0), {}, lambda X: X.drop(columns="e")),
    "codes for a missing": (HOLED.fillna(-999), {}, lambda X: X.replace(-999, np.nan)),
    "stuck on one value": (
        X.assign(b=X.b.mask(STUCK).ffill()),
        {},
        lambda X: X.assign(b=X.b.mask(STUCK)),
    ),
    "filled forward": (HOLED.ffill(), {}, lambda _: HOLED),
    "filled along a straight line": (HOLED.interpolate(), {}, lambda _: HOLED),
    "X.iloc[first::3]": (held(), {}, lambda X: X.iloc[0::3]),
    "keep one of each pair": (X.assign(e=3 * X.a), {}, lambda X: X.drop(columns="e")),
    "computed from the rest": (X.assign(e=X.a + X.d), {}, lambda X: X.drop(columns="e")),
    "amounts as they were": (AMOUNTS.div(AMOUNTS.sum(axis=1), axis=0), {}, lambda _: AMOUNTS),
    "before the filter": (
        X.apply(lambda x: sosfilt(butter(6, [0.16, 0.24], "band", output="sos"), x)),
        {},
        lambda _: X,
    ),
    'standardize="series"': (panel(6, 100), {"background": None}, {"standardize": "series"}),
    "recordings of at least 25 rows": (panel(100, 6), {}, lambda _: panel(100, 25)),
    'Set background="auto",': (SEASONAL, {"background": None}, {"background": "auto"}),
    'Set background="auto" and penalty="edge"': (
        SEASONAL,
        {"penalty": "lasso", "background": None},
        {"penalty": "edge", "background": "auto"},
    ),
    "Raise max_iter": (
        X.assign(b=X.b + 2 * np.tanh(2 * X.a.shift(fill_value=0))),
        {"max_iter": 1},
        {"max_iter": 100},
    ),
}


@pytest.mark.parametrize("words", WARNINGS)
def test_warnings(words):
    data, params, remedy = WARNINGS[words]
    with caught() as records:
        fit(data, **params)
    assert sum(words in str(record.message) for record in records) == 1
    assert follow(data, params, remedy) == CHAIN


def test_a_transposed_table():
    data = WIDE.iloc[:, :12]
    with caught() as records:
        fit(data.to_numpy().T)
    assert sum("pass X.T" in str(record.message) for record in records) == 1
    assert follow(data.T, {}, lambda X: X.T) == CHAIN


def test_an_effect_that_turns_round():
    data = X.assign(d=X.d + np.where(N < 300, 1, -1) * X.a.shift(1, fill_value=0))
    with pytest.warns(match="a -> d.*time_varying=True"):
        fit(data)
    assert set(follow(data, {}, {"time_varying": True})) == {*CHAIN, ("a", "d")}


ERRORS = {
    "Give longer recordings": (X[:9], {}, lambda _: X),
    "lower order": ([X[t : t + 5] for t in range(0, 600, 5)], {"order": 5}, {"order": 2}),
    "row\\(s\\) of only NaN": (
        X.set_axis(2 * N).reindex(range(1200)),
        {},
        lambda X: X.dropna(how="all"),
    ),
    "transpose X": (X.to_numpy().T, {}, lambda A: pd.DataFrame(A.T, None, X.columns)),
    "swapaxes": (
        X.to_numpy().reshape(3, 200, 4).swapaxes(1, 2),
        {},
        lambda A: [pd.DataFrame(part, columns=X.columns) for part in np.swapaxes(A, 1, 2)],
    ),
    "resample to a step that closes": (
        X.loc[N.repeat(2)].set_axis(
            HOURS[0] + pd.to_timedelta(np.c_[N * 4, N * 4 + 1].ravel(), "h")
        ),
        {},
        lambda X: X.resample("4h").mean(),
    ),
    "Lower learning_rate": (X, {"penalty": "lasso", "learning_rate": 1e6}, {"learning_rate": 0.03}),
    "lam and gamma if they are huge": (X, {"penalty": "lasso", "lam": 1e300}, {"lam": "auto"}),
    'try "cpu"': (X, {"device": "cuda:99"}, {"device": "cpu"}),
    'time_varying=True needs penalty="edge"': (
        X,
        {"penalty": "lasso", "time_varying": True},
        {"penalty": "edge"},
    ),
}


@pytest.mark.parametrize("words", ERRORS)
def test_errors(words):
    data, params, remedy = ERRORS[words]
    with pytest.raises(ValueError, match=words):
        fit(data, **params)
    assert follow(data, params, remedy) == CHAIN


def test_a_score_whose_causes_were_not_read():
    data = X.assign(d=X.d.where(N < 2))
    with caught(), pytest.raises(ValueError, match="fit without 'd'"):
        fit(X, penalty="lasso").score(data)
    model = fit(data.drop(columns="d"), penalty="lasso")
    assert signed_edges(model) == CHAIN
    assert model.score(data.drop(columns="d")) > 0.3


TOO_LARGE = {
    "fewer variables": (WIDE, {}, lambda X: X.iloc[:, :10]),
    "or rows": (chain(30_000), {}, lambda X: X[:600]),
    "a lower order": (X, {"penalty": "lasso", "order": 100}, {"order": 2}),
    'or penalty="edge"': (WIDE.iloc[:, :30], {"penalty": "lasso"}, {"penalty": "edge"}),
    "smaller hidden": (X, {"hidden_layer_sizes": (999, 999)}, {"hidden_layer_sizes": (4,)}),
}


@pytest.mark.parametrize("words", TOO_LARGE)
def test_fits_that_are_too_large(words, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**23)
    data, params, remedy = TOO_LARGE[words]
    with pytest.raises(ValueError, match=f"GiB.*{words}"):
        fit(data, **params)
    assert follow(data, params, remedy) == CHAIN


def test_codes_are_missing_readings_in_the_fit_and_after_it():
    with caught():
        model, expected = fit(HOLED.fillna(-999)), fit(HOLED)
    assert signed_edges(model) == CHAIN
    later = chain(600, seed=1).mask(HOLES[::-1])
    later.iloc[-1, 0] = np.nan
    coded = later.fillna(-999)
    assert_frame_equal(model.predict(coded), expected.predict(later))
    assert_frame_equal(model.forecast(coded, 3), expected.forecast(later, 3))
    assert model.score(coded) == expected.score(later) > 0.3


def test_filling_forward_does_no_more_harm_to_lorenz_96_than_the_holes():
    right, wrong = np.zeros((2, 2))
    for seed in range(3):
        data, truth = make_lorenz96(n_features=10, random_state=seed)
        holed = data.mask(np.random.default_rng(seed).random(data.shape) < 0.2)
        for k, (given, words) in enumerate([(holed, "missing"), (holed.ffill(), "filled forward")]):
            with caught() as records:
                edges = fit(given, order="auto", fdr=0.05).edges()
            assert any(words in str(record.message) for record in records)
            real = [truth.loc[edge.effect, edge.cause] != 0 for edge in edges.itertuples()]
            right[k], wrong[k] = right[k] + sum(real), wrong[k] + len(real) - sum(real)
    # Filled values that are believed add over ten false edges to each graph.
    assert wrong[1] <= wrong[0] + 3
    assert right[1] >= 0.8 * right[0] > 20


@pytest.mark.parametrize("drop", [None, "first"])
def test_a_category_encoded_as_advised(drop):
    shift = np.random.default_rng(4).integers(3, size=600)
    data = X.assign(shift=pd.Categorical.from_codes(shift, ["early", "late", "night"]))
    data["d"] += lfilter([0, 1], [1, -0.4], np.array([0, 1.5, -1.5])[shift])
    with pytest.raises(ValueError, match="OneHotEncoder"):
        fit(data)
    encoder = make_column_transformer(
        (OneHotEncoder(drop=drop, sparse_output=False), ["shift"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    with caught() as records:
        edges = signed_edges(make_pipeline(encoder, estimator()).fit(data)[-1])
    assert not records
    others = {(cause[:5], effect) for cause, effect in edges.keys() - CHAIN.keys()}
    assert others == {("shift", "d")}
    assert CHAIN.items() <= edges.items()
