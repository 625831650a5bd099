"""Every kind of table that people bring, through fit, transform, predict, score and forecast."""

import copy
import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import CHAIN, caught, chain, fit, signed_edges
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal

from sklgvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error")

X = (chain() * 100).round()  # whole numbers survive every dtype
DAYS = pd.date_range("2020-01-01", periods=300)
IDS = np.repeat([0, 1, 2], [60, 100, 140])
STEPS = X.groupby(IDS).cumcount().to_numpy()
SHUFFLE = np.random.default_rng(0).permutation(300)


def answers(data, ids=None, **params):
    """Fit with the order left to the estimator, and call every method."""
    model = fit(data, ids, **{"order": "auto"} | params)
    return {
        "model": model,
        "transform": model.transform(data, ids),
        "predict": model.predict(data, ids),
        "score": model.score(data, None, ids),
        "forecast": model.forecast(data, 3, ids),
    }


def assert_same(found, expected, rows=slice(None)):
    assert_array_equal(found["model"].signs_, expected["model"].signs_)
    assert_allclose(found["model"].coef_paths_, expected["model"].coef_paths_, atol=1e-9)
    for name in ("transform", "predict"):
        assert_allclose(found[name], np.asarray(expected[name])[rows], atol=1e-9)
    assert found["score"] == pytest.approx(expected["score"])
    assert_allclose(found["forecast"], expected["forecast"], atol=1e-9)


def warned(data, ids=None, **params):
    """Return `answers`, and the one warning that they gave."""
    with caught() as records:
        found = answers(data, ids, **params)
    assert [record.category for record in records] == [DataWarning]
    assert records[0].filename.endswith("conftest.py")
    return found, str(records[0].message)


def assert_finite(found):
    model = found["model"]
    for values in (model.coef_paths_, model.pvalues_, model.held_out_r2_, found["transform"]):
        assert np.isfinite(np.asarray(values)).all()
    assert np.isfinite(np.asarray(found["predict"])[model.order_ :]).all()
    assert np.isfinite(np.r_[found["score"], np.ravel(found["forecast"])]).all()


@pytest.fixture(scope="module")
def clean():
    found = answers(X.to_numpy())
    assert_array_equal(found["model"].signs_[[1, 2], [0, 1]], [1, -1])
    return found


@pytest.fixture(scope="module")
def stacked():
    return answers(X.to_numpy(), IDS)


def test_units_do_not_matter(clean):
    scale, shift = np.array([1e-6, 1e6, 1, 1]), np.array([0, 0, 1e9, -1e9])
    found = answers(X * scale + shift)
    assert_array_equal(found["model"].signs_, clean["model"].signs_)
    assert_allclose(found["transform"], clean["transform"], atol=1e-3)
    for name in ("predict", "forecast"):
        assert_allclose((found[name] - shift) / scale, clean[name], atol=0.5)


CONTAINERS = {
    "mixed dtypes": X.astype({"a": "int16", "b": "float32", "c": "Int64", "d": object}),
    "Arrow columns": X.astype({"a": "int64[pyarrow]", "b": "double[pyarrow]", "c": "Float64"}),
    "Fortran order": np.asfortranarray(X.to_numpy(np.float32)),
    "objects": X.to_numpy(object),
    "rows": X.to_numpy().tolist(),
    "polars": pl.DataFrame(X.to_dict("list") | {"day": DAYS.to_numpy()}),
    "Arrow": pa.table(X.to_dict("list")),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind, clean):
    data = CONTAINERS[kind]
    before = copy.deepcopy(data)
    assert_same(answers(data), clean)
    assert data.equals(before) if hasattr(data, "equals") else np.array_equal(data, before)


def test_a_read_only_memory_map(clean, tmp_path):
    np.save(tmp_path / "X.npy", X.to_numpy())
    assert_same(answers(np.load(tmp_path / "X.npy", mmap_mode="r")), clean)


def test_later_changes_to_the_data_do_not_reach_the_model():
    data = X.to_numpy(copy=True)
    model = fit(data)
    data[:] = 0
    assert_array_equal(model.X_fit_, X)


@pytest.mark.parametrize(
    "names",
    [
        pd.Index([3, 2, 1, 0]),
        pd.Index(["débit (m³)", "$a_1$", "<b>", 7]),
        pd.MultiIndex.from_product([["north", "south"], [1, 2]]),
    ],
)
def test_names_are_kept(names, clean):
    found = answers(X.set_axis(names, axis=1))
    assert_same(found, clean)
    model, (a, b, c, d) = found["model"], names
    assert signed_edges(model) == {(a, b): 1, (b, c): -1}
    assert list(model.to_networkx()) == [a, b, c, d]
    assert f"{a}->{b}@lag1" in model.get_feature_names_out()
    assert model.coef_path(a, b).coefficient.median() > 0.3
    assert str(c) in repr(model.summary())
    for labels in (found["predict"].columns, found["forecast"].columns, model.held_out_r2_.index):
        assert_index_equal(labels, names)


@pytest.mark.parametrize(
    "axis",
    [
        pd.date_range("1990-01-31", periods=303, freq=pd.offsets.MonthEnd(), name="month"),
        pd.bdate_range("2020-01-01", periods=303),
        pd.date_range("2021-03-25", periods=303, freq="60min", tz="Europe/Paris"),
        pd.period_range("1950Q1", periods=303, freq="Q"),
        pd.Index(np.arange(1700, 2003), name="year"),
    ],
    ids=["months", "business days", "clock change", "periods", "years"],
)
def test_regular_time_axes(axis, clean):
    found = answers(X.set_axis(axis[:300]))
    assert_same(found, clean)
    assert_index_equal(found["predict"].index, axis[:300])
    assert found["forecast"].index.equals(axis[300:])
    assert found["forecast"].index.name == axis.name
    windows = found["model"].windows_
    assert list(windows.time) == list(axis[windows.row])


@pytest.mark.parametrize("rows", [np.arange(300)[::-1], SHUFFLE], ids=["newest first", "shuffled"])
@pytest.mark.parametrize("column", [False, True])
def test_rows_are_put_in_time_order_and_handed_back_as_given(rows, column, clean):
    data = (X.assign(day=DAYS) if column else X.set_axis(DAYS)).iloc[rows]
    found = answers(data)
    assert_same(found, clean, rows)
    assert_index_equal(found["predict"].index, data.index)
    assert found["forecast"].index[0] == DAYS[-1] + pd.Timedelta(days=1)
    assert_array_equal(rows[found["model"].windows_.row], clean["model"].windows_.row)


LONG = X.assign(day=DAYS[STEPS])
BY_TIME = np.argsort(STEPS, kind="stable")
RECORDINGS = {
    "arrays": ([X.to_numpy()[k == IDS] for k in range(3)], None, slice(None)),
    "frames": ([LONG[k == IDS] for k in range(3)], None, slice(None)),
    "MultiIndex": (X.set_axis([IDS, STEPS]), None, slice(None)),
    "time level first": (X.set_axis([DAYS[STEPS], IDS]).iloc[BY_TIME], None, BY_TIME),
    "long, dated": (LONG.iloc[BY_TIME], pd.Series(list("uvw"))[IDS[BY_TIME]], BY_TIME),
    "long, undated": (X.iloc[BY_TIME].reset_index(drop=True), list(IDS[BY_TIME]), BY_TIME),
}


@pytest.mark.parametrize("form", RECORDINGS)
def test_recordings_in_every_form(form, stacked):
    data, ids, rows = RECORDINGS[form]
    assert_same(answers(data, ids), stacked, rows)


def test_no_window_spans_two_recordings(stacked):
    model = stacked["model"]
    first = model.order_ > STEPS
    expected = pd.DataFrame({"row": np.arange(300), "series": IDS, "time": STEPS, "segment": IDS})
    assert_frame_equal(model.windows_, expected[~first].reset_index(drop=True), check_dtype=False)
    assert_array_equal(np.isnan(stacked["predict"]).any(axis=1), first)


def test_two_thousand_recordings_of_four_rows():
    blocks = chain(8000).to_numpy().reshape(2000, 4, 4)
    found = answers(blocks, fdr=1e-6)  # chance gives x3 -> x0 a p-value of 2e-5 here
    assert_same(found, answers(blocks.reshape(-1, 4), np.arange(8000) // 4, fdr=1e-6))
    assert signed_edges(found["model"]) == {("x0", "x1"): 1, ("x1", "x2"): -1}
    assert found["forecast"].shape == (6000, 4)


def test_recordings_that_are_too_short_are_counted():
    parts = [X[:1], X[1:3], X[3:]]
    with pytest.warns(DataWarning, match="2 of 3 recordings are too short"):
        model = fit(parts, order="auto")
    assert set(model.windows_.series) == {2}
    with pytest.raises(ValueError, match="recording 0"):
        model.forecast(parts, 1)


def test_missing_readings_and_missing_rows_are_never_bridged():
    holed = X.astype("Float64").set_axis(DAYS)
    holed.iloc[[100, 200], 2] = pd.NA
    found, message = warned(holed, order=2)
    assert "2 of 1200 readings" in message
    assert "'c'" in message
    pieces = answers([X[:100], X[101:200], X[201:]], order=2)
    assert_allclose(found["model"].strength_matrix_, pieces["model"].strength_matrix_, atol=0.02)
    assert_array_equal(np.flatnonzero(np.isnan(found["transform"]).any(axis=1)), [100, 200])
    # Only c's own next value needs c.
    unpredicted = found["predict"].isna().reset_index(drop=True)
    assert list(unpredicted.index[unpredicted.c]) == [0, 1, 101, 201]
    assert list(unpredicted.index[unpredicted[["a", "b", "d"]].any(axis=1)]) == [0, 1]
    assert len(found["model"].windows_) == 298

    gapped, message = warned(holed.dropna(), order=2)
    assert "2 gap" in message
    assert gapped["model"].windows_.segment.value_counts(sort=False).tolist() == [98, 97, 97]
    # Unlike a new recording, the second row after a gap serves the effects that need one lag.
    assert_allclose(gapped["model"].coef_paths_, pieces["model"].coef_paths_, atol=0.02)
    assert_allclose(gapped["predict"], pieces["predict"], atol=0.05 * X.std().min())
    assert gapped["score"] == pytest.approx(pieces["score"], abs=1e-3)


def test_scattered_missing_readings_with_the_default_order():
    found, message = warned(X.mask(np.random.default_rng(0).random(X.shape) < [0.01, 0, 0.06, 0]))
    assert "'c'" in message
    assert signed_edges(found["model"]) == CHAIN


def test_irregular_times_are_equal_steps(clean):
    seconds = np.random.default_rng(0).integers(30, 90, 300).cumsum()
    found, message = warned(X.set_axis(pd.to_datetime(seconds, unit="s")))
    assert "resample" in message
    assert_same(found, clean)


@pytest.mark.parametrize("selection", ["test", "stability", 0.0])
def test_a_constant_column(selection):
    found, message = warned(X.assign(stuck=7.0), selection=selection)
    model = found["model"]
    assert "'stuck'" in message
    assert not (model.adjacency_[4].any() or model.adjacency_[:, 4].any())
    assert np.isfinite(model.coef_paths_).all()
    assert found["score"] > 0.3
    assert set(found["predict"].stuck.dropna()) == set(found["forecast"].stuck) == {7.0}


def test_a_multiple_of_another_column():
    found, message = warned(X.assign(twin=-2 * X.a))
    assert "'a', 'twin'" in message
    assert_finite(found)
    assert {("a", "b"), ("twin", "b")} & set(signed_edges(found["model"]))


def test_an_exact_lagged_copy():
    with pytest.warns(DataWarning, match="'echo' is 'd' at lag 3"):
        found = answers(X.assign(echo=X.d.shift(3))[3:])
    assert_finite(found)
    assert signed_edges(found["model"]) == CHAIN | {("d", "echo"): 1}
    assert found["model"].edges().set_index("effect").lag["echo"] == 3


def unrelated(kind):
    rng = np.random.default_rng(0)
    noise, t = rng.normal(size=(300, 8)), np.arange(300)[:, None]
    return {
        "walks": noise.cumsum(axis=0),
        "trend": noise + t / 30,
        "season": noise + 2 * np.sin(2 * np.pi * t / 12 + np.arange(8)),
        "mostly zeros": np.abs(noise) * (rng.random(noise.shape) < 0.05),
        "heavy tails": rng.standard_t(1.5, noise.shape),
        "outlier": noise + 1e3 * (t == 100 + np.arange(8)),
    }[kind]


@pytest.mark.parametrize("kind", ["walks", "trend", "season"])
def test_trends_and_seasons_make_no_edges(kind):
    model = fit(unrelated(kind), order="auto", fdr=0.05)
    assert model.edges().empty
    if kind != "walks":
        assert model.background_.kind.tolist() == [kind]
        assert len(model.background_.variables[0]) == 8


@pytest.mark.filterwarnings("ignore::sklgvar.exceptions.WeakFitWarning")
@pytest.mark.parametrize("kind", ["mostly zeros", "heavy tails", "outlier"])
def test_wild_but_unrelated_series(kind):
    found = answers(unrelated(kind), fdr=0.05)
    assert_finite(found)
    assert len(found["model"].edges()) <= 0.02 * 56


@pytest.mark.parametrize("selection", ["test", 0.1])
def test_one_variable(selection):
    found = answers(X[["a"]], selection=selection)
    assert found["model"].signs_.tolist() == [[1]]
    assert found["model"].edges().empty
    assert found["forecast"].shape == (3, 1)


def test_more_variables_than_rows():
    with caught() as records:
        found = answers(np.random.default_rng(0).normal(size=(20, 30)))
    assert sum("transposed" in str(record.message) for record in records) == 1
    assert_finite(found)


TEXT_DAYS = DAYS.strftime("%Y-%m-%d")
REFUSED = {
    "infinity in 'd'": X.assign(d=np.r_[np.inf, X.d[1:]]),
    "'d' holds text.*OneHotEncoder": X.assign(d="dry"),
    "'d' holds text.*parse_dates": X.assign(d=TEXT_DAYS),
    "index holds dates as text.*parse_dates": X.set_axis(TEXT_DAYS),
    "'d' has 3 categories.*OneHotEncoder": X.assign(d=pd.Categorical(IDS)),
    "'d' must hold numbers": X.assign(d=datetime.time(12)),
    "duplicate column names: 'a'": X.set_axis(list("abca"), axis=1),
    "'day' has duplicate times.*series_ids": LONG,
    "index has duplicate times.*series_ids": X.set_axis(STEPS),
    "'day' has missing times": X.assign(day=DAYS.where(STEPS > 0)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_are_the_same_in_every_method(message, chain_model):
    data = REFUSED[message]
    calls = [fit, chain_model.predict, chain_model.score, lambda X: chain_model.forecast(X, 1)]
    # transform reads each row by itself, so plain row labels may repeat there.
    for call in calls if "index has" in message else [*calls, chain_model.transform]:
        with pytest.raises((ValueError, TypeError), match=message):
            call(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;a;b\n1;2;3\n2;3;4", "sep=';'"),
        ("t,a\tb\n1,2\t3\n2,3\t4", r"sep='\\t'"),
        ("t,a\n1,0.5\n2,(0.7)", r"such as '\(0.7\)'"),
        ('t,a\n1,0.5\n2,"1,234.5"', "such as '1,234.5'. Read the file with thousands"),
        ("t,a\n01/01/2020,1\n13/01/2020,2", "dayfirst"),
    ],
)
def test_a_misread_file_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        fit(pd.read_csv(io.StringIO(text), index_col=0))


def test_an_empty_column():
    with pytest.raises(ValueError, match="only NaN in 'd'"):
        fit(X.assign(d=np.nan), order="auto")


def test_years_newest_first_are_never_fitted_backwards():
    with pytest.raises(ValueError, match="sort_index"):
        fit(X.set_axis(2020 - X.index))


@pytest.mark.parametrize(("order", "needed"), [("auto", 9), (5, 13), (10**12, 10**12 + 8)])
def test_too_few_rows(order, needed):
    with pytest.raises(ValueError, match=f"{needed} consecutive rows, but X has 6 rows"):
        fit(X[:6], order=order)


def test_too_few_rows_after_the_fit(chain_model):
    assert chain_model.predict(X[:2]).isna().all(axis=None)
    with pytest.raises(ValueError, match="X has 2 rows"):
        chain_model.score(X[:2])
    with pytest.raises(ValueError, match="last 2 rows"):
        chain_model.forecast(X[:1], 1)


@pytest.mark.parametrize("names", [list("abcd"), [0, 1, 2, 3]])
def test_other_columns_after_the_fit(names):
    data = X.set_axis(names, axis=1)
    model = fit(data)
    for other in (data.iloc[:, ::-1], data.iloc[:, :3], data.rename(columns={"d": "e", 3: 4})):
        for call in (model.transform, model.predict, model.score, lambda X: model.forecast(X, 1)):
            with pytest.raises(ValueError, match="feature names should match|3 features"):
                call(other)
