"""Look for signs that an effect changes with time, in a fit that holds every effect steady."""

import numpy as np
from scipy import special

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._terms.pair_test import Nuisances, PairTests
from sklgvar._terms.regression import Fit, regress
from sklgvar._terms.scan import FIRST_LAGS, top
from sklgvar._terms.search import Search

# Intervals of a tenth to a half are tried at the first lags, and all share this error rate.
LENGTHS, LEVEL = (4, 8, 20), 2e-3
# The scan counts an interval's own effect as noise, and so understates a brief and strong one.
# This many of an effect's causes are tested exactly, if the scan reaches this share of the bound.
N_SUSPECTS, SUSPECT_SHARE = 3, 0.7


def signs_of_change(
    search: Search, fits: list[Fit], residuals: np.ndarray, nuisances: Nuisances
) -> np.ndarray:
    """Mark the causes (n_fits, p) whose effect clearly differs in one interval of time."""
    allowed = search.dictionary.problem.allowed
    found = np.zeros((len(fits), len(allowed)), dtype=bool)
    if search.time_varying:
        return found
    lags = range(1, min(search.prior.order, FIRST_LAGS) + 1)
    n_tests = allowed.size * len(intervals.candidates(LENGTHS)) * len(lags)
    bound = special.chdtri(1, LEVEL / n_tests)
    rough, timed = search.scanner.intervals(residuals, lags, LENGTHS)
    for k, fit in enumerate(fits):
        chi2 = rough[k] * allowed[fit.effect]
        chi2[fit.effect] = 0
        for j in top(chi2, N_SUSPECTS).tolist():
            if chi2[j] > SUSPECT_SHARE * bound:
                found[k, j] = _chi2(search, fit, timed[k, [j]], nuisances) > bound
    return found


def _chi2(search: Search, fit: Fit, timed: np.ndarray, nuisances: Nuisances) -> float:
    """Put a feature with an interval to the test of a pair, beside the same one at all times."""
    steady = timed.copy()
    steady["interval"] = 0
    features = feature.join(fit.features, steady, timed)
    fit = regress(search.dictionary, fit.effect, features, fit.precision)
    tested = np.flatnonzero(fit.features["interval"])
    return float(PairTests(search, fit, nuisances).chi2(int(timed["cause"][0]), tested)[0])
