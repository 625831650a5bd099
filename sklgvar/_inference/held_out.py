"""How well each copy of a model predicts the windows that it has not seen."""

import numpy as np

from sklgvar._model import Model
from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import dot, leaving_out, products


def held_out_r2(model: Model, problem: Problem, leverage: np.ndarray) -> np.ndarray:
    """Return each variable's R², and that of a linear fit to its own past, (2, p); 0 if constant.

    Both are given the background in time, and both count the same windows. That background was
    fitted to all rows, so errors are enlarged by its mean `leverage` (p,), as in generalised
    cross-validation.
    """
    counted = problem.usable & (problem.age >= model.order)
    folds = [np.flatnonzero(counted & (problem.folds == fold)) for fold in range(N_FOLDS)]
    binary, seen = problem.binary[:, None], problem.seen[:, 0] & counted
    whole = np.where(binary, problem.states[:, 0] > 0, problem.states[:, 0])
    target = np.where(binary, whole, problem.lagged[:, 0])

    def of_model(s: int) -> np.ndarray:
        error = (target[:, folds[s]] - model.copy(s).predict(problem, folds[s])) * seen[:, folds[s]]
        return dot(error, error)

    def of_own_past(some: slice) -> np.ndarray:
        lags = np.flatnonzero(read[some].any(axis=0))
        past = problem.lagged[some, lags] * read[some, lags, None]
        table = np.hstack([past, np.ones_like(target[some, None]), target[some, None]])
        return _squared_errors(table, seen[some], folds)

    # The own past is read at the short lags, and at any other that the model reads.
    read, own = np.zeros((model.n_variables, model.order + 1), bool), model.effect == model.cause
    read[:, 1 : SHORT_LAGS + 1] = read[model.effect[own], model.lag[own]] = True
    read &= problem.allowed.diagonal()[:, None]
    own_past = np.concatenate(in_threads(of_own_past, blocks(target)))
    errors = np.array([sum(in_threads(of_model, range(N_FOLDS))), own_past])
    count = seen.sum(axis=1).clip(min=1)
    whole -= (dot(whole, seen) / count)[:, None]
    squares = dot(whole * seen, whole)
    total = squares * (1 - leverage) ** 2
    return 1 - np.divide(errors, total, out=np.ones_like(errors), where=squares > 1e-20 * count)


def _squared_errors(table: np.ndarray, seen: np.ndarray, folds: list[np.ndarray]) -> np.ndarray:
    """Predict the last row of each table (E, d + 1, n) by its others, as fitted to other folds."""
    parts = [(table.take(fold, axis=2), seen.take(fold, axis=1)) for fold in folds]
    slopes = leaving_out(np.array([products(*part) for part in parts]))
    total = np.zeros(len(table))
    for (rows, counts), slope in zip(parts, slopes, strict=True):
        error = rows[:, -1] - (slope[:, None] @ rows[:, :-1])[:, 0]
        total += dot(error * counts, error)
    return total
