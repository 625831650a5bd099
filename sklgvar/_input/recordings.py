"""Which recording each row belongs to, and the order of the rows within it."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.labels import listing
from sklgvar._input.time import ticks


def is_name(series_ids: Any) -> bool:
    """Tell the name of a column or an index level from a label for each row."""
    return series_ids is not None and np.isscalar(series_ids)


def holds_name(X: Any, name: Any) -> bool:
    """Tell whether a column or an index level of `X` has this name."""
    return isinstance(X, pd.DataFrame) and (name in X.columns or name in X.index.names)


def take_named(X: Any, name: Any) -> tuple[pd.DataFrame, pd.Index]:
    """Return `X` without the column `name`, and the labels in that column or index level."""
    if not holds_name(X, name):
        columns = f"are {listing(X.columns)}" if isinstance(X, pd.DataFrame) else "have no names"
        raise ValueError(
            f"series_ids={name!r} is not a column or an index level of X, whose columns "
            f"{columns}. Give such a name, or one label for each row."
        )
    if name not in X.columns:
        return X, X.index.get_level_values(name)
    if X[name].ndim > 1:
        raise ValueError(f"series_ids={name!r} names several columns of X. Keep one of them.")
    return X.drop(columns=name), pd.Index(X[name])


def read_series(given: Any, implied: Any, n_rows: int) -> tuple[np.ndarray, pd.Index]:
    """Number the recordings that `series_ids` or the form of X marks; return their labels too."""
    if given is None and implied is None:
        return np.zeros(n_rows, dtype=np.intp), pd.RangeIndex(1)
    ids = implied if given is None else given
    if not isinstance(ids, pd.Index):
        if np.shape(ids) != (n_rows,):
            raise ValueError(
                f"series_ids must hold one label for each of the {n_rows} rows of X, but has "
                f"shape {np.shape(ids)}."
            )
        ids = pd.Index(ids if isinstance(ids, list | pd.Series) else np.asarray(ids))
    if len(ids) != n_rows:
        raise ValueError(f"series_ids has {len(ids)} labels, but X has {n_rows} rows.")
    codes, labels = ids.factorize()
    if (codes < 0).any():
        source = "The index level that names recordings" if given is None else "series_ids"
        raise ValueError(f"{source} has missing labels (NaN). Label those rows or drop them.")
    both = given is not None and implied is not None
    if both and not np.array_equal(codes, pd.factorize(implied)[0]):
        raise ValueError(
            "X is already split into recordings (as a list, a 3-D array or a MultiIndex), and "
            "series_ids splits it differently. Give only one of the two."
        )
    return codes, labels.set_names(ids.names) if given is None else labels


def sort_by_time(
    time: pd.Index, series: np.ndarray, sort: np.ndarray, same: np.ndarray, plain: bool
) -> np.ndarray:
    """Order the rows by recording and then time. `plain` labels may not be times at all."""
    axis = "The index" if plain else "The time axis"
    axis += "" if time.name is None else f" {time.name!r}"
    if time.hasnans or np.isinf(ticks(time)).any():
        raise ValueError(f"{axis} has missing times (NaT or NaN). Drop those rows or date them.")
    if (np.diff(ticks(time)[sort])[same] > 0).all():
        return sort
    sort = np.lexsort((ticks(time), series))
    repeated = same & (np.diff(ticks(time)[sort]) == 0)
    if repeated.any():
        raise ValueError(
            f"{axis} has duplicate times, such as {time[sort[repeated.argmax()]]}. If X holds "
            "several recordings, mark them with series_ids; otherwise drop or average the "
            "duplicates" + (", or use reset_index(drop=True) if it is not time." if plain else ".")
        )
    if plain:
        # Years listed newest first and rows that were flipped into time order look alike.
        raise ValueError(
            f"{axis} is not increasing, so the direction of time is unclear. Use X.sort_index() "
            "if it is time, or X.reset_index(drop=True) if the rows are already oldest first."
        )
    return sort
