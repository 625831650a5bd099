"""How large an edge is: its slope in the data's units, and the share of error that it removes."""

from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sklgvar._design import RIDGE, Design, Edit, as_it_is, newton_step
from sklgvar._networks import PADDING, QUADRATURE
from sklgvar._prediction.errors import Errors, training_errors
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted
from sklgvar._statistics.least_squares import dot, whitener
from sklgvar._statistics.volatility import volatility_weights

SLOPE_COLUMNS = ["slope", "slope_low", "slope_high"]
COVERAGE = 0.95
# The networks' prior biases sharp bends, so intervals use one with this many times its variance.
_UNDERSMOOTHING = 100
# Half the width of the differences that stand for derivatives, in deviations.
_STEP = 1e-4
# Windows are taken this many at a time, each with some hundred regressors.
_PIECE = 20_000


def path_intervals(
    fitted: Fitted, effect: int, cause: int, lag: int, path: pd.DataFrame
) -> pd.DataFrame:
    """Add to a pair's `path` its slope, and the intervals of the slope and the coefficient."""
    found, coefficient = np.zeros((5, len(path))), path["coefficient"].to_numpy()
    if fitted.graph.allowed[effect, cause]:
        regression = _Regression(fitted, training_errors(fitted), effect, (cause, lag))
        series, _, windows = fitted.training_series()
        recordings = fitted.table.series[fitted.window_rows]
        for start in range(0, len(windows), _PIECE):
            part = slice(start, start + _PIECE)
            where = cause, lag, series, windows[part]
            predicted = fitted.model.predict(series, windows[part])[effect]
            found[:3, part] = regression.interval(
                *regression.slopes(*where, recordings[part], predicted)
            )
            found[3:, part] = regression.interval(
                coefficient[part], regression.coefficients(*where)
            )[1:]
    columns = [*SLOPE_COLUMNS, "coefficient_low", "coefficient_high"]
    return path.join(pd.DataFrame(found.T, columns=columns))


def lag_table(fitted: Fitted, edges: np.ndarray) -> pd.DataFrame:
    """List the mean slope of some (effect, cause) at each lag that they use."""
    model, errors = fitted.model, training_errors(fitted)
    lines: dict[tuple, list] = {}
    recordings = fitted.table.series[errors.grid.rows[errors.windows + errors.grid.reach]]
    for effect in np.unique(edges[:, 0]).tolist():
        regression, terms = _Regression(fitted, errors, effect), model.terms(effect)
        where = errors.series, errors.windows, recordings, errors.predicted[effect]
        for cause in edges[edges[:, 0] == effect, 1].tolist():
            lines[effect, cause] = []
            for lag in np.unique(model.lag[terms[model.cause[terms] == cause]]).tolist():
                means = (
                    x.mean(axis=-1, keepdims=True) for x in regression.slopes(cause, lag, *where)
                )
                lines[effect, cause].append(
                    (cause, effect, lag, *regression.interval(*means)[:, 0])
                )
    rows = np.reshape([line for pair in edges.tolist() for line in lines[tuple(pair)]], (-1, 6))
    (cause, effect, lag), names = rows[:, :3].T.astype(int), fitted.table.names.to_flat_index()
    slopes = dict(zip(SLOPE_COLUMNS, rows[:, 3:].T, strict=True))
    return pd.DataFrame({"cause": names[cause], "effect": names[effect], "lag": lag} | slopes)


def error_removed(fitted: Fitted, edges: np.ndarray) -> np.ndarray:
    """Refit each (effect, cause) without the cause, and return the share of error that is new."""
    shares = np.zeros(len(edges))
    if not len(edges):
        return shares
    errors, model = training_errors(fitted), fitted.model.copy(0)
    for effect in np.unique(edges[:, 0]).tolist():
        design = Design(model, effect, _estimated(fitted, effect))
        seen = errors.seen[effect]
        windows, target = errors.windows[seen], _target(fitted, errors, effect)[seen]
        rows = design.rows_at(errors.series, windows)
        ridge = design.ridge * _ridge_scale(design, rows, target, errors.values[effect, seen])
        with_all = _error_variance(rows, target, ridge)
        for k in np.flatnonzero(edges[:, 0] == effect).tolist():
            rows = design.rows_at(errors.series, windows, _without(edges[k, 1]))
            shares[k] = max(1 - with_all / _error_variance(rows, target, ridge), 0)
    return shares


class _Regression:
    """One effect's estimates given its hidden layers, and how far they may be from the truth.

    One Newton step undoes what the penalties shrank. Its errors have a sandwich covariance, by
    blocks of windows, plus what the networks' prior leaves open (Nychka, 1988). `term`, a cause and
    a lag, is estimated too if the model left it out.
    """

    def __init__(
        self, fitted: Fitted, errors: Errors, effect: int, term: tuple[int, int] | None = None
    ) -> None:
        model, causes = fitted.model, _estimated(fitted, effect)
        if term is not None:
            model, causes[term[0]] = model.with_term(effect, *term), True
        self.fitted, self.design = fitted, Design(model, effect, causes)
        seen, residuals = errors.seen[effect], errors.values[effect]
        weights, chance = 1.0 * seen, errors.predicted[effect]
        if fitted.settings.penalty == "edge" and not model.binary[effect]:  # as in the fit
            weights *= volatility_weights(residuals[None])[0]
            weights *= seen.sum() / max(weights.sum(), 1e-12)
        link = chance * (1 - chance) if model.binary[effect] else 1.0
        rows, target = (
            self.design.rows_at(errors.series, errors.windows),
            _target(fitted, errors, effect),
        )
        ridge = self.design.ridge * _ridge_scale(self.design, rows * seen, target * seen, residuals)
        ridge /= _UNDERSMOOTHING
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
            unit, bend = predicted * (1 - predicted), 1 - 2 * predicted
        else:
            level = predicted + series.states[i, 0, windows] - series.lagged[i, 0, windows]
            unit, bend = self._unit(i, level, recordings)
        unit = unit / self._unit(cause, series.states[cause, lag, windows], recordings)[0]
        return unit * slope, unit * ((up - down) / (2 * _STEP) + bend * slope * (up + down) / 2)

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

    def _unit(self, j: int, z: np.ndarray, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivative of a reading by its standardised value, and that of its log."""
        scaling = self.fitted.scaling
        center, scale = (x[recordings, j] for x in scaling.center_scale(self.fitted.table))
        if j not in scaling.transforms:
            return scale, 0 * scale
        width, transformed = scaling.transforms[j][1], center + z * scale
        return scale * width * np.cosh(transformed), scale * np.tanh(transformed)


def _estimated(fitted: Fitted, effect: int) -> np.ndarray:
    """Mark the causes that count, (p,). The paper's model has terms for all, but most are 0."""
    causes = fitted.graph.selected[effect] | (fitted.settings.penalty == "edge")
    causes[effect] = True
    return causes & fitted.graph.allowed[effect]


def _target(fitted: Fitted, errors: Errors, effect: int) -> np.ndarray:
    """Return what an effect's terms predict, (n,): 0 or 1 if it is two-valued."""
    if fitted.model.recorded[effect] and not fitted.model.binary[effect]:
        return errors.series.states[effect, 0, errors.windows]
    return errors.predicted[effect] + errors.values[effect]


def _ridge_scale(design: Design, rows: np.ndarray, target: np.ndarray, errors: np.ndarray) -> float:
    """Follow training, whose prior for a network is as wide as what it adds to a linear fit."""
    if design.model.binary[design.effect] or not design.networks:
        return 1.0
    linear = design.ridge == 0
    noise, variance = (
        np.mean(errors**2),
        _error_variance(rows[linear], target, design.ridge[linear]),
    )
    return float(max(noise / max(variance - noise, 0.01 * variance), 1e-4) / RIDGE)


def _error_variance(rows: np.ndarray, target: np.ndarray, ridge: np.ndarray) -> float:
    """Estimate it from a ridge regression, allowing for the degrees of freedom used."""
    root = whitener(rows @ rows.T + np.diag(ridge))
    residuals = target - root @ (rows @ target) @ root @ rows
    used = np.count_nonzero(rows.any(axis=1) | (ridge > 0)) - (root**2).sum(axis=0) @ ridge
    return max(residuals @ residuals / max(len(target) - used, 1), 1e-24)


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
