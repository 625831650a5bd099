"""Read what the user rules out into a mask of allowed edges."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklgvar._input.labels import column_positions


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
