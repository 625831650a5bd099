"""One checked table of numbers, recordings and times, from whatever the caller holds.

`read_table` goes one way: the container is unpacked (`containers`), its cells become numbers
(`columns`), its index is split into time and recordings (`index`, `recordings`), and the rows are
put in order and their steps counted (`time`).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.columns import read_array, read_frame
from sklgvar._input.containers import unpack
from sklgvar._input.index import Axes, read_axes
from sklgvar._input.labels import default_names, listing
from sklgvar._input.recordings import positions, read_series, take_named
from sklgvar._input.time import on_calendar, order_rows


@dataclass(frozen=True, eq=False)
class Form:
    """What the table of a fit settled, so that later tables are read in the same way."""

    columns: pd.Index | None = None
    step: Any = None
    categories: dict[Any, list] | None = None
    series_name: Any = None
    time_name: Any = None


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
    step: Any  # as `time.split_step` reads it; None if the rows have no step
    irregular: bool  # whether the times lie on no grid, so that each row counts as one step
    jumps: np.ndarray  # (n,) aligned with `sort`: steps since the row before, 0 at a start
    labelled: bool  # whether `series_labels` are the caller's names and not mere positions
    categories: dict[Any, list]  # by column label: what 0 and 1 stand for
    # Fields that format 1 did not store need defaults.
    time_source: str = ""  # where the times were found, in words
    series_source: str = ""  # what marks the recordings, in words
    series_name: Any = None  # the column or index level that `series_ids` named
    time_levels: tuple[int, ...] = ()  # the levels of `index` that make up `time`
    rival_level: int | None = None  # another level of `index` that could have been time

    @cached_property
    def names(self) -> pd.Index:
        """Column labels, or x0, x1, ... for an array."""
        return default_names(self.values.shape[1]) if self.columns is None else self.columns

    @property
    def starts(self) -> np.ndarray:
        """Where each recording begins in `sort`."""
        return np.flatnonzero(self.jumps == 0)

    @cached_property
    def dated(self) -> bool:
        """Whether the times are the caller's own, and not a count of the rows from 0."""
        if self.time.dtype.kind not in "iu":
            return True
        numbers_rows = np.array_equal(self.time, np.arange(len(self.time)))
        numbers_steps = np.array_equal(self.time[self.sort], positions(self.series[self.sort]))
        return not (numbers_rows or numbers_steps)

    @cached_property
    def numeric_time(self) -> bool:
        """Whether the times are plain numbers, and no dates, periods or durations."""
        return on_calendar(self.time, self.step).dtype.kind in "iuf"

    @property
    def subjects(self) -> np.ndarray:
        """Number the outer unit of each recording: the person, if recordings are (person, day)."""
        labels = self.series_labels
        return (labels.droplevel(-1) if labels.nlevels > 1 else labels).factorize()[0]

    @property
    def form(self) -> Form:
        return Form(self.columns, self.step, self.categories, self.series_name, self.time.name)

    def quote(self, columns: Any) -> str:
        """Name one column or several for a message, given their positions or a mask."""
        return listing(self.names[np.atleast_1d(columns)])

    def masked(self, cells: list[tuple[np.ndarray, int]]) -> "Table":
        """Return the table with NaN at each (rows, column); itself if there are no such rows."""
        if not any(len(rows) for rows, _ in cells):
            return self
        values = self.values.copy()
        for rows, column in cells:
            values[rows, column] = np.nan
        values.flags.writeable = False
        return replace(self, values=values)

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Return `rows` by recording and time, without a copy if they already are."""
        return rows if (np.diff(self.sort) > 0).all() else rows[self.sort]


def read_table(
    X: Any, series_ids: Any = None, earlier: Form | None = None, *, need_order: bool = True
) -> Table:
    """Convert and check `X`, without warning and without changing it.

    `earlier` is the form of the fit's table. With `need_order=False`, for work done row by row, a
    plain numeric index is not read as time, so it may be shuffled.
    """
    form = earlier or Form()
    data, listed, container = unpack(X)
    data, series_ids, series_name = take_named(data, series_ids, form.series_name)

    if isinstance(data, pd.DataFrame):
        values, columns, time_column, categories = read_frame(data, form.categories)
        # The readings may help to find the time level, but only in the table of the fit.
        readings, index = None if earlier else values, data.index
        axes = read_axes(index, time_column, bool(container), series_name, form.time_name, readings)
    else:
        categories = form.categories or {}
        values = read_array(data, form.columns, categories)
        columns, index, axes = None, None, Axes(ids=listed)

    series, labels = read_series(series_ids, series_name, axes.ids, len(values))
    series_source = container or axes.series_source
    if series_ids is not None:
        series_source = "series_ids" if series_name is None else f"series_ids={series_name!r}"
    elif need_order and index is not None and axes.time is None and axes.ids is None:
        _refuse_repeated_labels(index)

    if axes.time is None or (axes.plain and not need_order):
        time, sort = pd.Index(positions(series)), np.argsort(series, kind="stable")
        jumps, step, irregular = np.minimum(time.to_numpy()[sort], 1), None, False
    else:
        time = axes.time
        sort, jumps, step, irregular = order_rows(time, series, axes.plain, form.step)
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
        labelled=series_ids is not None or (not container and axes.ids is not None),
        categories=categories,
        time_source=axes.time_source,
        series_source=series_source,
        series_name=series_name,
        time_levels=axes.time_levels,
        rival_level=axes.rival_level if series_ids is None or labels.nlevels > 1 else None,
    )


def _refuse_repeated_labels(index: pd.Index) -> None:
    if index.has_duplicates:
        raise ValueError(
            f"The index repeats labels, such as {listing(index[index.duplicated()][:1])}. Pass "
            "it as series_ids if it marks recordings, or else use reset_index(drop=True)."
        )
