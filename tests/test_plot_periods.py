from itertools import pairwise, permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.colors import same_color
from plotting import BLUE, ORANGE, Given, figures, texts  # noqa: F401

from sklgvar import plot

A, B, C = NAMES = ["_a", r"$\bad{$", "c"]


def given(rows, time=range(100), names=NAMES):
    """Rows are (cause, effect, position of the start, position of the end, sign)."""
    model = Given(names=names)
    model.windows_ = pd.DataFrame({"time": time})
    table = pd.DataFrame(
        [(cause, effect, time[i], time[j], sign) for cause, effect, i, j, sign in rows],
        columns=["cause", "effect", "start", "end", "sign"],
    )
    model.edge_periods = lambda: table
    return model


def test_each_stretch_is_a_bar_and_changing_edges_come_first():
    rows = [(A, C, 0, 99, -1), (A, B, 0, 49, 1), (A, B, 50, 99, -1), (C, A, 20, 20, 1)]
    ax = plot.plot_periods(given(rows))
    ax.figure.canvas.draw()  # fails if B is read as mathtext
    labels = texts(ax.get_yticklabels())
    assert labels == [f"{C} → {A}", f"{A} → {B}", f"{A} → {C}"] and ax.yaxis_inverted()
    for bar, (cause, effect, start, end, sign) in zip(ax.patches, rows, strict=True):
        assert labels[round(bar.get_center()[1])] == f"{cause} → {effect}"
        assert bar.get_bbox().intervalx.tolist() == [start - 0.5, end + 0.5]
        assert same_color(bar.get_facecolor(), ORANGE if sign > 0 else BLUE)
    assert ax.get_xlabel() == "time"


@pytest.mark.parametrize(
    ("time", "span", "shown"),
    [
        (np.arange(100) / 4, [2.375, 4.875], "10"),
        (pd.timedelta_range(0, periods=100, freq="min"), [570, 1170], "2000"),
        # Dates lie at their days since 1970, in UTC.
        (pd.date_range("1970", periods=100), [9.5, 19.5], "Feb"),
        (pd.period_range("1970-01-01", periods=100, freq="D"), [9.5, 19.5], "Feb"),
        (pd.date_range("1970", periods=100, tz="Etc/GMT-6"), [9.25, 19.25], "Feb"),
    ],
)
def test_bars_follow_the_clock(time, span, shown):
    ax = plot.plot_periods(given([(A, B, 10, 19, 1)], time))
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.patches[0].get_bbox().intervalx, span)
    assert shown in texts(ax.get_xticklabels())


def test_dates_of_a_model_calendar_label_the_axis():
    days = xarray.date_range("2000-02-01", periods=100, calendar="360_day", use_cftime=True)
    ax = plot.plot_periods(given([(A, B, 29, 38, 1)], days))
    ax.figure.canvas.draw()
    bar = ax.patches[0].get_bbox()
    assert (ax.xaxis.get_major_formatter()(bar.x0 + 0.5), bar.width) == ("2000-02-30", 10)


@pytest.mark.parametrize("small", [False, True])
def test_edges_that_do_not_fit_are_counted(small):
    pairs = list(permutations(range(11), 2))
    rows = [(*pair, 0 if k < 60 else 30, 99, 1) for k, pair in enumerate(pairs)]
    own = plt.subplots(figsize=(6, 3))[1] if small else None
    ax = plot.plot_periods(given(rows, names=range(11)), ax=own)
    ax.figure.canvas.draw()
    labels = ax.get_yticklabels()
    assert texts(labels) == [f"{a} → {b}" for a, b in pairs[60 : 60 + len(ax.patches)]]
    changing = f"{50 - len(labels)} changing and " if small else ""
    assert ax.get_xlabel().endswith(f"not shown: {changing}60 steady")
    assert not any(a.overlaps(b) for a, b in pairwise(t.get_window_extent() for t in labels))
    assert len(plt.get_fignums()) == 1


def test_no_periods_says_so():
    assert texts(plot.plot_periods(given([])).texts) == ["No edges found"]
