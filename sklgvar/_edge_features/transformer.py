"""The transformer from recordings to rows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from sklgvar._edge_features.recording import Recording
from sklgvar._edge_features.regression import Regression, Term
from sklgvar._edge_features.selection import searched_lags, select_terms
from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._input.containers import is_recording_list
from sklgvar._input.labels import listing
from sklgvar._result.tables import input_names
from sklgvar._storage.pickling import PickledByPublicName
from sklgvar.exceptions import DataWarning, WeakFitWarning, _warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class EdgeFeatures(PickledByPublicName, TransformerMixin, BaseEstimator):
    """Turn each recording into one row, with its own signed coefficient for each edge.

    `fit` finds the edges that any training recording has, even with opposite signs in different
    ones. `transform` regresses each effect on its causes and its own past within each recording,
    so nothing is trained again, and a row depends on no other recording that comes with it.

    Parameters
    ----------
    estimator : GVARGrangerEstimator, default=None
        A clone of it is fitted to all training recordings together. None stands for
        ``GVARGrangerEstimator(random_state=0)``, also when ``estimator__order`` or the like is set.

    Attributes
    ----------
    estimator_ : GVARGrangerEstimator
        The fit to all training recordings. Its graph lacks the edges that cancel among them.
    n_features_in_ : int
        The number of variables.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are text.

    Examples
    --------
    >>> from sklgvar import EdgeFeatures
    >>> from sklgvar.datasets import make_linear
    >>> X, _ = make_linear(1000, random_state=0)
    >>> features = EdgeFeatures().set_output(transform="pandas")
    >>> table = features.fit_transform({"early": X[:500], "late": X[500:]})
    >>> table.index.tolist(), (table["y->z"] < 0).tolist()
    (['early', 'late'], [True, True])
    """

    def __init__(self, estimator: GVARGrangerEstimator | None = None) -> None:
        self.estimator = estimator

    def set_params(self, **params: Any) -> EdgeFeatures:
        # The docstring is scikit-learn's. Nested parameters need an estimator to be set on.
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = _default()
        return super().set_params(**params)

    def fit(self, X: Any, y: Any = None) -> EdgeFeatures:
        """Find the edges of the recordings.

        Parameters
        ----------
        X : list, dict or ndarray of shape (n_recordings, n_samples, n_features)
            Each recording is a table with a row for each time step. Lengths may differ.
        y : ignored

        Returns
        -------
        self : EdgeFeatures
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        estimator = _default() if self.estimator is None else self.estimator
        if not isinstance(estimator, GVARGrangerEstimator):
            raise ValueError(
                f"estimator must be a GVARGrangerEstimator or None, got {estimator!r}. Put other "
                "steps before EdgeFeatures."
            )
        tables = _split(X)[1]
        with warnings.catch_warnings():
            # Recordings are expected to differ, and then one model predicts them badly.
            warnings.simplefilter("ignore", WeakFitWarning)
            model = clone(estimator).fit(tables)
        recordings = [_read(model, table) for table in tables]
        terms = [select_terms(model._fitted, recordings, i) for i in range(model.n_features_in_)]

        # Only plain types are stored, so that a pickle outlives the private modules.
        self._terms: list[list[Any]] = [[tuple(term) for term in some] for some in terms]
        self._edges = sorted(
            {(term.cause, i) for i, some in enumerate(terms) for term in some if term.cause != i}
        )
        rows = np.array([self._coefficients(recording) for recording in recordings])
        self._means = np.ma.masked_invalid(rows).mean(axis=0).filled(0)
        self.estimator_, self.n_features_in_ = model, model.n_features_in_
        if hasattr(model, "feature_names_in_"):
            self.feature_names_in_ = model.feature_names_in_
        if not self._edges:
            _warn(
                "No edge was found in any recording, so there are no features. Give more or "
                "longer recordings, or raise estimator__fdr.",
                WeakFitWarning,
            )
        return self

    def transform(self, X: Any) -> np.ndarray | pd.DataFrame:
        """Give each recording's coefficient for each edge.

        Parameters
        ----------
        X : list, dict or ndarray of shape (n_recordings, n_samples, n_features)
            As in `fit`. With pandas output, a dict's keys become the index.

        Returns
        -------
        ndarray of shape (n_recordings, n_edges)
            Standardised coefficients, at the lag where the training recordings show the edge
            best. For a nonlinear edge, the coefficient is that of its fitted curve, scaled like
            the cause. Where a recording has too few readings, it is the training mean, with a
            warning.
        """
        check_is_fitted(self)
        labels, tables = _split(X)
        rows = np.empty((len(tables), len(self._edges)))
        for row, label, table in zip(rows, labels, tables, strict=True):
            try:
                row[:] = self._coefficients(_read(self.estimator_, table))
            except ValueError as error:
                raise ValueError(f"In recording {label!r} of X: {error}") from error
        names, unknown = self.get_feature_names_out(), np.isnan(rows)
        if unknown.any():
            _warn(
                f"Recording(s) {listing(labels[unknown.any(axis=1)])} have too few readings, or a "
                f"constant column, for {listing(names[unknown.any(axis=0)])}. They get the mean "
                "of the training recordings there. Drop them, or give longer ones.",
                DataWarning,
            )
        rows = np.where(unknown, self._means, rows)
        container = getattr(self, "_sklearn_output_config", {}).get("transform")
        if (container or get_config()["transform_output"]) == "pandas":
            return pd.DataFrame(rows, labels, names)
        return rows

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the columns of `transform`, as in ``"rain->flow"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The variables' names. If names were seen in `fit`, these must match them.

        Returns
        -------
        ndarray of shape (n_edges,)
        """
        check_is_fitted(self)
        names = input_names(self.estimator_._fitted.table, input_features)
        return np.array([f"{names[j]}->{names[i]}" for j, i in self._edges], dtype=object)

    def _coefficients(self, recording: Recording) -> list[float]:
        found: dict[tuple[int, int], float] = {}
        for effect in {effect for _, effect in self._edges}:
            terms = [Term(*term) for term in self._terms[effect]]
            coefficients = Regression(recording, effect, terms).coefficients
            for term, coefficient in zip(terms, coefficients, strict=True):
                found.setdefault((term.cause, effect), coefficient)
        return [found[edge] for edge in self._edges]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = tags.input_tags.dict = True
        return tags


def _default() -> GVARGrangerEstimator:
    return GVARGrangerEstimator(random_state=0)


def _split(X: Any) -> tuple[pd.Index, list]:
    """Return the recordings' labels and their tables."""
    labels, tables = None, X
    if isinstance(X, Mapping | pd.Series):
        labels, tables = pd.Index(X.keys()), [table for _, table in X.items()]
    elif np.iterable(X) and getattr(X, "ndim", None) in (1, 3):
        tables = list(X)
    if not is_recording_list(tables):
        raise ValueError(
            "X must hold recordings, each a table of (time, variable): a list or a dict of them, "
            "or a 3-D array. Split a long table first, as in "
            "[part.drop(columns='subject') for _, part in X.groupby('subject')]."
        )
    return pd.RangeIndex(len(tables)) if labels is None else labels, list(tables)


def _read(model: GVARGrangerEstimator, table: Any) -> Recording:
    fitted = model._fitted
    if isinstance(table, pd.DataFrame) and set(table.columns) == set(fitted.table.names):
        table = table[fitted.table.names]
    return Recording(fitted, model._read(table, None), searched_lags(fitted))
