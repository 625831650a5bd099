"""The one place where rows become lag windows."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from sklgvar._input.table import Table, listing


@dataclass(frozen=True, eq=False)
class Windows:
    """Lag windows as positions into `Table.values`, by recording and then time."""

    rows: np.ndarray  # (n_windows, order + 1): the predicted row, then 1, 2, ... steps earlier
    has_next: np.ndarray  # (n_windows,): the following window is the very next step

    def reversed(self) -> "Windows":
        """Return the windows of the time-reversed table: the last window comes first."""
        return Windows(self.rows[::-1, ::-1].copy(), np.roll(self.has_next[::-1], -1))


def lag_windows(table: Table, order: int, *, need_target: bool = True) -> Windows:
    """Find every window that touches no NaN and spans no gap and no two recordings.

    With `need_target=False` the predicted row itself may hold NaN.
    """
    if not isinstance(order, Integral) or order < 1:
        raise ValueError(f"order must be a whole number of at least 1, got {order!r}.")
    if order >= len(table.sort):  # a mistyped order must not be allocated
        return Windows(np.empty((0, order + 1), dtype=np.intp), np.empty(0, dtype=bool))
    complete, history = _history(table)
    ends = np.flatnonzero((history >= order) & (complete | (not need_target)))
    has_next = np.zeros(len(ends), dtype=bool)
    has_next[:-1] = np.diff(ends) == 1
    return Windows(table.sort[ends[:, None] - np.arange(order + 1)], has_next)


def require_windows(table: Table, windows: Windows, minimum: int) -> None:
    """Refuse a table that gives fewer than `minimum` windows."""
    found, order = len(windows.rows), windows.rows.shape[1] - 1
    if found >= minimum:
        return
    n_rows, n_columns = table.values.shape
    missing = np.isnan(table.values).sum(axis=0)
    remedies = ["Give longer recordings" + (" or lower order" if order > 1 else "")]
    if missing.any():
        worst = listing(table.names[[missing.argmax()]])
        remedies.append(f"fill or drop columns with NaN ({worst} has {missing.max()})")
    if gaps := np.count_nonzero(table.jumps > 1):
        remedies.append(f"resample to close the {gaps} gap(s) in time, and do not shuffle folds")
    if n_columns > n_rows:
        remedies.append("transpose X if its rows are not the time steps")
    raise ValueError(
        f"Too few usable rows: order={order} needs {minimum} window(s), that is "
        f"{order + minimum} consecutive complete rows, but X has {n_rows} rows "
        f"(n_samples={n_rows}) in {len(table.series_labels)} recording(s), which give {found}. "
        f"{'; '.join(remedies)}."
    )


def last_rows(table: Table, order: int) -> np.ndarray:
    """Return each recording's final `order` rows, newest first: (n_series, order)."""
    complete, history = _history(table)
    ends = np.r_[table.starts[1:], len(table.sort)] - 1
    short = ~complete[ends] | (history[ends] < order - 1)
    if short.any():
        which = f"recording {listing(table.series_labels[short])}" if len(ends) > 1 else "X"
        raise ValueError(
            f"A forecast starts from the last {order} rows, but {which} does not end in {order} "
            "consecutive rows without NaN. Fill the missing readings or cut off the end."
        )
    return table.sort[ends[:, None] - np.arange(order)]


def _history(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """For each sorted row: is it complete, and how many complete rows lead up to it?"""
    complete = ~np.isnan(table.values).any(axis=1)[table.sort]
    position = np.arange(len(complete))
    linked = table.follows & np.roll(complete, 1)
    return complete, position - np.maximum.accumulate(np.where(linked, 0, position))
