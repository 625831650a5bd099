"""Read the future values that a user sets in a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.columns import read_frame
from sklgvar._input.containers import as_frame
from sklgvar._input.future import future_index
from sklgvar._input.labels import column_positions, listing, positions_in
from sklgvar._input.table import Table
from sklgvar._result.fitted import Fitted


def read_known(fitted: Fitted, table: Table, steps: int, known: Any) -> np.ndarray:
    """Return the values (n_series * steps, p) after each recording, NaN where none is given."""
    names = fitted.table.names
    found = np.full((len(table.starts) * steps, len(names)), np.nan)
    if known is None:
        return found
    index = future_index(table, steps)
    frame = _as_table(known, names, index)
    columns = column_positions(frame.columns, names, "known")
    if not columns:
        return found
    try:
        values = read_frame(frame.set_axis(names[columns], axis=1), fitted.table.categories)[0]
    except (TypeError, ValueError) as error:
        raise ValueError(f"known cannot be read as values of its columns. {error}") from error
    if values.shape[1] < len(columns):
        raise ValueError("known must hold numbers, or NaN where a value is not known.")
    rows = _match_rows(frame.index, index, steps)
    found[np.ix_(rows >= 0, np.array(columns))] = values[rows[rows >= 0]]

    low, high = fitted.scaling.levels.T
    impossible = fitted.scaling.binary & ((found < low) | (found > high)).any(axis=0)
    if impossible.any():
        raise ValueError(
            f"known gives the two-valued {listing(names[impossible])} a value outside its two."
        )
    return found


def _as_table(known: Any, names: pd.Index, index: pd.Index) -> pd.DataFrame:
    """Bring `known` to a frame of variables alone."""
    try:
        frame = as_frame(known)
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame(frame, columns=names)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "known must be a table of some columns of X, a dict of such columns, or an array "
            f"with all {len(names)} columns and NaN where a value is not known."
        ) from error
    levels = [name for name in index.names if name is not None and name in frame.columns]
    return frame.set_index(levels) if levels else frame


def _match_rows(given: pd.Index, index: pd.Index, steps: int) -> np.ndarray:
    """Return the row of `known` for each row of the forecast, or -1."""
    if given.equals(pd.RangeIndex(len(given))) and len(given) in (steps, len(index)):
        return np.arange(len(index)) % len(given)
    if given.has_duplicates:
        raise ValueError(f"known repeats the label {listing(given[given.duplicated()][:1])}.")
    # Times alone hold for every recording.
    labels = index.droplevel(0) if given.nlevels == index.nlevels - 1 else index
    rows = positions_in(given, labels)
    # It may cover a part of the forecast, or more than all of it. Both at once is a mistake.
    if (rows < 0).any() and len(set(rows[rows >= 0])) < len(given):
        raise ValueError(
            f"known must be indexed like the forecast, which runs from {index[0]} to {index[-1]}, "
            f"but it runs from {given[0]} to {given[-1]}. Give it those labels, or {steps} rows "
            "with a default index."
        )
    return rows
