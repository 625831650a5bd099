"""Forecasts from the end of each recording."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.future import future_index
from sklgvar._input.labels import listing
from sklgvar._input.table import Table
from sklgvar._prediction.draws import Draws
from sklgvar._prediction.known import read_known
from sklgvar._prediction.predict import placements
from sklgvar._prediction.simulation import EXPLOSION, Conditions, Paths
from sklgvar._prediction.units import Units, standardised_range
from sklgvar._result.fitted import Fitted
from sklgvar.exceptions import NonStationarityWarning, _warn

# A nonlinear variable is forecast no further out than this many times its furthest reading.
_MAX_EXCURSION = 1.5
# Bytes for each forecast value, with its background and copies, and for each step's time label.
_PER_VALUE, _PER_LABEL = 100, 200


def forecast(fitted: Fitted, table: Table, steps: int, known: Any) -> np.ndarray | pd.DataFrame:
    """Feed predictions back in for `steps` steps after the end of each recording."""
    origin, where = Origin(fitted, table, steps, known), np.arange(len(table.starts))
    future = (origin.conditions(step, where) for step in range(steps))
    rows = np.array([*origin.run(where, future)]).transpose(2, 0, 1).reshape(steps * len(where), -1)
    if table.columns is None:
        return rows
    return pd.DataFrame(rows, future_index(table, steps), table.columns)


class Origin:
    """Where the forecasts of R recordings start, and what is known of the steps ahead.

    Arrays are [step, variable, recording]. `where` (n,) is the recording of each path.
    """

    def __init__(self, fitted: Fitted, table: Table, steps: int, known: Any) -> None:
        n_series, p, order = len(table.starts), fitted.model.n_variables, fitted.model.order
        needed = steps * n_series * (_PER_VALUE * p + _PER_LABEL)
        require_memory(needed, f"A forecast of {steps:,} steps", "Ask for fewer steps.")
        self.fitted, self.units = fitted, Units(fitted.scaling, table)
        self.known = read_known(fitted, table, steps, known).reshape(n_series, steps, p)
        self.known = self.known.transpose(1, 2, 0)
        self.past = past = min(placements(fitted, table, steps), key=lambda one: one.misses.sum())
        self.cells = np.flatnonzero(past.grid.present)[np.r_[table.starts[1:], len(table.sort)] - 1]
        if (short := past.grid.age[self.cells] + 1 < order).any():
            which = f"recording {listing(table.series_labels[short])}" if n_series > 1 else "X"
            raise ValueError(
                f"A forecast starts from the last {order} rows, but {which} does not end in "
                f"{order} consecutive rows. Give more rows, or cut off the end after the last gap."
            )
        ahead = np.tile(np.arange(1, steps + 1), n_series)
        self.times = past.times.take(past.grid.rows[self.cells].repeat(steps), ahead)
        self.clock = self.times.clock.reshape(n_series, steps).T
        self.background = fitted.background.at(self.times).reshape(p, -1, steps).transpose(2, 0, 1)

    def conditions(self, step: int, where: np.ndarray) -> Conditions:
        """Return what paths meet at a step, without noise."""
        correction = self.past.correction.ahead[step][:, where]
        return Conditions(self.background[step][:, where], self.clock[step, where], correction)

    def run(
        self,
        where: np.ndarray,
        future: Iterable[Conditions],
        draws: Draws | None = None,
        start_errors: np.ndarray | float = 0.0,
    ) -> Iterator[np.ndarray]:
        """Yield each step (p, n) in the data's units, with two-valued variables as probabilities.

        `start_errors` [variable, lag - 1, path] are added to the rows that the paths start from.
        """
        fitted, series, cells = self.fitted, self.past.series, self.cells[where]
        recent = np.abs(series.values[:, cells - np.arange(fitted.reach)[:, None]]).max(axis=1)
        furthest = np.abs(standardised_range(fitted.scaling)).max(axis=0)
        bound, binary = _MAX_EXCURSION * np.maximum(furthest, recent), fitted.model.binary
        bound[~fitted.model.nonlinear | binary | fitted.settings.format_1] = np.inf
        paths, control = (Paths(fitted, series, cells, (-bound, bound), draws) for _ in range(2))
        paths.push(start_errors, lags=slice(1, None))
        controlled = len(series.drivers) and not np.isnan(self.known).all()
        low, high = fitted.scaling.levels[binary].T[..., None]
        reached, warned = np.maximum(furthest, recent).max(axis=0), False
        for step, (now, all_known) in enumerate(zip(future, self.known, strict=True), 1):
            paths.step(now, control if controlled else None)
            if controlled:
                control.step(now)
            known = all_known[:, where]
            paths.push(np.nan_to_num(self.units.standardise(known, where) - paths.last))
            sizes = np.abs(paths.values[:, 1])
            reached = np.maximum(reached, sizes.max(axis=0, where=~np.isnan(known), initial=0))
            exploded = (sizes > EXPLOSION * reached).mean(axis=1) > 0.5
            if exploded.any() and not warned:
                _warn_of_explosion(fitted.names[exploded], step)
                warned = True
            found = np.where(np.isnan(known), self.units.restore(paths.last, where), known)
            found[binary] = np.clip((found[binary] - low) / (high - low), 0, 1)
            yield found


def _warn_of_explosion(names: pd.Index, step: int) -> None:
    _warn(
        f"The forecast of {listing(names)} explodes: at step {step} it lies {EXPLOSION:.0f} times "
        "as far out as any reading. The model is unstable, so only the first steps mean anything. "
        "Ask for fewer steps, or, if the series grow, fit their logs or differences.",
        NonStationarityWarning,
    )
