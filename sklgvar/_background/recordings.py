"""Fixed effects of a panel: each recording's level, and a common time effect (a "course")."""

import numpy as np
from scipy import special

from sklgvar._background.parts import Course, Timeline
from sklgvar._background.timeline import find_timeline
from sklgvar._input.description import calendar_periods
from sklgvar._input.filling import persistence
from sklgvar._input.placement import Times
from sklgvar._input.table import Table
from sklgvar._statistics.groups import between_variance, group_means

# The mean of fewer recordings is too much their own noise.
MIN_RECORDINGS = 5
# A column of which the mean over recordings leaves less than this is the same in all of them.
IDENTICAL = 1e-6
# The lengths of the stretches in which a course is sought.
WIDTHS = 1, 4, 16
# Once one column shows a course, another is given one at this rate. The score then judges it.
JOINING_RATE = 0.3


def find_levels(z: np.ndarray, table: Table) -> np.ndarray | None:
    """Return each recording's own level (n_recordings, p), in the columns where they differ."""
    z, series = table.in_order(z), table.series[table.sort]
    levels = np.zeros((len(table.starts), z.shape[1]))
    # In a diary, first each person's level and then each day's own.
    for units in [table.subjects] * (table.series_labels.nlevels > 1) + [np.arange(len(levels))]:
        rows = np.argsort(units[series], kind="stable")
        rest, groups = (z - levels[series])[rows], units[series][rows]
        differ = between_variance(rest, groups) > 0
        levels += np.nan_to_num(group_means(rest, groups))[units] * differ
    return levels if levels.any() else None


def find_course(z: np.ndarray, table: Table, times: Times, level: float) -> Course | None:
    """Return the mean over recordings at each step, in the columns where it moves."""
    dated = table.dated and not np.isnan(times.date).any()
    by_date = dated and len(np.unique(np.rint(times.date))) * MIN_RECORDINGS <= len(z)
    first = float(times.date.min()) if by_date else 0.0
    steps = np.rint((times.date if by_date else times.steps) - first).astype(int)
    if len(table.starts) < MIN_RECORDINGS or steps.max() > len(z):
        return None
    z = z - np.nan_to_num(group_means(z, table.series))[table.series]
    counts = np.bincount(steps)
    means = np.where(counts[:, None] >= MIN_RECORDINGS - 1, group_means(z, steps), np.nan)
    # A column that is its own mean, such as a stimulus, is a cause and no background.
    left, whole = (np.nansum(rows**2, axis=0) for rows in (z - means[steps], z))
    identical = left < IDENTICAL * whole
    z[:, identical], means[:, identical] = 0, np.nan
    moving = _moves_together(z, table, steps, level)
    if not moving.any():
        return None

    # Seasons and trends on the calendar can be carried on to later dates; a mere mean cannot.
    timeline = (
        find_timeline(means.T.copy(), level, calendar_periods(table)) if by_date else Timeline()
    )
    if timeline:
        z -= np.transpose(timeline.at(steps))
        means -= np.transpose(timeline.at(np.arange(len(means))))
        moving = _moves_together(z, table, steps, level)
    values = np.nan_to_num(means.T) * moving[:, None]
    return Course(by_date, first, timeline, values, contested=bool(identical.any()))


def _moves_together(z: np.ndarray, table: Table, steps: np.ndarray, level: float) -> np.ndarray:
    """Mark the columns whose innovations agree between recordings, in steps or in stretches."""
    series, follows = table.series[table.sort], table.follows[1:]
    rows = table.in_order(z)
    rows = rows - np.nan_to_num(group_means(rows, series))[series]
    innovations = np.nan_to_num(rows[1:] - persistence(rows.T) * rows[:-1])[follows]
    if not len(innovations):
        return np.zeros(z.shape[1], dtype=bool)
    series, steps = series[1:][follows], steps[table.sort][1:][follows]
    pvalues = len(WIDTHS) * np.min(
        [_agreement(innovations, series, steps // width) for width in WIDTHS], axis=0
    )
    # Once one column shows a course, the others need less.
    return pvalues < (JOINING_RATE if pvalues.min() < level else level)


def _agreement(innovations: np.ndarray, series: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """Return each column's p-value for a mean that differs from 0 in all stretches, or in one."""
    cells, cell = np.unique(stretch * (series.max() + 1) + series, return_inverse=True)
    sums = group_means(innovations, cell)
    stretch = np.unique(cells // (series.max() + 1), return_inverse=True)[1]
    counts = np.bincount(stretch)[:, None]
    means = group_means(sums, stretch)
    spread = group_means((sums - means[stretch]) ** 2, stretch) * counts
    dof = max(len(sums) - len(counts), 1)
    # Each stretch's own variance serves where it is the larger, so one outlier is no course.
    variance = np.maximum(spread / np.maximum(counts - 1, 1), spread.sum(axis=0) / dof)
    ratios = counts * means**2 / (variance + 1e-300) * (counts >= MIN_RECORDINGS - 1)
    overall = special.fdtrc(len(counts), dof, ratios.mean(axis=0))
    return 2 * np.minimum(overall, len(counts) * special.fdtrc(1, dof, ratios.max(axis=0)))
