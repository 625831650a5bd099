"""Forecasts from the end of each recording."""

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.future import future_index
from sklgvar._input.labels import listing
from sklgvar._input.table import Table
from sklgvar._prediction.correction import corrections
from sklgvar._prediction.predict import OneStep, placements
from sklgvar._prediction.simulation import Conditions, Simulator
from sklgvar._prediction.units import path_units, standardised_range, to_probability
from sklgvar._result.fitted import Fitted

# A nonlinear variable is forecast no further out than this many times its furthest reading.
_STRAYING = 1.5
# Bytes for each forecast value, with its background and copies, and for each step's time label.
_PER_VALUE, _PER_LABEL = 48, 200


def forecast(fitted: Fitted, table: Table, steps: int) -> np.ndarray | pd.DataFrame:
    """Feed predictions back in for `steps` steps after the end of each recording."""
    n_series, p = len(table.starts), fitted.model.n_variables
    needed = steps * n_series * (_PER_VALUE * p + _PER_LABEL)
    require_memory(needed, f"A forecast of {steps:,} steps", "Ask for fewer steps.")
    past = min(placements(fitted, table), key=lambda one: one.misses.sum())
    last = np.flatnonzero(past.grid.present)[np.r_[table.starts[1:], len(table.sort)] - 1]
    _require_history(table, past.grid.age[last] + 1, fitted.model.order)
    ahead = np.tile(np.arange(1, steps + 1), n_series)
    future = past.times.take(past.grid.rows[last].repeat(steps), ahead)
    background = fitted.background.at(future).reshape(p, n_series, steps)
    added = _corrections_ahead(fitted, table, past, steps)

    recent = past.series.values[:, last - np.arange(fitted.reach)[:, None]]
    paths = Simulator(fitted, past.series, last, _bounds(fitted, recent))
    units = path_units(fitted.scaling, table, np.arange(n_series))
    out = np.empty((n_series, steps, p))
    for step in range(steps):
        paths.step(Conditions(background[..., step], future.clock[step::steps], added[..., step]))
        out[:, step] = to_probability(fitted.scaling, units.restore(paths.last)).T
    rows = out.reshape(-1, p)
    if table.columns is None:
        return rows
    return pd.DataFrame(rows, future_index(table, steps), table.columns)


def _bounds(fitted: Fitted, recent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds (p, n_series) of forecasts that follow `recent` [variable, lag, series]."""
    furthest = np.abs(standardised_range(fitted.scaling)).max(axis=0)
    bound = _STRAYING * np.maximum(furthest, np.abs(recent).max(axis=1))
    bound[~fitted.model.nonlinear | fitted.model.binary | fitted.settings.format_1] = np.inf
    return -bound, bound


def _corrections_ahead(fitted: Fitted, table: Table, past: OneStep, steps: int) -> np.ndarray:
    """Return the corrections (p, n_series, steps) of the steps after each recording."""
    found = np.zeros((table.values.shape[1], len(table.starts), steps))
    if not fitted.background.in_time:
        return found
    for r, rows in enumerate(np.split(table.sort, table.starts[1:])):
        ahead = np.r_[np.zeros(len(rows)), np.arange(1, steps + 1)]
        times = past.times.take(np.r_[rows, np.full(steps, rows[-1])], ahead)
        errors = np.pad(past.errors[rows].T, [(0, 0), (0, steps)], constant_values=np.nan)
        found[:, r] = corrections(fitted.background, times, errors)[:, -steps:]
    return found


def _require_history(table: Table, lengths: np.ndarray, order: int) -> None:
    if (short := lengths < order).any():
        which = f"recording {listing(table.series_labels[short])}" if len(lengths) > 1 else "X"
        raise ValueError(
            f"A forecast starts from the last {order} rows, but {which} does not end in {order} "
            "consecutive rows. Give more rows, or cut off the end after the last gap."
        )
