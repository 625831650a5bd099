"""Turn whatever the caller holds into one checked table of numbers, recordings and times."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from sklgvar._input.time import DATE_REMEDY, as_dates, as_time, count_steps, is_date_text, ticks

_TIME_NAMES = {"t", "time", "times", "timestamp", "timestep", "step", "date", "datetime", "year"}
_TIME_NAMES |= {"quarter", "month", "week", "day", "hour", "period", "frame", "wave"}
_SERIES_NAMES = {"series", "id", "subject", "participant", "patient", "trial", "recording", "site"}


@dataclass(frozen=True, eq=False)
class Table:
    """Checked input. Rows are in the caller's order unless a comment says otherwise."""

    values: np.ndarray  # (n, p) float64, read-only, NaN where a reading is missing
    columns: pd.Index | None
    index: pd.Index | None
    series: np.ndarray  # (n,) codes, numbered by first appearance
    series_labels: pd.Index
    time: pd.Index
    sort: np.ndarray  # (n,) row positions by recording, then time
    follows: np.ndarray  # (n,) aligned with `sort`: one step after the row before
    step: Any
    irregular: bool
    jumps: np.ndarray  # (n,) aligned with `sort`: steps since the row before, 0 at a start
    labelled: bool  # whether `series_labels` are the caller's names and not mere positions
    categories: dict[Any, list]  # by column label: what 0 and 1 stand for

    @property
    def names(self) -> pd.Index:
        """Column labels, or x0, x1, ... for an array."""
        return _default_names(self.values.shape[1]) if self.columns is None else self.columns

    @property
    def starts(self) -> np.ndarray:
        """Where each recording begins in `sort`."""
        return np.flatnonzero(self.jumps == 0)

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Return `rows` by recording and time, without a copy if they already are."""
        return rows if (np.diff(self.sort) > 0).all() else rows[self.sort]


def read_table(
    X: Any,
    series_ids: Any = None,
    *,
    step: Any = None,
    categories: dict[Any, list] | None = None,
    need_order: bool = True,
) -> Table:
    """Convert and check `X`, without warning and without changing it.

    `step` and `categories` are those of an earlier table. With `need_order=False`, for work done
    row by row, a plain numeric index is not read as time, so it may be shuffled or repeat.
    """
    data, ids = _stack(X) if is_recording_list(X) else (as_frame(X), None)
    columns = index = time = None
    labelled, plain, categories = ids is None, False, dict(categories or {})
    if isinstance(data, pd.DataFrame):
        index = data.index
        values, columns, time = _read_frame(data, categories)
        own = index if ids is None else index.droplevel(0)
        if isinstance(own, pd.MultiIndex):
            level = _time_level(index)
            ids, own = index.droplevel(level), index.get_level_values(level)
        else:
            plain = time is None
        if time is None:
            time = as_time(own)
            if time is None and need_order and ids is series_ids is None and own.has_duplicates:
                raise ValueError(
                    f"The index repeats labels, such as {listing(own[own.duplicated()][:1])}. Pass "
                    "it as series_ids if it marks recordings, or else use reset_index(drop=True)."
                )
        elif isinstance(own, pd.DatetimeIndex) and not own.equals(time):
            raise ValueError(
                f"X has two time axes, its index and the column {time.name!r}. Drop one."
            )
    else:
        values, ids = _read_array(data) if ids is None else (_read_array(data)[0], ids)
        labelled = False
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        names = _default_names(len(infinite)) if columns is None else columns
        raise ValueError(
            f"X contains infinity in {listing(names[infinite])}. Replace it with NaN to leave "
            "those readings out."
        )
    values = values.view()
    values.flags.writeable = False

    labelled = series_ids is not None or (labelled and ids is not None)
    series, labels = _read_series(series_ids, ids, len(values))
    plain = plain and time is not None and time.dtype.kind in "iuf"
    if plain and not need_order:
        time = None
    sort = np.argsort(series, kind="stable")
    same = np.diff(series[sort]) == 0
    jumps, irregular = np.r_[0, same].astype(np.int64), False
    if time is None:
        position = np.empty(len(sort), dtype=np.int64)
        position[sort] = np.arange(len(sort)) - np.flatnonzero(jumps == 0)[series[sort]]
        time, step = pd.Index(position), None
    else:
        sort = _sort_by_time(time, series, sort, same, plain)
        if plain and time.equals(pd.RangeIndex(len(time))):
            step = None  # a default index has no unit, whatever was learnt before
        jumps[1:][same], step, irregular = count_steps(time[sort], same, step)
    return Table(
        values, columns, index, series, labels, time, sort, jumps == 1, step, irregular, jumps,
        labelled, categories,
    )  # fmt: skip


def require_readings(table: Table) -> None:
    """Refuse columns that hold no reading at all."""
    empty = np.isnan(table.values).all(axis=0)
    if empty.any():
        raise ValueError(f"X holds only NaN in {listing(table.names[empty])}. Drop such columns.")


def check_columns(estimator: Any, table: Table, *, reset: bool) -> None:
    """Set or check `n_features_in_` and `feature_names_in_`."""
    header: Any = table.values[:1]
    if table.columns is not None and any(isinstance(name, str) for name in table.columns):
        # scikit-learn refuses names of mixed types, so it is shown them all as text.
        header = pd.DataFrame(header, columns=[str(name) for name in table.columns])
    validate_data(estimator, header, reset=reset, skip_check_array=True)


def listing(names: Any, limit: int = 8) -> str:
    """Write labels for a message, cutting a long list short."""
    names = pd.Index(names).tolist()
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(repr, names[:limit])) + more


def is_recording_list(X: Any) -> bool:
    """Tell a list of recordings from a list of rows."""
    return isinstance(X, list | tuple) and len(X) > 0 and np.ndim(X[0]) == 2


def as_frame(X: Any) -> Any:
    """Convert a polars or Arrow table to pandas, and return anything else as it is."""
    if not hasattr(type(X), "get_columns"):
        return X.to_pandas() if hasattr(type(X), "column_names") else X
    columns = {}
    for column in X.get_columns():  # polars' own conversion would need pyarrow
        values = pd.Series(column.to_numpy())
        if zone := getattr(column.dtype, "time_zone", None):
            values = values.dt.tz_localize("UTC").dt.tz_convert(zone)
        elif str(column.dtype).startswith("Enum"):
            values = values.astype(pd.CategoricalDtype(column.dtype.categories.to_list()))
        elif str(column.dtype).startswith("Categorical"):
            values = values.astype("category")
        columns[column.name] = values
    return pd.DataFrame(columns)


def _default_names(count: int) -> pd.Index:
    return pd.Index([f"x{i}" for i in range(count)])


def _stack(recordings: Any) -> tuple[Any, np.ndarray]:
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
                "index. Give every recording the same variables, in the same form."
            )
    ids = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    if isinstance(parts[0], pd.DataFrame):
        frame = pd.concat(parts)
        levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
        names = ["series", *frame.index.names]
        return frame.set_axis(pd.MultiIndex.from_arrays([ids, *levels], names=names)), ids
    return np.ma.concatenate(parts), ids


def _read_array(X: Any) -> tuple[np.ndarray, np.ndarray | None]:
    if np.ma.isMaskedArray(X):
        X = np.where(np.ma.getmaskarray(X), np.nan, X.data) if np.ma.is_masked(X) else X.data
    if isinstance(X, list | tuple) and len({np.shape(row) for row in X}) > 1:
        raise ValueError(
            "The rows of X differ in length. Give each recording the shape (time, variable)."
        )
    X = check_array(X, dtype=None, ensure_all_finite=False, allow_nd=True, input_name="X")
    ids = None
    if X.ndim > 3:
        raise ValueError(f"X has {X.ndim} axes. Give (time, variable) or (series, time, variable).")
    if X.ndim == 3:
        ids = np.repeat(np.arange(len(X)), X.shape[1])
        X = X.reshape(len(ids), X.shape[2])
    if X.dtype.kind not in "biuf":
        frame = pd.DataFrame(X, columns=_default_names(X.shape[1]))
        X = np.column_stack([_read_column(name, column) for name, column in frame.items()])
    return check_array(X, dtype=np.float64, order="C", ensure_all_finite=False), ids


def _read_frame(
    frame: pd.DataFrame, categories: dict[Any, list]
) -> tuple[np.ndarray, pd.Index, pd.Index | None]:
    """Return the values, their labels and the time column; add new columns to `categories`."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"X has duplicate column names: {listing(repeated)}. Rename or drop them.")
    header = str(frame.columns[0] if frame.shape[1] else frame.index.name)
    if frame.shape[1] < 2 and frame.select_dtypes(["number", "bool"]).empty:
        for separator in {";", "\t"}.intersection(header):
            raise ValueError(f"X has the one column {header!r}. Read it with sep={separator!r}.")
    times, converted = {}, {}
    for j, (name, dtype) in enumerate(frame.dtypes.items()):
        if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
            continue
        dates = as_dates(frame.iloc[:, j])
        # A duration may be a variable as well as a time axis, so it is not guessed at.
        if dates is None or dates.dtype.kind == "m":
            column = frame.iloc[:, j]
            if isinstance(dtype, pd.CategoricalDtype):
                column = _recode(name, column, categories.setdefault(name, list(dtype.categories)))
            converted[j] = _read_column(name, column)
        else:
            times[j] = dates.rename(name)
    if len(times) > 1:
        raise ValueError(
            f"X has several columns of dates: {listing(frame.columns[list(times)])}. Keep only "
            "the one that is the time axis."
        )
    frame = frame.copy(deep=False)
    for j, column in converted.items():
        frame.isetitem(j, column)
    if times:
        frame = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in times]]
    values = check_array(frame.to_numpy(np.float64), order="C", ensure_all_finite=False)
    return values, frame.columns, next(iter(times.values()), None)


def _recode(name: Any, column: pd.Series, categories: list) -> pd.Series:
    """Number categories as before, though a slice of a table may hold only one of them."""
    unseen = column[column.notna() & ~column.isin(categories)]
    if len(unseen):
        raise ValueError(
            f"Column {name!r} holds {listing(unseen[:1])}, but had only the categories "
            f"{listing(categories)} in fit. Rename it, or replace it with NaN."
        )
    return column.cat.set_categories(categories)


def _read_column(name: Any, column: pd.Series) -> np.ndarray:
    problem = None
    if isinstance(column.dtype, pd.CategoricalDtype):
        if len(column.cat.categories) <= 2:
            return np.where(column.isna(), np.nan, column.cat.codes)
        problem = (
            f"has {len(column.cat.categories)} categories, and only two can be one variable. "
            "Encode it with OneHotEncoder, or pass it as series_ids if it marks recordings"
        )
    elif column.dtype.kind == "c" or infer_dtype(column) == "complex":
        problem = "is complex. Complex data not supported: split it into two real columns"
    elif as_dates(column) is not None:
        problem = "holds times. Make it the index of a DataFrame, or convert it to numbers"
    elif column.dtype.kind not in "biuf":
        text = column[[isinstance(value, str | bytes) for value in column]]
        if len(text):
            problem = _text_problem(text.astype(str))
    if problem:
        raise ValueError(f"Column {name!r} {problem}.")
    try:
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
        return np.where(column.isna(), np.nan, column.to_numpy(object)).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"Column {name!r} must hold numbers: {error}") from error


def _text_problem(text: pd.Series) -> str:
    # One bad cell makes a whole column text, so the cell to quote is one that is no number.
    odd = text[pd.to_numeric(text, errors="coerce").isna().to_numpy()]
    example = (odd if len(odd) else text).iloc[0]
    if re.fullmatch(r"\s*[-+]?[\d. ]*(,\d+)+(\.\d*)?([eE][-+]?\d+)?\s*", example):
        remedy = 'Read the file with decimal="," (or thousands=",")'
    elif len(odd) < len(text):
        remedy = "Convert it with pandas.to_numeric, or read the file with na_values or skiprows"
    elif is_date_text(text):
        remedy = DATE_REMEDY
    else:
        remedy = (
            "Drop it, encode it with OneHotEncoder (or astype('category') if it has two values), "
            "or pass it as series_ids if it marks recordings"
        )
    return f"holds text, such as {example!r}. {remedy}"


def _time_level(index: pd.MultiIndex) -> int:
    """Find the level that holds time; the others together name the recording."""

    def evidence(k: int) -> tuple[bool, bool, bool, bool, int]:
        level, name = index.levels[k], str(index.names[k]).lower()
        named = name in _TIME_NAMES or name.startswith("time")
        dated = as_dates(level) is not None or is_date_text(level)
        kind = level.dtype.kind
        return name not in _SERIES_NAMES, named or dated, kind in "iuf", kind == "f" and k == 0, k

    return max(range(index.nlevels), key=evidence)


def _read_series(given: Any, implied: Any, n_rows: int) -> tuple[np.ndarray, pd.Index]:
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
    return codes, labels


def _sort_by_time(
    time: pd.Index, series: np.ndarray, sort: np.ndarray, same: np.ndarray, plain: bool
) -> np.ndarray:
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
