"""Warning categories, so that each kind can be filtered by itself."""

import inspect
import os
import warnings

import sklearn.exceptions

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "GVARWarning",
    "NonStationarityWarning",
    "PoolingWarning",
    "WeakFitWarning",
]


class GVARWarning(UserWarning):
    """Base class of this package's warnings."""


class DataWarning(GVARWarning):
    """The table has gaps, missing or false readings, redundant columns or a doubtful layout."""


class PoolingWarning(GVARWarning):
    """The recordings' own levels were left in, or cannot be taken out safely."""


class NonStationarityWarning(GVARWarning):
    """Effects change with time, a background was left in, or a forecast or response explodes."""


class WeakFitWarning(GVARWarning):
    """The model predicts too little for its graph to be trusted."""


class ConvergenceWarning(GVARWarning, sklearn.exceptions.ConvergenceWarning):
    """Training stopped before the loss had settled."""


def _warn(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
