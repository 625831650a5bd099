"""Draws of how far a model's coefficients may lie from their estimates.

Given its hidden layers the model is a regression, so its coefficients can be drawn without
training again, by a multiplier bootstrap of its scores (Kline and Santos, 2012). To allow for the
selection, *open terms*, which the model left out, can be drawn too.
"""

from dataclasses import dataclass, replace

import numpy as np

from sklgvar._design import MAX_LEVERAGE, Design, newton_step
from sklgvar._prediction.errors import Errors
from sklgvar._statistics.least_squares import dot, orthonormal

# The windows are cut into at most this many runs, each with one multiplier.
MAX_BLOCKS = 500
# There are at most so many open terms, and one for so many windows.
MAX_OPEN_TERMS, WINDOWS_PER_OPEN_TERM = 30, 10
# A term that was not selected is near zero. Its prior's deviation is this many standard errors.
OPEN_PRIOR = 5.0


class Bootstrap:
    """D sets of multipliers for runs of windows."""

    def __init__(self, n_windows: int, count: int, rng: np.random.Generator) -> None:
        self.starts = np.unique(np.arange(MAX_BLOCKS) * n_windows // MAX_BLOCKS)
        self.multipliers = rng.normal(size=(len(self.starts), count))

    def draw(self, influence: np.ndarray) -> np.ndarray:
        """Map each window's influence on some estimates (d, n) to draws of their errors (d, D)."""
        return np.add.reduceat(influence, self.starts, axis=1) @ self.multipliers


@dataclass(frozen=True, eq=False)
class Draws:
    """D sets of changes to a model's coefficients, as they act at the end of a recording."""

    designs: list[Design]  # of the effects that have readings
    changes: list[np.ndarray]  # for each design, (d, D)
    open_terms: np.ndarray  # (E, 2) their causes and lags
    added: np.ndarray  # (D, E, p) their coefficients
    inflation: np.ndarray  # (p,) how much larger new errors are than those that were fitted

    @property
    def reach(self) -> int:
        return int(self.open_terms[:, 1].max(initial=0))

    def take(self, some: slice) -> "Draws":
        """Return some of the draws."""
        return replace(self, changes=[x[:, some] for x in self.changes], added=self.added[some])

    def scaled(self, factors: np.ndarray) -> "Draws":
        """Return the draws, each multiplied by its factor (D,)."""
        changes = [x * factors for x in self.changes]
        return replace(self, changes=changes, added=self.added * factors[:, None, None])

    def change(self, values: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        """Return what is added to `Model.output`, (p, n), if window w uses draw ``w % D``."""
        n = values.shape[2]
        by_draw = n // len(self.added), len(self.added)
        rows = values[tuple(self.open_terms.T)].reshape(len(self.open_terms), *by_draw)
        out = (rows.T @ self.added).T.reshape(-1, n)
        for design, change in zip(self.designs, self.changes, strict=True):
            rows = design.rows(values, *rest).reshape(-1, *by_draw)
            out[design.effect] += np.einsum("rwd,rd->wd", rows, change).ravel()
        return out


def draw_changes(
    errors: Errors, bootstrap: Bootstrap, open_terms: np.ndarray | None = None
) -> Draws:
    """Draw changes about the estimates. All effects share their multipliers.

    With `open_terms`, (cause, lag) in order of importance, every effect gets the first of them,
    and the draws lie about the estimates of that larger model, which one Newton step gives.
    """
    fitted, series, cells = errors.fitted, errors.series, errors.cells
    model, refit, p = fitted.model, open_terms is not None, fitted.model.n_variables
    budget = int(np.clip(len(cells) // WINDOWS_PER_OPEN_TERM, 1, MAX_OPEN_TERMS))
    open_terms = np.zeros((0, 2), dtype=int) if open_terms is None else open_terms[:budget]
    cause, lag = open_terms.T[..., None]
    open_rows = series.values[cause, cells - lag] * (errors.grid.age[cells] >= lag)

    designs = [Design(model, i, fitted.estimated(i)) for i in range(p) if errors.seen[i].any()]
    windows, changes, inflation = model.windows(series, errors.windows), [], np.ones(p)
    added = np.zeros((bootstrap.multipliers.shape[1], len(open_terms), p))
    for design in designs:
        i, terms = design.effect, design.terms
        present = ((cause == model.cause[terms]) & (lag == model.lag[terms])).any(axis=1)
        absent = np.flatnonzero(~present & fitted.graph.allowed[i, cause[:, 0]])
        own, weights, link = design.rows(*windows), errors.weights[i], errors.link_slope[i]
        rows, linear = np.vstack([own, open_rows[absent]]), own[: design.n_linear]
        prior = _information(open_rows[absent], linear, weights * link) / OPEN_PRIOR**2
        ridge, seen = design.ridge, errors.seen[i]
        if model.networks.smooth:  # without their weight decay, draws of weak networks run away
            ridge = design.trained_ridge(own * seen, errors.target(i) * seen, errors.values[i])
        ridge = np.r_[ridge, prior]
        step, influence, inverse = newton_step(rows, weights, link, errors.values[i], ridge)
        drawn = bootstrap.draw(influence) + refit * step[:, None]
        changes.append(drawn[: len(own)])
        added[:, absent, i] = drawn[len(own) :].T
        leverage = dot(inverse @ rows, rows * weights * link).sum() / seen.sum()
        inflation[i] = 1 / np.sqrt(1 - min(leverage, MAX_LEVERAGE))
    return Draws(designs, changes, open_terms, added, inflation)


def _information(rows: np.ndarray, given: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of squares that the rows `given` leave of each of `rows`."""
    rows = rows * np.sqrt(weights)
    basis = orthonormal(given * np.sqrt(weights))
    left = rows - rows @ basis.T @ basis
    return dot(left, left)
