import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from sklgvar import metrics

NAMES = list("abcdef")
OFF = ~np.eye(6, dtype=bool)
every_metric = pytest.mark.parametrize("metric", [getattr(metrics, n) for n in metrics.__all__])


def random_signs(seed):
    return np.random.default_rng(seed).choice([-1, 0, 0, 1], size=(6, 6))


def labelled(matrix):
    return pd.DataFrame(matrix, index=NAMES, columns=NAMES)


def test_values_worked_out_by_hand():
    truth = [[0, 1, 0], [0, 0, -1], [1, 0, 0]]
    signs = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    strengths = [[9, 0.9, 0.5], [0.1, 9, 0.8], [0.3, 0.2, 9]]
    assert metrics.accuracy(truth, signs) == pytest.approx(5 / 6)
    assert metrics.balanced_accuracy(truth, signs) == pytest.approx((2 / 3 + 1) / 2)
    assert metrics.balanced_accuracy_pos(truth, signs) == pytest.approx((1 / 2 + 3 / 4) / 2)
    assert metrics.balanced_accuracy_neg(truth, signs) == pytest.approx((0 + 1) / 2)
    assert metrics.auroc(truth, strengths) == pytest.approx(8 / 9)
    assert metrics.auprc(truth, strengths) == pytest.approx((1 + 1 + 3 / 4) / 3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("metric", "expected", "label"),
    [
        (metrics.accuracy, reference.accuracy_score, np.abs),
        (metrics.balanced_accuracy, reference.balanced_accuracy_score, np.abs),
        (metrics.balanced_accuracy_pos, reference.balanced_accuracy_score, lambda s: s == 1),
        (metrics.balanced_accuracy_neg, reference.balanced_accuracy_score, lambda s: s == -1),
    ],
)
def test_graph_metrics_match_scikit_learn(metric, expected, label, seed):
    truth, signs = random_signs(seed), random_signs(seed + 10)
    assert metric(truth, signs) == pytest.approx(expected(label(truth[OFF]), label(signs[OFF])))


def test_ranking_metrics_on_ties():
    truth, strengths = random_signs(0), np.ones((6, 6))
    assert metrics.auroc(truth, strengths) == 0.5
    assert metrics.auprc(truth, strengths) == pytest.approx(np.mean(truth[OFF] != 0))


@every_metric
def test_diagonal_is_ignored(metric):
    truth, found = random_signs(0), random_signs(1)
    assert metric(np.where(OFF, truth, np.nan), np.where(OFF, found, 7)) == metric(truth, found)


@every_metric
def test_frames_are_aligned_by_label(metric):
    truth, found = random_signs(0), random_signs(1)
    shuffled_truth = labelled(truth).loc[list("fbdcae"), list("cabfed")]
    shuffled_found = labelled(found).loc[list("bcdefa"), list("edafbc")]
    assert metric(shuffled_truth, shuffled_found) == pytest.approx(metric(truth, found))


@every_metric
def test_a_frame_meets_an_array_in_the_order_of_its_columns(metric):
    truth, found = random_signs(0), random_signs(1)
    assert metric(labelled(truth).iloc[::-1], found) == metric(truth, found)
    assert metric(pd.DataFrame(truth, columns=NAMES), found) == metric(truth, found)


@every_metric
@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (np.ones((6, 5)), r"truth must be a square.*\(6, 5\)"),
        (np.ones(6), "truth must be a square"),
        (np.ones((1, 1)), "at least two variables"),
        (np.ones((5, 5)), r"truth has shape \(5, 5\)"),
        (np.full((6, 6), np.nan), "truth has NaN"),
        (labelled(1).reset_index(), "index_col=0"),
        (labelled(1).rename(index={"a": "z"}), r"\['z'\] only in the rows"),
        (labelled(1).rename(index={"a": "z"}, columns={"a": "z"}), r"\['z'\] only in truth"),
        (labelled(1).rename(columns={"a": "b"}), "repeated"),
        (labelled(1).rename_axis(index="cause", columns="effect"), r"Pass truth\.T"),
    ],
)
def test_malformed_truth_is_refused(metric, truth, message):
    with pytest.raises(ValueError, match=message):
        metric(truth, labelled(random_signs(0)))


@every_metric
def test_nan_in_the_estimate_is_refused(metric):
    with pytest.raises(ValueError, match="(adjacency|signs|strengths) has NaN"):
        metric(random_signs(0), np.full((6, 6), np.nan))


def test_strengths_are_not_taken_for_a_graph():
    with pytest.raises(ValueError, match="adjacency must hold only"):
        metrics.balanced_accuracy(random_signs(0), np.full((6, 6), 0.3))


@pytest.mark.parametrize(
    ("metric", "entry", "message"),
    [
        *[
            (metric, entry, message)
            for metric in (metrics.balanced_accuracy, metrics.auroc, metrics.auprc)
            for entry, message in ((0, "no edges"), (1, "nothing but edges"))
        ],
        (metrics.balanced_accuracy_pos, -1, "no positive edges"),
        (metrics.balanced_accuracy_neg, 1, "no negative edges"),
    ],
)
def test_undefined_metrics_are_refused(metric, entry, message):
    with pytest.raises(ValueError, match=message):
        metric(np.where(OFF, entry, 1), random_signs(0))


def test_accuracy_is_defined_without_edges():
    assert metrics.accuracy(np.zeros((2, 2)), [[0, 1], [0, 0]]) == 0.5
