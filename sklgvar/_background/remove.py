"""Take the background out of the rows, and lay them out for the later stages."""

import numpy as np

from sklgvar._background.parts import Background
from sklgvar._checks.data import Data
from sklgvar._input.filling import fill, mask_extremes, persistence
from sklgvar._input.grid import Grid, read_rows
from sklgvar._input.placement import Times
from sklgvar._problem import SAMPLE_LIMIT, Problem, Series, by_lag

# A column with no larger range than this was all background, and only rounding is left of it.
_NOTHING_LEFT = 1e-7


def make_problem(data: Data, grid: Grid, background: Background) -> tuple[Problem, np.ndarray]:
    """Return what is fitted on a grid, and the memory that its holes were filled with."""
    grid, binary = grid.sample(SAMPLE_LIMIT), data.scaling.binary
    series, memory = lay_out(data.z(), grid, data.times, background, None)
    highest = series.values.max(axis=1, where=series.observed, initial=-np.inf)
    lowest = series.values.min(axis=1, where=series.observed, initial=np.inf)
    moving = highest - lowest > _NOTHING_LEFT
    usable = np.zeros(len(grid.rows), dtype=bool)
    usable[grid.windows(np.array([0, 1]), read_rows(data.table))] = True
    usable &= grid.age >= (data.order or 1)
    problem = Problem(
        **vars(series),
        order=data.longest_lag,
        usable=usable[grid.reach :],
        age=grid.age[grid.reach :],
        allowed=data.allowed & np.outer(moving, moving),
        binary=binary,
        recorded=np.zeros_like(binary),
    )
    return problem, memory


def lay_out(
    z: np.ndarray,
    grid: Grid,
    times: Times,
    background: Background,
    memory: np.ndarray | None,
    tame: np.ndarray | None = None,
) -> tuple[Series, np.ndarray]:
    """Put standardised rows on a grid, less their background, and fill the holes.

    Return the series and the `memory` that it was filled with, which is estimated if None.
    Extreme readings in the columns marked `tame` count as missing.
    """
    values, shift = grid.lay(z), None
    if background.in_time:
        shift = np.zeros_like(values)
        shift[:, grid.present] = background.at(times.take(grid.rows[grid.present]))
        values -= shift
    if tame is not None:
        mask_extremes(values, tame)
    observed = ~np.isnan(values)
    memory = persistence(values) if memory is None else memory
    fill(values, memory, grid.reach)
    series = Series(
        values=values,
        state=values if shift is None else values + shift,
        observed=observed,
        clock=times.clock[grid.rows],
        drivers=background.drivers.at(by_lag(values, grid.reach)),
        reach=grid.reach,
    )
    return series, memory
