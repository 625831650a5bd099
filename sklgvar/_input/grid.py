"""Rows laid out on one clock, so that "k steps earlier" is always "k cells to the left"."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklgvar._input.table import Table

ABSENT = -1
# The longest lag that order="auto" tries: three days of hourly readings.
MAX_LAG = 72
# A lag is tried if it keeps this share of the windows, and this many windows for each step of it.
_KEPT_SHARE, _WINDOWS_PER_LAG = 0.5, 5
# A sample of a long table is made of stretches of this many steps.
_STRETCH = 500


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells for a table's rows, with empty ones for missing steps and before each recording."""

    rows: np.ndarray  # (n_cells,) a position in the table, or ABSENT
    reach: int  # the longest lag that cannot cross from one recording into another

    @cached_property
    def present(self) -> np.ndarray:
        """Which cells hold a row, (n_cells,)."""
        return self.rows != ABSENT

    @cached_property
    def age(self) -> np.ndarray:
        """The steps from each cell back to the start of its recording or the last long gap."""
        cells = np.flatnonzero(self.present)
        starts = np.zeros(len(self.rows), dtype=int)
        first = cells[np.diff(cells, prepend=-self.reach - 1) > self.reach]
        starts[first] = first
        return np.arange(len(self.rows)) - np.maximum.accumulate(starts)

    def lay(self, values: np.ndarray) -> np.ndarray:
        """Spread a table's values (n_rows, p) over the cells: (p, n_cells), NaN where empty."""
        cells = np.ascontiguousarray(values[self.rows].T, dtype=float)
        cells[:, ~self.present] = np.nan
        return cells

    def windows(self, lags: np.ndarray, read: np.ndarray) -> np.ndarray:
        """Return the cells that have a row at each of `lags`, counting only rows marked `read`."""
        there = self.present & read[self.rows]
        whole = self.age >= lags.max()
        for lag in lags.tolist():
            whole &= np.roll(there, lag)
        return np.flatnonzero(whole & self.present)

    def reversed(self) -> "Grid":
        """Return the grid with time running backwards."""
        return Grid(np.roll(self.rows[::-1], self.reach), self.reach)

    def sample(self, limit: int) -> "Grid":
        """Return the grid itself, or about `limit` of its cells in stretches spread over it."""
        n_cells, length = len(self.rows), max(_STRETCH, 8 * self.reach)
        if np.count_nonzero(self.present) <= max(limit, length):
            return self
        n_stretches = -(-n_cells // length)
        count = max(1, round(n_stretches * limit / np.count_nonzero(self.present)))
        # Golden-ratio steps cover the series evenly and cannot lock on to a period.
        chosen = np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * n_stretches).astype(int))
        rows = np.pad(self.rows, (0, n_stretches * length - n_cells), constant_values=ABSENT)
        stretches = rows.reshape(n_stretches, length)[chosen]
        return Grid(
            np.pad(stretches, [(0, 0), (self.reach, 0)], constant_values=ABSENT).ravel(), self.reach
        )


def make_grid(table: Table, reach: int) -> Grid:
    """Lay out a table for lags of up to `reach` steps."""
    # How many steps an outage on an irregular axis lasts is not known.
    breaks = ~table.follows if table.irregular else table.jumps == 0
    cells = np.cumsum(np.where(breaks, reach + 1, np.minimum(table.jumps, reach + 1))) - 1
    rows = np.full(cells[-1] + 1, ABSENT)
    rows[cells] = table.sort
    return Grid(rows, reach)


def read_rows(table: Table) -> np.ndarray:
    """Mark the rows that hold any reading. A row without one is as good as absent."""
    return ~np.isnan(table.values).all(axis=1)


def longest_lag(table: Table) -> int:
    """Return the longest lag that the rows allow `order="auto"` to try."""
    lengths, lags = np.bincount(table.series), np.arange(1, MAX_LAG + 1)
    if table.irregular:
        lengths = np.diff(np.flatnonzero(~table.follows), append=len(table.sort))
    kept = np.maximum(lengths[:, None] - lags, 0).sum(axis=0)
    readings = np.minimum(kept, np.count_nonzero(read_rows(table)))
    possible = (kept >= _KEPT_SHARE * kept[0]) & (readings >= _WINDOWS_PER_LAG * lags)
    return max(1, int(possible.sum()))


def require_windows(table: Table, order: int, found: int, minimum: int) -> None:
    """Refuse a table that gives fewer than `minimum` windows."""
    if found >= minimum:
        return
    n_rows, n_columns = table.values.shape
    remedies = ["Give longer recordings" + (" or lower order" if order > 1 else "")]
    if empty := np.count_nonzero(~read_rows(table)):
        remedies.append(f"drop the {empty} row(s) of only NaN if the others are equal steps")
    if gaps := np.count_nonzero(table.jumps > 1):
        remedies.append(f"resample to a step that closes the {gaps} gap(s); do not shuffle folds")
    missing, longest = np.isnan(table.values).sum(axis=0), np.bincount(table.series).max()
    if missing.any() and longest >= order + minimum and not (empty or gaps):
        # There are rows enough, so it is NaN in the causes that leaves too few predictions.
        worst = table.quote(missing.argmax())
        remedies = [f"Give rows without NaN, or fit without {worst}, which has {missing.max()}"]
    if len(table.series_labels) > 1 and n_columns > longest:
        remedies.append("pass numpy.swapaxes(X, 1, 2) if X is transposed as (trial, channel, time)")
    elif n_columns > n_rows:
        remedies.append("transpose X if its rows are not the time steps")
    raise ValueError(
        f"Too few usable rows: order={order} needs {minimum} window(s), that is "
        f"{order + minimum} consecutive rows, but X has {n_rows} rows "
        f"(n_samples={n_rows}) in {len(table.series_labels)} recording(s), which give {found}. "
        f"{'; '.join(remedies)}."
    )
