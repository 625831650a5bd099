"""Forecast intervals, from paths with resampled errors and drawn coefficients."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.future import future_times
from sklgvar._input.table import Table
from sklgvar._prediction.draws import Bootstrap, draw_changes
from sklgvar._prediction.errors import Errors
from sklgvar._prediction.forecast import Origin
from sklgvar._prediction.shocks import Shocks
from sklgvar._prediction.simulation import Conditions, without_runaways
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
    needed = _PER_VALUE * N_PATHS * p * (fitted.reach + 1)
    require_memory(needed, "A forecast interval", "Fit fewer variables or a lower order.")
    origin, errors = Origin(fitted, table, steps, known), Errors(fitted)
    first, *rest = future_times(table, steps)
    draws = draw_changes(errors, Bootstrap(len(errors.windows), N_DRAWS, np.random.default_rng(0)))
    draws = without_runaways(errors, draws)
    shocks, filling = Shocks(errors, draws.inflation, N_PATHS), _filling_deviations(origin)

    found, tails = np.empty((3, n_series, steps, p)), [(1 - coverage) / 2, (1 + coverage) / 2]
    for r, rows in enumerate(np.split(table.sort, table.starts[1:])):
        rng = np.random.default_rng(1)  # the same for each, so that none depends on the others
        start_errors = filling[..., [r]] * rng.normal(size=(p, 1, N_PATHS))
        future = _future(origin, r, shocks, origin.past.errors[rows].T, rng)
        for step, paths in enumerate(origin.run(np.full(N_PATHS, r), future, draws, start_errors)):
            paths = origin.units.capped(paths)
            # Averaging the differences from one path keeps a known value free of rounding.
            found[0, r, step] = paths[:, 0] + (paths - paths[:, :1]).mean(axis=1)
            found[1:, r, step] = np.quantile(paths, tails, axis=1, method="inverted_cdf")

    recording, ahead, variable = np.indices((n_series, steps, p)).reshape(3, -1)
    columns = {
        "step": ahead + 1,
        "time": first.append(rest).repeat(p),
        "variable": fitted.names[variable],
        **dict(zip(["mean", "low", "high"], found.reshape(3, -1), strict=True)),
    }
    if n_series > 1 or table.labelled:
        columns["series"] = table.series_labels.to_flat_index()[recording]
    return pd.DataFrame(columns)


def _future(
    origin: Origin, r: int, shocks: Shocks, past: np.ndarray, rng: np.random.Generator
) -> Iterator[Conditions]:
    """Yield what the paths of recording `r` meet at each step, after its `past` errors (p, n)."""
    lasting = shocks.resample(rng)  # the error of an estimated level or season never fades
    noise, shape = shocks.after(past, rng), (origin.fitted.model.binary.sum(), N_PATHS)
    for step, change in enumerate(_time_effect_changes(origin, r, rng)):
        background, clock, correction, *_ = origin.conditions(step, np.array([r]))
        correction = correction + origin.past.correction.deviation[step][:, [r]] * lasting
        yield Conditions(background + change, clock, correction, next(noise), rng.random(shape))


def _time_effect_changes(
    origin: Origin, r: int, rng: np.random.Generator
) -> Iterator[np.ndarray | float]:
    """Yield for each step how far a common time effect may have moved since it was last known.

    Its changes are no part of the errors, so each path repeats a stretch of its history.
    """
    course, steps = origin.fitted.background.course, len(origin.known)
    if course is None:
        yield from [0.0] * steps
        return
    times = (origin.times.date if course.by_date else origin.times.steps).reshape(-1, steps)[r]
    beyond = np.nan_to_num(times - course.first - course.values.shape[1] + 1, nan=np.inf)
    history = np.c_[course.values, course.values[:, -2:0:-1]]  # there and back, to have no end
    starts = rng.integers(history.shape[1], size=N_PATHS)
    for unknown in np.clip(beyond, 0, np.arange(1, steps + 1)).astype(int):
        yield history.take(starts + unknown, axis=1, mode="wrap") - history[:, starts]


def _filling_deviations(origin: Origin) -> np.ndarray:
    """Return the error [variable, lag - 1, recording] of the missing readings that were filled in.

    Each is an AR(1) forecast from the last reading, so its error grows with the wait.
    """
    series, memory = origin.past.series, origin.fitted.memory[:, None, None]
    position = np.arange(series.observed.shape[1])
    wait = position - np.maximum.accumulate(position * series.observed, axis=1)
    wait = wait[:, origin.cells - np.arange(series.reach)[:, None]]
    return series.values.std(axis=1)[:, None, None] * np.sqrt(1 - memory ** (2 * wait))
