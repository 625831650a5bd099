"""Read xarray objects through their own methods, so that xarray is never imported."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sklgvar._input.dates import as_dates
from sklgvar._input.labels import default_names, listing, suggests_series, suggests_time

_VARIABLE_NAMES = {"variable", "var", "feature", "channel", "column", "sensor", "node", "region"}


def is_xarray(X: Any) -> bool:
    """Tell whether `X` is a DataArray or a Dataset."""
    return type(X).__module__.startswith("xarray.") and hasattr(X, "coords")


def from_xarray(X: Any) -> pd.DataFrame:
    """Make the variables the columns, and every other dimension a level of the index."""
    if isinstance(X, Mapping):
        return _from_dataset(X)
    if X.ndim < 2:
        return X.to_series().to_frame("x0" if X.name is None else X.name)
    across = _variable_dimension(X)
    X = X.transpose(..., across)
    columns = X.get_index(across) if across in X.indexes else default_names(X.shape[-1])
    return pd.DataFrame(X.to_numpy().reshape(-1, len(columns)), _rows(X, X.dims[:-1]), columns)


def _from_dataset(X: Any) -> pd.DataFrame:
    # Climate files also hold the bounds of each cell, and scalars that describe the grid.
    bounds = {(axis.attrs | axis.encoding).get("bounds") for axis in X.coords.values()}
    arrays = {name: array for name, array in X.items() if array.ndim and name not in bounds}
    dims = max((array.dims for array in arrays.values()), key=len, default=())
    odd = [name for name, array in arrays.items() if set(array.dims) != set(dims)]
    if odd or not arrays:
        raise ValueError(
            f"The variables of a Dataset must all have the same dimensions, here {dims}. Leave "
            f"out the others, with X.drop_vars([{listing(odd)}])."
        )
    columns = {name: array.transpose(*dims).to_numpy().ravel() for name, array in arrays.items()}
    return pd.DataFrame(columns, _rows(X, dims))


def _rows(X: Any, dims: tuple) -> pd.Index:
    axes = [X.get_index(dim) for dim in dims]
    if len(axes) == 1:
        return axes[0]
    return pd.MultiIndex.from_product([axis.to_flat_index() for axis in axes], names=dims)


def _variable_dimension(X: Any) -> Any:
    timed = [dim for dim in X.dims if suggests_time(dim) or as_dates(X.get_index(dim)) is not None]
    others = [dim for dim in X.dims if dim not in timed] or list(X.dims)
    named = [dim for dim in others if str(dim).lower().removesuffix("s") in _VARIABLE_NAMES]
    candidates = named or [dim for dim in others if not suggests_series(dim)] or others
    in_usual_order = X.ndim <= 3 and timed in ([], [X.dims[-2]])
    if len(candidates) > 1 and not in_usual_order:
        raise ValueError(
            f"It is unclear which of the dimensions {listing(candidates)} holds the variables. "
            "Rename it to 'variable', or join several with X.stack(variable=[...]). The others "
            "then mark recordings."
        )
    return candidates[-1]
