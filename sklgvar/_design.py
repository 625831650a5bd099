"""One effect of a model as a regression, which it is once the hidden layers are given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sklgvar._model import Model
from sklgvar._problem import Series
from sklgvar._statistics.intervals import activity
from sklgvar._statistics.least_squares import dot, whitener

# Network weights and logits count this many windows as showing them to be 0.
RIDGE = 0.05
# The deviation of a hidden unit in use, which turns output weights into the size of an effect.
UNIT_DEVIATION = 0.5
# A window that a term fits alone would otherwise count without bound.
MAX_LEVERAGE = 0.9

# Changes readings (m, n) before a design uses them, given their variables (m,) and their lags.
Edit = Callable[[np.ndarray, np.ndarray, Any], np.ndarray]


def as_it_is(rows: np.ndarray, causes: np.ndarray, lags: Any) -> np.ndarray:
    return rows


class Design:
    """The regressors: the constant, hidden drivers, the background, terms, and units times causes.

    The model's copies count as one wider network. Only the coefficients of `causes`, a mask (p,),
    are taken as estimated; by default, all.
    """

    def __init__(self, model: Model, effect: int, causes: np.ndarray | None = None) -> None:
        causes = np.ones(model.n_variables, dtype=bool) if causes is None else causes
        nets, terms = model.networks, model.terms(effect)
        self.model, self.effect = model, effect
        self.terms = terms[causes[model.cause[terms]]]
        # For each of the effect's networks, the inputs that count.
        own = np.flatnonzero(nets.effect == effect).tolist()
        self.networks = {b: causes[nets.causes(b)] for b in own}
        self.n_free = model.driver_slopes.shape[1] + 2
        self.n_linear = self.n_free + len(self.terms)
        n_copies, n_units = nets.readout.shape[1:3]
        n_weights = n_copies * n_units * sum(kept.sum() for kept in self.networks.values())
        # Each copy gives a share of the mean, so the prior of its weights is that much narrower.
        self.ridge = RIDGE * np.repeat([model.binary[effect], n_copies], [self.n_linear, n_weights])

    def wide_ridge(self, rows: np.ndarray, target: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return a ridge under which one weight could give all that the networks explain."""
        if self.model.binary[self.effect] or not self.networks:
            return self.ridge
        linear, noise = self.ridge == 0, np.mean(errors**2)
        variance = error_variance(rows[linear], target, self.ridge[linear])
        return self.ridge / RIDGE * max(noise / max(variance - noise, 0.01 * variance), 1e-4)

    def trained_ridge(self, rows: np.ndarray, target: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the ridge of the default's training, under which the weights share that."""
        linear, weights = np.split(self.wide_ridge(rows, target, errors), [self.n_linear])
        in_a_copy = len(weights) / self.model.intercept.shape[1]
        return np.r_[linear, weights * in_a_copy * UNIT_DEVIATION**2]

    def rows(
        self,
        values: np.ndarray,
        states: np.ndarray,
        clocks: np.ndarray,
        drivers: np.ndarray,
        *,
        edit: Edit = as_it_is,
        edit_state: Edit | None = None,
    ) -> np.ndarray:
        """Return the derivatives (d, n) of the effect's `Model.output` by its parameters.

        `edit` changes the causes, and `edit_state` what the networks see, if that is to differ.
        """
        model, nets, i = self.model, self.model.networks, self.effect
        read = states if model.recorded[i] else values
        background = states[i, 0] - values[i, 0]
        rows = [
            np.ones(len(background)),
            drivers * model.driver_slopes[i].any(),
            background if model.binary[i] else np.zeros(len(background)),
            term_rows(model, self.terms, read, clocks, edit),
        ]
        for b, kept in self.networks.items():
            at = nets.causes(b), nets.lag[b]
            hidden = np.concatenate(nets.hidden(b, (edit_state or edit)(states[at], *at)))
            rows.append((hidden[:, None] * edit(read[at], *at)[kept]).reshape(-1, len(background)))
        return np.vstack(rows)

    def rows_at(
        self,
        series: Series,
        windows: np.ndarray,
        edit: Edit = as_it_is,
        edit_state: Edit | None = None,
    ) -> np.ndarray:
        """Return the `rows` of some rising windows, without copying the other variables."""
        span = slice(windows.min(initial=series.n_windows - 1), windows.max(initial=0) + 1)
        arrays = series.lagged, series.states, series.clocks, series.drivers
        values, states, clocks, drivers = (array[..., span] for array in arrays)
        rows = self.rows(values, states, clocks, drivers, edit=edit, edit_state=edit_state)
        return rows.take(windows - span.start, axis=1)


def error_variance(rows: np.ndarray, target: np.ndarray, ridge: np.ndarray) -> float:
    """Return a ridge regression's residual sum of squares over its degrees of freedom."""
    root = whitener(rows @ rows.T + np.diag(ridge))
    residuals = target - root @ (rows @ target) @ root @ rows
    used = np.count_nonzero(rows.any(axis=1) | (ridge > 0)) - (root**2).sum(axis=0) @ ridge
    return max(residuals @ residuals / max(len(target) - used, 1), 1e-24)


def newton_step(
    rows: np.ndarray, weights: np.ndarray, link: Any, errors: np.ndarray, ridge: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress errors (n,) on rows (d, n). `link` is the slope of the prediction by the output.

    Return the coefficients, how far leaving out each window would move them (d, n) as in HC3, and
    the inverse of the penalised Gram matrix.
    """
    root = whitener(rows * (weights * link) @ rows.T + np.diag(ridge))
    basis = root @ rows
    leverage = np.minimum(dot(basis.T, basis.T) * weights * link, MAX_LEVERAGE)
    solver = root.T @ basis * weights
    step = solver @ errors
    return step, solver * ((errors - link * (step @ rows)) / (1 - leverage)), root.T @ root


def term_rows(
    model: Model, terms: np.ndarray, read: np.ndarray, clocks: np.ndarray, edit: Edit = as_it_is
) -> np.ndarray:
    """Return what the constants of some terms multiply, (len(terms), n)."""
    at = model.cause[terms], model.lag[terms]
    rows = edit(read[at], *at)
    for k in model.intervals_of(terms):
        term = model.timed[k]
        rows[terms == term] *= activity(model.intervals[[k]], clocks[model.lag[term]])
    return rows
