"""Scorers that let scikit-learn's searches judge a graph instead of a prediction."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklgvar import metrics
from sklgvar._fit import reversal_agreement
from sklgvar._input.matrices import check_graph
from sklgvar._search.lookup import column_names, find_estimator

# Each metric, with the fitted attribute that it judges.
_METRICS: dict[str, tuple[Callable[[ArrayLike, ArrayLike], float], str]] = {
    "accuracy": (metrics.accuracy, "adjacency_"),
    "balanced_accuracy": (metrics.balanced_accuracy, "adjacency_"),
    "auroc": (metrics.auroc, "strength_matrix_"),
    "auprc": (metrics.auprc, "strength_matrix_"),
    "balanced_accuracy_pos": (metrics.balanced_accuracy_pos, "signs_"),
    "balanced_accuracy_neg": (metrics.balanced_accuracy_neg, "signs_"),
}


class _GraphScorer:
    """A metric bound to a true graph. A class, since a closure cannot be pickled."""

    def __init__(self, truth: ArrayLike, metric: str) -> None:
        if not isinstance(metric, str) or metric not in _METRICS:
            raise ValueError(f"metric must be one of {list(_METRICS)}, got {metric!r}.")
        values, labels = check_graph(truth, "truth")
        # An undefined metric must fail now: a search would turn the error into NaN scores.
        _METRICS[metric][0](values, np.zeros_like(values))
        self.truth = values if labels is None else pd.DataFrame(values, labels, labels)
        self.metric = metric

    def __call__(self, estimator: object, X: object = None, y: object = None) -> float:
        model = find_estimator(estimator)
        function, attribute = _METRICS[self.metric]
        graph = getattr(model, attribute)
        if isinstance(self.truth, pd.DataFrame):
            names = model.variable_names_ if model._labelled else column_names(estimator)
            names = [_without_prefix(name, self.truth.columns) for name in names]
            if model._labelled or (len(names) == len(graph) and set(names) == set(self.truth)):
                graph = pd.DataFrame(graph, names, names)
        return function(self.truth, graph)

    def __reduce__(self) -> tuple:
        return make_graph_scorer, (self.truth, self.metric)

    def __repr__(self) -> str:
        return f"make_graph_scorer(<{len(self.truth)} variables>, {self.metric!r})"


def _without_prefix(name: object, labels: pd.Index) -> object:
    """Find a name among the labels, though a ColumnTransformer writes "rain" as "scale__rain"."""
    parts = name.split("__") if isinstance(name, str) else []
    endings = ("__".join(parts[k:]) for k in range(len(parts)))
    return next((ending for ending in endings if ending in labels), name)


def make_graph_scorer(truth: ArrayLike, metric: str) -> Callable[..., float]:
    """Make a scorer that compares a fitted estimator's graph with the true one.

    The graph comes from the training rows and the test rows are ignored, so
    :class:`WholeSeries` is the natural splitter.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause]; the diagonal is ignored. A DataFrame is aligned by
        name if X had those names, also behind a ``Pipeline``'s earlier steps. Otherwise its
        columns must be in the order in which the estimator receives them.
    metric : str
        The name of a function in :mod:`sklgvar.metrics`. ``"accuracy"`` and
        ``"balanced_accuracy"`` judge ``adjacency_``; ``"auroc"`` and ``"auprc"`` judge
        ``strength_matrix_``; ``"balanced_accuracy_pos"`` and ``"balanced_accuracy_neg"`` judge
        ``signs_`` and need a signed ``truth``.

    Returns
    -------
    callable
        A picklable ``scorer(estimator, X=None, y=None)``, where ``estimator`` is a fitted
        :class:`GVARGrangerEstimator`, or a ``Pipeline`` or search that holds one.

    Examples
    --------
    >>> from sklearn.model_selection import cross_validate
    >>> from sklgvar import GVARGrangerEstimator, WholeSeries, make_graph_scorer
    >>> from sklgvar.datasets import make_linear
    >>> X, truth = make_linear(random_state=0)
    >>> scoring = {name: make_graph_scorer(truth, name) for name in ("auroc", "auprc")}
    >>> model = GVARGrangerEstimator(order=1, random_state=0)
    >>> cross_validate(model, X, scoring=scoring, cv=WholeSeries())["test_auroc"]
    array([1.])
    """
    return _GraphScorer(truth, metric)


def make_ba_scorer(truth: ArrayLike) -> Callable[..., float]:
    """Make a scorer of the off-diagonal balanced accuracy of ``adjacency_``.

    Short for ``make_graph_scorer(truth, "balanced_accuracy")``.

    Parameters
    ----------
    truth : array-like or DataFrame of shape (n_features, n_features)
        The true graph as [effect, cause], as in :func:`make_graph_scorer`.

    Returns
    -------
    callable
        A picklable ``scorer(estimator, X=None, y=None)``.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklgvar import GVARGrangerEstimator, WholeSeries, make_ba_scorer
    >>> from sklgvar.datasets import make_linear
    >>> X, truth = make_linear(random_state=0)
    >>> search = GridSearchCV(
    ...     GVARGrangerEstimator(order=1, random_state=0),
    ...     {"gamma": [0.0, 0.1]},
    ...     scoring=make_ba_scorer(truth),
    ...     cv=WholeSeries(),
    ... )
    >>> float(search.fit(X).best_score_) > 0.9
    True
    """
    return _GraphScorer(truth, "balanced_accuracy")


def reversal_agreement_scorer(estimator: object, X: object = None, y: object = None) -> float:
    """Score a graph without the truth, by how well it survives reversing time.

    A real edge should turn round when the series is played backwards. The score is the agreement
    between the estimator's graph and the transposed graph of its training data reversed in time.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, Pipeline or search
        A fitted estimator, or something that holds one.
    X, y : ignored
        The estimator's own training data are used, with their ``series_ids``.

    Returns
    -------
    float
        The agreement, between 0 and 1. Higher is better.

    Examples
    --------
    >>> from sklgvar import GVARGrangerEstimator, reversal_agreement_scorer
    >>> from sklgvar.datasets import make_linear
    >>> X, _ = make_linear(random_state=0)
    >>> model = GVARGrangerEstimator(order=1, random_state=0).fit(X)
    >>> 0 <= reversal_agreement_scorer(model) <= 1
    True
    """
    return reversal_agreement(find_estimator(estimator)._fitted)


# Pickles name these functions by their public path.
make_graph_scorer.__module__ = make_ba_scorer.__module__ = "sklgvar"
reversal_agreement_scorer.__module__ = "sklgvar"
