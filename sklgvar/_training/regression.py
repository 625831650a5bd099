"""The linear part of one effect: its least-squares start, and the scales that it is trained on.

Persistent series make terms nearly collinear, and smooth ones leave errors that single precision
cannot hold. So training sees whitened regressors, and what the start leaves of the target.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sklgvar._design import term_rows
from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.intervals import activity
from sklgvar._statistics.least_squares import ROUNDING, whitener

_SMALLEST_ERROR = 1e-6
# A regressor that others explain up to this share of its variance is not whitened any further.
_COLLINEAR = 1e-8


@dataclass(frozen=True, eq=False)
class LinearPart:
    """The slopes of copy s are ``center + basis @ start[s]``.

    There are d of them: for the constant, the hidden drivers, the background and the terms.
    """

    unit: float  # the deviation of the start's errors; for a logit, 1 over that of the target
    center: np.ndarray  # (d,)
    basis: np.ndarray  # (d, d)
    start: np.ndarray  # (S, d)
    rows: np.ndarray  # (d, n) the whitened regressors
    target: np.ndarray  # (n,)
    residual: np.ndarray  # (n,) what `center` leaves of the target, in units of `unit`
    weight: np.ndarray  # (n,)
    cause: np.ndarray  # (d,) the other variable that each slope belongs to, or -1
    # (d, d) the squares of `partial @ slopes` add up to the variance that each cause alone explains
    partial: np.ndarray
    roughness: np.ndarray  # (d,) the mean squared change, in one step, of how far a term is on


def linear_part(
    model: Model, problem: Problem, effect: int, weight: np.ndarray, windows: np.ndarray, fed: bool
) -> LinearPart:
    """Regress an effect on its terms in some windows, and on the hidden drivers if it is `fed`."""
    terms, read, binary = model.terms(effect), problem.read_by(effect), problem.binary[effect]
    background = (problem.states[effect, 0] - problem.lagged[effect, 0]) * binary
    free = np.vstack([np.ones(problem.n_windows), problem.drivers * fed, background])
    rows = np.vstack([free, term_rows(model, terms, read, problem.clocks)]).take(windows, axis=1)
    target = (1.0 * (problem.states[effect, 0] > 0) if binary else read[effect, 0])[windows]
    share = weight / max(weight.sum(), 1e-12)

    # The sums of squares and products of each fold, with the target's in the last row.
    table, folds = np.vstack([rows, target]) * np.sqrt(share), problem.folds[windows]
    parts = (table.compress(folds == fold, axis=1) for fold in range(N_FOLDS))
    sums = np.stack([part @ part.T for part in parts])
    gram, others = sums.sum(axis=0)[:-1, :-1], sums.sum(axis=0) - sums
    if binary:
        rate = np.clip(share @ target, 0.5 / len(share), 1 - 0.5 / len(share))
        center, unit = np.zeros(len(rows)), (rate * (1 - rate)) ** -0.5
        slopes = np.tile(logit(rate) * (np.arange(len(rows)) == 0), (N_FOLDS, 1))
    else:
        ridge = np.diag(ROUNDING * gram.diagonal() + 1e-20)  # allows redundant rows
        slopes = np.linalg.solve(others[:, :-1, :-1] + ridge, others[:, :-1, -1:])[..., 0]
        center = slopes.mean(axis=0)
        unit = max(np.sqrt(share @ (target - center @ rows) ** 2), _SMALLEST_ERROR)

    root = whitener(gram + np.diag(_COLLINEAR * gram.diagonal() + (gram.diagonal() < 1e-20)))
    cause = np.r_[np.full(len(free), -1), model.cause[terms]]
    cause[cause == effect] = -1
    # A cause's block of the inverse Gram matrix is the inverse of its terms' partial covariance.
    partial = whitener(root.T @ root * (cause[:, None] == cause))
    return LinearPart(
        unit=float(unit),
        center=center,
        basis=unit * root.T,
        start=np.linalg.solve(unit * root.T, (slopes - center).T).T,
        rows=root @ rows,
        target=target,
        residual=(target - center @ rows) / unit,
        weight=weight,
        cause=cause,
        partial=partial,
        roughness=np.r_[np.zeros(len(free)), _roughness(model, problem, terms, windows)],
    )


def _roughness(
    model: Model, problem: Problem, terms: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    roughness, paired = np.zeros(len(terms)), np.diff(windows) == 1
    for k in model.intervals_of(terms):
        on = activity(model.intervals[[k]], problem.clocks[model.lag[model.timed[k]], windows])[0]
        roughness[terms == model.timed[k]] = np.diff(on) ** 2 @ paired / max(paired.sum(), 1)
    return roughness


def write_slopes(model: Model, effect: int, slopes: np.ndarray) -> None:
    """Put an effect's slopes (d, S) into the model. Any padding at their end is ignored."""
    terms, n_drivers = model.terms(effect), model.driver_slopes.shape[1]
    intercept, drivers, background, constant = np.split(slopes, [1, n_drivers + 1, n_drivers + 2])
    model.intercept[effect], model.driver_slopes[effect] = intercept[0], drivers
    model.background_slopes[effect] = background[0] if model.binary[effect] else 0
    if model.recorded[effect] and not model.binary[effect]:
        model.background_slopes[effect] = -1  # the output is to be a deviation all the same
    model.constant[terms] = constant[: len(terms)]
