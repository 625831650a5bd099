"""How well each copy of a model predicts the windows that it has not seen."""

import numpy as np

from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import whitener


def held_out_r2(model: Model, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return each variable's R², and that of a linear fit to its own past; 0 if constant.

    Both are given the background in time, and both count the same windows.
    """
    windows = np.flatnonzero(problem.usable & (problem.age >= model.order))
    folds = problem.folds[windows]
    parts = [folds == fold for fold in range(N_FOLDS)]
    prediction = np.empty((problem.n_variables, len(windows)))
    for fold, part in enumerate(parts):
        prediction[:, part] = model.copy(fold).predict(problem, windows[part])

    r2 = np.zeros((2, problem.n_variables))
    for i, read in enumerate(problem.seen[:, 0][:, windows]):
        whole = problem.states[i, 0, windows]
        target = 1.0 * (whole > 0) if problem.binary[i] else problem.lagged[i, 0, windows]
        variance = (target if problem.binary[i] else whole)[read].var() if read.any() else 0
        if variance > 1e-20:
            baseline = _own_past(
                model, problem, i, windows, target, [part & read for part in parts]
            )
            r2[:, i] = (
                1 - ((target - [prediction[i], baseline])[:, read] ** 2).mean(axis=1) / variance
            )
    return r2[0], r2[1]


def _own_past(
    model: Model,
    problem: Problem,
    i: int,
    windows: np.ndarray,
    target: np.ndarray,
    parts: list[np.ndarray],
) -> np.ndarray:
    """Predict each part from the others, by the variable's first lags and those the model uses."""
    own = model.lag[(model.effect == i) & (model.cause == i)]
    lags = np.union1d(own, np.arange(1, min(model.order, SHORT_LAGS) + 1))
    rows = np.vstack(
        [problem.lagged[i, lags][:, windows] * problem.allowed[i, i], np.ones(len(windows)), target]
    )
    pieces = [rows.compress(part, axis=1) for part in parts]
    grams = [piece @ piece.T for piece in pieces]
    baseline = np.zeros(len(windows))
    for part, piece, gram in zip(parts, pieces, grams, strict=True):
        others = sum(grams) - gram
        root = whitener(others[:-1, :-1])
        baseline[part] = root @ others[:-1, -1] @ root @ piece[:-1]
    return baseline
