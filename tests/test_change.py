"""Edges that change with time are found and dated, and steady ones are left alone."""

import numpy as np
import pandas as pd
import pytest
from simulators import LINKS, default, hourly, in_units, linear, pair_table, pairs, silent

from benchmarks.systems import simulate
from sklgvar.exceptions import NonStationarityWarning

N_ROWS = 1200
CLOCK = np.linspace(0, 1, N_ROWS)
# The weight of a on b, and its periods as (start, end, sign).
COURSES = {
    "reversal": (np.where(CLOCK < 0.47, 0.6, -0.6), [(0, 0.47, 1), (0.47, 1, -1)]),
    "onset": (-0.6 * (CLOCK > 0.66), [(0.66, 1, -1)]),
    "brief": (0.9 * ((CLOCK > 0.28) & (CLOCK < 0.39)), [(0.28, 0.39, 1)]),
    "pause": (0.7 * ((CLOCK < 0.3) | (CLOCK > 0.6)), [(0, 0.3, 1), (0.6, 1, 1)]),
}
SLOW = 0.7 * np.cos(np.pi * CLOCK)


def changing(weight, seed=0):
    return linear(LINKS | {("a", "b"): weight}, len(weight), seed=seed)


def periods(model, cause="a", effect="b"):
    return model.edge_periods().query("cause == @cause and effect == @effect")


@pytest.fixture(scope="module")
def reversal():
    X = hourly(changing(COURSES["reversal"][0]))
    return X, silent(X, time_varying=True)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", COURSES)
def test_a_clear_switch_is_dated_within_a_twentieth(name, seed):
    weight, expected = COURSES[name]
    model = silent(changing(weight, seed), time_varying=True)
    assert pairs(model) == set(LINKS)
    assert pair_table(model).change_pvalue["a", "b"] < 1e-4
    found = periods(model)[["start", "end", "sign"]] / [N_ROWS, N_ROWS, 1]
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_a_slow_change_is_followed():
    X = changing(SLOW)
    model = silent(X, time_varying=True)
    assert pairs(model) == set(LINKS)
    assert periods(model).sign.tolist() == [1, -1]
    assert np.abs(in_units(model, X, "a", "b") - SLOW[model.windows_.row]).mean() < 0.15


def test_time_runs_within_each_recording():
    weight = 0.8 * (np.arange(150) >= 90)
    model = silent([changing(weight, seed) for seed in range(10)], time_varying=True)
    assert pairs(model) == set(LINKS)
    np.testing.assert_allclose(periods(model)[["start", "end", "sign"]], [[90, 149, 1]], atol=7)
    path = model.coef_path("a", "b")
    assert path.coefficient[path.time < 80].abs().max() < 0.1
    assert path.coefficient[path.time > 100].min() > 0.4


def test_periods_are_in_the_labels_of_the_time_axis(reversal):
    X, model = reversal
    table, times = model.edge_periods(), model.windows_.time
    assert table.columns.tolist() == ["cause", "effect", "start", "end", "sign"]
    assert table.start.isin(times).all() and table.end.isin(times).all()
    assert abs(periods(model).end.iloc[0] - X.index[564]) < pd.Timedelta(hours=60)
    steady = periods(model, "b", "c")[["start", "end", "sign"]]
    assert steady.values.tolist() == [[times.min(), times.max(), -1]]


def test_coef_paths_show_the_change(reversal):
    X, model = reversal
    paths, rows = model.coef_paths_[:, 0], model.windows_.row
    error = paths[:, 1, 0] * X.b.std() / X.a.std() - COURSES["reversal"][0][rows]
    assert np.quantile(np.abs(error), 0.9) < 0.1
    assert np.ptp(paths[:, 4, 3]) < 0.05


def test_gamma_smooths_the_change(reversal):
    X, free = reversal
    stiff = default(X, time_varying=True, gamma=1e4)
    roughness = [(np.diff(in_units(model, X, "a", "b")) ** 2).sum() for model in (free, stiff)]
    assert roughness[1] < 0.3 * roughness[0]


def test_beyond_the_training_period_the_last_coefficients_hold(reversal):
    X, model = reversal
    later = linear(LINKS | {("a", "b"): -0.6}, 300, seed=1)
    later.index = pd.date_range(X.index[-1], periods=301, freq="h")[1:]
    assert ((model.predict(later) - later).b ** 2).mean() < 1.2
    for rows in (X, later):
        raised = rows.copy()
        raised.iloc[-1, 0] += 1
        response = model.forecast(raised, 1).b - model.forecast(rows, 1).b
        assert response.item() == pytest.approx(-0.6, abs=0.1)


def test_within_the_training_period_each_row_has_its_own_coefficients(reversal):
    X, model = reversal
    for rows in (X[:400], X[800:]):
        assert ((model.predict(rows) - rows).b ** 2).mean() < 1.2


@pytest.mark.parametrize("weight", [COURSES["reversal"][0], COURSES["brief"][0], SLOW])
def test_the_default_warns_of_change_and_its_remedy_works(weight):
    X = changing(weight)
    with pytest.warns(NonStationarityWarning, match=r"a -> b.*time_varying=True"):
        assert "change_pvalue" not in default(X).edges()
    assert pairs(silent(X, time_varying=True)) == set(LINKS)


@pytest.mark.parametrize("name", ["linear", "saturating", "even", "product"])
def test_steady_edges_draw_no_warning_and_have_calibrated_change_pvalues(name):
    pvalues = []
    for seed in range(2):
        X = simulate(name, seed)[0]
        silent(X)
        model = silent(X, time_varying=True)
        pvalues += model.edges().change_pvalue.tolist()
        assert len(model.edge_periods()) <= len(model.edges()) + 1
    assert len(pvalues) >= 18
    assert np.mean(np.less(pvalues, 0.05)) <= 0.15
    assert 0.25 < np.median(pvalues) <= 1
