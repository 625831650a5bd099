"""How well each copy of a model predicts the windows that it has not seen."""

import numpy as np

from sklgvar._design import MAX_LEVERAGE
from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import whitener


def held_out_r2(model: Model, problem: Problem, leverage: np.ndarray) -> np.ndarray:
    """Return each variable's R², and that of a linear fit to its own past, (2, p); 0 if constant.

    Both are given the background in time, and both count the same windows. That background was
    fitted to all rows, so errors are enlarged by its mean `leverage` (p,), as in generalised
    cross-validation.
    """
    windows = np.flatnonzero(problem.usable & (problem.age >= model.order))
    parts = [windows[problem.folds[windows] == fold] for fold in range(N_FOLDS)]
    predictions = np.hstack([model.copy(s).predict(problem, part) for s, part in enumerate(parts)])
    windows, ends = np.concatenate(parts), np.cumsum([len(part) for part in parts[:-1]])

    r2 = np.zeros((2, problem.n_variables))
    for i, prediction in enumerate(predictions):
        read, whole = problem.seen[i, 0].take(windows), problem.states[i, 0].take(windows)
        target = 1.0 * (whole > 0) if problem.binary[i] else problem.lagged[i, 0].take(windows)
        variance = (target if problem.binary[i] else whole)[read].var() if read.any() else 0
        if variance <= 1e-20:
            continue
        terms, first = model.terms(i), range(1, min(model.order, SHORT_LAGS) + 1)
        lags = sorted({*first, *model.lag[terms[model.cause[terms] == i]].tolist()})
        past = problem.lagged[i, lags].take(windows, axis=1) * problem.allowed[i, i]
        folds = np.split(np.vstack([past, np.ones(len(windows)), target]) * read, ends, axis=1)
        errors = (target - prediction) ** 2 @ read, _squared_errors(folds)
        r2[:, i] = 1 - np.divide(
            errors, read.sum() * variance * (1 - min(leverage[i], MAX_LEVERAGE)) ** 2
        )
    return r2


def _squared_errors(folds: list[np.ndarray]) -> float:
    """Predict the last row of each fold by a regression on its other rows in the other folds."""
    grams, total = [fold @ fold.T for fold in folds], 0.0
    for fold, others in zip(folds, sum(grams) - np.array(grams), strict=True):
        root = whitener(others[:-1, :-1])
        errors = fold[-1] - root @ others[:-1, -1] @ root @ fold[:-1]
        total += errors @ errors
    return total
