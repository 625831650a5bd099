"""The estimator. It coordinates the other modules and holds no mathematics."""

from __future__ import annotations

import math
from contextlib import nullcontext
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sklgvar._background.describe import background_table
from sklgvar._checks.memory import require_memory
from sklgvar._checks.preparation import preparation_table
from sklgvar._checks.readings import mask_codes
from sklgvar._fit import run_fit
from sklgvar._input.labels import column_positions
from sklgvar._input.later import check_columns, read_later
from sklgvar._input.parameters import is_count, read_settings
from sklgvar._input.placement import fitted_times
from sklgvar._input.table import Table, read_table
from sklgvar._prediction import slopes
from sklgvar._prediction.decomposition import variance_shares
from sklgvar._prediction.forecast import forecast
from sklgvar._prediction.interval import interval_table
from sklgvar._prediction.predict import predict, score
from sklgvar._prediction.response import response_table
from sklgvar._prediction.spectra import spectra_table
from sklgvar._progress import Progress
from sklgvar._result import paths, tables
from sklgvar._same_step.links import link_table
from sklgvar._storage import state as storage
from sklgvar._storage.pickling import PickledByPublicName
from sklgvar._summary import Summary, summarize
from sklgvar._training.arguments import check_callbacks, check_device

if TYPE_CHECKING:
    import networkx
    from numpy.typing import ArrayLike

    from sklgvar._result.fitted import Fitted
    from sklgvar._training.net import GVARNet


class GVARGrangerEstimator(PickledByPublicName, TransformerMixin, BaseEstimator):
    """Find which time series drive which, at what lag and with what sign.

    Small neural networks output the coefficients of a vector autoregression (GVAR, Marcinkevičs
    and Vogt, 2021), so an effect may change with the state of the system. Every matrix, in or out,
    is **[effect, cause]**.

    Parameters
    ----------
    order : int or "auto", default="auto"
        The longest lag. ``"auto"`` looks as far as 72 steps back, less in a short table, and
        keeps the lags that something needs.
    lam : float or "auto", default="auto"
        The weight of the sparsity penalty. With ``penalty="edge"`` it is the partial correlation
        that a cause must exceed, and by which it is shrunk; ``"auto"`` is then too small to
        shrink anything. With the paper's penalties it multiplies the penalty summed over all
        coefficients, beside the summed mean squared errors, and ``"auto"`` follows from the rows.
    gamma : float, default=0.0
        The weight of the squared change of the coefficients from one step to the next. Large
        values give a linear VAR.
    penalty : str, default="edge"
        ``"edge"`` trains each effect on a short list of terms, and penalises each edge as a whole.
        The paper's penalties give the paper's model and loss: every cause at every lag, and no
        background. They are ``"elastic_net"``, ``"lasso"``, ``"lag_group"``, ``"componentwise"``,
        ``"elementwise"`` and ``"lag_weighted_lasso"``.
    l1_ratio : float, default=0.5
        The lasso's share of ``penalty="elastic_net"``.
    selection : {"test", "stability"} or float, default="test"
        How edges are chosen. ``"test"`` tests each pair and controls the false discovery rate.
        ``"stability"`` is the paper's time-reversal rule, which always finds edges. A number keeps
        the pairs whose strength reaches it.
    fdr : float, default=0.05
        The false discovery rate of ``selection="test"`` and of `same_step_links`.
    forbidden : dict or array-like of shape (n_features, n_features), default=None
        Edges that cannot exist, as ``{effect: causes}`` or as a mask. They get coefficients of
        exactly zero and are not tested. ``{"rain": "all"}`` makes ``"rain"`` an outside driver,
        which no other column may cause.
    standardize : {"pooled", "series"}, default="pooled"
        Standardise each column over all rows, or within each recording.
    prepare : {"auto", None}, default="auto"
        Take false readings as missing, and put skewed columns on a scale that suits them.
        Coefficients are then on that scale. None fits the readings as given.
    background : {"auto", None}, default="auto"
        Find trends, seasons, level shifts, the levels of recordings, common time effects and
        hidden drivers, and keep them out of the graph. None turns this off.
    time_varying : bool, default=False
        Let coefficients also depend on time within each recording. An edge that is active at
        any time is then in the graph, and `edge_periods` says when.
    hidden_layer_sizes : tuple of int or "auto", default="auto"
        The hidden layers of each network. An effect has one for each lag at which it is nonlinear.
        ``"auto"`` is ``(8,)``, and ``(4,)`` with the paper's penalties, where each effect has a
        network on all variables at every lag.
    learning_rate : float, default=0.03
        Limits the steps of L-BFGS: by default a weight moves by about 1 at most. With the paper's
        penalties it is Adam's first step size, relative to each variable's noise.
    max_iter : int, default=100
        The most epochs of a training run, which ends earlier once it has settled. An epoch is ten
        steps of L-BFGS on all rows, or with the paper's penalties 16 batches.
    callbacks : list of skorch callbacks, default=None
        They run in each training run of a fit; the run that is kept comes last.
    device : str or torch.device, default="cpu"
        Where to train. All else runs on the CPU.
    n_jobs : int, default=None
        The number of joblib workers that search and test the effects; -1 is one for each core.
        They are threads, and None is 1, unless a ``joblib.parallel_config`` says otherwise. The
        result does not depend on it. It speeds up only wide or long tables, and a fit inside a
        parallel search takes one job.
    verbose : int, default=0
        If not 0, show one progress bar for the whole fit, which names the stage.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the networks' first weights, and the paper's batches.

    Attributes
    ----------
    adjacency_ : ndarray of shape (n_features, n_features)
        1 where the column's variable drives the row's, else 0. The diagonal holds self-loops.
    signs_ : ndarray of shape (n_features, n_features)
        The sign of each edge's median coefficient at its strongest lag, and 0 without an edge.
        A cause that seldom acts has the sign of the steps in which it does.
    strength_matrix_ : ndarray of shape (n_features, n_features)
        The largest, over lags, of the median absolute coefficient in `coef_paths_`. Past 50,000
        windows the median is that of an even sample of them.
    pvalues_ : ndarray of shape (n_features, n_features)
        Each pair's p-value before correction; 1 if forbidden. Only with ``selection="test"``.
    threshold_ : float
        The strength that an edge must reach. Not with ``selection="test"``.
    reversed_strength_matrix_ : ndarray of shape (n_features, n_features)
        The strengths of the time-reversed series, not transposed. Only with
        ``selection="stability"``.
    agreement_ : ndarray of shape (20,)
        The agreement of both directions at the quantiles ``numpy.linspace(0, 1, 20)``. Only with
        ``selection="stability"``.
    background_ : DataFrame
        A line for each part of the background: its ``kind``, its ``period`` in steps or its
        ``time``, the recording (``series``) if it is one's own, the ``variables`` that it
        touches, and a ``description`` in the units of the time axis.
    nonlinear_ : ndarray of shape (n_features,)
        Whether the coefficients that predict each variable vary with the state.
    held_out_r2_ : DataFrame of shape (n_features, 2)
        Each variable's one-step R² on held-out rows: ``model``, and ``own_past`` for a linear fit
        to its own lags.
    order_ : int
        The order used.
    lam_ : float
        The weight of the sparsity penalty used.
    n_iter_ : int
        The number of epochs trained.
    net_ : skorch.NeuralNet
        The fitted net. Its ``history`` holds ``prediction_loss``, ``sparsity_loss`` and
        ``smoothness_loss``, their sum ``train_loss``, and the held-out error ``valid_loss``.
    variable_names_ : pandas.Index of shape (n_features,)
        The column labels as given, or ``x0``, ``x1``, ... for an array.
    X_fit_ : ndarray of shape (n_samples, n_features)
        A copy of the training values, in the rows' given order. False readings are NaN.
    n_features_in_ : int
        The number of variables. A time column does not count.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, if they are text.

    Examples
    --------
    >>> from sklgvar import GVARGrangerEstimator
    >>> from sklgvar.datasets import make_linear
    >>> X, truth = make_linear(random_state=0)
    >>> model = GVARGrangerEstimator(random_state=0).fit(X)
    >>> sorted(zip(model.edges().cause, model.edges().effect))
    [('w', 'y'), ('w', 'z'), ('x', 'w'), ('y', 'z')]
    """

    # Asked for by default, so that routing cannot drop the recordings.
    __metadata_request__fit = {"series_ids": True}  # noqa: RUF012
    __metadata_request__transform = {"series_ids": True}  # noqa: RUF012
    __metadata_request__predict = {"series_ids": True}  # noqa: RUF012
    # Pipeline.score always routes sample_weight=None, and fails if no step knows the name.
    __metadata_request__score = {"series_ids": True, "sample_weight": None}  # noqa: RUF012

    net_: GVARNet
    _fitted: Fitted

    def __init__(
        self,
        order: int | str = "auto",
        *,
        lam: float | str = "auto",
        gamma: float = 0.0,
        penalty: str = "edge",
        l1_ratio: float = 0.5,
        selection: str | float = "test",
        fdr: float = 0.05,
        forbidden: Any = None,
        standardize: str = "pooled",
        prepare: str | None = "auto",
        background: str | None = "auto",
        time_varying: bool = False,
        hidden_layer_sizes: tuple[int, ...] | str = "auto",
        learning_rate: float = 0.03,
        max_iter: int = 100,
        callbacks: list | None = None,
        device: Any = "cpu",
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.order = order
        self.lam = lam
        self.gamma = gamma
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.selection = selection
        self.fdr = fdr
        self.forbidden = forbidden
        self.standardize = standardize
        self.prepare = prepare
        self.background = background
        self.time_varying = time_varying
        self.hidden_layer_sizes = hidden_layer_sizes
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.callbacks = callbacks
        self.device = device
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, series_ids: ArrayLike | None = None
    ) -> GVARGrangerEstimator:
        """Train the model and select the graph. If this fails, the estimator is left unfitted.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            One row for each time step. Several recordings may come as a list, as a 3-D array
            (series, time, variable) or under a (series, time) ``MultiIndex``.
        y : ignored
        series_ids : array-like of shape (n_samples,) or column label, default=None
            The recording that each row belongs to, or the column that says so.

        Returns
        -------
        self : GVARGrangerEstimator
        """
        for name in list(filter(storage.is_learnt, vars(self))):
            delattr(self, name)
        settings = read_settings(self.get_params(deep=False))
        callbacks = check_callbacks(self.callbacks)
        check_device(self.device)
        table = read_table(X, series_ids)
        jobs = nullcontext() if self.n_jobs is None else parallel_config(n_jobs=settings.n_jobs)
        with jobs, Progress(self.verbose, settings.selection == "stability") as progress:
            fitted, trained = run_fit(table, self.forbidden, settings, callbacks, progress)
        background = background_table(fitted.background, fitted.table, fitted_times(fitted.table))

        # Nothing is stored before this point, so a failed fit leaves no trace.
        check_columns(self, table, reset=True)
        table, graph = fitted.table, fitted.graph
        self._fitted = fitted
        self._had_series_ids = series_ids is not None
        self.net_ = trained.net
        self.lam_ = trained.lam
        self.n_iter_ = len(trained.net.history)
        self.order_ = fitted.model.order
        self.nonlinear_ = fitted.model.nonlinear
        self.variable_names_ = table.names
        self.X_fit_ = table.values
        self.background_ = background
        self.strength_matrix_ = graph.strength.copy()
        self.adjacency_ = graph.selected.astype(int)
        self.signs_ = graph.sign * self.adjacency_
        self.held_out_r2_ = pd.DataFrame(
            {"model": graph.r2, "own_past": graph.own_past_r2}, table.names
        )
        self.__dict__.update(storage.selection_attributes(fitted.selection))
        return self

    @property
    def coef_paths_(self) -> np.ndarray:
        """Standardised coefficients, (n_windows, order, n_features, n_features).

        ``[t, k - 1]`` is the lag-k matrix that predicts the row in line ``t`` of `windows_`. For a
        two-valued effect it acts on the logit. The array is computed on each access and can be far
        larger than the data; `coef_path` gives a single edge.
        """
        n_windows = len(self._checked().window_rows)
        self._require_room(n_windows, "coef_paths_", "Use coef_path(cause, effect) for one edge.")
        return paths.all_paths(self._fitted)

    @property
    def preparation_(self) -> pd.DataFrame:
        """A line for all that was masked or rescaled before the fit; empty for clean data.

        The columns are ``variable``, ``action``, the ``count`` of readings and a ``description``.
        """
        return preparation_table(self._checked().preparation, self.variable_names_)

    @property
    def background_paths_(self) -> pd.DataFrame:
        """Each variable's trend, seasons and levels in its units, labelled like the training table.

        The mean is included, so a variable without a background is flat. Hidden drivers are not.
        For a rescaled column this is the mean on the fitted scale, taken back to the data's.
        """
        return paths.background_paths(self._checked())

    @property
    def windows_(self) -> pd.DataFrame:
        """What each entry of `coef_paths_` predicts, by recording and then time.

        The columns are ``row`` (a position in the training data), ``series``, ``time``, and
        ``segment``, which counts the unbroken runs of steps.
        """
        return tables.window_table(self._checked())

    def coef_path(self, cause: Any, effect: Any, lag: int | None = None) -> pd.DataFrame:
        """Follow one coefficient through the training data, without computing the others.

        Parameters
        ----------
        cause, effect : label or int
            Column labels, or positions if no label is an integer.
        lag : int, default=None
            From 1 to ``order_``. By default, the pair's strongest lag.

        Returns
        -------
        DataFrame of shape (n_windows, 12)
            The columns of `windows_`; ``lagged_row``, the row ``lag`` steps earlier;
            ``coefficient``; ``contribution``, the coefficient times the standardised cause
            less its background, or NaN where the cause was not read; and ``slope``, the derivative
            of the effect's prediction by the cause in the data's units, with the 95% interval from
            ``slope_low`` to ``slope_high``. ``coefficient_low`` and ``coefficient_high`` bound
            the coefficient likewise.
        """
        check_is_fitted(self)
        (j,) = column_positions([cause], self.variable_names_, "cause")
        (i,) = column_positions([effect], self.variable_names_, "effect")
        lag = self._fitted.graph.lag[i, j] if lag is None else lag
        if not is_count(lag) or lag > self.order_:
            raise ValueError(f"lag must be a whole number from 1 to {self.order_}, got {lag!r}.")
        return slopes.path_table(self._fitted, i, j, int(lag))

    def edges(self, *, include_rejected: bool = False, by_lag: bool = False) -> pd.DataFrame:
        """List the edges, strongest first, without self-loops.

        Parameters
        ----------
        include_rejected : bool, default=False
            Also list the allowed pairs that were not selected, with a ``sign`` of 0, and add the
            columns ``selected`` and ``reason``, which says why a pair is no edge.
        by_lag : bool, default=False
            Instead give a line for each lag that an edge uses: ``cause``, ``effect``, ``lag``, and
            the mean ``slope`` in the data's units, with its 95% interval from ``slope_low`` to
            ``slope_high``.

        Returns
        -------
        DataFrame
            ``cause``, ``effect``, ``lag``, ``strength``, ``sign``, ``sign_share`` and
            ``error_removed`` (NaN for a rejected pair), which :doc:`/results` explains. Also
            ``pvalue`` with ``selection="test"``, and ``change_pvalue`` with ``time_varying=True``.
        """
        fitted = self._checked()
        if by_lag and include_rejected:
            raise ValueError(
                "by_lag=True lists only edges, so leave out include_rejected. For the slope of a "
                "rejected pair, use coef_path."
            )
        if by_lag:
            return slopes.lag_table(fitted)
        if "error_removed" not in fitted.cache:
            fitted.cache["error_removed"] = slopes.error_removed(fitted)
        return tables.edge_table(fitted, include_rejected, fitted.cache["error_removed"])

    def edge_periods(self) -> pd.DataFrame:
        """Say when each edge is active. Without ``time_varying=True``, that is always.

        Returns
        -------
        DataFrame
            A line for each stretch: ``cause``, ``effect``, its first and last time (``start``
            and ``end``, as in ``windows_.time``), and the ``sign`` of the edge there.
        """
        return tables.period_table(self._checked())

    def same_step_links(self) -> pd.DataFrame:
        """List the pairs that depend on each other within one step, strongest first.

        The false discovery rate is `fdr`, and a pair that is forbidden both ways is not tested.
        :doc:`/questions` says when a link is found and directed.

        Returns
        -------
        DataFrame
            ``cause`` and ``effect``, which are in column order unless ``directed``; the size
            (``strength``) and ``sign`` of the partial correlation; and its ``pvalue`` before
            correction.
        """
        return link_table(self._checked())

    def to_networkx(self) -> networkx.DiGraph:
        """Return the graph with arrows from cause to effect.

        Returns
        -------
        networkx.DiGraph
            A node for each variable, and the columns of `edges` as edge attributes.
        """
        return tables.digraph(self.edges(), self.variable_names_)

    def summary(self) -> Summary:
        """Describe the data used, the model, its held-out accuracy and the edges.

        Returns
        -------
        object
            Prints as text, and shows as HTML in a notebook.
        """
        check_is_fitted(self)
        return summarize(self)

    def predict(self, X: Any, series_ids: ArrayLike | None = None) -> np.ndarray | pd.DataFrame:
        """Predict each row from the rows before it.

        One thing is read from later rows: with ``standardize="series"``, a recording that `fit`
        has not seen is standardised by the mean and deviation of all its rows. In a column that
        `preparation_` lists, an unheard-of jump is not followed until the next reading confirms it.

        Parameters
        ----------
        X, series_ids
            As in `fit`.

        Returns
        -------
        ndarray or DataFrame of shape (n_samples, n_features)
            In the units, row order and labels of `X`; NaN where a term of the effect was not
            read. A two-valued column gets the probability of its higher value.
        """
        return predict(self._checked(), self._read(X, series_ids))

    def score(self, X: Any, y: Any = None, series_ids: ArrayLike | None = None) -> float:
        """Return the one-step R², averaged over the variables that are not constant.

        Parameters
        ----------
        X, y, series_ids
            As in `fit`.

        Returns
        -------
        float
        """
        return score(self._checked(), self._read(X, series_ids))

    def forecast(
        self, X: Any, steps: int, series_ids: ArrayLike | None = None, *, known: Any = None
    ) -> np.ndarray | pd.DataFrame:
        """Roll the model forward from the end of each recording, without noise.

        Parameters
        ----------
        X, series_ids
            As in `fit`. Each recording must end in ``order_`` rows. Readings that are missing from
            them are estimated.
        steps : int
            How many steps to go.
        known : DataFrame, Series, dict or ndarray, default=None
            Future values of some columns, indexed like the forecast; or without an index, a row
            for each step. NaN is not known. The values are set, and act on the steps after them.
            Nothing is inferred from them about their own step or earlier ones.

        Returns
        -------
        ndarray or DataFrame of shape (n_recordings * steps, n_features)
            In the units of `X`, recording after recording. A DataFrame continues the time axis.
        """
        return forecast(self._checked(), self._read(X, series_ids), _check_steps(steps), known)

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

        A nonlinear response is a mean over the training states and the noise. With
        ``time_varying=True`` the coefficients are those at the end of a recording. A response that
        explodes draws a :class:`~sklgvar.exceptions.NonStationarityWarning`.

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
        does not matter; see :doc:`/questions`.

        Parameters
        ----------
        steps : int
            How far ahead. At 1, only the correlation of the errors counts.

        Returns
        -------
        DataFrame of shape (n_features, n_features)
            [effect, cause]. Each row sums to 1.
        """
        return variance_shares(self._checked(), _check_steps(steps))

    def edge_spectra(self) -> pd.DataFrame:
        """Split each edge's Granger causality by frequency (Geweke, 1984).

        It describes the linear model with this model's mean slopes; see :doc:`/questions`.

        Returns
        -------
        DataFrame
            For each line of `edges`, lines of ``cause``, ``effect``, ``frequency`` (0 to 0.5
            cycles a step), ``strength`` in nats, and ``period``. The period is in the units of a
            numeric time axis, and a ``Timedelta`` for dates with a fixed step. For calendar
            months, business days or a ``PeriodIndex``, it counts those.
        """
        return spectra_table(self._checked())

    def transform(self, X: Any, series_ids: ArrayLike | None = None) -> np.ndarray:
        """Give the coefficients with which each row acts on the steps after it.

        Parameters
        ----------
        X, series_ids
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, order * n_features * n_features)
            Each row's matrices, flattened as [lag, effect, cause]; NaN for a row that holds NaN.
        """
        table = self._read(X, series_ids, need_order=self._checked().settings.time_varying)
        self._require_room(len(table.values), "transform", "Pass fewer rows at a time.")
        return paths.row_paths(self._fitted, table)

    def fit_transform(
        self, X: Any, y: Any = None, series_ids: ArrayLike | None = None
    ) -> np.ndarray:
        """Call `fit` and then `transform`, both with `series_ids`.

        Parameters
        ----------
        X, y, series_ids
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, order * n_features * n_features)
        """
        return self.fit(X, y, series_ids).transform(X, series_ids)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the columns of `transform`, as in ``"rain->flow@lag1"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input names. If names were seen in `fit`, these must match them.

        Returns
        -------
        ndarray of shape (order * n_features * n_features,)
        """
        names = tables.input_names(self._checked().table, input_features)
        return tables.feature_names(names, self.order_)

    def _checked(self) -> Fitted:
        """Return what the fit learnt, or raise `NotFittedError`."""
        check_is_fitted(self)
        return self._fitted

    def _read(self, X: Any, series_ids: ArrayLike | None, need_order: bool = True) -> Table:
        check_is_fitted(self)
        needs_ids = self._needs_series_ids and (need_order or self._fitted.scaling.per_series)
        table = read_later(self, self._fitted.table.form, X, series_ids, needs_ids, need_order)
        return mask_codes(table, self._fitted.codes)

    def _require_room(self, n_rows: int, what: str, remedy: str) -> None:
        shape = n_rows, self.order_, self.n_features_in_, self.n_features_in_
        require_memory(8 * np.prod(shape, dtype=float), f"{what}, of shape {shape},", remedy)

    @property
    def _labelled(self) -> bool:
        return self._fitted.table.columns is not None

    @property
    def _needs_series_ids(self) -> bool:
        return self._had_series_ids and len(self._fitted.table.series_labels) > 1

    def __dir__(self) -> list[str]:
        # scikit-learn's own dir() and its HTML display read every attribute that is listed.
        return [name for name in object.__dir__(self) if name != "coef_paths_"]

    def __getstate__(self) -> dict[str, Any]:
        return storage.pack(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(storage.unpack(state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags


def _check_steps(steps: Any) -> int:
    if not is_count(steps):
        raise ValueError(f"steps must be a whole number of at least 1, got {steps!r}.")
    return int(steps)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
