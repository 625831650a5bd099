"""Readings that are rounded so coarsely that they seldom move, as those of a river gauge are."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from simulators import default, pairs

pytestmark = pytest.mark.filterwarnings("ignore::sklgvar.exceptions.GVARWarning")


def gauges(seed, step, shared=1.0, p=8, n=2000):
    """Showers fill each basin, some of them everywhere; all but three also drain another."""
    rng = np.random.default_rng(seed)
    showers = rng.exponential(size=(p + 1, n)) * (rng.random((p + 1, n)) < 0.006)
    flow, links = np.zeros((p, n)), set()
    for i in range(p):
        rain = showers[i] + shared * np.roll(showers[-1], rng.integers(5))
        flow[i] = lfilter([1], np.convolve([1, -0.9], [1, -rng.uniform(0.95, 0.99)]), rain)
        if i >= 3:
            j = int(rng.integers(i))
            links.add((j, i))
            inflow = lfilter([0] * rng.integers(1, 10) + [1], [1, -0.9], flow[j])
            flow[i] = 0.7 * flow[i] / flow[i].std() + inflow / inflow.std()
        flow[i] /= flow[i].std()
    return pd.DataFrame(step * np.round(flow.T / step + rng.normal(0, 0.05, (n, p)))), links


@pytest.mark.parametrize(("step", "recall"), [(0.1, 0.8), (0.3, 0.8), (1.0, 0.3)])
def test_few_edges_are_false_however_coarse_the_gauges(step, recall):
    hits = false = real = 0
    for seed in range(4):
        X, links = gauges(seed, step)
        found = pairs(default(X))
        hits, false, real = hits + len(found & links), false + len(found - links), real + len(links)
    assert hits >= recall * real
    assert false <= 0.2 * (hits + false)


def test_repeated_readings_do_not_choose_the_scale():
    """The basins are linear in the gauges' own units, though they stand still at low water."""
    for seed in range(3):
        assert "rescaled" not in set(default(gauges(seed, 0.1)[0]).preparation_.action)


def test_a_pair_without_terms_has_no_tiny_pvalue_and_no_lag_beyond_the_order():
    for seed in range(3):
        model = default(gauges(seed, 0.3, shared=3.0, p=12)[0])
        table = model.edges(include_rejected=True)
        assert table.pvalue[table.strength < 1e-9].min() > 1e-8
        assert table.lag.max() <= model.order_
