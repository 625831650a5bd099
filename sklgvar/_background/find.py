"""Find the background: between recordings, and then along each one."""

from dataclasses import replace

import numpy as np

from sklgvar._background.parts import Background, no_background
from sklgvar._background.recordings import find_course, find_levels
from sklgvar._background.timeline import MIN_STEPS, find_timeline
from sklgvar._input.description import calendar_periods
from sklgvar._input.filling import mask_extremes
from sklgvar._input.placement import Times
from sklgvar._input.table import Table

# The chance that a clean table is given one kind of background.
LEVEL = 0.002
# A recording with more empty steps for each row than this is not laid out in full.
MAX_EMPTINESS = 50


def find_background(z: np.ndarray, table: Table, times: Times, binary: np.ndarray) -> Background:
    """Search standardised rows (n_rows, p), which are used up, for all but hidden drivers."""
    p, level = z.shape[1], LEVEL / z.shape[1]
    mask_extremes(z.T, ~binary)  # for this search only
    found = no_background(p)
    if len(table.starts) > 1:
        found = replace(found, course=find_course(z, table, times, level))
        z -= found.at(times).T
        levels = find_levels(z, table)
        found = replace(found, levels=levels)
        z -= 0 if levels is None else levels[table.series]

    calendar = calendar_periods(table)
    recordings = [rows for rows in np.split(table.sort, table.starts[1:]) if len(rows) >= MIN_STEPS]
    for rows in recordings:
        steps = times.steps[rows].astype(int)
        if steps[-1] > MAX_EMPTINESS * len(rows):
            continue
        timeline = find_timeline(_consecutive(z, rows, steps), level / len(recordings), calendar)
        if timeline:
            found.timelines[int(table.series[rows[0]])] = timeline
    return found


def _consecutive(z: np.ndarray, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    cells = np.full((z.shape[1], steps[-1] + 1), np.nan)
    for j, row in enumerate(cells):
        row[steps] = z[rows, j]
    return cells
