"""Test every pair, and keep of each effect's features what the table as a whole supports."""

from dataclasses import replace

import numpy as np
from scipy import special

from sklgvar._background.parts import Background
from sklgvar._input.parameters import Settings
from sklgvar._parallel import Workers
from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics.significance import SMALLEST_PVALUE, effective_size, significant, tail
from sklgvar._terms.change import find_changes
from sklgvar._terms.pair_test import TEST, Nuisances, pair_tests
from sklgvar._terms.ranking import faint_coefficients
from sklgvar._terms.regression import Fit
from sklgvar._terms.scan import CURVES, FIRST_LAGS, unit_residuals
from sklgvar._terms.score import Prior
from sklgvar._terms.search import Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.time_controls import TimeControls
from sklgvar._terms.unsteady import signs_of_change
from sklgvar._terms.weights import volatility_precisions

# The chance that a table is given a longer order, or a network, that nothing in it needs.
NEEDLESS = 0.02
# The prior learns from the edges that are found without its help, at this false discovery rate.
CLEAR = 0.05


def gather_evidence(
    problem: Problem,
    models: list[tuple[Search, list[Fit]]],
    leverage: np.ndarray,
    background: Background,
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

    leverage = leverage * ~recorded
    in_time = TimeControls(problem, background, leverage > 0) if settings.background else None
    nuisances = Nuisances(explained, leverage, in_time)
    pvalues, unsteady = np.ones((p, p)), np.zeros((p, p), bool)
    lags = np.ones((p, p), np.min_scalar_type(-problem.order - 2))  # a wide table has many pairs
    faint, influence = np.zeros((p, p), np.float32), np.zeros((p, p), np.float32)
    weights, deviation = (problem.usable & problem.seen[:, 0]).astype(np.float32), np.ones(p)
    tests = [np.zeros(0, TEST)]
    for search, fits in models:
        # Outliers are not weighed down in training, which would bias the mean of a skewed error.
        precisions = volatility_precisions(problem, fits)
        rows = workers.each(_test, fits, search, nuisances, settings.order or FIRST_LAGS)
        for fit, precision, (some, *row) in zip(fits, precisions, rows, strict=True):
            i, total = fit.effect, fit.weights.sum() + 1e-300
            pvalues[i], faint[i], lags[i], unsteady[i] = row
            weights[i], deviation[i] = precision * fit.used, np.sqrt(fit.squares / total)
            influence[i, some["variable"]] = np.sqrt(some["squares"] / total)
            tests.append(some)

    _fill_pvalues(pvalues, np.concatenate(tests), problem)
    edges = significant(pvalues, problem.allowed, settings.fdr)
    fitted = [(search.dictionary, fit) for search, fits in models for fit in fits]
    order, features = _supported([fit for _, fit in fitted], edges, Prior(problem.order))
    order = settings.order or order
    return Terms(
        problem=replace(problem, recorded=recorded),
        drivers=background.drivers,
        order=order,
        features=feature.split(features[feature.last_lag(features) <= order], list(range(p))),
        weights=weights,
        pvalues=pvalues,
        influence=influence,
        noise=deviation,
        faint=faint,
        faint_lag=lags.clip(max=order),
        unsteady=unsteady,
        changes=find_changes(p, fitted) if settings.time_varying else None,
    )


def _fill_pvalues(pvalues: np.ndarray, tests: np.ndarray, problem: Problem) -> None:
    """Write each test's p-value, under a prior that has learnt from the table's other edges."""
    first = tests["rank"] == 0
    leads, pair, kind = tests[first], first.cumsum() - 1, (tests["shape"], tests["lag"])
    pairs = leads["effect"], leads["variable"]
    pvalues[pairs] = 1 / np.bincount(pair, tests["odds"]).clip(min=1)
    causes = leads["effect"] != leads["variable"]
    clear = significant(pvalues, problem.allowed, CLEAR)[pairs] & causes
    before, after = Prior(problem.order), Prior(problem.order, leads[clear])
    # An edge is left out of the counts, so that it does not vouch for itself.
    itself = clear[pair] & (tests[["shape", "lag"]] == leads[["shape", "lag"]][pair])
    learnt = (after.counts[kind] - itself) / (after.total - clear[pair])
    logs = np.log(learnt / before.table[kind]) * causes[pair]
    logs = logs.cumsum() - (logs.cumsum() - logs)[first][pair]  # running sums within each pair
    logs = np.minimum(logs + np.log(tests["odds"] + 1e-300), -np.log(SMALLEST_PVALUE))
    pvalues[pairs] = 1 / np.bincount(pair, np.exp(logs)).clip(1, 1 / SMALLEST_PVALUE)


def _test(fits: list[Fit], search: Search, nuisances: Nuisances, reach: int) -> list[tuple]:
    """Test the variables that each effect reads. The others' p-values come from the scan."""
    problem, prior, residuals = search.dictionary.problem, search.prior, unit_residuals(fits)
    # Curves cost most, and in a wide table the search has taken every one that could count.
    curves = () if problem.wide else CURVES
    linear, nonlinear = search.scanner.scan(residuals, prior, min(reach, prior.order), curves)
    codes = np.where(linear.merit >= nonlinear.merit, linear.code, nonlinear.code)
    shares = prior.table.ravel()[codes]
    chi2 = np.maximum(np.maximum(linear.merit, nonlinear.merit) - 2 * np.log(shares), 0)
    counts = np.maximum(np.count_nonzero(residuals, axis=1), 1)
    chi2 *= (effective_size(residuals) / counts)[:, None]  # as in the score
    allowed = problem.allowed[[fit.effect for fit in fits]]
    lags = (codes % (prior.order + 1)).astype(np.min_scalar_type(prior.order))
    tails = np.maximum(special.erfc(np.sqrt(chi2 / 2)), SMALLEST_PVALUE)  # quicker than `tail`
    pvalues = np.where(allowed, np.minimum(tails / shares, 1), 1)
    found = np.sort(pair_tests(search, fits, nuisances), order=["effect", "variable", "rank"])
    effects, leads = np.array([fit.effect for fit in fits]), found["rank"] == 0
    pairs = np.searchsorted(effects, found["effect"][leads]), found["variable"][leads]
    chi2[pairs], lags[pairs] = np.bincount(leads.cumsum() - 1, found["chi2"]), found["lag"][leads]
    tests = feature.split(found, effects.tolist())
    faint = faint_coefficients(problem, fits, chi2) * allowed
    unsteady = signs_of_change(search, fits, residuals, nuisances)
    return list(zip(tests, pvalues, faint, lags, unsteady, strict=True))


def _supported(fits: list[Fit], edges: np.ndarray, prior: Prior) -> tuple[int, np.ndarray]:
    """Return the order that the fits need, and the features that the model is to have.

    The score lets in a chance feature now and then, which does a prediction no harm. But a longer
    order or a network needs a feature that leads an edge, or is significant among all effects.
    """
    p, features = len(edges), feature.stack(*(fit.features for fit in fits))
    chi2 = np.concatenate([[], *(fit.chi2 for fit in fits)])[features["cause"] >= 0]
    features = features[features["cause"] >= 0]
    effect, cause, partner = features["effect"], features["cause"], features["partner"]
    rivals = p * np.where(edges[effect, cause], 1.0, p)
    rivals *= np.where(edges[effect, partner] | (partner == cause), 1, p)
    leads = (f.features[k] for f in fits for j, (k, *_) in f.reads.items() if edges[f.effect, j])
    main = feature.stack(features[tail(chi2) * rivals < NEEDLESS * prior.of(features)], *leads)
    networks, curves = np.zeros((p, prior.order + 1), bool), main[~feature.is_linear(main)]
    networks[curves["effect"], curves["lag"]] = True
    kept = networks[effect, features["lag"]] | feature.is_linear(features)
    return int(feature.last_lag(main).max(initial=1)), feature.join(features[kept])
