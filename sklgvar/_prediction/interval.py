"""Forecast intervals, from paths with resampled errors and drawn coefficients."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.future import future_times
from sklgvar._input.table import Table
from sklgvar._prediction.draws import Bootstrap, draw_changes
from sklgvar._prediction.errors import training_errors
from sklgvar._prediction.forecast import Origin, find_origin
from sklgvar._prediction.simulation import BATCH, Conditions
from sklgvar._result.fitted import Fitted

# With this many paths, the ends of a 90% interval are exact to about 3% of its half-width.
N_PATHS, N_DRAWS = 2000, 200
# Bytes for each value that a path looks back on, with its copies.
_PER_VALUE = 64


def interval_table(
    fitted: Fitted, table: Table, steps: int, coverage: float, known: Any
) -> pd.DataFrame:
    """Return the mean and the central `coverage` of the paths after each recording."""
    n_series, p = len(table.starts), fitted.model.n_variables
    per_recording = N_PATHS * p * (fitted.reach + 1)
    remedy = "Fit fewer variables or a lower order."
    require_memory(_PER_VALUE * per_recording, "A forecast interval", remedy)
    origin, errors = find_origin(fitted, table, steps, known), training_errors(fitted)
    first, *rest = future_times(table, steps)
    bootstrap = Bootstrap.sample(len(errors.windows), N_DRAWS, np.random.default_rng(0))
    draws = draw_changes(fitted, errors, bootstrap)
    noise = errors.filled * draws.inflation[:, None]

    found, tails = np.empty((3, n_series, steps, p)), [(1 - coverage) / 2, (1 + coverage) / 2]
    batch = max(1, BATCH // per_recording)
    for start in range(0, n_series, batch):
        # Every recording meets the same random numbers, so none depends on the others.
        some, rng = np.arange(n_series)[start : start + batch], np.random.default_rng(1)
        filling, future = _filling_errors(origin, some, rng), _future(origin, some, noise, rng)
        for step, values in enumerate(origin.run(some.repeat(N_PATHS), future, draws, filling)):
            paths = values.reshape(p, len(some), N_PATHS).swapaxes(0, 1)
            found[1:, some, step] = np.quantile(paths, tails, axis=-1, method="inverted_cdf")
            # Taken about one path, the mean of a value that was set is exact.
            found[0, some, step] = paths[..., 0] + (paths - paths[..., :1]).mean(axis=-1)

    recording, ahead, variable = np.indices((n_series, steps, p)).reshape(3, -1)
    columns = {
        "step": ahead + 1,
        "time": first.append(rest).repeat(p),
        "variable": fitted.table.names.to_flat_index()[variable],
        **dict(zip(["mean", "low", "high"], found.reshape(3, -1), strict=True)),
    }
    if n_series > 1 or table.labelled:
        columns["series"] = table.series_labels.to_flat_index()[recording]
    return pd.DataFrame(columns)


def _future(
    origin: Origin, recordings: np.ndarray, noise: np.ndarray, rng: np.random.Generator
) -> Iterator[Conditions]:
    """Yield what the paths of some recordings meet at each step. `noise` is (p, n_windows)."""
    paths, n_binary = recordings.repeat(N_PATHS), origin.fitted.model.binary.sum()
    # The error of the estimated level or season lasts for the whole path.
    lasting = np.tile(_resample(noise, rng), len(recordings))
    for step, course in enumerate(_time_effect_changes(origin, paths, rng)):
        now = origin.conditions(step, paths)
        yield replace(
            now,
            background=now.background + course,
            correction=now.correction + origin.correction_error[step, paths] * lasting,
            noise=np.tile(_resample(noise, rng), len(recordings)),
            uniform=np.tile(rng.random((n_binary, N_PATHS)), len(recordings)),
        )


def _resample(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each path one column of (p, n), each about equally often, and centre them."""
    drawn = rows[:, rng.permutation(np.resize(rng.permutation(rows.shape[1]), N_PATHS))]
    return drawn - drawn.mean(axis=1, keepdims=True)


def _time_effect_changes(
    origin: Origin, paths: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray | float]:
    """Yield for each step how far a common time effect may have moved since it was last known.

    Its changes are no part of the errors, so each path repeats a stretch of its history.
    """
    course, steps = origin.fitted.background.course, len(origin.known)
    if course is None:
        yield from [0.0] * steps
        return
    length = course.values.shape[1]
    times = (origin.future.date if course.by_date else origin.future.steps).reshape(-1, steps)
    beyond = np.nan_to_num(times[paths] - course.first - length + 1, nan=np.inf)
    history = np.c_[course.values, course.values[:, -2:0:-1]]  # there and back, to have no end
    starts = np.resize(rng.integers(history.shape[1], size=N_PATHS), len(paths))
    for step in range(steps):
        ends = starts + np.clip(beyond[:, step], 0, step + 1).astype(int)
        yield history.take(ends, axis=1, mode="wrap") - history[:, starts]


def _filling_errors(origin: Origin, recordings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the errors [variable, lag - 1, path] of the missing readings that were filled in.

    Each is an AR(1) forecast from the last reading, so its error grows with the wait.
    """
    series, memory = origin.series, origin.fitted.memory[:, None, None]
    position = np.arange(series.observed.shape[1])
    wait = position - np.maximum.accumulate(position * series.observed, axis=1)
    cells = origin.cells[recordings] - np.arange(series.reach)[:, None]
    deviation = series.values.std(axis=1)[:, None, None] * np.sqrt(
        1 - memory ** (2 * wait[:, cells])
    )
    drawn = deviation[..., None] * rng.normal(size=(len(memory), 1, 1, N_PATHS))
    return drawn.reshape(len(memory), series.reach, -1)
