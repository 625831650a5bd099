"""The estimator's methods that predict and simulate. They check arguments, and delegate."""

from __future__ import annotations

from abc import abstractmethod
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklgvar._input.forbidden import column_positions
from sklgvar._input.parameters import is_count
from sklgvar._prediction.forecast import forecast
from sklgvar._prediction.predict import predict, score
from sklgvar._prediction.response import response_table

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sklgvar._input.table import Table
    from sklgvar._result.fitted import Fitted


class PredictionMixin:
    """The part of `GVARGrangerEstimator` that runs its model forward."""

    variable_names_: pd.Index
    _fitted: Fitted

    @abstractmethod
    def _read(self, X: Any, series_ids: ArrayLike | None, need_order: bool = True) -> Table:
        """Read later rows as those of the fit were read."""

    def predict(self, X: Any, series_ids: ArrayLike | None = None) -> np.ndarray | pd.DataFrame:
        """Predict each row from the rows before it.

        One thing is read from later rows: with ``standardize="series"``, a recording that `fit`
        has not seen is standardised by the mean and deviation of all its rows.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            In any form that `fit` takes.
        series_ids : array-like of shape (n_samples,) or column label, default=None
            The recording that each row belongs to, or the column that says so.

        Returns
        -------
        ndarray or DataFrame of shape (n_samples, n_features)
            In the units, row order and labels of `X`; NaN where a term of the effect was not
            read. A two-valued column gets the probability of its higher value.
        """
        table = self._read(X, series_ids)
        return predict(self._fitted, table)

    def score(self, X: Any, y: Any = None, series_ids: ArrayLike | None = None) -> float:
        """Return the one-step R², averaged over the variables that are not constant.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            In any form that `fit` takes.
        y : ignored
        series_ids : array-like of shape (n_samples,) or column label, default=None
            The recording that each row belongs to, or the column that says so.

        Returns
        -------
        float
        """
        table = self._read(X, series_ids)
        return score(self._fitted, table)

    def forecast(
        self, X: Any, steps: int, series_ids: ArrayLike | None = None
    ) -> np.ndarray | pd.DataFrame:
        """Roll the model forward from the end of each recording, without noise.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            In any form that `fit` takes. Each recording must have ``order_`` rows. Readings that
            are missing from them are estimated.
        steps : int
            How many steps to go.
        series_ids : array-like of shape (n_samples,) or column label, default=None
            The recording that each row belongs to, or the column that says so.

        Returns
        -------
        ndarray or DataFrame of shape (n_recordings * steps, n_features)
            In the units of `X`, recording after recording. A DataFrame continues the time axis.
        """
        table = self._read(X, series_ids)
        if not is_count(steps):
            raise ValueError(f"steps must be a whole number of at least 1, got {steps!r}.")
        return forecast(self._fitted, table, int(steps))

    def impulse_response(
        self, cause: Any, steps: int, *, size: float | None = None
    ) -> pd.DataFrame:
        """Follow every variable after `cause` alone is raised at step 0.

        A nonlinear response is averaged over starting states from the training data and over the
        noise, so it need not be in proportion to `size`. The shock moves neither the background
        nor a hidden driver, and does not pass along same-step links. With ``time_varying=True``
        the coefficients are those at the end of a recording. A response that explodes draws a
        :class:`~sklgvar.exceptions.NonStationarityWarning`.

        Parameters
        ----------
        cause : label or int
            A column label, or a position if no label is an integer.
        steps : int
            How many steps to go.
        size : float, default=None
            The shock, in the units of `cause`; it may be negative. By default, one standard
            deviation of the one-step error. A two-valued cause has its mean raised: the distance
            between its values compares the higher one with the lower.

        Returns
        -------
        DataFrame of shape ((steps + 1) * n_features, 5)
            ``step``, ``variable``, the expected ``response`` in the variable's units, and
            ``low`` and ``high``, a 95% interval for it given the terms that the fit chose.
        """
        check_is_fitted(self)
        (position,) = column_positions([cause], self.variable_names_, "cause")
        if not is_count(steps):
            raise ValueError(f"steps must be a whole number of at least 1, got {steps!r}.")
        if size is not None:
            if isinstance(size, bool) or not isinstance(size, Real) or not np.isfinite(float(size)):
                raise ValueError(f"size must be a finite number or None, got {size!r}.")
            size = float(size)
        return response_table(self._fitted, position, int(steps), size)
