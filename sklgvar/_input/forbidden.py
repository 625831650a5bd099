"""Read what the user rules out into a mask of allowed edges."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sklgvar._input.labels import listing


def allowed_edges(forbidden: Any, names: pd.Index) -> np.ndarray:
    """Return a (p, p) mask, [effect, cause], that is True where an edge may exist.

    `forbidden` is None, a mask of the edges to rule out, or a dict ``{effect: causes}`` in
    which ``"all"`` stands for every other column.
    """
    allowed = np.ones((len(names), len(names)), dtype=bool)
    if forbidden is None:
        return allowed
    if not isinstance(forbidden, Mapping):
        return ~_read_mask(forbidden, names)
    for effect, causes in forbidden.items():
        row = column_positions([effect], names, "forbidden")[0]
        if isinstance(causes, str) and causes == "all":
            allowed[row, np.arange(len(names)) != row] = False
        else:
            allowed[row, column_positions(causes, names, "forbidden")] = False
    return allowed


def outside_drivers(allowed: np.ndarray) -> np.ndarray:
    """Mark the variables that may cause others but that no other may cause, (p,)."""
    across = allowed & ~np.eye(len(allowed), dtype=bool)
    return across.any(axis=0) & ~across.any(axis=1)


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


def _read_mask(forbidden: Any, names: pd.Index) -> np.ndarray:
    shape = len(names), len(names)
    mask = np.asarray(forbidden, dtype=object)
    if mask.shape != shape:
        raise ValueError(
            f"forbidden must be a dict {{effect: causes}} or a mask of shape {shape}, "
            f"[effect, cause], but has shape {mask.shape}."
        )
    if pd.isna(mask).any() or not ((mask == 0) | (mask == 1)).all():
        raise ValueError("A forbidden mask must hold only True and False, or 1 and 0.")
    if isinstance(forbidden, pd.DataFrame):
        rows, columns = (column_positions(axis, names, "forbidden") for axis in forbidden.axes)
        if len(set(rows)) < len(names) or len(set(columns)) < len(names):
            raise ValueError("forbidden must name each column of X once on each of its axes.")
        mask = mask[np.ix_(np.argsort(rows), np.argsort(columns))]
    return mask.astype(bool)
