"""Which recording each row belongs to."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.labels import listing


def take_named(X: Any, series_ids: Any, earlier_name: Any) -> tuple[Any, Any, Any]:
    """Look up `series_ids` if it names a column or an index level, or if it did so in the fit.

    Returns `X` without that column, a label for each row, and the name or None.
    """
    is_frame = isinstance(X, pd.DataFrame)
    name = earlier_name if series_ids is None else series_ids
    if not np.isscalar(name):
        return X, series_ids, None
    if is_frame and name in X.columns:
        if X[name].ndim > 1:
            raise ValueError(f"series_ids={name!r} names several columns of X. Keep one of them.")
        return X.drop(columns=name), pd.Index(X[name]), name
    if is_frame and name in X.index.names:
        return X, X.index.get_level_values(name), name
    if series_ids is None:
        return X, None, None
    columns = f"are {listing(X.columns)}" if is_frame else "have no names"
    raise ValueError(
        f"series_ids={name!r} is not a column or an index level of X, whose columns {columns}. "
        "Give such a name, or one label for each row."
    )


def read_series(given: Any, name: Any, implied: Any, n_rows: int) -> tuple[np.ndarray, pd.Index]:
    """Number the recordings that `series_ids` or the form of X marks; return their labels too."""
    if name is not None and isinstance(implied, pd.MultiIndex) and name in implied.names:
        given = None  # other levels split the named one further, as days split a person's rows
    if given is None and implied is None:
        return np.zeros(n_rows, dtype=np.intp), pd.RangeIndex(1)
    ids = implied if given is None else given
    if np.shape(ids) != (n_rows,):
        raise ValueError(
            f"series_ids must hold one label for each of the {n_rows} rows of X, but has shape "
            f"{np.shape(ids)}."
        )
    if not isinstance(ids, pd.Index):
        ids = pd.Index(ids if isinstance(ids, list | pd.Series) else np.asarray(ids))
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


def positions(series: np.ndarray) -> np.ndarray:
    """Count each recording's rows from 0."""
    return pd.Series(series).groupby(series).cumcount().to_numpy()
