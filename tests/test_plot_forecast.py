"""The plots of forecasts and of spectra."""

import numpy as np
import pytest
from conftest import chain, estimator, fit
from plotting import figures, texts  # noqa: F401
from simulators import hourly
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklgvar import plot

A, B = "_a", r"$\bad{$"


@pytest.fixture(scope="module")
def named():
    X = hourly(chain().set_axis([A, B, "c", "d"], axis=1) * [1, 1, 100, 1])
    return fit(X), X


def test_a_forecast_is_drawn_after_the_readings(named):
    model, X = named
    ax = plot.plot_forecast(model, X, 4, variables=B, coverage=0.8)
    ax.figure.canvas.draw()  # fails if B is read as mathtext
    table = model.forecast_interval(X, 4, coverage=0.8).query("variable == @B")
    past, ahead, _ = ax.lines
    assert past.get_ydata().tolist() == X[B][-30:].tolist()
    assert ahead.get_ydata()[1:].tolist() == table["mean"].tolist()
    assert ahead.get_xdata()[-1] == table.time.iloc[-1]
    assert {*table.low, *table.high} <= {*ax.collections[0].get_paths()[0].vertices[:, 1]}


def test_variables_on_another_scale_are_left_out(named):
    legend = plot.plot_forecast(*named, 2, known={A: [1, 1]}).get_legend()
    assert texts(legend.texts) == [B, "d", A]
    assert legend.get_title().get_text() == "1 of 4 not shown"


def test_one_recording_of_a_panel(named):
    model, X = named
    ax = plot.plot_forecast(model, {"p": X[:99], "q": X[99:]}, 2, series="q", variables=0)
    assert ax.get_title() == "recording q"
    assert ax.lines[1].get_ydata()[1] == model.forecast_interval(X[99:], 1)["mean"][0]


def test_a_pipeline_draws_what_its_estimator_sees():
    pipeline = make_pipeline(StandardScaler(), estimator()).fit(chain() + 100)
    assert np.abs(plot.plot_forecast(pipeline, chain() + 100).get_ylim()).max() < 5


def test_spectra(named):
    model, _ = named
    ax = plot.plot_spectra(model, [(0, B)])
    ax.figure.canvas.draw()
    expected = model.edge_spectra().query("cause == @A").strength
    assert ax.lines[0].get_ydata().tolist() == expected.tolist()
    assert texts(ax.get_legend().texts) == [f"{A} → {B}"]
    assert ax.child_axes[0].get_xlabel() == "period (hours)"
    assert len(plot.plot_spectra(model).lines) == 2
    assert texts(plot.plot_spectra(fit(chain()[["a", "d"]])).texts) == ["No edges found"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda model, X: plot.plot_forecast(model, X, variables="z"), "variables names 'z'"),
        (lambda model, X: plot.plot_forecast(model, X, series="z"), "series is 'z'"),
        (lambda model, X: plot.plot_forecast(model, X, 0), "steps must"),
        (lambda model, X: plot.plot_spectra(model, [(B, A)]), "not among"),
        (lambda model, X: plot.plot_spectra(model, (A, B)), "edges must be a list"),
    ],
)
def test_refusals(named, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(*named)
