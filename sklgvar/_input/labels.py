"""The labels of columns and index levels: what they suggest, finding them, and quoting them."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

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


def positions_in(known: pd.Index, labels: pd.Index) -> np.ndarray:
    """Find labels among those known, whatever the types of the two indexes; -1 if new."""
    first, second = (
        pd.Index(index.tolist(), dtype=object, tupleize_cols=False) for index in (known, labels)
    )
    return first.get_indexer(second)


def column_positions(wanted: Any, names: pd.Index, parameter: str) -> list[int]:
    """Find one column or several by label, or by position where no label is an integer."""
    lookup: dict[Any, int] = {name: j for j, name in enumerate(names)}
    if not any(isinstance(name, Integral) for name in lookup):
        lookup = {j: j for j in range(len(names))} | lookup
    if not is_list_like(wanted) or (isinstance(wanted, tuple) and wanted in lookup):
        wanted = [wanted]
    wanted = list(wanted)
    # True and False would pass for the positions 1 and 0.
    unknown = [w for w in wanted if isinstance(w, bool | np.bool_ | list) or w not in lookup]
    if unknown:
        raise ValueError(
            f"{parameter} names {unknown[0]!r}, which is not a column of X. The columns are "
            f"{listing(names)}."
        )
    return [lookup[name] for name in wanted]


def listing(names: Any, limit: int = 8) -> str:
    """Write labels for a message, cutting a long list short."""
    return first_few([repr(name) for name in pd.Index(names).tolist()], ", ", limit)


def first_few(phrases: list[str], separator: str, limit: int = 5) -> str:
    """Join the first phrases, and count the rest."""
    more = f" and {len(phrases) - limit} more" if len(phrases) > limit else ""
    return separator.join(phrases[:limit]) + more
