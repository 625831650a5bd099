"""Compare an estimated Granger graph with the true one.

Matrices are laid out as [effect, cause], and the diagonal is ignored. Two DataFrames are aligned
by label; anything else is matched by position. Every metric lies in [0, 1], and higher is better.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import average_precision_score, roc_auc_score

from sklgvar._input.matrices import aligned_pairs

__all__ = [
    "accuracy",
    "auprc",
    "auroc",
    "balanced_accuracy",
    "balanced_accuracy_neg",
    "balanced_accuracy_pos",
]


def accuracy(truth: ArrayLike, adjacency: ArrayLike) -> float:
    """Share of pairs rightly called an edge or no edge.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause]; any non-zero entry is an edge.
    adjacency : array-like or DataFrame of shape (n_features, n_features)
        The estimated graph; 0 is no edge, and 1 or -1 is an edge.

    Returns
    -------
    float
        The accuracy. On a sparse truth, even an empty graph scores high.

    Examples
    --------
    >>> from sklgvar.metrics import accuracy
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> accuracy(truth, [[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    0.833...
    """
    real, found = _discrete_pairs(truth, adjacency, "adjacency")
    return float(np.mean((real != 0) == (found != 0)))


def balanced_accuracy(truth: ArrayLike, adjacency: ArrayLike) -> float:
    """Mean of the share of edges found and the share of non-edges left out.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause]; any non-zero entry is an edge.
    adjacency : array-like or DataFrame of shape (n_features, n_features)
        The estimated graph; 0 is no edge, and 1 or -1 is an edge.

    Returns
    -------
    float
        The balanced accuracy. An empty or a complete graph scores 0.5.

    Examples
    --------
    >>> from sklgvar.metrics import balanced_accuracy
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> balanced_accuracy(truth, [[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    0.75
    """
    real, found = _discrete_pairs(truth, adjacency, "adjacency")
    return _mean_recall(real != 0, found != 0, "edges")


def auroc(truth: ArrayLike, strengths: ArrayLike) -> float:
    """Area under the ROC curve of the strengths as a ranking of the edges.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause]; any non-zero entry is an edge.
    strengths : array-like or DataFrame of shape (n_features, n_features)
        A score for each pair, larger where an edge is more likely.

    Returns
    -------
    float
        The chance that an edge outranks a non-edge, with ties counting half.

    Examples
    --------
    >>> from sklgvar.metrics import auroc
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> auroc(truth, [[0, 0.9, 0.5], [0.1, 0, 0.2], [0, 0.3, 0]])
    0.875
    """
    real, ranking = aligned_pairs(truth, strengths, "strengths")
    _require_both_classes(real != 0, "edges")
    return float(roc_auc_score(real != 0, ranking))


def auprc(truth: ArrayLike, strengths: ArrayLike) -> float:
    """Area under the precision-recall curve of the strengths, as average precision.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause]; any non-zero entry is an edge.
    strengths : array-like or DataFrame of shape (n_features, n_features)
        A score for each pair, larger where an edge is more likely.

    Returns
    -------
    float
        The average precision. Equal strengths score the share of pairs that are edges.

    Examples
    --------
    >>> from sklgvar.metrics import auprc
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> auprc(truth, [[0, 0.9, 0.5], [0.1, 0, 0.2], [0, 0.3, 0]])
    0.833...
    """
    real, ranking = aligned_pairs(truth, strengths, "strengths")
    _require_both_classes(real != 0, "edges")
    return float(average_precision_score(real != 0, ranking))


def balanced_accuracy_pos(truth: ArrayLike, signs: ArrayLike) -> float:
    """Balanced accuracy of the answers to "is this pair a positive edge?".

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause], with the sign of each edge.
    signs : array-like or DataFrame of shape (n_features, n_features)
        The estimated signs: -1, 1, or 0 where there is no edge.

    Returns
    -------
    float
        The balanced accuracy. It means nothing if ``truth`` uses 1 for edges of unknown sign.

    Examples
    --------
    >>> from sklgvar.metrics import balanced_accuracy_pos
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> balanced_accuracy_pos(truth, [[0, 1, 0], [0, 0, 0], [0, 1, 0]])
    0.9
    """
    real, found = _discrete_pairs(truth, signs, "signs")
    return _mean_recall(real > 0, found > 0, "positive edges")


def balanced_accuracy_neg(truth: ArrayLike, signs: ArrayLike) -> float:
    """Balanced accuracy of the answers to "is this pair a negative edge?".

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause], with the sign of each edge.
    signs : array-like or DataFrame of shape (n_features, n_features)
        The estimated signs: -1, 1, or 0 where there is no edge.

    Returns
    -------
    float
        The balanced accuracy.

    Examples
    --------
    >>> from sklgvar.metrics import balanced_accuracy_neg
    >>> truth = [[0, 1, 0], [0, 0, 0], [0, -1, 0]]
    >>> balanced_accuracy_neg(truth, [[0, 1, 0], [0, 0, 0], [0, 1, 0]])
    0.5
    """
    real, found = _discrete_pairs(truth, signs, "signs")
    return _mean_recall(real < 0, found < 0, "negative edges")


def _discrete_pairs(truth: ArrayLike, graph: ArrayLike, name: str) -> tuple[NDArray, NDArray]:
    real, found = aligned_pairs(truth, graph, name)
    # Strengths passed by mistake would read as a complete graph and quietly score 0.5.
    if not np.isin(found, (-1, 0, 1)).all():
        raise ValueError(
            f"{name} must hold only -1, 0 and 1. "
            "Threshold strengths first, or score them with auroc or auprc."
        )
    return real, found


def _mean_recall(real: NDArray, found: NDArray, kind: str) -> float:
    _require_both_classes(real, kind)
    return float((found[real].mean() + (~found[~real]).mean()) / 2)


def _require_both_classes(real: NDArray, kind: str) -> None:
    if real.all() or not real.any():
        raise ValueError(
            f"truth has {'nothing but' if real.any() else 'no'} {kind} off the diagonal, so this "
            "metric is undefined. Use accuracy, which is defined for any truth."
        )
