"""What the names of columns and index levels suggest, and how messages write them."""

from typing import Any

import pandas as pd

_TIME = {"step", "date", "datetime", "frame", "wave", "period"}
_TIME |= {"year", "quarter", "month", "week", "day", "hour"}
_SERIES = {"series", "id", "subject", "participant", "patient", "trial", "recording", "site"}
_SERIES |= {"firm", "company", "ticker", "country", "station", "entity"}


def says_time(name: Any) -> bool:
    """Tell whether a name leaves no doubt that it stands for time."""
    return str(name).lower() == "t" or str(name).lower().startswith("time")


def suggests_time(name: Any) -> bool:
    """Tell whether a name usually stands for time, though a day may also be a recording."""
    return says_time(name) or str(name).lower() in _TIME


def suggests_series(name: Any) -> bool:
    """Tell whether a name usually stands for the recording."""
    return str(name).lower().removesuffix("_id") in _SERIES


def default_names(count: int) -> pd.Index:
    """Name the columns of an array."""
    return pd.Index([f"x{i}" for i in range(count)])


def listing(names: Any, limit: int = 8) -> str:
    """Write labels for a message, cutting a long list short."""
    names = pd.Index(names).tolist()
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(repr, names[:limit])) + more
