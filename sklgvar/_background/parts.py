"""The background as it was found, and its value at any time."""

from dataclasses import dataclass, field, replace

import numpy as np

from sklgvar._background.drivers import Drivers, no_drivers
from sklgvar._background.seasons import Season
from sklgvar._background.trends import UNIT_ROOT_GAIN, Trend
from sklgvar._input.placement import NEW, Times

# The drifts of a level that has moved: with them, a correction remembers 100 and 3 steps.
DRIFT, QUICK_DRIFT = 1e-4, 0.1


@dataclass(frozen=True, eq=False)
class Timeline:
    """Seasons, a trend and level shifts along one stretch of time."""

    seasons: list[Season] = field(default_factory=list)
    trend: Trend | None = None

    def __bool__(self) -> bool:
        return bool(self.seasons) or self.trend is not None

    def at(self, steps: np.ndarray, in_phase: np.ndarray | bool = True) -> np.ndarray | float:
        """Return its value (p, n). Seasons are left out where their phase is not known."""
        total = sum(season.at(steps) * in_phase for season in self.seasons)
        return total if self.trend is None else total + self.trend.at(steps)

    def size(self) -> np.ndarray | int:
        """Count its numbers: a wave has a height and a phase, and a shift a size and a time."""
        size: np.ndarray | int = 0
        for season in self.seasons:
            n_waves = np.count_nonzero(season.amplitudes, axis=1)
            size += 2 * n_waves + (n_waves * season.growth != 0)
        if self.trend is not None:
            size += np.count_nonzero(self.trend.polynomial[:, 1:], axis=1)
            size += 2 * np.count_nonzero(self.trend.shift_sizes, axis=1)
        return size

    def only(self, kept: np.ndarray) -> "Timeline":
        """Return it for the variables marked `kept`, (p, 1)."""
        seasons = [replace(each, amplitudes=each.amplitudes * kept) for each in self.seasons]
        trend = self.trend
        if trend is not None:
            sizes = trend.shift_sizes * kept
            steps, sizes = trend.shift_steps[sizes.any(axis=0)], sizes[:, sizes.any(axis=0)]
            trend = Trend(trend.n_steps, trend.polynomial * kept, steps, sizes)
            trend = trend if trend.polynomial.any() or sizes.any() else None
        return Timeline([each for each in seasons if each.amplitudes.any()], trend)


@dataclass(frozen=True, eq=False)
class Course:
    """What all recordings share, on the calendar or from each one's start."""

    by_date: bool
    first: float  # the step of the first of `values`
    timeline: Timeline
    values: np.ndarray  # (p, n_steps) what the timeline leaves; the last is held from there on
    contested: bool = False  # a column is the same in all recordings, and may be its cause

    def at(self, times: Times) -> np.ndarray:
        """Return its value (p, n); 0 for a row without the date that it needs."""
        steps = (times.date if self.by_date else times.steps) - self.first
        known, steps = ~np.isnan(steps), np.nan_to_num(steps)
        nearest = np.clip(np.rint(steps), 0, self.values.shape[1] - 1).astype(int)
        return (self.values[:, nearest] + self.timeline.at(steps)) * known


@dataclass(frozen=True, eq=False)
class Background:
    """All that moves the series without being one of them, in standardised units."""

    drivers: Drivers
    levels: np.ndarray | None = None  # (n_recordings, p)
    course: Course | None = None
    timelines: dict[int, Timeline] = field(default_factory=dict)  # by recording
    # How much the background's level moves in a step, as a share of the variance of the noise:
    # as a rule, and once it has left its course.
    drift: float = 0.0
    quick_drift: float = 0.0

    @property
    def in_time(self) -> bool:
        """Whether anything but hidden drivers was found."""
        return self.levels is not None or self.course is not None or bool(self.timelines)

    def drifting(self) -> "Background":
        """Return it with its drifts. A level that has moved with time may go on to."""
        dated = self.course is not None and self.course.by_date and self.course.values.any()
        moves = bool(dated or self.trending_and_seasonal()[0].any())
        return replace(self, drift=DRIFT * moves, quick_drift=QUICK_DRIFT * moves)

    def bending(self) -> np.ndarray:
        """Mark the variables whose trend is curved, (p,)."""
        found = np.zeros(self.drivers.touched.shape[1], dtype=bool)
        for trend in (each.trend for each in self._timelines() if each.trend):
            found |= trend.polynomial[:, 2:].any(axis=1)
        return found

    def size(self) -> np.ndarray:
        """Count the numbers that were fitted for each variable, (p,)."""
        size = np.zeros(self.drivers.touched.shape[1])
        if self.levels is not None:
            size += [len(np.unique(column[column != 0])) for column in self.levels.T]
        if self.course is not None:
            size += np.count_nonzero(self.course.values, axis=1)
        return size + sum(timeline.size() for timeline in self._timelines())

    def penalty(self, n_windows: int) -> np.ndarray:
        """Return what each variable's background costs in the score, (p,).

        A panel's means cost 1 each, which is what they gain from noise, unless a stimulus may
        explain them. A trend's degrees cost what they gain from a random walk, and all other
        numbers 2, as in the AIC. A period is known far more precisely, and costs 3 log n, divided
        by the number of other variables that confirm it.
        """
        least = 2 if self.course and self.course.contested else 1
        penalty = least * self.size()
        for timeline in self._timelines():
            penalty += (2 - least) * timeline.size()
            if timeline.trend is not None:
                degrees = np.count_nonzero(timeline.trend.polynomial[:, 1:], axis=1)
                penalty += (UNIT_ROOT_GAIN - 2) * degrees
            for members in (season.amplitudes.any(axis=1) for season in timeline.seasons):
                penalty += 3 * np.log(n_windows) * members / max(members.sum() - 1, 1)
        return penalty

    def trending_and_seasonal(self) -> np.ndarray:
        """Mark the variables that have a trend or a shift, and those with a season: (2, p)."""
        found = np.zeros((2, self.drivers.touched.shape[1]), dtype=bool)
        for timeline in self._timelines():
            found[0] |= Timeline(trend=timeline.trend).size() > 0
            found[1] |= Timeline(timeline.seasons).size() > 0
        return found

    def _timelines(self) -> list[Timeline]:
        return [*self.timelines.values(), *([self.course.timeline] if self.course else [])]

    def without(self, variables: np.ndarray) -> "Background":
        """Return it with nothing for the variables that are marked, (p,)."""
        levels, course, kept = self.levels, self.course, ~variables[:, None]
        if levels is not None:
            levels = levels * ~variables if levels[:, ~variables].any() else None
        if course is not None:
            course = replace(
                course, timeline=course.timeline.only(kept), values=course.values * kept
            )
            course = course if course.timeline or course.values.any() else None
        timelines = {k: left for k, each in self.timelines.items() if (left := each.only(kept))}
        return replace(self, levels=levels, course=course, timelines=timelines)

    def reach(self, order: int) -> int:
        """Return the longest lag that a prediction reads, for its terms or the hidden drivers."""
        return max(order, self.drivers.filters.shape[1])

    def at(self, times: Times) -> np.ndarray:
        """Return the background of some rows, (p, n), without the hidden drivers."""
        total = np.zeros((self.drivers.touched.shape[1], len(times.steps)))
        if self.levels is not None:
            total += self.levels[times.recording].T * (times.recording != NEW)
        if self.course is not None:
            total += self.course.at(times)
        for recording, timeline in self.timelines.items():
            rows = np.flatnonzero(times.recording == recording)
            total[:, rows] += timeline.at(times.steps[rows], times.known[rows])
        return total


def no_background(p: int) -> Background:
    """Return the background of a fit that has none."""
    return Background(no_drivers(p))
