"""Apply a model to a table, in the table's own units and row order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from sklgvar._input.future import future_index
from sklgvar._input.grid import Grid, read_rows, require_windows
from sklgvar._input.labels import listing
from sklgvar._input.placement import Times, place
from sklgvar._input.table import Table
from sklgvar._prediction.correction import corrections
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted

# A nonlinear variable is forecast no further out than this many times its furthest reading.
_STRAYING = 1.5


@dataclass(frozen=True, eq=False)
class _OneStep:
    """A table as the model reads it, and what the model makes of each row."""

    series: Series
    grid: Grid
    times: Times
    prediction: np.ndarray  # (n_rows, p) standardised, or a probability
    errors: np.ndarray  # (n_rows, p) before the correction; NaN where there is none to learn from
    misses: np.ndarray  # (n_rows,) the squared errors after it, summed over the variables


def predict(fitted: Fitted, table: Table) -> np.ndarray | pd.DataFrame:
    """Predict each reading whose causes were all read; the others are NaN."""
    out = _predictions(fitted, table)
    out = np.where(fitted.model.binary, out, fitted.scaling.invert(out, table))
    return out if table.columns is None else pd.DataFrame(out, table.index, table.columns)


def score(fitted: Fitted, table: Table) -> float:
    """Return the mean one-step R² of the variables that are not constant."""
    z, out = fitted.scaling.apply(table), as_input(fitted, _predictions(fitted, table))
    known = ~np.isnan(z + out)
    if fitted.settings.format_1:
        known &= known.all(axis=1, keepdims=True)
    require_windows(table, fitted.model.order, int(known.sum(axis=0).max()), 2)
    scored = np.flatnonzero(~fitted.scaling.constant & (known.sum(axis=0) > 1))
    return float(np.mean([r2_score(z[known[:, j], j], out[known[:, j], j]) for j in scored] or 0))


def forecast(fitted: Fitted, table: Table, steps: int) -> np.ndarray | pd.DataFrame:
    """Feed predictions back in for `steps` steps after the end of each recording."""
    model, past = fitted.model, min(_readings(fitted, table), key=lambda one: one.misses.sum())
    last = np.flatnonzero(past.grid.present)[np.r_[table.starts[1:], len(table.sort)] - 1]
    _require_history(table, past.grid.age[last] + 1, model.order)
    n_series, ahead = len(last), np.arange(1, steps + 1)
    future = past.times.take(past.grid.rows[last].repeat(steps), np.tile(ahead, n_series))
    shift = fitted.background.at(future).reshape(-1, n_series, steps)
    added = _corrections_ahead(fitted, table, past, steps)

    # As [variable, lag, recording], with lag 0 waiting for the next prediction.
    cells = last - np.r_[0, np.arange(fitted.reach)][:, None]
    values, states = past.series.values[:, cells], past.series.state[:, cells]
    clocks = past.series.clock[cells]
    bound = _bound(fitted, values)
    out = np.empty((n_series, steps, model.n_variables))
    for step in range(steps):
        made = model.step(values, states, clocks, fitted.background.drivers.at(values))
        made = made.clip(-bound, bound)
        made += (shift[..., step] + added[..., step]) * ~model.binary[:, None]
        out[:, step] = made.T
        states[:, 0] = as_input(fitted, out[:, step]).T
        values[:, 0], clocks[0] = states[:, 0] - shift[..., step], future.clock[step::steps]
        values, states, clocks = (np.roll(a, 1, axis=-2) for a in (values, states, clocks))
    center, scale = (array[:, None] for array in fitted.scaling.center_scale(table))
    rows = np.where(model.binary, out, center + out * scale).reshape(-1, model.n_variables)
    if table.columns is None:
        return rows
    return pd.DataFrame(rows, future_index(table, steps), table.columns)


def as_input(fitted: Fitted, out: np.ndarray) -> np.ndarray:
    """Replace the probabilities in (..., p) by the standardised values they lead one to expect."""
    scaling = fitted.scaling
    low, high = (scaling.levels.T - scaling.center) / scaling.scale
    return np.where(fitted.model.binary, low + out * (high - low), out)


def _bound(fitted: Fitted, values: np.ndarray) -> np.ndarray:
    """Return how far (p, n_series) the forecasts may stray from the background.

    Networks know nothing beyond the data, and feeding their output back there can run away.
    """
    scaling = fitted.scaling
    seen = np.abs((scaling.levels.T - scaling.center) / scaling.scale).max(axis=0)
    bound = _STRAYING * np.maximum(seen[:, None], np.abs(values).max(axis=1))
    bounded = fitted.model.nonlinear & ~fitted.model.binary & (not fitted.settings.format_1)
    return np.where(bounded[:, None], bound, np.inf)


def _readings(fitted: Fitted, table: Table) -> list[_OneStep]:
    """Predict a table for each time at which it may start.

    Rows that do not say when they start may be anywhere in a season. But they often follow the
    fit's rows directly, and then its phase is known.
    """
    times = place(fitted.table, table)
    timeline = fitted.background.timelines.get(int(times.recording[0]))
    readings = [_one_step(fitted, table, times)]
    if not times.known.any() and timeline and timeline.seasons:
        readings.append(_one_step(fitted, table, replace(times, known=~times.known)))
    return readings


def _predictions(fitted: Fitted, table: Table) -> np.ndarray:
    """Predict each row by the reading that has done best on the rows before it."""
    readings = _readings(fitted, table)
    misses = np.array([reading.misses[table.sort] for reading in readings])
    best = np.zeros(len(table.sort), dtype=int)
    best[table.sort[1:]] = misses.cumsum(axis=1).argmin(axis=0)[:-1]
    return np.choose(best[:, None], [reading.prediction for reading in readings])


def _one_step(fitted: Fitted, table: Table, times: Times) -> _OneStep:
    model = fitted.model
    series, grid = fitted.series(table, times)
    cells = grid.windows(np.array([1, model.order]), read_rows(table))
    windows = cells - grid.reach
    out = model.predict(series, windows)
    out += (series.state[:, cells] - series.values[:, cells]) * ~model.binary[:, None]
    # A stand-in for a missing cause is never shown as a prediction's ground.
    for lag in np.unique(model.lag).tolist():
        reads = model.steady(lag)
        reads.data[:] = 1
        out[reads @ ~series.seen[:, lag][:, windows] > 0] = np.nan
    prediction = np.full(table.values.shape, np.nan)
    prediction[grid.rows[cells]] = out.T
    errors = np.where(model.binary, np.nan, fitted.scaling.apply(table) - prediction)
    added = np.zeros(errors.shape)
    for rows in _recordings(fitted, table):
        added[rows] = corrections(fitted.background, times.take(rows), errors[rows].T).T
    misses = np.nansum((errors - added) ** 2, axis=1)
    return _OneStep(series, grid, times, prediction + added, errors, misses)


def _recordings(fitted: Fitted, table: Table) -> list[np.ndarray]:
    """Return the rows of each recording, or of none if there is no background to follow."""
    return np.split(table.sort, table.starts[1:]) if fitted.background.in_time else []


def _corrections_ahead(fitted: Fitted, table: Table, past: _OneStep, steps: int) -> np.ndarray:
    """Return the corrections (p, n_series, steps) of the steps after each recording."""
    found = np.zeros((table.values.shape[1], len(table.starts), steps))
    for r, rows in enumerate(_recordings(fitted, table)):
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
