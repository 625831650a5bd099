"""Bring every kind of container to one pandas frame or one array."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils import check_array

from sklgvar._input.labelled_arrays import from_xarray, is_xarray
from sklgvar._input.labels import default_names


def unpack(X: Any) -> tuple[Any, np.ndarray | None, str]:
    """Return one frame or 2-D array.

    If `X` lists recordings, also return each row's recording and the container's name in words.
    """
    if is_recording_list(X):
        return *_stack(X), "the list"
    X = as_frame(X)
    if isinstance(X, pd.DataFrame):
        return X, None, ""
    if np.ma.isMaskedArray(X):
        X = _unmasked(X)
    if isinstance(X, list | tuple) and len({np.shape(row) for row in X}) > 1:
        raise ValueError(
            "The rows of X differ in length. Give each recording the shape (time, variable)."
        )
    X = check_array(X, dtype=None, ensure_all_finite=False, allow_nd=True, input_name="X")
    if X.ndim > 3:
        raise ValueError(f"X has {X.ndim} axes. Give (time, variable) or (series, time, variable).")
    if X.ndim == 2:
        return X, None, ""
    ids = np.repeat(np.arange(len(X)), X.shape[1])
    return X.reshape(len(ids), X.shape[2]), ids, "the array's first axis"


def is_recording_list(X: Any) -> bool:
    """Tell a list of recordings from a list of rows."""
    return isinstance(X, list | tuple) and len(X) > 0 and _is_table(X[0])


def as_frame(X: Any) -> Any:
    """Convert whatever has named columns to pandas, and return anything else as it is."""
    if isinstance(X, np.ndarray):
        return pd.DataFrame(X) if X.dtype.names and X.ndim == 1 else X
    if isinstance(X, pd.DataFrame | list | tuple) or issparse(X):
        return X
    if isinstance(X, pd.Series):
        return X.to_frame("x0" if X.name is None else X.name)
    if is_xarray(X):
        return from_xarray(X)
    return _from_dict(X) if isinstance(X, Mapping) else _from_other_library(X)


def _stack(recordings: Any) -> tuple[Any, np.ndarray]:
    """Put recordings one below the other; return them and the number of each row's recording."""
    parts = [as_frame(part) for part in recordings]

    def layout(part: Any) -> Any:
        if isinstance(part, pd.DataFrame):
            kind = part.index.dtype.kind
            return set(part.columns), part.index.nlevels, kind in "iuf" or kind
        return np.shape(part)[1:]

    first = layout(parts[0])
    for i, part in enumerate(parts):
        if layout(part) != first:
            raise ValueError(
                f"Recording {i} of X differs from recording 0 in its columns or its kind of "
                "index. Give every recording the same variables, in the same form; transpose "
                "them if their rows are not the time steps."
            )
    ids = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    if isinstance(parts[0], pd.DataFrame):
        frame = pd.concat(parts)
        return frame.set_axis(prepend_level(frame.index, pd.Index(ids, name="series"))), ids
    return _unmasked(np.ma.concatenate(parts)), ids


def prepend_level(index: pd.Index, level: pd.Index) -> pd.MultiIndex:
    """Put a first level before those of an index."""
    return pd.MultiIndex.from_arrays([level, *map(index.get_level_values, range(index.nlevels))])


def _unmasked(X: np.ma.MaskedArray) -> np.ndarray:
    return np.where(np.ma.getmaskarray(X), np.nan, X.data) if np.ma.is_masked(X) else X.data


def _is_table(X: Any) -> bool:
    if isinstance(X, Mapping):
        return any(np.ndim(column) > 0 for column in X.values())
    return np.ndim(X) == 2


def _from_dict(X: Mapping) -> pd.DataFrame:
    """Read a dict of columns, or a dict of recordings."""
    if is_recording_list(list(X.values())):
        data, ids = _stack(X.values())
        if isinstance(data, pd.DataFrame):
            own = data.index.droplevel(0)
        else:
            data = pd.DataFrame(data, columns=default_names(data.shape[1]))
            own = pd.Index(data.groupby(ids).cumcount())
        keys = pd.Index(list(X), name="series", tupleize_cols=False)
        return data.set_axis(prepend_level(own, keys[ids]))
    try:
        return pd.DataFrame(dict(X))
    except ValueError as error:
        raise ValueError(
            f"X is a dict, so it must hold columns of equal length, or recordings: {error}."
        ) from error


def _from_other_library(X: Any) -> Any:
    frame = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        frame = frame.to_frame()
    elif isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    elif frame is X and hasattr(X, "__arrow_c_stream__"):
        frame = nw.from_arrow(X, backend="pyarrow")
    if not isinstance(frame, nw.DataFrame):
        return X
    if frame.implementation.is_polars():  # its to_pandas needs pyarrow, which users may lack
        return pd.DataFrame({column.name: _as_series(column) for column in frame.iter_columns()})
    return frame.to_pandas()


def _as_series(column: Any) -> pd.Series:
    """Convert through NumPy, and put back the time zone or categories that it drops."""
    values, dtype = pd.Series(column.to_numpy()), column.dtype
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        return values.dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if isinstance(dtype, nw.Enum):
        return values.astype(pd.CategoricalDtype(list(dtype.categories)))
    return values.astype("category") if isinstance(dtype, nw.Categorical) else values
