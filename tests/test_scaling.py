"""Standardising against SciPy's z-score."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import zscore

from sklgvar._input.scaling import fit_scaling
from sklgvar._input.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(40, 3))
X[3, 1] = np.nan
IDS = np.tile(["a", "b"], 20)


@pytest.mark.parametrize("per_series", [False, True])
@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1, 1e9), (1e-200, 0), (1e200, 0)])
def test_units_do_not_matter(factor, shift, per_series):
    expected = zscore(X, nan_policy="omit")
    for rows in (IDS == "a", IDS == "b") if per_series else ():
        expected[rows] = zscore(X[rows], nan_policy="omit")
    table = read_table(X * factor + shift, IDS)
    scaling = fit_scaling(table, per_series)
    assert_allclose(scaling.apply(table), expected, atol=1e-6)
    assert_allclose(scaling.invert(scaling.apply(table), table), table.values)


def test_constant_and_two_valued_columns():
    first = IDS == "a"
    on = np.where(np.arange(40) < 9, 5.0, 2.0)
    table = read_table(np.c_[np.full(40, 0.1), on, np.where(first, 0.3, X[:, 0])], IDS)
    scaling = fit_scaling(table, True)
    assert scaling.constant.tolist() == [True, False, False]
    assert scaling.binary.tolist() == [False, True, False]
    assert scaling.levels[1].tolist() == [2, 5]
    z = scaling.apply(table)
    assert_array_equal(z[:, 0], 0)
    assert_allclose(z[:, 1], zscore(on))
    assert_array_equal(z[first, 2], 0)


def test_recordings_are_recognised_by_name_and_not_by_position():
    scaling = fit_scaling(read_table(X, IDS), True)
    center, _ = scaling.center_scale(read_table(X[20:] + 9, ["new"] * 10 + ["b"] * 10))
    assert_allclose(center, [X[20:30].mean(axis=0) + 9, np.nanmean(X[1::2], axis=0)])
    for fitted in read_table([X[:20], X[20:]]), read_table(X, IDS == "b"):
        center, _ = fit_scaling(fitted, True).center_scale(read_table([X[20:] + 9]))
        assert_allclose(center[0], X[20:].mean(axis=0) + 9)
