"""One checked table of numbers, recordings and times, from whatever the caller holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from sklgvar._input.columns import read_array, read_frame
from sklgvar._input.containers import as_frame, is_recording_list, stack
from sklgvar._input.index import Axes, read_axes
from sklgvar._input.labels import default_names, listing
from sklgvar._input.recordings import holds_name, is_name, read_series, sort_by_time, take_named
from sklgvar._input.time import count_steps, on_calendar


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
    # Fields that format 1 did not store need defaults.
    time_source: str = ""  # where the times were found, in words
    series_source: str = ""  # what marks the recordings, in words
    series_name: Any = None  # the column or index level that `series_ids` named
    time_levels: tuple[int, ...] = ()  # the levels of `index` that make up `time`
    rival_level: int | None = None  # another level of `index` that could have been time

    @property
    def names(self) -> pd.Index:
        """Column labels, or x0, x1, ... for an array."""
        return default_names(self.values.shape[1]) if self.columns is None else self.columns

    @property
    def starts(self) -> np.ndarray:
        """Where each recording begins in `sort`."""
        return np.flatnonzero(self.jumps == 0)

    @property
    def dated(self) -> bool:
        """Whether the times are the caller's own, and not a count of the rows from 0."""
        if self.time.dtype.kind not in "iu":
            return True
        time = self.time.to_numpy()
        counts = np.arange(len(time)), _positions(self.series, self.sort)
        return not any(np.array_equal(time, count) for count in counts)

    @property
    def numeric_time(self) -> bool:
        """Whether the times are plain numbers, and no dates, periods or durations."""
        return on_calendar(self.time, self.step).dtype.kind in "iuf"

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Return `rows` by recording and time, without a copy if they already are."""
        return rows if (np.diff(self.sort) > 0).all() else rows[self.sort]


def read_table(
    X: Any,
    series_ids: Any = None,
    *,
    step: Any = None,
    categories: dict[Any, list] | None = None,
    series_name: Any = None,
    need_order: bool = True,
) -> Table:
    """Convert and check `X`, without warning and without changing it.

    `step`, `categories` and `series_name` are those of an earlier table. With
    `need_order=False`, for work done row by row, a plain numeric index is not read as time, so it
    may be shuffled or repeat.
    """
    data, listed = stack(X) if is_recording_list(X) else (as_frame(X), None)
    if series_ids is None and series_name is not None and holds_name(data, series_name):
        series_ids = series_name
    series_name = series_ids if is_name(series_ids) else None
    if series_name is not None:
        data, series_ids = take_named(data, series_name)

    if isinstance(data, pd.DataFrame):
        values, columns, time_column, categories = read_frame(data, categories)
        index = data.index
        axes = read_axes(index, time_column, listed is not None, series_name)
        if need_order and axes.time is None and axes.ids is None and series_ids is None:
            _refuse_repeated_labels(index)
    else:
        values, blocks = read_array(data)
        columns = index = None
        axes = Axes(
            ids=blocks if listed is None else listed, series_source="the array's first axis"
        )
    values = _read_only_and_finite(values, columns)

    series, labels = read_series(series_ids, axes.ids, len(values))
    series_source = axes.series_source if listed is None else "the list"
    if series_ids is not None:
        series_source = "series_ids" if series_name is None else f"series_ids={series_name!r}"
    time = None if axes.plain and not need_order else axes.time
    sort = np.argsort(series, kind="stable")
    same = np.diff(series[sort]) == 0
    jumps, irregular = np.r_[0, same].astype(np.int64), False
    if time is None:
        time, step = pd.Index(_positions(series, sort)), None
    else:
        plain = axes.plain and on_calendar(time, step) is time
        sort = sort_by_time(time, series, sort, same, plain)
        if plain and time.equals(pd.RangeIndex(len(time))):
            step = None  # a default index has no unit, whatever was learnt before
        jumps[1:][same], step, irregular = count_steps(time[sort], same, step)
    return Table(
        values=values,
        columns=columns,
        index=index,
        series=series,
        series_labels=labels,
        time=time,
        sort=sort,
        follows=jumps == 1,
        step=step,
        irregular=irregular,
        jumps=jumps,
        labelled=series_ids is not None or (listed is None and isinstance(axes.ids, pd.Index)),
        categories=dict(categories or {}),
        time_source=axes.time_source,
        series_source=series_source,
        series_name=series_name,
        time_levels=axes.time_levels,
        rival_level=axes.rival_level if series_ids is None else None,
    )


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


def _positions(series: np.ndarray, sort: np.ndarray) -> np.ndarray:
    """Count each recording's rows from 0."""
    sizes = np.bincount(series)
    positions = np.empty(len(sort), dtype=np.int64)
    positions[sort] = np.arange(len(sort)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return positions


def _refuse_repeated_labels(index: pd.Index) -> None:
    if index.has_duplicates:
        raise ValueError(
            f"The index repeats labels, such as {listing(index[index.duplicated()][:1])}. Pass "
            "it as series_ids if it marks recordings, or else use reset_index(drop=True)."
        )


def _read_only_and_finite(values: np.ndarray, columns: pd.Index | None) -> np.ndarray:
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        names = default_names(len(infinite)) if columns is None else columns
        raise ValueError(
            f"X contains infinity in {listing(names[infinite])}. Replace it with NaN to leave "
            "those readings out."
        )
    values = values.view()
    values.flags.writeable = False
    return values
