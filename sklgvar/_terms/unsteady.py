"""Look for signs that an effect changes with time, in a fit that holds every effect steady."""

from dataclasses import replace

import numpy as np
from scipy import special

from sklgvar._statistics import features as feature
from sklgvar._statistics import spells
from sklgvar._statistics.least_squares import orthonormal
from sklgvar._statistics.paths import N_PATHS, paths
from sklgvar._statistics.regression import NEARLY_NOISELESS, Regression, robust_chi2
from sklgvar._terms.scan import top
from sklgvar._terms.search import Search

# Spells of a twentieth to a half are tried at the first lags, and all share this error rate.
LENGTHS, N_LAGS, LEVEL = (2, 4, 8, 14, 20), 4, 2e-3
# The scan counts a spell's own effect as noise, and so understates a brief and strong one. This
# many of an effect's causes are tested exactly, if the scan gives them this share of the bound.
N_SUSPECTS, SUSPECT_SHARE = 3, 0.6


def signs_of_change(search: Search, fits: list[Regression], residuals: np.ndarray) -> np.ndarray:
    """Mark the causes (n_fits, p) whose effect clearly differs in one stretch of time."""
    allowed = search.problem.allowed
    lags = range(1, min(search.problem.reach, N_LAGS) + 1)
    n_tests = allowed.sum() * len(spells.candidates(LENGTHS)) * len(lags)
    rough, best = search.scanner.best_spells(residuals, lags, LENGTHS)
    found = np.zeros(rough.shape, dtype=bool)
    for k, (fit, residual) in enumerate(zip(fits, residuals, strict=True)):
        memory = np.clip(residual[1:] @ residual[:-1], 0, 0.99)
        bound = special.chdtri(1, LEVEL / n_tests) * (1 + memory) / (1 - memory)
        chi2 = rough[k] * allowed[fit.effect]
        for j in top(chi2, N_SUSPECTS):
            found[k, j] = chi2[j] > SUSPECT_SHARE * bound and _spell_chi2(fit, best[k, [j]]) > bound
    return found


def _spell_chi2(fit: Regression, spell: np.ndarray) -> float:
    """Test a feature with a spell, beside the same feature at all times.

    What the features miss of a nearly noiseless law depends on where the system is, which also
    changes with time. There the causes may bend freely.
    """
    steady = spell.copy()
    steady["spell"] = 0
    fit = replace(fit, features=feature.join(fit.features, steady, spell))
    row = fit.basis[-1]
    if fit.variance < NEARLY_NOISELESS**2:
        causes = dict.fromkeys([*feature.variables(spell), *feature.variables(fit.features)])
        bends = paths(fit, [j for j in causes if j != fit.effect][:N_PATHS], curved=True)[0]
        row = orthonormal(np.vstack([fit.basis[:-1], bends, row]))[-1]
    return float(robust_chi2(row, row @ fit.target, fit.errors, fit.variance, fit.dof))
