"""The background as it was found, and its value at any time."""

from dataclasses import dataclass, field

import numpy as np

from sklgvar._background.drivers import Drivers, no_drivers
from sklgvar._background.seasons import Season
from sklgvar._background.trends import Trend
from sklgvar._input.placement import NEW, Times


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


@dataclass(frozen=True, eq=False)
class Course:
    """What all recordings share, on the calendar or from each one's start."""

    by_date: bool
    first: float  # the step of the first of `values`
    timeline: Timeline
    values: np.ndarray  # (p, n_steps) what the timeline leaves; the last is held from there on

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
    # How much the background's level moves in a step, as a share of the variance of the noise.
    drift: float = 0.0

    @property
    def in_time(self) -> bool:
        """Whether anything but hidden drivers was found."""
        return self.levels is not None or self.course is not None or bool(self.timelines)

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
