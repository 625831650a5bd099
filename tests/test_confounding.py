"""What several variables share, but no rigid background holds, must not become edges."""

import numpy as np
import pytest

from benchmarks import ablation, families
from sklgvar._problem import by_lag
from sklgvar._terms.factors import Factors


@pytest.mark.parametrize(
    ("family", "rule"),
    [
        ("a hidden driver", "hidden drivers"),
        ("a shared drift", "the others' reading of a trend"),
        ("a varying season", "the others' reading of a season"),
        ("coupled phases", "the causes' predictors"),
    ],
)
def test_a_rule_removes_false_edges_from_the_systems_that_it_is_for(family, rule):
    systems = [families.FAMILIES[family](seed) for seed in range(0, 16, 2)]
    with_it, without = (ablation.score(systems, off) for off in (None, rule))
    assert with_it.FDR < 0.8 * without.FDR
    assert with_it.F1 > without.F1 - 0.02


def test_a_driver_of_a_few_among_many_variables_is_found():
    rng = np.random.default_rng(0)
    x, truth = rng.normal(size=(1000, 30)), np.eye(30, k=-1) * (np.arange(30) >= 10)
    x[:, :8] += families.autoregression(rng, (1000, 1), 0.85)
    for t in range(1, len(x)):
        x[t] += 0.4 * (x[t - 1] + truth @ x[t - 1])
    assert ablation.score([(x, truth)], None).F1 > 0.95
    assert ablation.score([(x, truth)], "hidden drivers").F1 < 0.9


@pytest.mark.parametrize("rule", ["a driver's second measure", "first fits beside drivers"])
def test_many_edges_are_kept_beside_a_driver(rule):
    systems = [families.driver_and_many_edges(seed) for seed in range(16)]
    with_it, without = (ablation.score(systems, off) for off in (None, rule))
    assert max(without.F1, 0.9) < with_it.F1


def test_a_model_reads_the_drivers_as_the_search_did():
    rng = np.random.default_rng(0)
    (weights, carried), x = rng.normal(size=(2, 2, 6)), rng.normal(size=(6, 20))
    factors, t = Factors(weights, carried, np.ones((2, 6), bool)), np.arange(3, 20)
    sums = [w @ x[:, t - lag] for w in weights for lag in (1, 2)]
    before = [c @ x[:, t - lag - 1] for c in carried for lag in (1, 2)]
    expected = np.vstack([sums, np.subtract(sums, before)])
    np.testing.assert_allclose(factors.drivers().at(by_lag(x, 3)), expected)
    np.testing.assert_allclose(np.vstack(by_lag(factors.series(x), 3)[:, 1:3]), expected)
