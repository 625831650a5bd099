"""How far each edge can be trusted, from refits on random halves of the data."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._input.forbidden import allowed_edges
from sklgvar._input.grid import Grid, make_grid, read_rows, require_windows
from sklgvar._input.parameters import draw_seed, is_count
from sklgvar._input.placement import elapsed_steps, fitted_times
from sklgvar._input.table import Form, Table, read_table
from sklgvar._problem import MIN_WINDOWS
from sklgvar._search.lookup import find_estimator
from sklgvar.exceptions import ConvergenceWarning, DataWarning, GVARWarning, _warn

_MIN_RECORDINGS = 6  # fewer have too few different halves
# A common time effect is a mean over recordings, so a half needs about ten of them at each step.
_MIN_SIDE_BY_SIDE = 20


def edge_confidence(
    estimator: object,
    X: Any,
    *,
    series_ids: ArrayLike | None = None,
    n_resamples: int = 50,
    n_jobs: int | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Refit on random halves of the data, to see how often each edge is chosen.

    A half is made of whole recordings if there are at least six of comparable length, and
    otherwise of contiguous blocks. If fewer than twenty recordings have a shared course, all keep
    the same blocks of time. Nothing is drawn twice: a repeated row would be both trained on and
    held out, and make false edges look certain.

    Strengths vary between halves about as much as the full fit's would between new data sets. But
    half the data has less power, so a weak true edge gets a low frequency.

    Parameters
    ----------
    estimator : GVARGrangerEstimator or fitted search
        Gives the parameters, and is not changed. If it is unfitted, a clone is first fitted to all
        of `X`. With ``order="auto"``, every half uses the ``order_`` of the full fit. For a
        Pipeline, pass its last step, and the data as that step receives them.
    X : array-like or DataFrame of shape (n_samples, n_features)
        In any form that ``fit`` takes.
    series_ids : array-like of shape (n_samples,) or column label, default=None
        The recording that each row belongs to, or the column that says so.
    n_resamples : int, default=50
        The number of refits.
    n_jobs : int, default=None
        How many run at once, through joblib. It does not change the result beyond rounding.
    random_state : int, RandomState, Generator or None, default=None
        Draws the halves and seeds the refits.

    Returns
    -------
    DataFrame of shape (n_pairs, 5)
        Every allowed pair but the self-loops, most frequent first: ``cause``, ``effect``,
        ``frequency`` (the share of refits that selected it), and ``strength_low`` and
        ``strength_high`` (the 5th and 95th percentiles of its strength over all refits).

    Examples
    --------
    >>> from sklgvar import GVARGrangerEstimator, edge_confidence
    >>> from sklgvar.datasets import make_linear
    >>> X, _ = make_linear(random_state=0)
    >>> table = edge_confidence(GVARGrangerEstimator(order=1), X, n_resamples=4, random_state=0)
    >>> float(table.set_index(["cause", "effect"]).frequency["x", "w"])
    1.0
    """
    if not is_count(n_resamples) or n_resamples < 2:
        raise ValueError(f"n_resamples must be a whole number of at least 2, got {n_resamples!r}.")
    rng = np.random.default_rng(draw_seed(random_state))
    seeds = rng.integers(2**31, size=n_resamples + 1).tolist()
    model = _fitted(estimator, X, series_ids, seeds.pop())
    form = model._fitted.table.form
    table = read_table(X, series_ids, Form(series_name=form.series_name, time_name=form.time_name))
    if model._needs_series_ids and series_ids is None and len(table.series_labels) == 1:
        _warn(
            "fit was given series_ids but edge_confidence was not, so X is read as one recording. "
            "Pass series_ids.",
            DataWarning,
        )
    order = model.order_ if model.order == "auto" else model.order
    template = clone(model).set_params(order=order, verbose=0)
    allowed = allowed_edges(template.forbidden, table.names)
    grid = make_grid(table, int(order))
    cells = grid.windows(np.array([0, order]), read_rows(table))
    steps = _steps(table, grid)
    has_course = "shared course" in set(model.background_.kind)
    units = _units(table, grid.rows[cells], steps, grid.reach, has_course)
    halves = (_as_frame(table, _draw_half(grid, cells, units, rng), steps) for _ in seeds)

    # Filtered here as well as in each refit: threads share the filters, and may not restore them.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GVARWarning)
        fits = Parallel(n_jobs=n_jobs)(
            delayed(_refit)(template, half, seed) for half, seed in zip(halves, seeds, strict=True)
        )
    selected, strengths, converged = zip(*fits, strict=True)
    if not all(converged):
        _warn(
            f"{converged.count(False)} of {n_resamples} refits had not settled after "
            f"max_iter={template.max_iter} epochs. Raise max_iter.",
            ConvergenceWarning,
        )

    effect, cause = np.nonzero(allowed & ~np.eye(len(allowed), dtype=bool))
    low, high = np.quantile(strengths, [0.05, 0.95], axis=0)[:, effect, cause]
    names, frequency = table.names.to_flat_index(), np.mean(selected, axis=0)[effect, cause]
    result = pd.DataFrame({"cause": names[cause], "effect": names[effect], "frequency": frequency})
    return result.assign(strength_low=low, strength_high=high).sort_values(
        ["frequency", "strength_high"], ascending=False, ignore_index=True
    )


def _fitted(estimator: object, X: Any, series_ids: Any, seed: int) -> GVARGrangerEstimator:
    """Return the fitted estimator whose parameters and order the refits take."""
    model = getattr(estimator, "best_estimator_", estimator)
    if isinstance(model, Pipeline):
        raise TypeError(
            "estimator must not be a Pipeline, whose earlier steps could reach across the cuts. "
            "Pass its last step and that step's data: "
            "edge_confidence(pipeline[-1], pipeline[:-1].transform(X))."
        )
    if isinstance(model, GVARGrangerEstimator) and not hasattr(model, "order_"):
        # This fit also checks the parameters, and gives the warnings that the data deserve.
        model = clone(model).set_params(random_state=seed).fit(X, series_ids=series_ids)
    return find_estimator(model)


def _steps(table: Table, grid: Grid) -> np.ndarray:
    """Number each row's step, on a clock that all recordings share if they have dates."""
    if table.irregular:  # an outage has no length in steps, so its length on the grid is used
        cells = np.flatnonzero(grid.present)[np.argsort(table.sort)]
        return cells - cells[table.sort[table.starts]][table.series]
    times = fitted_times(table)
    starts = np.nan_to_num(times.date - times.steps) if table.dated else 0
    return times.steps + np.rint(starts).astype(int)


def _units(
    table: Table, rows: np.ndarray, steps: np.ndarray, order: int, has_course: bool
) -> np.ndarray:
    """Number the recording or the block that each predicted row is kept or dropped with."""
    n_windows, span = len(rows), order + 1
    require_windows(table, order, n_windows, max(4 * MIN_WINDOWS, 4 * span))
    _, recordings, sizes = np.unique(table.series[rows], return_inverse=True, return_counts=True)
    smallest_half = np.sort(sizes)[: len(sizes) // 2].sum()
    whole = len(sizes) >= _MIN_RECORDINGS and smallest_half >= max(MIN_WINDOWS, n_windows / 10)
    place = np.arange(n_windows)
    if has_course:
        # Recordings are compared by date, or from their starts if no two share a date.
        steps = steps[rows] if pd.Index(steps[rows]).has_duplicates else elapsed_steps(table)[rows]
        _, step, counts = np.unique(steps, return_inverse=True, return_counts=True)
        if np.median(counts[step]) < _MIN_SIDE_BY_SIDE and len(counts) >= 4 * span:
            whole, place = False, step
    if whole:
        return recordings
    # Blocks grow with the data, to outlast the series' memory. None is shorter than a window, so
    # that dropping one always leaves a gap.
    length = place.max() + 1
    n_blocks = int(length / max(np.sqrt(length), span)) // 2 * 2
    return place * n_blocks // length


def _draw_half(
    grid: Grid, cells: np.ndarray, units: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw half of the units, and return their rows with those that their lags read."""
    n_units = units.max() + 1
    chosen = rng.permutation(n_units) < n_units // 2
    kept = np.zeros(len(grid.rows), dtype=bool)
    kept[cells[chosen[units]][:, None] - np.arange(grid.reach + 1)] = True
    return grid.rows[kept & grid.present]


def _as_frame(table: Table, rows: np.ndarray, steps: np.ndarray) -> pd.DataFrame:
    """Give each row its place in time, so that no lag crosses a cut and seasons stay in phase."""
    index = pd.MultiIndex.from_arrays([table.series[rows], steps[rows]], names=["series", "time"])
    values = table.values[rows]
    values[:, np.isnan(values).all(axis=0)] = 0  # a column that was not read here gets no edges
    return pd.DataFrame(values, index, table.names)


def _refit(
    template: GVARGrangerEstimator, X: pd.DataFrame, seed: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GVARWarning)
        model = clone(template).set_params(random_state=seed).fit(X)
    return model.adjacency_ != 0, model.strength_matrix_, bool(model.net_.converged_)
