"""Checking and aligning the square [effect, cause] matrices that users pass in."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklgvar._input.labels import listing


def check_graph(graph: ArrayLike, name: str) -> tuple[NDArray[np.float64], pd.Index | None]:
    """Return a square matrix, finite off the diagonal, and its labels if it has any."""
    try:
        values = np.array(graph, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a dense square matrix of numbers ({error}). "
            "If it was read from a file, keep the row labels in the index (index_col=0)."
        ) from error
    if values.ndim != 2 or values.shape[0] != values.shape[1] or len(values) < 2:
        raise ValueError(
            f"{name} must be a square [effect, cause] matrix of at least two variables, "
            f"got shape {values.shape}."
        )
    labels = None
    if isinstance(graph, pd.DataFrame):
        values, labels = values[_row_order(graph, name)], graph.columns
    if not np.isfinite(off_diagonal(values)).all():
        raise ValueError(
            f"{name} has NaN or infinite entries off the diagonal. Use 0 where there is no edge."
        )
    return values, labels


def aligned_pairs(truth: ArrayLike, estimate: ArrayLike, name: str) -> tuple[NDArray, NDArray]:
    """Return both matrices' off-diagonal entries, matched by label where both have labels."""
    real, real_labels = check_graph(truth, "truth")
    found, found_labels = check_graph(estimate, name)
    if real_labels is not None and found_labels is not None:
        if set(real_labels) != set(found_labels):
            raise ValueError(
                f"truth and {name} have different labels: "
                f"{_only_in(real_labels, found_labels)} only in truth, "
                f"{_only_in(found_labels, real_labels)} only in {name}. "
                "Rename them, or pass truth.to_numpy() to match by position."
            )
        order = found_labels.get_indexer(real_labels)
        found = found[np.ix_(order, order)]
    elif real.shape != found.shape:
        raise ValueError(
            f"truth has shape {real.shape} but {name} has shape {found.shape}; "
            "both must cover the same variables."
        )
    return off_diagonal(real), off_diagonal(found)


def off_diagonal(matrix: NDArray) -> NDArray:
    """Return the entries off the diagonal as a flat array."""
    return matrix[~np.eye(len(matrix), dtype=bool)]


def _row_order(frame: pd.DataFrame, name: str) -> NDArray[np.intp]:
    """Return the positions that put a frame's rows in the order of its columns."""
    if (frame.index.name, frame.columns.name) == ("cause", "effect"):
        raise ValueError(f"{name} has causes in its rows, but rows must be effects. Pass {name}.T.")
    if not frame.columns.is_unique:
        raise ValueError(f"{name} has repeated column labels. Give each variable its own.")
    if set(frame.index) == set(frame.columns):
        return frame.index.get_indexer(frame.columns)
    if frame.index.equals(pd.RangeIndex(len(frame))):  # only the columns were given names
        return np.arange(len(frame))
    raise ValueError(
        f"{name} must have the same labels on its rows and its columns: "
        f"{_only_in(frame.index, frame.columns)} only in the rows, "
        f"{_only_in(frame.columns, frame.index)} only in the columns."
    )


def _only_in(labels: pd.Index, others: pd.Index) -> str:
    return f"[{listing([label for label in labels if label not in others], 5)}]"
