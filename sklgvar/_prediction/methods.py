"""The estimator's methods that predict and simulate. They check arguments, and delegate."""

from __future__ import annotations

import math
from abc import abstractmethod
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklgvar._input.forbidden import column_positions
from sklgvar._input.parameters import is_count
from sklgvar._prediction.decomposition import variance_shares
from sklgvar._prediction.forecast import forecast
from sklgvar._prediction.interval import interval_table
from sklgvar._prediction.predict import predict, score
from sklgvar._prediction.response import response_table
from sklgvar._prediction.spectra import spectra_table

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
        self, X: Any, steps: int, series_ids: ArrayLike | None = None, *, known: Any = None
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
        known : DataFrame, Series, dict or ndarray, default=None
            Future values of some columns, indexed like the forecast; or without an index, a row
            for each step. NaN is not known. The values are set, and act on the steps after them.
            Nothing is inferred from them about their own step or earlier ones.

        Returns
        -------
        ndarray or DataFrame of shape (n_recordings * steps, n_features)
            In the units of `X`, recording after recording. A DataFrame continues the time axis.
        """
        table = self._read(X, series_ids)
        return forecast(self._fitted, table, _check_steps(steps), known)

    def forecast_interval(
        self,
        X: Any,
        steps: int,
        series_ids: ArrayLike | None = None,
        *,
        coverage: float = 0.9,
        known: Any = None,
    ) -> pd.DataFrame:
        """Forecast with intervals, from paths with resampled errors and drawn coefficients.

        The answer is the same each time.

        Parameters
        ----------
        X, steps, series_ids, known
            As in `forecast`.
        coverage : float, default=0.9
            The chance that an interval holds its value, between 0 and 1.

        Returns
        -------
        DataFrame of shape (n_recordings * steps * n_features, 6 or 7)
            ``step`` (from 1), ``time``, ``variable``, and the paths' ``mean`` and central interval
            from ``low`` to ``high``, in the units of `X`; for a panel, also ``series``. In a
            nonlinear model the mean differs from `forecast`, which leaves the noise out. A
            two-valued column counts as 0 and 1, so its mean is a probability.
        """
        table = self._read(X, series_ids)
        if not (_is_number(coverage) and 0 < coverage < 1):
            raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, got {coverage!r}.")
        return interval_table(self._fitted, table, _check_steps(steps), float(coverage), known)

    def impulse_response(
        self, cause: Any, steps: int, *, size: float | None = None, shock: str = "alone"
    ) -> pd.DataFrame:
        """Follow every variable after `cause` is raised at step 0.

        A nonlinear response is averaged over starting states from the training data and over the
        noise, so it need not be in proportion to `size`. With ``time_varying=True`` the
        coefficients are those at the end of a recording. A response that explodes draws a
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
            between its values compares the higher one with the lower. A cause that was rescaled
            is not pushed far beyond its readings; step 0 shows how far it went on average.
        shock : {"alone", "correlated"}, default="alone"
            ``"alone"`` moves no other variable at step 0, and no hidden driver. ``"correlated"``
            also moves the other errors as they usually move with this one. For a linear fit that
            is the generalised response of Pesaran and Shin (1998).

        Returns
        -------
        DataFrame of shape ((steps + 1) * n_features, 5)
            ``step``, ``variable``, the expected ``response`` in the variable's units, and
            ``low`` and ``high``, a 95% interval that allows for edges too weak to be selected.
        """
        check_is_fitted(self)
        (position,) = column_positions([cause], self.variable_names_, "cause")
        steps = _check_steps(steps)
        if size is not None and not _is_number(size):
            raise ValueError(f"size must be a finite number or None, got {size!r}.")
        if not (isinstance(shock, str) and shock in ("alone", "correlated")):
            raise ValueError(f'shock must be "alone" or "correlated", got {shock!r}.')
        size = None if size is None else float(size)
        return response_table(self._fitted, position, steps, size, shock == "correlated")

    def variance_decomposition(self, steps: int) -> pd.DataFrame:
        """Give each variable's share in the error variance of the forecasts so many steps ahead.

        The shares are the generalised ones (Pesaran and Shin, 1998), so the order of the columns
        does not matter. Variables whose errors are correlated get shares in each other, whether
        or not an edge joins them. A column that was rescaled is judged on its fitted scale.

        Parameters
        ----------
        steps : int
            How far ahead. At 1, only the correlation of the errors counts.

        Returns
        -------
        DataFrame of shape (n_features, n_features)
            [effect, cause]. Each row sums to 1.
        """
        check_is_fitted(self)
        return variance_shares(self._fitted, _check_steps(steps))

    def edge_spectra(self) -> pd.DataFrame:
        """Split each edge's Granger causality by frequency (Geweke, 1984).

        It is the causality, given all other variables, in the linear model that has this model's
        mean slopes and errors. So it misses an effect whose slope averages to zero, as that of a
        square does.

        Returns
        -------
        DataFrame
            For each line of `edges`, lines of ``cause``, ``effect``, ``frequency`` (0 to 0.5
            cycles a step), ``strength`` in nats, and ``period``. The period is in the units of a
            numeric time axis, and a ``Timedelta`` for dates with a fixed step. For calendar
            months, business days or a ``PeriodIndex``, it counts those.
        """
        check_is_fitted(self)
        return spectra_table(self._fitted)


def _check_steps(steps: Any) -> int:
    if not is_count(steps):
        raise ValueError(f"steps must be a whole number of at least 1, got {steps!r}.")
    return int(steps)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
