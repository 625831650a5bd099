"""How well each copy of a model predicts the windows that it has not seen."""

from collections.abc import Iterator

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._design import MAX_LEVERAGE
from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._statistics.least_squares import dot, leaving_out, products

# Own pasts are regressed for about this many windows of all effects at a time.
_WINDOWS = 2**16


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

    errors = np.zeros((2, problem.n_variables))
    for s, fold in enumerate(folds):
        error = (target[:, fold] - model.copy(s).predict(problem, fold)) * seen[:, fold]
        errors[0] += dot(error, error)
    for effects, lags in _own_lags(model, max(1, _WINDOWS // problem.n_windows)):
        past = problem.lagged[effects[:, None], lags]
        past[~problem.allowed[effects, effects]] = 0
        table = np.hstack([past, np.ones_like(past[:, :1]), target[effects, None]])
        errors[1, effects] = _squared_errors(table, seen[effects], folds)

    count = seen.sum(axis=1).clip(min=1)
    whole -= (dot(whole, seen) / count)[:, None]
    squares = dot(whole * seen, whole)
    total = squares * (1 - np.minimum(leverage, MAX_LEVERAGE)) ** 2
    return 1 - np.divide(errors, total, out=np.ones_like(errors), where=squares > 1e-20 * count)


def _own_lags(model: Model, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield up to `size` effects, and their lags: the short ones, and any that their terms read."""
    read, own = np.zeros((model.n_variables, model.order + 1), bool), model.effect == model.cause
    read[:, 1 : SHORT_LAGS + 1] = read[model.effect[own], model.lag[own]] = True
    for lags in np.unique(read, axis=0):
        effects = np.flatnonzero((read == lags).all(axis=1))
        for some in gen_batches(len(effects), size):
            yield effects[some], np.flatnonzero(lags)


def _squared_errors(table: np.ndarray, seen: np.ndarray, folds: list[np.ndarray]) -> np.ndarray:
    """Predict the last row of each table (E, d + 1, n) by its others, as fitted to other folds."""
    parts = [(table.take(fold, axis=2), seen.take(fold, axis=1)) for fold in folds]
    slopes = leaving_out(np.array([products(*part) for part in parts]))
    total = np.zeros(len(table))
    for (rows, counts), slope in zip(parts, slopes, strict=True):
        error = rows[:, -1] - (slope[:, None] @ rows[:, :-1])[:, 0]
        total += dot(error * counts, error)
    return total
