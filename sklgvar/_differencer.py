"""Differencing that keeps rows aligned and respects time order and recordings."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklgvar._input.forbidden import column_positions
from sklgvar._input.table import Table, as_frame, check_columns, is_recording_list, read_table
from sklgvar.exceptions import DataWarning, _warn


# scikit-learn's output wrapping is off: it would strip the time axis and the recordings.
class Differencer(
    OneToOneFeatureMixin,
    TransformerMixin,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Replace each reading by its change since an earlier step, to remove a trend or season.

    The output has the rows, order, labels and form of the input (a polars frame becomes a
    pandas one), with NaN where the earlier row is missing: at the start of each recording
    and after a gap. Recordings marked by `series_ids` are handed to the next step as a
    first index level named ``"series"``.

    Parameters
    ----------
    periods : int, default=1
        How many time steps back to look: 1 for a trend, a season's length for a season.
    columns : list of labels or positions, default=None
        The columns to difference; the others pass through. None means all.

    Attributes
    ----------
    differenced_ : ndarray of shape (n_features,)
        True for the columns that are differenced.
    step_ : object
        The time step found in `fit`, or None.
    n_features_in_ : int
        Number of variables seen in `fit`. A time column is not counted.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are strings.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklgvar import Differencer
    >>> X = pd.DataFrame({"level": [1.0, 3.0, 6.0, 50.0, 54.0]})
    >>> Differencer().fit_transform(X, series_ids=list("aaabb"))["level"].tolist()
    [nan, 2.0, 3.0, nan, 4.0]
    """

    __module__ = "sklgvar"  # pickles name the class by its public path

    __metadata_request__fit = {"series_ids": True}  # noqa: RUF012
    __metadata_request__transform = {"series_ids": True}  # noqa: RUF012

    def __init__(self, periods: int = 1, columns: Any = None) -> None:
        self.periods = periods
        self.columns = columns

    def fit(self, X: Any, y: Any = None, series_ids: Any = None) -> "Differencer":
        """Learn the columns and the time step.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or several recordings
            Rows are time steps.
        y : None
            Ignored.
        series_ids : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        self : Differencer
            The fitted transformer.
        """
        if not isinstance(self.periods, Integral) or self.periods < 1:
            raise ValueError(f"periods must be a whole number of at least 1, got {self.periods!r}.")
        table = read_table(X, series_ids)
        differenced = np.full(len(table.names), self.columns is None)
        if self.columns is not None:
            differenced[column_positions(self.columns, table.names, "columns")] = True
        check_columns(self, table, reset=True)
        self.differenced_: np.ndarray = differenced
        self.step_: Any = table.step
        self._categories: dict = table.categories
        self._needs_ids: bool = series_ids is not None and len(table.series_labels) > 1
        return self

    def transform(self, X: Any, series_ids: Any = None) -> Any:
        """Difference `X` within each recording.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or several recordings
            Rows are time steps.
        series_ids : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        X_new : ndarray, DataFrame or list
            The differences, in the form of `X`; a DataFrame if `series_ids` is given.
        """
        check_is_fitted(self)
        table = read_table(X, series_ids, step=self.step_, categories=self._categories)
        check_columns(self, table, reset=False)
        if self._needs_ids and not table.labelled and len(table.series_labels) == 1:
            _warn(
                "Differencer was fitted with series_ids but got none now, so X is taken as one "
                "recording. Pass series_ids (in a Pipeline, enable metadata routing), or give X "
                "a (series, time) MultiIndex.",
                DataWarning,
            )
        earlier = _earlier_rows(table, self.periods)
        change = np.where(earlier[:, None] < 0, np.nan, table.values - table.values[earlier])
        values = np.where(self.differenced_, change, table.values)
        if series_ids is not None:
            return _with_recordings(values, X, table)
        if is_recording_list(X):
            parts = np.split(values, np.cumsum([len(part) for part in X])[:-1])
            return [_like(part, given, table) for part, given in zip(parts, X, strict=True)]
        return _like(values, X, table)

    def fit_transform(self, X: Any, y: Any = None, series_ids: Any = None) -> Any:
        """Fit, then difference `X`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or several recordings
            Rows are time steps.
        y : None
            Ignored.
        series_ids : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        X_new : ndarray, DataFrame or list
            As for `transform`.
        """
        return self.fit(X, series_ids=series_ids).transform(X, series_ids=series_ids)

    def set_output(self, *, transform: str | None = None) -> "Differencer":
        """Accept a Pipeline's output setting; the output always keeps the input's form.

        Parameters
        ----------
        transform : str, default=None
            Ignored, since another container could lose the time axis or the recordings.

        Returns
        -------
        self : Differencer
            The transformer.
        """
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _earlier_rows(table: Table, periods: int) -> np.ndarray:
    """Return the position of the row `periods` steps before each row, or -1."""
    # Recordings are laid on one clock, too far apart for a difference to reach across.
    clock = np.cumsum(np.where(table.jumps == 0, periods + 1, table.jumps))
    found = np.searchsorted(clock, clock - periods)
    earlier = np.empty_like(table.sort)
    earlier[table.sort] = np.where(clock[found] == clock - periods, table.sort[found], -1)
    return earlier


def _like(values: np.ndarray, X: Any, table: Table) -> Any:
    if table.columns is None:
        return values.reshape(X.shape) if getattr(X, "ndim", 2) == 3 else values
    X = as_frame(X)
    frame = pd.DataFrame(values, index=X.index, columns=table.columns)
    for name in X.columns[~X.columns.isin(table.columns)]:  # the time column
        frame.insert(X.columns.get_loc(name), name, X[name].array)
    return frame


def _with_recordings(values: np.ndarray, X: Any, table: Table) -> pd.DataFrame:
    if table.columns is None or is_recording_list(X):
        frame = pd.DataFrame(values, index=table.time, columns=table.names)
    else:
        frame = _like(values, X, table)
    if not isinstance(frame.index, pd.MultiIndex):
        levels = [table.series_labels.to_flat_index()[table.series], frame.index]
        frame.index = pd.MultiIndex.from_arrays(levels, names=["series", frame.index.name])
    return frame
