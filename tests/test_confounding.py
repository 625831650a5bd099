"""What several variables share, but no rigid background holds, must not become edges."""

import numpy as np
import pytest
from simulators import default

from benchmarks import ablation, families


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


def test_a_factor_that_moves_only_a_pair_is_no_driver():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 12))
    x[:, :8] += families.autoregression(rng, (2000, 1), 0.85)
    x[:, 10:] += 3 * rng.normal(size=(2000, 1))
    (moved,) = default(x).background_.query("kind == 'hidden driver'").variables
    assert len(moved) == 8
