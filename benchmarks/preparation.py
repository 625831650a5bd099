"""What a careful user does to a table before an F-test or PCMCI."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.tsa.stattools import adfuller

from benchmarks.peers import windows

N_HARMONICS = 4
UNIT_ROOT_LEVEL = 0.05
# AIC favours the highest order once the rows barely outnumber the terms.
ROWS_PER_TERM = 5
MAX_TERMS = 250  # PCMCI's time grows with about the cube of variables × order


def prepared(X: pd.DataFrame, period: float | None) -> pd.DataFrame:
    """Fill the holes, remove each recording's level, a trend and the season, and difference.

    A column is differenced unless the augmented Dickey-Fuller test rejects a unit root.
    """
    recording = _recordings(X)
    X = X.groupby(recording).transform(lambda column: column.interpolate(limit_direction="both"))
    X = X - X.groupby(recording).transform("mean")
    time = X.groupby(recording).cumcount().to_numpy()
    terms = [np.ones(len(X)), time]
    if period is not None:
        angles = [2 * np.pi * k * time / period for k in range(1, N_HARMONICS + 1)]
        terms += [wave(angle) for angle in angles for wave in (np.sin, np.cos)]
    design = np.column_stack(terms)
    for name in X:
        seen = X[name].notna().to_numpy()  # a whole recording may lack the column
        X[name] -= design @ np.linalg.lstsq(design[seen], X[name][seen], rcond=None)[0]
        if _may_have_unit_root(X[name][seen]):
            X[name] = X[name].groupby(recording).diff()
    return X


def joined(X: pd.DataFrame) -> NDArray:
    """Standardise, and put a row of NaN between recordings so that no window spans two."""
    recording = _recordings(X)
    starts = np.flatnonzero(np.diff(np.sort(recording))) + 1
    rows = ((X - X.mean()) / X.std()).to_numpy()[np.argsort(recording, kind="stable")]
    return np.insert(rows, starts, np.nan, axis=0)


def aic_order(X: NDArray) -> int:
    """Choose a VAR's order by AIC, up to Schwert's bound, as far as the complete windows allow."""
    n, p = X.shape
    highest = max(1, min(round(12 * (n / 100) ** 0.25), MAX_TERMS // p))
    while highest > 1 and len(windows(X, highest)[0]) < ROWS_PER_TERM * highest * p:
        highest -= 1
    past, present = (part - part.mean(axis=0) for part in windows(X, highest))

    def aic(order: int) -> float:
        terms = past[:, : order * p]
        residuals = present - terms @ np.linalg.lstsq(terms, present, rcond=None)[0]
        return len(past) * np.linalg.slogdet(residuals.T @ residuals)[1] + 2 * order * p**2

    return min(range(1, highest + 1), key=aic)


def _may_have_unit_root(column: pd.Series) -> bool:
    with warnings.catch_warnings():
        # The argument that would answer this warning is new in statsmodels 0.15.
        warnings.filterwarnings("ignore", "adfuller currently returns", FutureWarning)
        return adfuller(column, regression="ct")[1] > UNIT_ROOT_LEVEL


def _recordings(X: pd.DataFrame) -> NDArray:
    """Number each row's recording."""
    if X.index.nlevels == 1:
        return np.zeros(len(X), dtype=int)
    return pd.factorize(X.index.get_level_values(0))[0]
