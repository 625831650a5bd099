"""Apply a model to a table, in the table's own units and row order."""

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from sklgvar._input.future import future_index
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._input.windows import lag_windows, last_rows, require_windows
from sklgvar._model import Model


def predict(model: Model, scaling: Scaling, table: Table) -> np.ndarray | pd.DataFrame:
    """Predict each row that has a full history; the others are NaN."""
    rows = lag_windows(table, model.constant.shape[1], need_target=False).rows
    out = np.full(table.values.shape, np.nan)
    out[rows[:, 0]] = model.predict(scaling.apply(table), rows[:, 1:])
    out = np.where(model.binary, out, scaling.invert(out, table))
    return out if table.columns is None else pd.DataFrame(out, table.index, table.columns)


def score(model: Model, scaling: Scaling, table: Table) -> float:
    """Return the mean one-step R² of the variables that are not constant."""
    windows = lag_windows(table, model.constant.shape[1])
    require_windows(table, windows, 2)
    z = scaling.apply(table)
    out = _as_input(model, scaling, model.predict(z, windows.rows[:, 1:]))
    varies = ~scaling.constant
    return (
        float(r2_score(z[windows.rows[:, 0]][:, varies], out[:, varies])) if varies.any() else 0.0
    )


def forecast(model: Model, scaling: Scaling, table: Table, steps: int) -> np.ndarray | pd.DataFrame:
    """Feed predictions back in for `steps` steps after the end of each recording."""
    recent = scaling.apply(table)[last_rows(table, model.constant.shape[1])]  # (series, K, p)
    n_series, order, p = recent.shape
    rows = np.arange(n_series * order).reshape(n_series, order)
    out = np.empty((n_series, steps, p))
    for step in range(steps):
        out[:, step] = model.predict(recent.reshape(-1, p), rows)
        newest = _as_input(model, scaling, out[:, step])
        recent = np.concatenate([newest[:, None], recent[:, :-1]], axis=1)
    center, scale = (array[:, None] for array in scaling.center_scale(table))
    out = np.where(model.binary, out, center + out * scale).reshape(-1, p)
    if table.columns is None:
        return out
    return pd.DataFrame(out, future_index(table, steps), table.columns)


def _as_input(model: Model, scaling: Scaling, out: np.ndarray) -> np.ndarray:
    """Replace probabilities by the standardised values they lead one to expect."""
    low, high = (scaling.levels.T - scaling.center) / scaling.scale
    return np.where(model.binary, low + out * (high - low), out)
