"""Holes are filled as a plain loop over each variable's past would fill them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklgvar._input.filling import fill, persistence


@pytest.mark.parametrize("shape", [(3, 1), (4, 30), (200, 300)])
@pytest.mark.parametrize("share", [0.1, 0.7])
def test_each_hole_gets_the_forecast_from_its_own_last_reading(shape, share):
    rng = np.random.default_rng(0)
    cells = np.where(rng.random(shape) < share, np.nan, rng.normal(size=shape).cumsum(axis=1))
    memory, expected = persistence(cells), np.nan_to_num(cells)
    for j, row in enumerate(cells):
        pairs = np.c_[row[1:], row[:-1]][~np.isnan(row[1:] + row[:-1])]
        assert_allclose(memory[j] * np.sum(pairs**2), 2 * pairs.prod(axis=1).sum())
        for t in np.flatnonzero(np.isnan(row)):
            waits = [k for k in (1, 2, 3) if k <= t and not np.isnan(row[t - k])]
            if waits:
                expected[j, t] = row[t - waits[0]] * memory[j] ** waits[0]
    assert_allclose(fill(cells, memory, 3), expected)
