"""Look for signs that an effect changes with time, in a fit that holds every effect steady."""

import numpy as np
from scipy import special

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._terms.pair_test import Nuisances, pair_tests
from sklgvar._terms.regression import Fit, Regressions
from sklgvar._terms.scan import FIRST_LAGS
from sklgvar._terms.search import Search

# Intervals of a tenth to a half are tried at the first lags, and all share this error rate.
LENGTHS, LEVEL = (4, 8, 20), 2e-3
# The scan counts an interval's own effect as noise, and so understates a brief and strong one.
# An effect's best few are tested exactly, if the scan reaches this share of the bound.
N_SUSPECTS, SUSPECT_SHARE = 4, 0.7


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
    effects = np.array([fit.effect for fit in fits])
    rough, timed = search.scanner.intervals(effects, residuals, lags, LENGTHS, N_SUSPECTS)
    suspects = (rough > SUSPECT_SHARE * bound) & (timed["cause"] != timed["effect"])
    for k, place in np.argwhere(suspects):
        # The best interval near it takes the test of a pair, beside the same feature at all times.
        suspect, fit = timed[k, [place]], fits[k]
        near = feature.vary(suspect, interval=intervals.neighbours(suspect["interval"])).ravel()
        tries = [feature.join(fit.features, feature.level_of(suspect), each) for each in near]
        refitted = Regressions(search.dictionary, [fit] * len(near)).fit(tries)
        best = min(refitted, key=lambda each: each.squares)
        test = pair_tests(search, [best], nuisances, timed=True)[0]
        found[k, test["variable"]] = test["chi2"] > bound
    return found
