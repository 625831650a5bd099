"""Each message on the form of the input is provoked, its remedy followed, and the graph checked."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray
from conftest import CHAIN, caught, chain, chain_truth, estimator, fit, signed_edges
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklgvar import Differencer, make_ba_scorer
from sklgvar._checks.lagged_copies import lagged_copy_problems
from sklgvar._checks.layout import layout_problems
from sklgvar._input.table import read_table
from sklgvar.exceptions import DataWarning

X = chain()
N = np.arange(300)
DAYS = pd.date_range("2020", periods=300)
MONTHS = pd.date_range("1990", periods=300, freq="MS")
SITES = np.repeat(list("pqr"), 100)
PANEL = X.assign(firm=N // 30, year=1990 + N % 30)
DIARY = X.assign(id=N // 100, day=N // 10 % 10 + 1, beep=N % 10 + 1)
CUBE = xarray.DataArray(X.to_numpy().reshape(3, 100, 4), dims=("plot", "time", "gas"))
CUBE = CUBE.assign_coords(gas=list(X))


def flipped(data):
    return data[::-1].reset_index(drop=True)


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def trials(keys, names):
    return X.set_axis(pd.MultiIndex.from_product([keys, range(20)], names=names))


def assert_right(given):
    """Fit data, or (data, series_ids): the graph is right and the layout not in doubt."""
    data, ids = given if isinstance(given, tuple) else (given, None)
    with caught():
        model = fit(data, ids)
    assert not list(layout_problems(read_table(data, ids)))
    names = dict(zip(model.variable_names_, "abcd", strict=False))
    assert {(names[c], names[e]): sign for (c, e), sign in signed_edges(model).items()} == CHAIN


# The message, the input that draws it, and what the message says to do with that input.
WARNINGS = {
    r"'year' runs backwards.*every arrow is reversed.*X.set_index\('year'\).sort_index\(\)": (
        flipped(X.assign(year=1700 + N)),
        lambda X: X.set_index("year").sort_index(),
    ),
    r"X.set_index\('Unnamed: 0'\)": (
        csv(X.to_csv()),
        lambda X: X.set_index("Unnamed: 0").sort_index(),
    ),
    r"reversed.*set_index\('when'\)": (
        flipped(X.assign(when=(1990 + N / 12).round(2))),
        lambda X: X.set_index("when").sort_index(),
    ),
    r"reversed.*pandas.DataFrame\(X\).set_index\(4\)": (
        np.c_[X, 1.6e9 + 60 * N][::-1],
        lambda X: pd.DataFrame(X).set_index(4).sort_index(),
    ),
    "'row'.*already has dates.*drop": (
        X.assign(row=N).set_axis(DAYS),
        lambda X: X.drop(columns="row"),
    ),
    r"every arrow is reversed. Pass X.set_index\(\['year', 'month'\]\)\.": (
        flipped(X.assign(year=MONTHS.year, month=MONTHS.month)),
        lambda X: X.set_index(["year", "month"]),
    ),
    r"set_index\(\['year', 'month'\]\), and mark the recordings with series_ids": (
        X.assign(year=MONTHS.year[N % 100], month=MONTHS.month[N % 100], farm=N // 100),
        lambda X: (X.set_index(["year", "month"]), "farm"),
    ),
    r"long panel.*X.set_index\(\['year', 'firm'\]\).*series_ids": (
        PANEL.sort_values(["year", "firm"], ignore_index=True),
        lambda X: X.set_index(["year", "firm"]),
    ),
    r"long panel.*X.set_index\(\['who', 'k'\]\)": (
        flipped(PANEL.rename(columns={"firm": "who", "year": "k"})),
        lambda X: X.set_index(["who", "k"]),
    ),
    "pass series_ids='subject'": (X.assign(subject=N // 100), lambda X: (X, "subject")),
    r"numpy.swapaxes\(X, 1, 2\)": (
        X.to_numpy().reshape(10, 30, 4).swapaxes(1, 2),
        lambda X: np.swapaxes(X, 1, 2),
    ),
    r"index level 'date' was taken as time.*If so, pass X.rename_axis\(\['series', 'time'\]\)": (
        trials(DAYS[:15], ["date", "sample"]),
        lambda X: X.rename_axis(["series", "time"]),
    ),
    r"index level 0 was taken as time.*If so, pass X.rename_axis\(\['series', 'time'\]\)": (
        trials(DAYS[:15], None),
        lambda X: X.rename_axis(["series", "time"]),
    ),
    r"'day', 'beep' label the rows.*X.set_index\(\['id', 'day', 'beep'\]\)": (
        DIARY,
        lambda X: X.set_index(["id", "day", "beep"]),
    ),
    "gap.*dayfirst=True": (
        X.set_axis(pd.to_datetime(MONTHS.strftime("%d/%m/%Y"), format="%m/%d/%Y")),
        lambda X: X.set_axis(pd.to_datetime(X.index.strftime("%m/%d/%Y"), dayfirst=True)),
    ),
    "'e' is 'a' at lag 1; 'f' is 'a' at lag 3.*Drop the copies": (
        X.assign(e=X.a.shift(), f=2 * X.a.shift(3) + 1).dropna(),
        lambda X: X.drop(columns=["e", "f"]),
    ),
    r"gap.*reset_index\(drop=True\)": (
        X.set_axis(N + N // 4),
        lambda X: X.reset_index(drop=True),
    ),
    r"irregular.*resample": (
        X.set_axis(DAYS + pd.to_timedelta(np.random.default_rng(0).uniform(0, 20, 300), unit="h")),
        lambda X: X.resample("1D").mean(),
    ),
}


@pytest.mark.parametrize("message", WARNINGS)
def test_warnings(message):
    given, remedy = WARNINGS[message]
    with caught(), pytest.warns(DataWarning, match=message):
        fit(given)
    assert_right(remedy(given))


def test_a_counter_within_recordings():
    given = flipped(X.assign(step=N % 100))
    (message,) = layout_problems(read_table(given, SITES))
    assert "reversed" in message
    assert list(layout_problems(read_table(given.assign(age=N // 100), SITES))) == [message]
    assert "X.set_index([recordings, 'step']).sort_index()" in message
    assert_right(given.set_index([SITES, "step"]).sort_index())


@pytest.mark.parametrize(
    "names", [["id", "day", "beep"], ["subject", "block", "trial"], ["shop", "week", "item"]]
)
@pytest.mark.parametrize("inner", [True, False])
def test_time_runs_along_the_counter_that_the_readings_follow(names, inner):
    index = pd.MultiIndex.from_product([range(3), range(10), range(10)])
    given = X.set_axis((index if inner else index.swaplevel()).set_names(names)).sort_index()
    for series_ids in None, names[0]:
        table = read_table(given, series_ids)
        assert (table.time.name, len(table.starts)) == (names[1 + inner], 30)
        assert not list(layout_problems(table))
    later = read_table(given[:2], earlier=table.form)
    assert later.time.name == table.time.name


@pytest.mark.parametrize("seed", range(3))
def test_a_diary_in_columns_is_named_however_its_people_are_marked(seed):
    diary = DIARY.rename(columns={"id": "who", "day": "j", "beep": "k"})
    diary = diary[np.random.default_rng(seed).random(300) < 0.8].reset_index(drop=True)
    for series_ids in None, "who":
        (message,) = layout_problems(read_table(diary, series_ids))
        assert "X.set_index(['who', 'j', 'k'])" in message


def test_a_shuffled_panel_is_known_by_the_name_of_its_time():
    shuffled = PANEL.rename(columns={"firm": "who"}).sample(frac=1, random_state=0)
    (message,) = layout_problems(read_table(shuffled.reset_index(drop=True)))
    assert "'year', 'who' label the rows" in message


@pytest.mark.parametrize(("inner", "time", "doubts"), [("station", "day", 0), ("k", "k", 1)])
def test_neighbours_that_are_alike_do_not_silently_become_time(inner, time, doubts):
    table = read_table(trials(range(15), ["day", inner]))
    assert (table.time.name, len(list(layout_problems(table)))) == (time, doubts)


def test_nested_counters_that_the_readings_do_not_decide():
    noise = DIARY.assign(**dict(zip("abcd", RNG.normal(size=(4, 300)), strict=True)))
    (message,) = layout_problems(read_table(noise.set_index(["id", "day", "beep"])))
    assert "'beep' was taken as time" in message and "['id', 'time', 'series']" in message


def test_a_training_fold_is_not_told_to_close_its_gap():
    with pytest.warns(DataWarning, match=r"1 gap.*count as missing\.$"):
        fit(X.drop(range(60, 120)))


@pytest.mark.parametrize("period", [8, 24, 100])
def test_waves_and_dummies_are_no_lagged_copies(period):
    angle = 2 * np.pi * N / period
    given = np.c_[X, np.sin(angle), np.cos(angle), N % 7 == 1, N % 7 == 2, N, N**2]
    assert not list(lagged_copy_problems(read_table(given)))


def test_a_differencer_that_was_not_told_of_the_recordings():
    levels = X.groupby(SITES).cumsum()
    pipeline = make_pipeline(Differencer(), estimator())
    with caught(), pytest.warns(DataWarning, match="give series_ids to it"):
        pipeline.fit(levels, gvargrangerestimator__series_ids=SITES)
    assert signed_edges(pipeline.fit(levels, differencer__series_ids=SITES)[-1]) == CHAIN


SEMICOLONS = X.to_csv(index=False, sep=";")
COMMAS = X.to_csv(index=False, sep=";", decimal=",")
MARKED = X.assign(d=X.d.mask(N == 7)).to_csv(index=False, na_rep="?")
DAY_FIRST = X.set_axis(DAYS)[::-1].to_csv(date_format="%d/%m/%Y")
ERRORS = {
    r"strip the sign.*str.replace\('%', ''\)": (
        X.assign(a=X.a.map("{:.2f}%".format)),
        lambda X: X.assign(a=X["a"].str.replace("%", "").astype(float)),
    ),
    r"strip the sign.*str.replace\('€', ''\).*thousands": (
        X.assign(a=(1e4 * X.a + 1e5).map("€ {:,.0f}".format)),
        lambda X: X.assign(a=X["a"].str.replace(",", "").str.replace("€", "").astype(float)),
    ),
    "negative numbers with a leading '-'": (
        X.assign(a=X.a.map(lambda value: f"({-value})" if value < 0 else str(value))),
        lambda X: X.assign(a=X.a.str.replace("(", "-").str.rstrip(")").astype(float)),
    ),
    "errors='coerce'": (csv(MARKED), lambda X: X.assign(d=pd.to_numeric(X.d, errors="coerce"))),
    "sep=';'": (csv(SEMICOLONS), lambda _: csv(SEMICOLONS, sep=";")),
    'decimal=","': (csv(COMMAS, sep=";"), lambda _: csv(COMMAS, sep=";", decimal=",")),
    "na_values": (csv(MARKED), lambda _: csv(MARKED, na_values="?")),
    "to_numeric": (X.astype({"a": str}), lambda X: X.assign(a=pd.to_numeric(X.a))),
    "parse_dates.*dayfirst": (
        csv(DAY_FIRST, index_col=0),
        lambda _: csv(DAY_FIRST, index_col=0, parse_dates=True, dayfirst=True),
    ),
    "pandas.to_datetime": (
        flipped(X.assign(day=DAYS.astype(str))),
        lambda X: X.assign(day=pd.to_datetime(X.day)),
    ),
    "text.*series_ids='site'": (X.assign(site=SITES), lambda X: (X, "site")),
    "3 categories.*series_ids='site'": (
        X.assign(site=pd.Categorical(SITES)),
        lambda X: (X, "site"),
    ),
    r"astype\('category'\)": (
        X.assign(d=np.where(X.d > 0, "on", "off")),
        lambda X: X.astype({"d": "category"}),
    ),
    "Replace it with NaN": (
        X.assign(d=X.d.mask(N == 7, np.inf)),
        lambda X: X.replace(np.inf, np.nan),
    ),
    "only NaN.*Drop": (X.assign(e=np.nan), lambda X: X.drop(columns="e")),
    "duplicate column.*Rename": (
        X.set_axis(list("abca"), axis=1),
        lambda X: X.set_axis(list("abcd"), axis=1),
    ),
    "two real columns": (
        X[["a", "b"]].assign(z=X.c + 1j * X.d),
        lambda X: X[["a", "b"]].assign(c=np.real(X.z), d=np.imag(X.z)),
    ),
    "holds times. Make it the index": (
        flipped(X.assign(t=DAYS - DAYS[0])),
        lambda X: X.set_index("t"),
    ),
    "several columns of dates": (X.assign(t=DAYS, u=MONTHS), lambda X: X.drop(columns="u")),
    "two time axes": (X.assign(t=DAYS).set_axis(MONTHS), lambda X: X.drop(columns="t")),
    "missing times.*Drop": (X.assign(t=DAYS.where(N != 7)), lambda X: X.dropna()),
    "duplicate times.*series_ids": (X.set_axis(DAYS[N % 100]), lambda X: (X, SITES)),
    "average the duplicates": (X.set_axis(DAYS).iloc[[*N, 7]], lambda X: X.groupby(level=0).mean()),
    "repeats labels.*Pass it as series_ids": (X.set_axis(SITES), lambda X: (X, X.index)),
    "sort_index.. if it is time": (X.set_axis(1700 + N)[::-1], lambda X: X.sort_index()),
    "reset_index.*already oldest first": (X.set_axis(N[::-1]), lambda X: X.reset_index(drop=True)),
    "Recording 1.*transpose": ([X[:99].T, X[99:].T], lambda parts: [part.T for part in parts]),
    "Rename it to 'variable'": (CUBE.transpose("time", ...), lambda X: X.rename(gas="variable")),
    r"drop_vars\(\['area'\]\)": (
        CUBE.to_dataset("gas").assign(area=("plot", [1, 2, 3])),
        lambda X: X.drop_vars(["area"]),
    ),
}


@pytest.mark.parametrize("message", ERRORS)
def test_errors(message):
    given, remedy = ERRORS[message]
    with pytest.raises(ValueError, match=message):
        fit(given)
    assert_right(remedy(given))


@pytest.mark.parametrize(
    ("message", "given", "remedy"),
    [
        ("missing labels.*drop", (X, np.where(N > 0, SITES, None)), (X[1:], SITES[1:])),
        ("Give only one of the two", ([X[:150], X[150:]], SITES), (X, SITES)),
        ("'town' is not a column", (X.assign(site=SITES), "town"), (X.assign(site=SITES), "site")),
    ],
)
def test_errors_about_series_ids(message, given, remedy):
    with pytest.raises(ValueError, match=message):
        fit(*given)
    assert_right(remedy)


TRUTH = chain_truth()


@pytest.mark.parametrize(
    ("message", "given", "remedy"),
    [
        ("index_col=0", csv(TRUTH.to_csv()), lambda _: csv(TRUTH.to_csv(), index_col=0)),
        ("truth.T", TRUTH.T.rename_axis(index="cause", columns="effect"), lambda t: t.T),
        ("Use 0 where there is no edge", TRUTH.where(TRUTH != 0), lambda t: t.fillna(0)),
        ("to_numpy", TRUTH.rename(index=str.upper, columns=str.upper), lambda t: t.to_numpy()),
    ],
)
def test_errors_about_a_true_graph(message, given, remedy, chain_model):
    with pytest.raises(ValueError, match=message):
        make_ba_scorer(given)(chain_model)
    assert make_ba_scorer(remedy(given))(chain_model) == 1


def test_encoding_a_category_keeps_its_effect():
    state = np.random.default_rng(0).integers(3, size=300)
    data = X[["a", "d"]].assign(sky=np.array(["cloud", "rain", "sun"])[state])
    data["a"] += np.r_[0, np.array([0, 2, -2])[state[:-1]]]
    with pytest.raises(ValueError, match=r"OneHotEncoder\(drop='first', sparse_output=False\)"):
        fit(data)
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["sky"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    model = fit(encoder.set_output(transform="pandas").fit_transform(data))
    assert signed_edges(model) == {("sky_rain", "a"): 1, ("sky_sun", "a"): -1}


RNG = np.random.default_rng(1)
FIRMS = pd.MultiIndex.from_product([DAYS[:20], range(15)])
LOOK_ALIKES = {
    "rare events, summed": X.assign(total=RNG.poisson(2, 300).cumsum()),
    "common events, summed": X.assign(total=RNG.poisson(500, 300).cumsum()),
    "growth": X.assign(size=np.exp(N / 100)),
    "a set-point beside the hour": X.assign(on=N > 150, hour=N % 24),
    "a shift of twelve hours beside the hour": X.assign(on=N // 12 % 2, hour=N % 24),
    "a coarse sensor beside the hour": X.assign(
        level=X.a.rolling(5, 1).mean().round(), hour=N % 24
    ),
    "coarse sensors": X.round().assign(level=N // 30),
    "dates by firm": X.set_axis(FIRMS.set_names(["date", "firm"])),
    "dates by number, with shared shocks and levels by size": pd.DataFrame(
        RNG.normal(size=(300, 4)) + (3 * RNG.normal(size=20)[N // 15] + N % 15)[:, None], FIRMS
    ),
    "trials by number": trials(range(15), None),
    "doses": trials(np.arange(15) / 10, ["dose", "sample"]),
    "short, wide recordings": RNG.normal(size=(200, 4, 10)),
}


@pytest.mark.parametrize("kind", LOOK_ALIKES)
def test_look_alikes_are_left_alone(kind):
    assert not list(layout_problems(read_table(LOOK_ALIKES[kind])))


def test_a_trend_that_is_declared_an_outside_driver():
    assert not list(layout_problems(read_table(X.assign(trend=N)), np.arange(5) == 4))
