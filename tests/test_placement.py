"""Where later rows lie in the time of the fit."""

import numpy as np
import pandas as pd
import pytest
from conftest import chain

from sklgvar._input.future import future_index
from sklgvar._input.placement import NEW, place_rows
from sklgvar._input.table import read_table
from sklgvar.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error")

X = chain(300)
A = X.to_numpy()
COUNTS = np.random.default_rng(0).poisson(2, (300, 3))
DATED = X.set_axis(pd.date_range("2020", periods=300))
SITES = np.tile(list("pqr"), 100)
PANEL = X.set_axis(pd.MultiIndex.from_product([list("pqr"), range(100)], names=["site", "step"]))


def starts(fitted, later, ids=(None, None)):
    """Return each recording's number in the fit, its first step, and whether that is known."""
    fitted = read_table(fitted, ids[0])
    later = read_table(later, ids[1], fitted.form)
    times = place_rows(fitted, later).take(later.sort[later.starts])
    return list(zip(times.recording, times.steps, times.known, strict=True))


@pytest.mark.parametrize(
    ("fitted", "later", "step", "known"),
    [
        (DATED[:200], DATED[230:], 230, True),
        (DATED[50:], DATED + 1, -50, True),
        (X[:200], X[230:], 230, True),
        # The index counts for more than the readings.
        (X[:200], X[:50].set_axis(range(120, 170)), 120, True),
        (X[:200].rename_axis("day"), X.rename_axis("day") + 1, 0, True),
        # Without times, tables lie where they overlap, or else one after the other.
        (A[:200], A, 0, True),
        (A[:200], A[170:], 170, True),
        (X[10:], X, -10, True),
        (X.diff()[:200], X.diff(), 0, True),
        (DATED[:200], X[170:].reset_index(drop=True), 170, True),
        (A[:200], A[230:], 200, False),
        (X[10:200], X[200:].reset_index(drop=True), 190, False),
        (COUNTS[:200], COUNTS[150:], 150, True),
    ],
)
def test_one_recording(fitted, later, step, known):
    assert starts(fitted, later) == [(0, step, known)]


def test_counts_that_recur_by_chance_are_no_overlap():
    assert {starts(COUNTS[:200], COUNTS[k:])[0] for k in range(200, 260)} == {(0, 200, False)}


def test_recordings_are_known_by_label_or_else_by_their_rows():
    assert starts(PANEL, PANEL.loc[["r"]] + 1) == [(2, 0, True)]
    assert starts(PANEL, PANEL.loc[["r"]].rename(index={"r": "s"})) == [(NEW, 0, False)]
    assert starts(PANEL, PANEL.loc["q"][40:]) == [(1, 40, True)]
    assert starts([A[:100], A[100:200]], [A[100:200], A[200:]]) == [(1, 0, True), (NEW, 0, False)]


@pytest.mark.parametrize(("first", "step", "known"), [(240, 80, False), (90, 30, True)])
def test_the_row_numbers_of_a_long_table_are_no_times(first, step, known):
    found = starts(X[:240], X[first:], (SITES[:240], SITES[first:]))
    assert found == [(r, step, known) for r in range(3)]


@pytest.mark.parametrize(
    ("fitted", "later"),
    [
        (pd.date_range("1990", periods=300, freq="MS"), pd.date_range("2020", periods=300)),
        (DATED.index, pd.date_range("2020", periods=300, freq="h")),
        (DATED.index, pd.date_range("2020", periods=300, freq="W")),
        (DATED.index.to_period("D"), pd.period_range("2020", periods=300, freq="M")),
        (np.arange(300) / 10, np.arange(300) / 2),
    ],
)
def test_rows_at_another_step_draw_a_warning(fitted, later):
    with pytest.warns(DataWarning, match="resample X"):
        starts(X.set_axis(fitted), X.set_axis(later))


@pytest.mark.parametrize("unit", ["s", "us"])
@pytest.mark.parametrize("freq", ["h", "MS"])
def test_the_future_keeps_the_unit_of_the_index(freq, unit):
    times = pd.date_range("1500-01-01", periods=52, freq=freq, unit=unit)
    future = future_index(read_table(X[:50].set_axis(times[:50])), 2)
    assert (list(future), future.dtype) == (list(times[50:]), times.dtype)
