"""How large an edge is: its slope in the data's units, and the share of error that it removes."""

from functools import cache, partial, reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sklgvar._design import Design, Edit, as_it_is, error_variance, newton_step
from sklgvar._networks import PADDING, QUADRATURE
from sklgvar._prediction.errors import Errors
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted
from sklgvar._result.tables import pair_table, ranked_pairs, window_table
from sklgvar._statistics.least_squares import dot

SLOPE_COLUMNS = ["slope", "slope_low", "slope_high"]
COVERAGE = 0.95
# The networks' prior flattens sharp curves. To cover those, intervals use a prior variance this
# many times larger.
_UNDERSMOOTHING = 100
# Half the width of the differences that stand for derivatives, in deviations.
_STEP = 1e-4
# Windows are taken this many at a time, each with some hundred regressors.
_PIECE = 20_000


def path_table(fitted: Fitted, effect: int, cause: int, lag: int) -> pd.DataFrame:
    """Follow one coefficient and its slope through the training windows, with their intervals."""
    model, (series, grid, windows) = fitted.model, fitted.training_series()
    state, clock = series.states[:, lag][:, windows], series.clocks[lag, windows]
    path, found = model.path(effect, cause, lag, state, clock), np.zeros((5, len(windows)))
    if fitted.graph.allowed[effect, cause]:
        regression = _Regression(Errors(fitted), effect, (cause, lag))
        recordings = fitted.table.series[fitted.window_rows]
        for part in (slice(start, start + _PIECE) for start in range(0, len(windows), _PIECE)):
            where = cause, lag, series, windows[part]
            predicted = model.predict(series, windows[part])[effect]
            slopes = regression.slopes(*where, recordings[part], predicted)
            found[:3, part] = regression.interval(*slopes)
            found[3:, part] = regression.interval(path[part], regression.coefficients(*where))[1:]
    read = (series.states if model.recorded[effect] else series.lagged)[cause, lag, windows]
    return window_table(fitted).assign(
        lagged_row=grid.rows[windows + grid.reach - lag],
        coefficient=path,
        contribution=path * np.where(series.seen[cause, lag, windows], read, np.nan),
        **dict(zip([*SLOPE_COLUMNS, "coefficient_low", "coefficient_high"], found, strict=True)),
    )


def lag_table(fitted: Fitted) -> pd.DataFrame:
    """List the mean slope of each edge at each lag that it uses."""
    model, errors, lines = fitted.model, Errors(fitted), []
    regression = cache(partial(_Regression, errors))
    for i, j in ranked_pairs(fitted).tolist():
        where = errors.series, errors.windows, errors.recordings, errors.predicted[i]
        for lag in np.unique(model.lag[(model.effect == i) & (model.cause == j)]).tolist():
            means = (x.mean(axis=-1, keepdims=True) for x in regression(i).slopes(j, lag, *where))
            lines.append((j, i, lag, *regression(i).interval(*means)[:, 0]))
    columns = np.reshape(lines, (-1, 6)).T
    cause, effect, lags = columns[:3].astype(int)
    slopes = dict(zip(SLOPE_COLUMNS, columns[3:], strict=True))
    return pair_table(fitted, cause, effect, lag=lags, **slopes)


def error_removed(fitted: Fitted) -> np.ndarray:
    """Return each edge's partial R², from a refit of its effect without its cause."""
    edges = ranked_pairs(fitted)
    shares = np.zeros(len(edges))
    if not len(edges):
        return shares
    errors, model = Errors(fitted), fitted.model.copy(0)
    for effect in np.unique(edges[:, 0]).tolist():
        design, seen = Design(model, effect, fitted.estimated(effect)), errors.seen[effect]
        windows, target = errors.windows[seen], errors.target(effect)[seen]
        rows = design.rows_at(errors.series, windows)
        ridge = design.wide_ridge(rows, target, errors.values[effect, seen])
        with_all = error_variance(rows, target, ridge)
        for k in np.flatnonzero(edges[:, 0] == effect).tolist():
            rows = design.rows_at(errors.series, windows, _without(edges[k, 1]))
            shares[k] = max(1 - with_all / error_variance(rows, target, ridge), 0)
    return shares


class _Regression:
    """One effect's estimates given its hidden layers, and how far they may be from the truth.

    One Newton step undoes what the penalties shrank. Its errors have a sandwich covariance, by
    blocks of windows, plus the squared bias to be expected under the networks' prior (Nychka,
    1988). `term`, a cause and a lag, is estimated too if the model left it out.
    """

    def __init__(self, errors: Errors, effect: int, term: tuple[int, int] | None = None) -> None:
        model, causes = errors.fitted.model, errors.fitted.estimated(effect)
        if term is not None:
            model, causes[term[0]] = model.with_term(effect, *term), True
        self.units, self.design = errors.units, Design(model, effect, causes)
        seen, residuals = errors.seen[effect], errors.values[effect]
        weights, link = errors.weights[effect], errors.link_slope[effect]
        rows = self.design.rows_at(errors.series, errors.windows)
        ridge = self.design.wide_ridge(rows * seen, errors.target(effect) * seen, residuals)
        ridge = ridge / _UNDERSMOOTHING
        self.step, influence, inverse = newton_step(rows, weights, link, residuals, ridge)

        starts = np.arange(0, len(seen), round(len(seen) ** (1 / 3)))
        blocks = np.add.reduceat(influence, starts, axis=1)
        noise = 1.0 if model.binary[effect] else weights @ residuals**2 / max(seen.sum(), 1)
        self.covariance = blocks @ blocks.T + noise * (inverse * ridge) @ inverse
        self.quantile = stdtrit(max(len(starts) - 1, 1), (1 + COVERAGE) / 2)

    def slopes(
        self,
        cause: int,
        lag: int,
        series: Series,
        windows: np.ndarray,
        recordings: np.ndarray,
        predicted: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return slopes in the data's units (n,), and their derivatives (d, n) by the estimates.

        `predicted` is what `Model.step` gives for the effect.
        """
        model, i = self.design.model, self.design.effect
        slope = model.slope(i, cause, lag, series, windows)
        up, down = (
            self.design.rows_at(series, windows, _moved(cause, lag, size))
            for size in (_STEP, -_STEP)
        )
        if model.binary[i]:
            unit, curvature = predicted * (1 - predicted), 1 - 2 * predicted
        else:
            level = predicted + series.states[i, 0, windows] - series.lagged[i, 0, windows]
            unit, curvature = self.units.derivatives(i, level, recordings)
        state = series.states[cause, lag, windows]
        unit = unit / self.units.derivatives(cause, state, recordings)[0]
        gradient = (up - down) / (2 * _STEP) + curvature * slope * (up + down) / 2
        return unit * slope, unit * gradient

    def coefficients(self, cause: int, lag: int, series: Series, windows: np.ndarray) -> np.ndarray:
        """Return the derivatives (d, n) of a coefficient by the estimates."""
        design, nets = self.design, self.design.model.networks
        own = (nets.effect == design.effect) & (nets.lag == lag)
        averaged = nets.inputs[own][nets.averaged[own] & (nets.inputs[own] != PADDING)]
        if cause not in averaged or len(averaged) == 1:
            moved = design.rows_at(series, windows, _moved(cause, lag, 1), as_it_is)
            return moved - design.rows_at(series, windows)

        def rows(share: float, size: float) -> np.ndarray:
            """Go a share of the way from the mean state, as `Networks.coefficients` does."""
            edits = (_moved(cause, lag, size, averaged, share, others) for others in (0, 1))
            return design.rows_at(series, windows, *edits)

        slopes = (w * (rows(node, _STEP) - rows(node, -_STEP)) for node, w in QUADRATURE)
        return reduce(np.add, slopes) / (2 * _STEP)

    def interval(self, slope: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return some estimates with their lower and upper bounds, (3, n), by the delta method."""
        variance = dot((self.covariance @ gradient).T, gradient.T).clip(min=0)
        middle, half = slope + self.step @ gradient, self.quantile * np.sqrt(variance)
        return np.stack([slope, np.minimum(middle - half, slope), np.maximum(middle + half, slope)])


def _moved(
    cause: int, lag: int, size: float, scaled: ArrayLike = (), share: float = 1, others: float = 1
) -> Edit:
    """Multiply the variables `scaled` by `share` and the rest by `others`; then move one cause."""

    def edit(rows: np.ndarray, causes: np.ndarray, lags: np.ndarray) -> np.ndarray:
        factors = np.where(np.isin(causes, scaled), share, others)[:, None]
        return factors * rows + size * ((causes == cause) & (lags == lag))[:, None]

    return edit


def _without(cause: int) -> Edit:
    return lambda rows, causes, lags: rows * (causes != cause)[:, None]
