import copy
import importlib
import inspect
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from plotting import BLUE, ORANGE, Given, figures, links, texts  # noqa: F401
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from sklgvar import Differencer, GVARGrangerEstimator, WholeSeries, plot

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")

A, B, C = NAMES = ["_a", r"$\bad{$", "Dissolved oxygen at the lower weir (mg per litre)"]
OF_EDGES = [plot.plot_matrix, plot.plot_graph, plot.plot_coef_paths, plot.plot_effect]


def series():
    """A raises B after two steps; B lowers A and raises C after one."""
    x = np.random.default_rng(0).normal(size=(400, 3))
    for t in range(2, len(x)):
        x[t] += [-0.4 * x[t - 1, 1], 0.9 * x[t - 2, 0], 0.4 * x[t - 1, 1]]
    return pd.DataFrame(10 * x + 100, columns=NAMES)


def fit(X, series_ids=None, **params):
    params = {"order": 2, "fdr": 1e-4, "random_state": 0} | params
    return GVARGrangerEstimator(**params).fit(X, series_ids=series_ids)


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def cells(line):
    """Return a matrix's marks as (cause, effect)."""
    return {(int(x), int(y)) for x, y in line.get_xydata()}


@pytest.fixture(scope="module")
def model():
    return fit(series())


def test_matrix_has_causes_across_and_effects_down(model):
    ax = plot.plot_matrix(model)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cause", "effect") and ax.yaxis_inverted()
    assert texts(ax.get_xticklabels()) == texts(ax.get_yticklabels()) == NAMES
    assert cells(lines(ax)["selected"]) == {(0, 1), (1, 0), (1, 2)}
    image, strength = ax.images[-1], model.strength_matrix_
    values = image.get_array()
    assert (values[1, 0], values[0, 1]) == (strength[1, 0], -strength[0, 1])
    assert values.count() == 3 and image.norm(0) == 0.5
    assert same_color(image.to_rgba(values[1, 0]), ORANGE)


@pytest.mark.parametrize("labelled", [True, False])
def test_matrix_marks_hits_misses_and_false_edges(model, labelled):
    truth = pd.DataFrame([[1, -1, 0], [1, 0, 0], [1, 0, 0]], NAMES, NAMES)
    truth = truth.loc[[C, A, B], [B, C, A]] if labelled else truth.to_numpy()
    marks = lines(plot.plot_matrix(model, truth))
    assert cells(marks["hit"]) == {(0, 1), (1, 0)}
    assert cells(marks["miss"]) == {(0, 2)}
    assert cells(marks["false edge"]) == {(1, 2)}


def test_graph_shows_the_edges_of_a_fit(model):
    drawn = {link.ends: link.color for link in links(plot.plot_graph(model))}
    assert drawn == {(0, 1): ORANGE, (1, 0): BLUE, (1, 2): ORANGE}


@pytest.mark.parametrize("function", OF_EDGES)
def test_names_stay_literal_and_inside_the_figure(model, function):
    figure = function(model).figure
    figure.canvas.draw()  # fails if B is read as mathtext
    shown = " ".join(texts(figure.findobj(plt.Text)))
    assert A in shown and B in shown
    box = figure.get_tightbbox()
    assert (box.min > -0.02).all() and (box.max < figure.get_size_inches() + 0.02).all()


def test_paths_show_the_strongest_or_the_chosen_edges(model):
    assert texts(plot.plot_coef_paths(model).get_legend().texts)[0] == f"{A} → {B}"
    for edges in [(B, A)], [(1, 0)], model.edges().query("sign < 0"):
        ax = plot.plot_coef_paths(model, edges)
        assert texts(ax.get_legend().texts) == [f"{B} → {A}"]
        np.testing.assert_array_equal(ax.lines[-1].get_xdata(), np.arange(2, 400))
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), model.coef_paths_[:, 0, 0, 1], 1e-4)


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (pd.period_range("2000-01", periods=400, freq="M"), np.datetime64("2000-03-01")),
        (pd.date_range("2000", periods=400, tz="Etc/GMT-1"), np.datetime64("2000-01-02T23")),
        (pd.timedelta_range(0, periods=400, freq="min"), 120),
    ],
)
def test_paths_follow_the_time_axis_and_break_at_gaps(index, first):
    X = series().set_axis(index)
    X.iloc[104] = np.nan
    ax = plot.plot_coef_paths(fit(X.drop(index[100])))
    ax.figure.canvas.draw()
    line = ax.lines[-1]
    assert line.get_xdata()[0] == first
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [98, 100]
    assert np.flatnonzero(line.get_markevery()).tolist() == [99]  # the lone step between the gaps


@pytest.mark.parametrize("as_list", [True, False])
def test_paths_lay_recordings_end_to_end(as_list):
    X = series()
    model = fit(np.split(X.values, 2)) if as_list else fit(X, np.repeat([A, B], 200))
    ax = plot.plot_coef_paths(model)
    ax.figure.canvas.draw()
    assert (np.diff(ax.lines[-1].get_xdata()) >= 0).all()
    assert np.flatnonzero(np.isnan(ax.lines[-1].get_ydata())).tolist() == [198]
    assert texts(ax.get_xticklabels()) == (["0", "1"] if as_list else [A, B])


def test_effect_is_drawn_against_the_lagged_value_in_its_units(model):
    x, y = plot.plot_effect(model).collections[0].get_offsets().T
    np.testing.assert_array_equal(x, series()[A][:-2])
    assert np.corrcoef(x, y)[0, 1] > 0.95
    ax = plot.plot_effect(model, A, B, lag=1, against=C, kind="coefficient")
    x, y = ax.collections[0].get_offsets().T
    np.testing.assert_array_equal(x, series()[C][1:-1])
    np.testing.assert_array_equal(y, model.coef_path(A, B, 1).coefficient)
    assert ax.get_xlabel() == f"{C}, at lag 1"


@pytest.mark.parametrize("kind", ["coefficient", "slope"])
def test_intervals_are_drawn(model, kind):
    path = model.coef_path(A, B)
    bounds = path[[f"{kind}_low", f"{kind}_high"]].to_numpy()
    bars = plot.plot_effect(model, A, B, kind=kind).collections[1].get_segments()
    np.testing.assert_array_equal(np.array(bars)[..., 1], bounds)
    ax = plot.plot_coef_paths(model, [(A, B)], kind=kind)
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), path[kind])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(bounds.ravel())


@pytest.mark.parametrize(("kind", "kept"), [("contribution", [0, 4]), ("coefficient", [0, 3, 4])])
def test_effect_leaves_out_missing_readings_and_absent_rows(kind, kept):
    given = Given([(0, 1)], ["a", "b"])
    given.X_fit_ = np.c_[[10, 11, np.nan, 13, 14], np.zeros(5)]
    path = pd.DataFrame({"lagged_row": [0, -1, 2, 3, 4], "coefficient": [1, 2, 3, 4, 5]})
    path = path.assign(contribution=[5, 4, 3, np.nan, 1], coefficient_low=0, coefficient_high=6)
    given.coef_path = lambda cause, effect, lag: path
    ax = plot.plot_effect(given, "a", "b", kind=kind)
    expected = np.c_[10 + np.array(kept), path[kind][kept]]
    assert ax.collections[0].get_offsets().tolist() == expected.tolist()


def test_history_shows_the_terms_that_are_not_zero(model):
    assert list(lines(plot.plot_history(model))) == ["prediction", "sparsity", "held-out error"]
    smooth = fit(series(), gamma=0.1, penalty="lasso")
    drawn = lines(plot.plot_history(smooth))["smoothness"].get_ydata()
    np.testing.assert_array_equal(drawn, smooth.net_.history[:, "smoothness_loss"])


def test_stability_marks_the_quantile_of_the_threshold():
    model = fit(series(), selection="stability")
    curve, chosen, _ = plot.plot_stability(model).lines
    np.testing.assert_array_equal(curve.get_ydata(), model.agreement_)
    level = chosen.get_xdata()[0]
    assert np.quantile(model.strength_matrix_, level) == pytest.approx(model.threshold_)


def test_search_puts_each_best_score_in_its_cell(monkeypatch):
    def score(pipeline, X, y=None):
        step = pipeline[-1]
        return (5 if step.lam == "auto" else step.lam) + 10 * step.gamma + step.fdr

    monkeypatch.setattr(GVARGrangerEstimator, "fit", lambda self, X, y=None: self)
    grid = {"g__lam": ["auto", 2, 1], "g__gamma": [1, 0], "g__fdr": [0.5, 0.1]}
    scoring = {"up": score, "down": lambda *args: -score(*args)}
    pipeline = Pipeline([("g", GVARGrangerEstimator())])
    search = GridSearchCV(pipeline, grid, scoring=scoring, refit="up", cv=WholeSeries())
    ax = plot.plot_search(search.fit(series()))
    np.testing.assert_allclose(ax.images[0].get_array(), [[1.5, 11.5], [2.5, 12.5], [5.5, 15.5]])
    assert texts(ax.get_yticklabels()) == ["1", "2", "auto"]
    assert texts(ax.get_xticklabels()) == ["0", "1"]
    assert ax.patches[0].get_xy() == (0.5, 1.5)
    assert plot.plot_search(search, metric="down").patches[0].get_xy() == (-0.5, -0.5)
    with pytest.raises(ValueError, match="metric must be one of"):
        plot.plot_search(search, metric="sideways")


@pytest.mark.parametrize("n_columns", [1, 3])
def test_an_empty_graph_says_so(n_columns):
    model = fit(series().iloc[:, :n_columns], selection=100.0)
    for function in OF_EDGES:
        ax = function(model)
        ax.figure.canvas.draw()
        assert "No edges found" in texts(ax.texts)


@pytest.mark.parametrize("function", [*OF_EDGES, plot.plot_history])
def test_plots_use_the_given_axes_and_touch_nothing_else(model, function, monkeypatch):
    monkeypatch.setattr(GVARGrangerEstimator, "coef_paths_", property(pytest.fail))
    monkeypatch.setattr(plt, "show", pytest.fail)
    settings, (figure, (other, ax)) = copy.deepcopy(dict(plt.rcParams)), plt.subplots(2)
    assert function(make_pipeline(Differencer(), model), ax=ax) is ax
    assert ax.has_data() and not other.has_data()
    assert plt.get_fignums() == [figure.number] and dict(plt.rcParams) == settings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: plot.plot_matrix(m, np.ones((4, 4))), "truth has shape"),
        (lambda m: plot.plot_coef_paths(m, (A, B)), "edges must be a list"),
        (lambda m: plot.plot_effect(m, A), "both cause and effect"),
        (lambda m: plot.plot_effect(m, against="d"), "against names 'd'"),
        (lambda m: plot.plot_effect(m, kind="shape"), "kind must be"),
        (lambda m: plot.plot_graph(GVARGrangerEstimator()), "not fitted"),
        (plot.plot_stability, 'selection="stability"'),
        (plot.plot_search, "fitted search"),
    ],
)
def test_refusals_leave_no_figure(model, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(model)
    assert plt.get_fignums() == []


@pytest.mark.parametrize("function", [*OF_EDGES, plot.plot_history])
def test_missing_matplotlib_names_the_extra(model, function, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match='"plot" extra'):
        patch.setitem(sys.modules, "matplotlib", None)
        function(model)


def test_the_package_imports_without_matplotlib(monkeypatch):
    with monkeypatch.context() as patch:
        for name in list(sys.modules):
            if name.startswith("sklgvar"):
                patch.delitem(sys.modules, name)
            elif name.split(".")[0] == "matplotlib":
                patch.setitem(sys.modules, name, None)  # makes importing it an error
        assert importlib.import_module("sklgvar").plot.plot_graph is not plot.plot_graph


@pytest.mark.parametrize("name", plot.__all__)
def test_docstrings_list_every_parameter_once(name):
    function = getattr(plot, name)
    listed = function.__doc__.split("----------\n")[1].split("\n\nReturns")[0]
    heads = [line.split(" : ")[0] for line in listed.splitlines() if not line.startswith(" ")]
    assert sorted(", ".join(heads).split(", ")) == sorted(inspect.signature(function).parameters)
