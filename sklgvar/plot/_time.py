"""The user's clock along the x axis."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sklgvar._input.dates import is_cftime
from sklgvar._input.time import ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MICROSECONDS_A_DAY = 86_400e6


def label_time_axis(ax: Axes, time: pd.Index) -> None:
    """Label the x axis for times of this kind; dates are shown in their own zone."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.set_xlabel("time (s)" if time.dtype.kind == "m" else "time")
    if isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(time, "tz", None)
        locator = AutoDateLocator(tz=zone)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone))
    elif is_cftime(time):  # matplotlib knows no such calendar, so the dates do the arithmetic
        places = time_places(time)
        layout = "%Y-%m-%d" if np.ptp(places) > 5 else "%m-%d %H:%M"
        ax.locator_params("x", nbins=5)
        ax.xaxis.set_major_formatter(
            lambda place, _: (time[0] + timedelta(days=place - places[0])).strftime(layout)
        )


def time_places(time: pd.Index) -> np.ndarray:
    """Return times as matplotlib takes them: numbers, seconds, dates in UTC, or cftime's days."""
    if is_cftime(time):
        return ticks(time) / _MICROSECONDS_A_DAY
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex) and time.tz:
        time = time.tz_convert(None)
    return np.asarray(time.total_seconds() if isinstance(time, pd.TimedeltaIndex) else time)
