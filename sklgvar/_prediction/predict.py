"""Predict each row of a table from the rows before it, in the table's units and row order."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import r2_score

from sklgvar._background.remove import lay_out
from sklgvar._input.grid import make_grid, read_rows, require_windows
from sklgvar._input.placement import Times
from sklgvar._input.table import Table
from sklgvar._prediction.correction import find_correction
from sklgvar._prediction.jumps import without_jumps
from sklgvar._prediction.units import from_probability, within_reach
from sklgvar._problem import by_lag
from sklgvar._result.fitted import Fitted


class OneStep:
    """A table as the model reads it at some `times`, and what it makes of each row."""

    def __init__(self, fitted: Fitted, table: Table, times: Times, steps: int) -> None:
        model, grid, z = fitted.model, make_grid(table, fitted.reach), without_jumps(fitted, table)
        # An estimate stands in for a doubted reading, so only a missing one costs a prediction.
        missing = np.isnan(grid.lay(table.values))
        series = lay_out(z, grid, times, fitted.background, fitted.memory)[0]
        self.series, self.grid, self.times = series, grid, times
        cells = grid.windows(np.array([1, model.order]), read_rows(table))
        out = model.predict(series, cells - grid.reach)
        level = (series.state[:, cells] - series.values[:, cells]) * ~model.binary[:, None]
        out = level + within_reach(fitted.scaling, out, series.values[:, cells - 1], level)
        out[_reads_missing(fitted, by_lag(missing, grid.reach), cells - grid.reach)] = np.nan
        # (n_rows, p) standardised, or a probability
        self.prediction = np.full(table.values.shape, np.nan)
        self.prediction[grid.rows[cells]] = out.T
        errors = np.where(model.binary, np.nan, z - self.prediction)
        self.correction = find_correction(fitted.background, table, times, errors, steps)
        self.prediction += self.correction.rows
        self.errors = errors - self.correction.rows
        self.misses = np.nansum(self.errors**2, axis=1)


def predict(fitted: Fitted, table: Table) -> np.ndarray | pd.DataFrame:
    """Predict each reading whose causes were all read; the others are NaN."""
    out = _predictions(fitted, table)
    out = np.where(fitted.model.binary, out, fitted.scaling.invert(out, table))
    return out if table.columns is None else pd.DataFrame(out, table.index, table.columns)


def score(fitted: Fitted, table: Table) -> float:
    """Return the mean one-step R² of the variables that are not constant."""
    scaling = fitted.scaling
    z, out = scaling.apply(table), from_probability(scaling, _predictions(fitted, table).T).T
    # A change of origin and unit leaves R² as it is, but a transform does not.
    if transformed := list(scaling.transforms):
        z[:, transformed] = table.values[:, transformed]
        out[:, transformed] = scaling.invert(out, table)[:, transformed]
    known = ~np.isnan(z + out)
    if fitted.settings.format_1:
        known &= known.all(axis=1, keepdims=True)
    require_windows(table, fitted.model.order, int(known.sum(axis=0).max()), 2)
    scored = np.flatnonzero(~scaling.constant & (known.sum(axis=0) > 1))
    return float(np.mean([r2_score(z[known[:, j], j], out[known[:, j], j]) for j in scored] or 0))


def placements(fitted: Fitted, table: Table, steps: int = 0) -> list[OneStep]:
    """Predict a table for each time at which it may start, for a forecast of `steps` steps.

    Rows that do not say when they start may be anywhere in a season. But they often follow the
    fit's rows directly, and then its phase is known.
    """
    times, timelines = fitted.place(table), fitted.background.timelines
    found = [OneStep(fitted, table, times, steps)]
    seasonal = [recording for recording, timeline in timelines.items() if timeline.seasons]
    guessed = ~times.known & np.isin(times.recording, seasonal)
    if guessed.any():
        found.append(OneStep(fitted, table, replace(times, known=times.known | guessed), steps))
    return found


def _predictions(fitted: Fitted, table: Table) -> np.ndarray:
    """Predict each row by the placement that has done best on the rows before it."""
    candidates = placements(fitted, table)
    misses = np.array([candidate.misses[table.sort] for candidate in candidates])
    best = np.zeros(len(table.sort), dtype=int)
    best[table.sort[1:]] = misses.cumsum(axis=1).argmin(axis=0)[:-1]
    return np.choose(best[:, None], [candidate.prediction for candidate in candidates])


def _reads_missing(fitted: Fitted, missing: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Mark the predictions (p, n) that read a cell `missing`, [variable, lag, window]."""
    model, allowed = fitted.model, fitted.graph.allowed
    # The paper's model has terms, of zero, for forbidden causes too. Older formats counted them.
    counted = allowed[model.effect, model.cause] | fitted.settings.format_2
    found = np.zeros((model.n_variables, len(windows)), dtype=bool)
    for lag in np.unique(model.lag).tolist():
        terms = counted & (model.lag == lag)
        entries = np.ones(terms.sum()), (model.effect[terms], model.cause[terms])
        found |= sparse.csr_matrix(entries, allowed.shape) @ missing[:, lag][:, windows] > 0
    return found
