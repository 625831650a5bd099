"""Find the background, and take it out of the series."""

from dataclasses import replace

import numpy as np

from sklgvar._background.drivers import find_drivers
from sklgvar._background.parts import Background, Timeline, no_background
from sklgvar._background.recordings import find_course, find_levels
from sklgvar._background.timeline import MIN_STEPS, find_timeline
from sklgvar._input.filling import fill, mask_wild, persistence
from sklgvar._input.grid import Grid
from sklgvar._input.placement import Times
from sklgvar._input.table import Table
from sklgvar._problem import Problem, Series, by_lag

# The chance that a clean table is given one kind of background.
LEVEL = 0.002
# If so many recordings show nothing of their own, the rest are not searched.
PROBED_RECORDINGS = 8
# A recording with more empty steps for each row than this is not laid out in full.
MAX_EMPTINESS = 50
# The bounds of `Background.drift`: with them, a correction remembers 100 and 4 steps.
# Shifts count for 30 steps at most, as a shorter memory costs more between them than it saves.
MIN_DRIFT, MAX_DRIFT, SHIFT_DRIFT = 1e-4, 0.06, 1e-3


def find_background(z: np.ndarray, table: Table, times: Times, binary: np.ndarray) -> Background:
    """Search standardised rows (n_rows, p), which are used up, for all but hidden drivers."""
    p, level = z.shape[1], LEVEL / z.shape[1]
    mask_wild(z.T, ~binary)
    found = no_background(p)
    if len(table.starts) > 1:
        found = replace(found, course=find_course(z, table, times, level))
        z -= found.at(times).T
        levels = find_levels(z, table)
        found = replace(found, levels=levels)
        z -= 0 if levels is None else levels[table.series]

    recordings = [rows for rows in np.split(table.sort, table.starts[1:]) if len(rows) >= MIN_STEPS]
    for number, rows in enumerate(recordings):
        steps = times.steps[rows].astype(int)
        if number == PROBED_RECORDINGS and not found.timelines:
            break
        if steps[-1] > MAX_EMPTINESS * len(rows):
            continue
        timeline = find_timeline(_consecutive(z, rows, steps), level / len(recordings))
        if timeline:
            found.timelines[int(table.series[rows[0]])] = timeline
    return found


def with_drivers(background: Background, problem: Problem) -> tuple[Background, Problem]:
    """Add the hidden drivers that the series show once the rest of the background is out."""
    drivers = find_drivers(problem, LEVEL)
    background = replace(background, drivers=drivers, drift=_drift(background, problem))
    return background, replace(
        problem, drivers=drivers.at(problem.lagged), confounded=len(drivers.touched) > 0
    )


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
    Wild readings in the columns marked `tame` count as missing.
    """
    values, shift = grid.lay(z), None
    if background.in_time:
        shift = np.zeros_like(values)
        shift[:, grid.present] = background.at(times.take(grid.rows[grid.present]))
        values -= shift
    if tame is not None:
        mask_wild(values, tame)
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


def _consecutive(z: np.ndarray, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    cells = np.full((z.shape[1], steps[-1] + 1), np.nan)
    for j, row in enumerate(cells):
        row[steps] = z[rows, j]
    return cells


def _drift(background: Background, problem: Problem) -> float:
    """Measure how fast the levels have moved, which tells how fast they may go on to move."""
    timelines: list[Timeline] = [*background.timelines.values()]
    paths, most = [], SHIFT_DRIFT
    if background.course is not None and background.course.by_date:
        timelines.append(background.course.timeline)
        paths, most = [background.course.values], MAX_DRIFT
    trends = [timeline.trend for timeline in timelines[:PROBED_RECORDINGS] if timeline.trend]
    paths += [trend.at(np.arange(min(trend.n_steps, 2**16))) for trend in trends]
    if not any(path.any() for path in paths):
        return 0.0
    now, before = problem.lagged[:, 0, problem.usable], problem.lagged[:, 1, problem.usable]
    memory = persistence(problem.values)
    noise = (now - memory[:, None] * before).var(axis=1) + 1e-12
    moves = [
        (np.diff(path) ** 2).mean(axis=1) * (1 - memory) ** 2 / noise
        for path in paths
        if path.shape[1] > 1
    ]
    return float(np.clip(np.median(np.sum(moves, axis=0)), MIN_DRIFT, most))
