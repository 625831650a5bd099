"""Weigh down the windows in which a few large errors would outvote all the others."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.signal import lfilter

from sklgvar._parallel import blocks
from sklgvar._problem import Problem
from sklgvar._statistics.volatility import volatility_weights
from sklgvar._terms.regression import Fit

# An error beyond this many deviations counts as if it were just that large. Normal errors are
# spared, since trimming them favours the present fit. The deviation is judged from this quantile.
LARGE_ERROR, QUANTILE = 3.5, 0.9
# The share of a squared error that counts again at the next step: the doubt after an error of 15
# deviations then lasts about four steps.
AFTERMATH = 0.5


def volatility_precisions(problem: Problem, fits: list[Fit]) -> np.ndarray:
    """Return the precision (n_fits, n) that past residuals foretell for each window."""
    residuals = np.array([fit.residual for fit in fits], np.float32).reshape(-1, problem.n_windows)
    precisions = volatility_weights(residuals) if fits else residuals
    precisions[problem.binary[[fit.effect for fit in fits]]] = 1
    return precisions


def reweighed(problem: Problem, fits: list[Fit]) -> list[Fit]:
    """Give each fit the precision that its volatility and its outliers call for, to be refitted."""
    precisions = volatility_precisions(problem, fits)
    for some in blocks(precisions):
        _weigh_outliers(problem, fits[some], precisions[some])
    return [replace(fit, precision=row) for fit, row in zip(fits, precisions, strict=True)]


def _weigh_outliers(problem: Problem, fits: list[Fit], precisions: np.ndarray) -> None:
    effects = [fit.effect for fit in fits]
    squares = np.square([fit.residual for fit in fits], dtype=float) * precisions
    # A reading that stands still, as a rounded one or a rare event does, shows no usual error.
    moving = np.abs(problem.states[effects, 0] - problem.states[effects, 1]) > 1e-9
    moving &= [fit.used for fit in fits]
    ranks = (QUANTILE * moving.sum(axis=1)).astype(int)
    usual = np.sort(np.where(moving, squares, np.inf))[np.arange(len(fits)), ranks]
    variance = np.where(problem.binary[effects], np.inf, usual / special.chdtri(1, 1 - QUANTILE))
    # The next windows read a wild value as their past, and are no more to be trusted.
    squares = np.maximum(squares, lfilter([0, 1 - AFTERMATH], [1, -AFTERMATH], squares))
    shares = LARGE_ERROR**2 * (variance[:, None] + 1e-300) / (squares + 1e-300)
    precisions *= shares.clip(1e-18, 1)
