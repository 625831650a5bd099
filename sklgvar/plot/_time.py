"""The user's clock along the x axis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def label_time_axis(ax: Axes, time: pd.Index) -> None:
    """Label the x axis for times of this kind; dates are shown in their own zone."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.set_xlabel("time (s)" if time.dtype.kind == "m" else "time")
    if isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(time, "tz", None)
        locator = AutoDateLocator(tz=zone)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone))


def time_places(time: pd.Index) -> np.ndarray:
    """Return times as matplotlib takes them: numbers, seconds, or dates in UTC."""
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex) and time.tz:
        time = time.tz_convert(None)
    return np.asarray(time.total_seconds() if isinstance(time, pd.TimedeltaIndex) else time)
