"""What a fit shows of its background, its preparation and its power."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plotting import figures, texts  # noqa: F401
from simulators import default, hourly, linear

from sklgvar.plot import plot_background

A = r"$\bad{$"
SEASON = 100 + 40 * np.sin(2 * np.pi * np.arange(600) / 24)

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")


@pytest.fixture(scope="module")
def seasonal():
    X = hourly(linear({}, names=[A, "b"]))
    X[A] = 10 * X[A] + SEASON
    return default(X), X


def test_a_season_comes_back_in_the_datas_units(seasonal):
    model, X = seasonal
    paths = model.background_paths_
    assert paths.index.equals(X.index) and paths.columns.equals(X.columns)
    assert_allclose(paths[A], SEASON, atol=5)
    assert_allclose(paths["b"], X["b"].mean())
    assert model.summary().variables.background.tolist() == pytest.approx([0.87, 0], abs=0.03)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).background_paths_, paths)


def test_a_rescaled_column_is_taken_back():
    median = np.exp(SEASON / 20)
    model = default(np.exp(0.5 * linear({}, names="ab")).mul(median, axis=0))
    assert "a: 600 reading(s) rescaled" in model.summary().facts["Preparation"]
    assert_allclose(model.background_paths_["a"], median, rtol=0.3)


@pytest.mark.parametrize("standardize", ["pooled", "series"])
def test_the_levels_of_a_shuffled_panel(standardize):
    levels = np.repeat([0, 30, -20], 200)
    index = pd.MultiIndex.from_product([list("pqr"), range(200)], names=["site", "day"])
    X = linear({}, names="ab").add(levels, axis=0).set_axis(index).sample(frac=1, random_state=0)
    model = default(X, standardize=standardize)
    assert model.background_paths_.index.equals(X.index)
    assert_allclose(model.background_paths_.loc[index, "a"], levels, atol=0.5)
    assert texts(plot_background(model).get_xticklabels()) == list(X.index.unique("site"))

    # Earlier versions stored no index.
    model._fitted = replace(model._fitted, table=replace(model._fitted.table, index=None))
    assert model.background_paths_.index.equals(X.index)


def test_the_plot_shows_the_variables_that_have_a_background(seasonal):
    model, X = seasonal
    ax, rows = plot_background(model), model.windows_.row
    ax.figure.canvas.draw()  # fails if A is read as mathtext
    readings, path = (line.get_ydata() for line in ax.lines)
    assert_allclose(readings, X[A].iloc[rows])
    assert_allclose(path, model.background_paths_[A].iloc[rows])
    assert ax.get_legend().get_title().get_text() == "1 of 2 not shown"
    with pytest.raises(ValueError, match="variables names 'z'"):
        plot_background(model, "z")


def test_the_plot_says_if_there_is_none(chain_model):
    assert plot_background(chain_model).get_title().startswith("No trend")


def test_the_summary_lists_what_was_masked(seasonal):
    X = linear(names="abcde")
    X.loc[[50, 150, 250, 350], "c"] = -999
    assert "c: 4 reading(s) masked" in default(X).summary().facts["Preparation"]
    assert seasonal[0].summary().facts["Preparation"] == "none"


def test_an_empty_graph_says_what_would_have_been_found(chain_model):
    assert "Power" not in chain_model.summary().facts
    power = default(linear({}, 200, "abc"), fdr=0.05).summary().facts["Power"]
    correlation, found = float(re.search(r"0\.\d+", power)[0]), {0.5: 0, 1: 0}
    for share in found:
        weight = np.tan(np.arcsin(share * correlation))
        for seed in range(12):
            X = linear({("a", "b"): weight}, 200, "abc", seed=seed, own=0)
            found[share] += default(X, fdr=0.05).adjacency_[1, 0]
    assert found[0.5] <= 4 and found[1] >= 7


def test_a_column_that_its_own_past_predicts_has_no_endless_percentage():
    X = linear(names="abcde").assign(quarter=np.arange(600) % 4, year=np.arange(600) // 4)
    assert not re.search(r"\d{5}%|nan|inf", str(default(X).summary()))
