"""Forecasts from the end of each recording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.future import future_index
from sklgvar._input.labels import listing
from sklgvar._input.placement import Times
from sklgvar._input.table import Table
from sklgvar._prediction.correction import corrections
from sklgvar._prediction.draws import Draws
from sklgvar._prediction.known import read_known
from sklgvar._prediction.predict import OneStep, placements
from sklgvar._prediction.simulation import Conditions, Simulator
from sklgvar._prediction.units import path_units, standardised_range, to_probability
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted

# A nonlinear variable is forecast no further out than this many times its furthest reading.
_MAX_EXCURSION = 1.5
# Bytes for each forecast value, with its background and copies, and for each step's time label.
_PER_VALUE, _PER_LABEL = 100, 200


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the forecasts of R recordings start, and what is known of the steps ahead."""

    fitted: Fitted
    table: Table
    series: Series
    cells: np.ndarray  # (R,) each recording's last
    future: Times  # of R * steps rows
    background: np.ndarray  # (steps, p, R)
    correction: np.ndarray  # (steps, p, R)
    correction_error: np.ndarray  # (steps, R) its deviation, in those of the one-step errors
    known: np.ndarray  # (steps, p, R) in the data's units, or NaN

    def conditions(self, step: int, recordings: np.ndarray) -> Conditions:
        """Return what paths of these recordings (n,) meet at a step, without noise."""
        clock = self.future.clock[step :: len(self.known)][recordings]
        return Conditions(
            self.background[step][:, recordings], clock, self.correction[step][:, recordings]
        )

    def run(
        self,
        recordings: np.ndarray,
        future: Iterable[Conditions],
        draws: Draws | None = None,
        start_errors: np.ndarray | float = 0.0,
    ) -> Iterator[np.ndarray]:
        """Yield each step (p, n) of paths of these recordings (n,), in the data's units.

        `start_errors` [variable, lag - 1, path] are added to the rows that they start from.
        """
        fitted, cells = self.fitted, self.cells[recordings]
        units, bounds = path_units(fitted.scaling, self.table, recordings), self._bounds(cells)
        paths, control = (Simulator(fitted, self.series, cells, bounds, draws) for _ in range(2))
        paths.push(start_errors, lags=slice(1, None))
        # Nothing is inferred from a value that was set, so hidden drivers follow paths without it.
        controlled = len(control.drivers()) and not np.isnan(self.known).all()
        for now, known in zip(future, self.known[..., recordings], strict=True):
            paths.step(now, control.drivers() if controlled else None)
            if controlled:
                control.step(now)
            paths.push(np.nan_to_num(units.standardise(known) - paths.last))
            found = np.where(np.isnan(known), units.restore(paths.last), known)
            yield to_probability(fitted.scaling, found)

    def _bounds(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and the highest deviation (p, n) of paths that start at some cells."""
        fitted = self.fitted
        recent = np.abs(self.series.values[:, cells - np.arange(fitted.reach)[:, None]]).max(axis=1)
        furthest = np.abs(standardised_range(fitted.scaling)).max(axis=0)
        bound = _MAX_EXCURSION * np.maximum(furthest, recent)
        bound[~fitted.model.nonlinear | fitted.model.binary | fitted.settings.format_1] = np.inf
        return -bound, bound


def forecast(fitted: Fitted, table: Table, steps: int, known: Any) -> np.ndarray | pd.DataFrame:
    """Feed predictions back in for `steps` steps after the end of each recording."""
    origin, recordings = find_origin(fitted, table, steps, known), np.arange(len(table.starts))
    future = (origin.conditions(step, recordings) for step in range(steps))
    rows = np.array([*origin.run(recordings, future)]).transpose(2, 0, 1)
    rows = rows.reshape(-1, fitted.model.n_variables)
    if table.columns is None:
        return rows
    return pd.DataFrame(rows, future_index(table, steps), table.columns)


def find_origin(fitted: Fitted, table: Table, steps: int, known: Any) -> Origin:
    """Read the end of each recording, and carry the background on from there."""
    n_series, p = len(table.starts), fitted.model.n_variables
    needed = steps * n_series * (_PER_VALUE * p + _PER_LABEL)
    require_memory(needed, f"A forecast of {steps:,} steps", "Ask for fewer steps.")
    given = read_known(fitted, table, steps, known).reshape(n_series, steps, p).transpose(1, 2, 0)
    past = min(placements(fitted, table), key=lambda one: one.misses.sum())
    last = np.flatnonzero(past.grid.present)[np.r_[table.starts[1:], len(table.sort)] - 1]
    _require_history(table, past.grid.age[last] + 1, fitted.model.order)
    ahead = np.tile(np.arange(1, steps + 1), n_series)
    future = past.times.take(past.grid.rows[last].repeat(steps), ahead)
    background = fitted.background.at(future).reshape(p, n_series, steps).transpose(2, 0, 1)
    correction, error = _corrections_ahead(fitted, table, past, steps)
    return Origin(fitted, table, past.series, last, future, background, correction, error, given)


def _corrections_ahead(
    fitted: Fitted, table: Table, past: OneStep, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corrections (steps, p, R) after each recording, and their errors (steps, R)."""
    found = np.zeros((steps, table.values.shape[1], len(table.starts)))
    error = np.zeros((steps, len(table.starts)))
    if not fitted.background.in_time:
        return found, error
    for r, rows in enumerate(np.split(table.sort, table.starts[1:])):
        ahead = np.r_[np.zeros(len(rows)), np.arange(1, steps + 1)]
        times = past.times.take(np.r_[rows, np.full(steps, rows[-1])], ahead)
        errors = np.pad(past.errors[rows].T, [(0, 0), (0, steps)], constant_values=np.nan)
        mean, variance = corrections(fitted.background, times, errors)
        found[..., r], error[:, r] = mean[:, -steps:].T, np.sqrt(variance[-steps:])
    return found, error


def _require_history(table: Table, lengths: np.ndarray, order: int) -> None:
    if (short := lengths < order).any():
        which = f"recording {listing(table.series_labels[short])}" if len(lengths) > 1 else "X"
        raise ValueError(
            f"A forecast starts from the last {order} rows, but {which} does not end in {order} "
            "consecutive rows. Give more rows, or cut off the end after the last gap."
        )
