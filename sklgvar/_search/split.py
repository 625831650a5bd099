"""A splitter for scorers that need no test rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sized

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import BaseCrossValidator

from sklgvar._storage.pickling import PickledByPublicName


class WholeSeries(PickledByPublicName, BaseCrossValidator):
    """One split, with all rows on both sides.

    Graph scorers judge what was learnt, not a prediction, so holding rows back would only waste
    them. Do not pair this splitter with the estimator's own ``score``: it would be measured on
    the training rows and reward overfitting. Use ``TimeSeriesSplit`` for that.

    Examples
    --------
    >>> import numpy as np
    >>> from sklgvar import WholeSeries
    >>> list(WholeSeries().split(np.zeros((3, 2))))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(
        self, X: Sized, y: object = None, groups: object = None
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Yield the one split.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or list of them
            The series, or a list of recordings.
        y : ignored
            Present for compatibility.
        groups : ignored
            Passing it warns, as it is easily mistaken for ``series_ids``.

        Yields
        ------
        train, test : ndarray of shape (len(X),)
            The positions of all rows, or of all recordings, in order.
        """
        if groups is not None:
            warnings.warn(
                "groups is ignored by WholeSeries and never reaches the estimator. "
                "To mark independent recordings, pass series_ids instead.",
                UserWarning,
                stacklevel=2,
            )
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return the number of splits.

        Parameters
        ----------
        X, y, groups : ignored
            Present for compatibility.

        Returns
        -------
        int
            Always 1.
        """
        return 1
