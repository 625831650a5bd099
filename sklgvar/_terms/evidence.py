"""Test every pair, and keep of each effect's features what the table as a whole supports."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sklgvar._background.drivers import Drivers
from sklgvar._input.parameters import Settings
from sklgvar._parallel import Workers
from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics.significance import SMALLEST_PVALUE, effective_size, significant, tail
from sklgvar._terms.change import find_changes
from sklgvar._terms.pair_test import Nuisances, pair_pvalue, pair_tests
from sklgvar._terms.ranking import faint_coefficients
from sklgvar._terms.regression import Fit
from sklgvar._terms.scan import FIRST_LAGS, unit_residuals
from sklgvar._terms.search import Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.unsteady import signs_of_change
from sklgvar._terms.weights import volatility_precisions

# The chance that a table is given a longer order, or a network, that nothing in it needs.
NEEDLESS = 0.02


@dataclass(frozen=True, eq=False)
class Evidence:
    """One effect's row of each matrix that the tests fill."""

    pvalues: np.ndarray
    faint: np.ndarray
    influence: np.ndarray
    faint_lag: np.ndarray
    unsteady: np.ndarray


def gather_evidence(
    problem: Problem,
    models: list[tuple[Search, list[Fit]]],
    has_background: np.ndarray,
    drivers: Drivers,
    settings: Settings,
    workers: Workers,
) -> Terms:
    """Test the fits of each search, of which every effect has one at most."""
    p = problem.n_variables
    explained, recorded = np.zeros(p), np.zeros(p, dtype=bool)
    for search, fits in models:
        for fit in fits:
            explained[fit.effect] = fit.explained
            recorded[fit.effect] = search.dictionary.recorded

    nuisances = Nuisances(explained, has_background & ~recorded)
    pvalues, unsteady = np.ones((p, p)), np.zeros((p, p), bool)
    lags = np.ones((p, p), np.min_scalar_type(-problem.reach - 2))  # a wide table has many pairs
    faint, influence = np.zeros((p, p), np.float32), np.zeros((p, p), np.float32)
    weights, deviation = (problem.usable & problem.seen[:, 0]).astype(np.float32), np.ones(p)
    for search, fits in models:
        # Outliers are not weighed down in training, which would bias the mean of a skewed error.
        precisions = volatility_precisions(problem, fits)
        # Beyond the lags of the clear edges the search found nothing, so they are not read again.
        reach = min(max(search.prior.longest_seen, FIRST_LAGS), problem.reach)
        tests = workers.each(_test, fits, search, nuisances, settings.order or reach)
        for fit, precision, found in zip(fits, precisions, tests, strict=True):
            i = fit.effect
            pvalues[i], faint[i], influence[i], lags[i], unsteady[i] = vars(found).values()
            weights[i] = precision * fit.used
            deviation[i] = np.sqrt(fit.squares / (fit.weights.sum() + 1e-300))

    edges = significant(pvalues, problem.allowed, settings.fdr)
    order, features = _supported(models, edges, settings.order)
    return Terms(
        problem=replace(problem, recorded=recorded),
        drivers=drivers,
        order=order,
        features=features,
        weights=weights,
        pvalues=pvalues,
        influence=influence,
        noise=deviation,
        faint=faint,
        faint_lag=lags.clip(max=order),
        unsteady=unsteady,
        changes=find_changes(
            p, [(search.dictionary, fit) for search, fits in models for fit in fits]
        )
        if settings.time_varying
        else None,
    )


def _test(fits: list[Fit], search: Search, nuisances: Nuisances, reach: int) -> list[Evidence]:
    """Test the variables that each effect reads. The others' p-values come from the scan."""
    problem, prior, residuals = search.dictionary.problem, search.prior, unit_residuals(fits)
    # Curves cost most, and in a wide table the search has taken every one that could count.
    linear, nonlinear = search.scanner.scan(residuals, prior, reach, not problem.wide)
    codes = np.where(linear.merit >= nonlinear.merit, linear.code, nonlinear.code)
    shares = prior.table.ravel()[codes]
    chi2 = np.maximum(np.maximum(linear.merit, nonlinear.merit) - 2 * np.log(shares), 0)
    counts = np.maximum(np.count_nonzero(residuals, axis=1), 1)
    chi2 *= (effective_size(residuals) / counts)[:, None]  # as in the score
    allowed = problem.allowed[[fit.effect for fit in fits]]
    lags = (codes % (prior.order + 1)).astype(np.min_scalar_type(prior.order))
    tails = np.maximum(special.erfc(np.sqrt(chi2 / 2)), SMALLEST_PVALUE)  # quicker than `tail`
    pvalues = np.where(allowed, np.minimum(tails / shares, 1), 1)
    influence = np.zeros(chi2.shape, dtype=np.float32)
    tests = pair_tests(search, fits, [fit.reads for fit in fits], nuisances)
    for k, fit in enumerate(fits):
        total = fit.weights.sum() + 1e-300
        for test in tests[k]:
            j = test.variable
            pvalues[k, j] = pair_pvalue(fit, test, prior, problem.n_variables)
            chi2[k, j], influence[k, j] = test.chi2.sum(), np.sqrt(test.squares / total)
            lags[k, j] = fit.features["lag"][fit.reads[j][0]]
    unsteady = signs_of_change(search, fits, residuals, nuisances)
    faint = faint_coefficients(problem, fits, chi2) * allowed
    rows = zip(pvalues, faint, influence, lags, unsteady, strict=True)
    return [Evidence(*row) for row in rows]


def _supported(
    models: list[tuple[Search, list[Fit]]], edges: np.ndarray, order: int | None
) -> tuple[int, list[np.ndarray]]:
    """Return the order, and each effect's features of the table's variables.

    The score lets in a chance feature now and then, which does a prediction no harm. But a longer
    order or a network needs a feature that leads an edge, or is significant among all effects.
    """
    p, needed, kept = len(edges), [], []
    for search, fits in models:
        some = feature.stack(*(fit.features for fit in fits))
        chi2 = np.concatenate([[], *(fit.chi2 for fit in fits)])[some["cause"] >= 0]
        some = some[some["cause"] >= 0]
        effect, cause, partner = some["effect"], some["cause"], some["partner"]
        rivals = p * np.where(edges[effect, cause], 1.0, p)
        rivals *= np.where(edges[effect, partner] | (partner == cause), 1, p)
        leads = [
            fit.features[k]
            for fit in fits
            for j, (k, *_) in fit.reads.items()
            if edges[fit.effect, j]
        ]
        needed += [some[tail(chi2) * rivals < NEEDLESS * search.prior.of(some)], *leads]
        kept.append(some)
    main, features = feature.stack(*needed), feature.join(*kept)
    order = order or int(feature.last_lag(main).max(initial=1))
    nonlinear = np.isin(features["effect"], main["effect"][~feature.is_linear(main)])
    supported = (nonlinear | feature.is_linear(features)) & (feature.last_lag(features) <= order)
    return order, feature.split(features[supported], list(range(p)))
