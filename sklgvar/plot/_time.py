"""The user's clock along the x axis."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.dates import is_cftime
from sklgvar._input.time import ticks
from sklgvar.plot import _style as style
from sklgvar.plot._style import Axes

_MICROSECONDS_A_DAY = 86_400e6
_MAX_RECORDINGS = 20  # beyond this, their names and borders would hide the paths


def time_axis(ax: Axes, time: pd.Index) -> np.ndarray:
    """Label the x axis, with dates in their own zone, and return the times' places on it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    places = time_places(time)
    ax.set_xlabel("time (s)" if time.dtype.kind == "m" else "time")
    if isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(time, "tz", None)
        locator = AutoDateLocator(zone, minticks=3, maxticks=7)  # more labels would touch
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone))
    elif is_cftime(time):  # matplotlib knows no such calendar, so the dates do the arithmetic
        layout = "%Y-%m-%d" if np.ptp(places) > 5 else "%m-%d %H:%M"
        ax.locator_params("x", nbins=5)
        ax.xaxis.set_major_formatter(
            lambda place, _: (time[0] + timedelta(days=place - places[0])).strftime(layout)
        )
    return places


def time_places(time: pd.Index) -> np.ndarray:
    """Return times as matplotlib takes them: numbers, seconds, dates in UTC, or cftime's days."""
    if is_cftime(time):
        return ticks(time) / _MICROSECONDS_A_DAY
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex) and time.tz:
        time = time.tz_convert(None)
    return np.asarray(time.total_seconds() if isinstance(time, pd.TimedeltaIndex) else time)


def along_windows(ax: Axes, windows: pd.DataFrame, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return places on the x axis and `values` (..., n_windows), with a NaN at each break."""
    places, breaks = _window_places(ax, windows), np.flatnonzero(np.diff(windows["segment"])) + 1
    return np.insert(places, breaks, places[breaks]), np.insert(values, breaks, np.nan, axis=-1)


def _window_places(ax: Axes, windows: pd.DataFrame) -> np.ndarray:
    """Label the x axis, and return each window's place on it."""
    time = pd.Index(windows["time"])
    starts = np.flatnonzero(~windows["series"].duplicated())
    spans = windows.groupby("series", sort=False, observed=True)["time"].agg(["first", "last"])
    spans = spans.sort_values("first")
    # Rows numbered from the top of a long table are no clock to tell recordings by.
    numbered = len(starts) > 1 and np.array_equal(time, windows["row"])
    if numbered or (spans["first"].array[1:] <= spans["last"].array[:-1]).any():
        ax.set_xlabel("steps, recording after recording")
        if len(starts) <= _MAX_RECORDINGS:
            labels = [str(label) for label in windows["series"].iloc[starts]]
            middles = (starts + np.r_[starts[1:], len(time)] - 1) / 2
            crowded = len(labels) * style.text_inches(labels) > 4
            ax.set_xticks(middles, labels, rotation=90 * crowded, **style.LITERAL)
            for start in starts[1:]:
                ax.axvline(start - 0.5, **style.GUIDE)
        return np.arange(len(time))
    return time_axis(ax, time)
