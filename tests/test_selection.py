"""The selection rules on matrices small enough to work out by hand."""

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from sklgvar._inference.stability import agreement, stability_selection
from sklgvar._statistics.significance import significant

ALL = np.ones((3, 3), dtype=bool)
# Sorted, the entries are 1 to 9, so the quantile at level q / 19 is 1 + 8 q / 19.
S = np.array([[9.0, 1, 2], [6, 8, 3], [4, 5, 7]])


def test_agreement_is_the_mean_of_two_balanced_accuracies():
    # Of six pairs, the first graph has one and the second has that one and two more.
    assert agreement(S >= 6, S >= 4, ALL) == pytest.approx(((1 + 3 / 5) / 2 + (1 / 3 + 1) / 2) / 2)


@pytest.mark.parametrize("trivial", [~ALL, np.eye(3), ALL, 1 - np.eye(3)])
def test_a_trivial_graph_scores_zero(trivial):
    assert agreement(trivial, S >= 5, ALL) == agreement(S >= 5, trivial, ALL) == 0
    assert agreement(trivial, trivial, ALL) == 0


def test_algorithm_1_by_hand():
    # Both directions agree on the two strongest pairs as a set, and on nothing else entirely.
    turned = np.array([[9.0, 4, 3], [5, 8, 2], [1, 6, 7]])
    threshold, curve = stability_selection(S, turned.T, ALL)
    # Pairs kept: 6 at level 0; 5 at 1-2; 4 at 3-4; 3 at 5-7; 2 at 8-9; 1 at 10-11; then none.
    expected = [0] + [0.4] * 2 + [0.25] * 2 + [2 / 3] * 3 + [1] * 2 + [0.4] * 2 + [0] * 8
    np.testing.assert_allclose(curve, expected)
    assert threshold == pytest.approx(1 + 8 * 8 / 19)


def test_the_reversed_strengths_are_transposed():
    assert stability_selection(S, S.T, ALL)[1].max() == 1
    assert stability_selection(S, S, ALL)[1].max() < 0.5


def test_of_tied_levels_the_lowest_wins():
    assert stability_selection(S, S.T, ALL)[0] == pytest.approx(1 + 8 / 19)


def test_tied_strengths_are_kept_together():
    tied = np.array([[2.0, 0, 0], [1, 2, 0], [1, 0, 2]])
    threshold, curve = stability_selection(tied, tied.T, ALL)
    # Up to level 7 the quantile is 0, which keeps everything; from 12 on it is above 1.
    np.testing.assert_array_equal(curve, [0] * 8 + [1] * 4 + [0] * 8)
    np.testing.assert_array_equal(tied >= threshold, tied > 0)


def test_without_any_agreement_the_sparsest_level_wins():
    threshold, curve = stability_selection(np.eye(3), np.eye(3), ALL)
    assert threshold == 1 and not curve.any()


def test_benjamini_hochberg_counts_only_allowed_pairs_off_the_diagonal():
    rng = np.random.default_rng(0)
    pvalues, allowed = rng.random((12, 12)) ** 4, rng.random((12, 12)) < 0.7
    family = allowed & ~np.eye(12, dtype=bool)
    graph = significant(pvalues, allowed, 0.05)
    np.testing.assert_array_equal(graph[family], multipletests(pvalues[family], 0.05, "fdr_bh")[0])
    assert not graph[~allowed].any()
