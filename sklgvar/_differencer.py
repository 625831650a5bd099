"""Differencing that keeps rows aligned and respects time order and recordings."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklgvar._checks.codes import find_codes
from sklgvar._checks.piles import find_piles
from sklgvar._checks.readings import mask_codes, suspect_columns
from sklgvar._input.containers import as_frame, is_recording_list, prepend_level
from sklgvar._input.labels import column_positions, first_few
from sklgvar._input.later import check_columns, read_later
from sklgvar._input.parameters import is_count
from sklgvar._input.table import Form, Table, read_table
from sklgvar._input.time import LATE, steps_between
from sklgvar._storage.pickling import PickledByPublicName
from sklgvar._storage.plain import from_plain, to_plain
from sklgvar.exceptions import DataWarning, _warn

_TINY = 1e-6  # of a step; keeps two rows of one month or hour apart on the clock


# scikit-learn's output wrapping is off: it would strip the time axis and the recordings.
class Differencer(
    PickledByPublicName,
    OneToOneFeatureMixin,
    TransformerMixin,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Replace each reading by its change since an earlier step, to remove a trend or season.

    The earlier row is found by its time. The output has the rows, order, labels and form of the
    input (other labelled tables become pandas frames), with NaN where the earlier row is missing:
    at the start of each recording and after a gap. Irregular rows count as equal steps, but no
    difference spans an outage. Codes for a missing reading, such as -999, are taken as NaN in the
    differenced columns, with a warning.

    Recordings marked by `series_ids` are handed to the next step as a first index level, named
    ``"series"`` or after their column. With both metadata routing and `set_output`, the index is
    left alone, so that a ``ColumnTransformer`` can join the output to other columns.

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

    __metadata_request__fit = {"series_ids": True}  # noqa: RUF012
    __metadata_request__transform = {"series_ids": True}  # noqa: RUF012

    # Defaults for transformers that were stored before these were learnt.
    _columns: pd.Index | None = None
    _all_columns: list | None = None  # with those of times and recordings, if there are any
    _series_name: Any = None
    _time_name: Any = None
    _codes: dict[int, list[float]] | None = None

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
        series_ids : array-like of shape (n_samples,) or column label, default=None
            The recording that each row belongs to, or the column that says so.

        Returns
        -------
        self : Differencer
            The fitted transformer.
        """
        if not is_count(self.periods):
            raise ValueError(f"periods must be a whole number of at least 1, got {self.periods!r}.")
        X = as_frame(X)
        table = read_table(X, series_ids)
        differenced = np.full(len(table.names), self.columns is None)
        if self.columns is not None:
            differenced[column_positions(self.columns, table.names, "columns")] = True
        check_columns(self, table, reset=True)
        self.differenced_: np.ndarray = differenced
        self.step_: Any = table.step
        self._time_name = table.time.name
        self._codes = _codes_to_mask(table, differenced)
        self._categories: dict = table.categories
        self._needs_ids: bool = series_ids is not None and len(table.series_labels) > 1
        self._columns, self._series_name = table.columns, table.series_name
        given = list(getattr(as_frame(X[0]) if is_recording_list(X) else X, "columns", []))
        self._all_columns = given if len(given) > len(table.names) else None
        return self

    def transform(self, X: Any, series_ids: Any = None) -> Any:
        """Difference `X` within each recording.

        Parameters
        ----------
        X, series_ids
            As in `fit`.

        Returns
        -------
        X_new : ndarray, DataFrame or list
            The differences, in the form of `X`; a DataFrame if `series_ids` is given.
        """
        check_is_fitted(self)
        X = as_frame(X)
        form = Form(self._columns, self.step_, self._categories, self._series_name, self._time_name)
        table = read_later(self, form, X, series_ids, self._needs_ids)
        table = mask_codes(table, self._codes or {})
        earlier = _earlier_rows(table, self.periods)
        change = np.where(earlier[:, None] < 0, np.nan, table.values - table.values[earlier])
        values = np.where(self.differenced_, change, table.values)
        if (series_ids is not None or table.series_name is not None) and not self._keeps_index():
            return _with_recordings(values, X, table)
        if is_recording_list(X):
            given = [as_frame(part) for part in X]
            parts = np.split(values, np.cumsum([len(part) for part in given])[:-1])
            return [_like(part, like, table) for part, like in zip(parts, given, strict=True)]
        return self._in_container(_like(values, X, table))

    def fit_transform(self, X: Any, y: Any = None, series_ids: Any = None) -> Any:
        """Fit, then difference `X`.

        Parameters
        ----------
        X, y, series_ids
            As in `fit`.

        Returns
        -------
        X_new : ndarray, DataFrame or list
            As for `transform`.
        """
        return self.fit(X, series_ids=series_ids).transform(X, series_ids=series_ids)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns of `transform`, a time column among them.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input names. If names were seen in `fit`, these must match them.

        Returns
        -------
        ndarray of str
        """
        if self._all_columns is None:
            return super().get_feature_names_out(input_features)
        if input_features is not None and list(input_features) != self._all_columns:
            super().get_feature_names_out(input_features)  # raises, unless they are the variables
        moved = None if self._keeps_index() else self._series_name
        return np.array([str(name) for name in self._all_columns if name != moved], dtype=object)

    def set_output(self, *, transform: str | None = None) -> "Differencer":
        """Choose the container of the output, where that loses no time axis and no recordings.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            None changes nothing. Lists and 3-D arrays always keep their form, and a frame with
            an index of its own stays a pandas frame.

        Returns
        -------
        self : Differencer
            The transformer.
        """
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # clone copies this name
        return self

    def _container(self) -> str:
        own = getattr(self, "_sklearn_output_config", {})
        return own.get("transform", get_config()["transform_output"])

    def _keeps_index(self) -> bool:
        """Tell whether the output may be joined by index, while routing carries the recordings."""
        return get_config()["enable_metadata_routing"] and self._container() != "default"

    def _in_container(self, out: Any) -> Any:
        if self._container() == "default" or out.ndim != 2:
            return out
        if isinstance(out, np.ndarray):
            out = pd.DataFrame(out, columns=self.get_feature_names_out())
        if self._container() == "polars" and out.index.equals(pd.RangeIndex(len(out))):
            return nw.from_native(out).to_polars()
        return out

    def __getstate__(self) -> dict[str, Any]:
        return to_plain(dict(super().__getstate__()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(from_plain(state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _codes_to_mask(table: Table, differenced: np.ndarray) -> dict[int, list[float]]:
    """Find codes and name fillers, which no later step could recognise in the differences."""
    codes, masked, kept = {}, [], []
    for j, x in suspect_columns(table):
        if differenced[j]:
            codes[j] = find_codes(x)
            masked += [f"{code:.10g} in {table.quote(j)}" for code in codes[j]]
            kept += [f"{filler:.10g} in {table.quote(j)}" for filler in find_piles(x, codes[j])[0]]
    if masked:
        _warn(
            "Values that look like codes for a missing reading are taken as missing: "
            f"{first_few(masked, ', ')}. Replace them with NaN to silence this warning.",
            DataWarning,
        )
    if kept:
        _warn(
            f"Values that look like stand-ins for a missing reading: {first_few(kept, ', ')}. "
            "Unless they are real, their differences create false edges: replace them with NaN.",
            DataWarning,
        )
    return codes


def _earlier_rows(table: Table, periods: int) -> np.ndarray:
    """Return the position of the row `periods` steps before each row, or -1."""
    time = table.time[table.sort]
    elapsed = steps_between(time[0], time, table.step)
    steps = table.jumps if elapsed is None else np.diff(elapsed, prepend=0)
    # All rows are laid on one clock, with recordings and outages too far apart to reach across.
    apart = (table.jumps == 0) | (table.irregular & ~table.follows)
    clock = pd.Index(np.cumsum(np.where(apart, periods + 1, np.clip(steps, _TINY, periods + 1))))
    found = clock.get_indexer(clock - periods, method="nearest", tolerance=LATE)
    earlier = np.empty_like(table.sort)
    earlier[table.sort] = np.where(found >= 0, table.sort[found], -1)
    return earlier


def _like(values: np.ndarray, X: Any, table: Table) -> Any:
    if table.columns is None:
        return values.reshape(X.shape) if getattr(X, "ndim", 2) == 3 else values
    frame = pd.DataFrame(values, index=X.index, columns=table.columns)
    for name in X.columns[~X.columns.isin(table.columns)]:  # times and recordings
        frame.insert(X.columns.get_loc(name), name, X[name].array)
    return frame


def _with_recordings(values: np.ndarray, X: Any, table: Table) -> pd.DataFrame:
    if table.columns is None or is_recording_list(X):
        frame = pd.DataFrame(values, index=table.time, columns=table.names)
    else:
        frame = _like(values, X, table)
    name, index = table.series_name, frame.index
    if name is not None and name in frame.columns:
        frame = frame.drop(columns=name)
    if index.nlevels > max(1, len(table.time_levels)):  # it already names the recordings
        return frame
    if name is not None and index.names in ([None], [name]):
        # Beside a level of any name, only "time" is sure to be read as time.
        index = (table.time if index.name == name else index).rename("time")
    labels = table.series_labels.to_flat_index()[table.series]
    return frame.set_axis(prepend_level(index, labels.rename("series" if name is None else name)))
