"""The linear part of E effects: its least-squares start, and the scales that it is trained on.

Persistent series make terms nearly collinear, and smooth ones leave errors that single precision
cannot hold. So training sees whitened regressors, and what the start leaves of the target.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sklgvar._design import term_rows
from sklgvar._model import Model
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.intervals import activity
from sklgvar._statistics.least_squares import dot, leaving_out, products, whitener

_SMALLEST_ERROR = 1e-6
# A regressor that others explain up to this share of its variance is not whitened any further.
_COLLINEAR = 1e-8


@dataclass(frozen=True, eq=False)
class LinearPart:
    """The slopes of effect e in copy s are ``center[e] + basis[e] @ start[e, s]``.

    There are d of them: for the constant, the hidden drivers, the background and the terms.
    """

    effects: np.ndarray  # (E,)
    binary: np.ndarray  # (E,)
    unit: np.ndarray  # (E,) the deviation of the start's errors; for a logit, 1 over the target's
    center: np.ndarray  # (E, d)
    basis: np.ndarray  # (E, d, d)
    start: np.ndarray  # (E, S, d)
    rows: np.ndarray  # (E, d, n) the whitened regressors
    target: np.ndarray  # (E, n)
    residual: np.ndarray  # (E, n) what `center` leaves of the target, in units of `unit`
    weight: np.ndarray  # (E, n) with a sum of 1
    cause: np.ndarray  # (E, d) the other variable that each slope belongs to, or PADDING
    # (E, d, d) the squares of `partial @ slopes` add up to the variance that each cause explains
    partial: np.ndarray
    roughness: np.ndarray  # (E, d) the mean squared change, in one step, of how far a term is on


def linear_part(
    model: Model, problem: Problem, effects: np.ndarray, weight: np.ndarray, windows: np.ndarray
) -> LinearPart:
    """Regress some effects on their terms, in some windows with weights (E, n)."""
    terms, binary = members(model.effect, effects), problem.binary[effects]
    table = _regressors_and_target(model, problem, effects, terms).take(windows, axis=2)
    rows, target, diagonal = table[:, :-1], table[:, -1], np.eye(table.shape[1] - 1)
    weight = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-12)

    folds = (np.flatnonzero(problem.folds[windows] == fold) for fold in range(N_FOLDS))
    sums = np.array([products(table.take(f, axis=2), weight.take(f, axis=1)) for f in folds])
    gram, slopes = sums.sum(axis=0)[..., :-1], leaving_out(sums).swapaxes(0, 1)
    center = slopes.mean(axis=1) * ~binary[:, None]
    residual = target - (center[:, None] @ rows)[:, 0]
    unit = np.maximum(np.sqrt(dot(weight, residual**2)), _SMALLEST_ERROR)
    # A two-valued effect starts from its rate alone.
    rate = np.clip(dot(weight, target)[binary], 0.5 / len(windows), 1 - 0.5 / len(windows))
    unit[binary], slopes[binary] = (rate * (1 - rate)) ** -0.5, 0
    slopes[binary, :, 0] = logit(rate)[:, None]

    root = np.array([*map(whitener, gram + diagonal * (_COLLINEAR * gram + (gram < 1e-20)))])
    basis, free = unit[:, None, None] * root.swapaxes(1, 2), len(diagonal) - terms.shape[1]
    start = np.linalg.solve(basis, (slopes - center[:, None]).swapaxes(1, 2)).swapaxes(1, 2)
    basis *= rows.any(axis=2, keepdims=True)  # a regressor that an effect lacks never gets a slope

    cause, roughness = np.full(center.shape, PADDING), np.zeros(center.shape)
    cause[:, free:] = np.where(terms == PADDING, PADDING, model.cause[terms])
    cause[cause == effects[:, None]] = PADDING
    for k in model.intervals_of(terms.ravel()):
        roughness[:, free:][terms == model.timed[k]] = _roughness(model, problem, k, windows)
    # A cause's block of the inverse Gram matrix is the inverse of its terms' partial covariance.
    blocks = root.swapaxes(1, 2) @ root * (cause[:, None] == cause[..., None])
    return LinearPart(
        effects=effects,
        binary=binary,
        unit=unit,
        center=center,
        basis=basis,
        start=start,
        rows=root @ rows,
        target=target,
        residual=residual / unit[:, None],
        weight=weight,
        cause=cause,
        partial=np.array([*map(whitener, blocks)]),
        roughness=roughness,
    )


def members(owners: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return the positions of each effect in the rising `owners`, filled up with PADDING."""
    first, end = np.searchsorted(owners, [effects, effects + 1])[..., None]
    positions = first + np.arange((end - first).max())
    return np.where(positions < end, positions, PADDING)


def _regressors_and_target(
    model: Model, problem: Problem, effects: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """Return them for all windows, (E, d + 1, n). A regressor that an effect lacks is 0."""
    free = len(problem.drivers) + 2
    table = np.zeros((len(effects), free + terms.shape[1] + 1, problem.n_windows))
    table[:, 0] = 1
    if len(problem.drivers):
        # Hidden drivers are inferred from every column that moves, so all must be allowed.
        fed = problem.allowed[effects][:, np.ptp(problem.values, axis=1) > 1e-7].all(axis=1)
        table[fed, 1 : free - 1] = problem.drivers
    for recorded, read in enumerate([problem.lagged, problem.states]):
        some = problem.recorded[effects] == recorded
        real = (terms != PADDING) & some[:, None]
        table[:, free:-1][real] = term_rows(model, terms[real], read, problem.clocks)
        table[some, -1] = read[effects[some], 0]
    binary = problem.binary[effects]
    state, deviation = problem.states[effects[binary], 0], problem.lagged[effects[binary], 0]
    table[binary, free - 1], table[binary, -1] = state - deviation, state > 0
    return table


def _roughness(model: Model, problem: Problem, k: int, windows: np.ndarray) -> float:
    on = activity(model.intervals[[k]], problem.clocks[model.lag[model.timed[k]], windows])[0]
    paired = np.diff(windows) == 1
    return np.diff(on) ** 2 @ paired / max(paired.sum(), 1)


def write_slopes(model: Model, effects: np.ndarray, slopes: np.ndarray) -> None:
    """Put some effects' slopes (E, d, S) into the model."""
    terms, free = members(model.effect, effects), model.driver_slopes.shape[1] + 2
    model.intercept[effects], model.driver_slopes[effects] = slopes[:, 0], slopes[:, 1 : free - 1]
    # An effect that is modelled as recorded must give a deviation all the same.
    binary, recorded = model.binary[effects, None], model.recorded[effects, None]
    model.background_slopes[effects] = np.where(binary, slopes[:, free - 1], 0.0 - recorded)
    model.constant[terms[terms != PADDING]] = slopes[:, free:][terms != PADDING]
