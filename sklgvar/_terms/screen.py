"""The screen from top to bottom: search, settle the order, test every pair, keep the survivors."""

import numpy as np
from scipy import special

from sklgvar._input.parameters import Settings
from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics.features import Dictionary
from sklgvar._statistics.regression import SMALLEST_PVALUE, Regression, significant
from sklgvar._terms.evidence import MARGIN, weigh_causes
from sklgvar._terms.order import supported_order
from sklgvar._terms.prior import plain_prior
from sklgvar._terms.ranking import faint_coefficients
from sklgvar._terms.scan import top
from sklgvar._terms.search import Search, unit_residual
from sklgvar._terms.stepwise import Choice
from sklgvar._terms.terms import Terms
from sklgvar._terms.unsteady import signs_of_change

# Beside an effect's chosen causes, this many of the next best are tested exactly.
CONTENDERS = 10
# How often the causes that prove significant may be let in, and the rest tested again.
ADMISSIONS = 3
# A feature with a larger chi-square is no accident, among however many.
BEYOND_DOUBT = 30.0
# A bend must reach this chi-square (a rate of 1 in 10,000) for its effect to get networks.
CLEAR_BEND = 15.1


class _Evidence:
    """The tests' results so far. The arrays are those of `Terms`."""

    def __init__(self, problem: Problem) -> None:
        p = problem.n_variables
        self.pvalues = np.ones((p, p))
        self.chi2 = np.zeros((p, p), dtype=np.float32)
        self.influence = np.zeros((p, p), dtype=np.float32)
        self.unsteady = np.zeros((p, p), dtype=bool)
        self.lags = np.ones((p, p), dtype=np.int32)
        self.noise = np.ones(p)
        self.weights = 1.0 * problem.usable * problem.seen[:, 0]
        self.residuals = np.zeros(self.weights.shape, dtype=np.float32)
        # For each effect, the most telling feature of each cause that was tested exactly.
        self.best: list[dict[int, np.ndarray]] = [{} for _ in range(p)]


def screen(problem: Problem, settings: Settings) -> Terms:
    """Give each effect its features, and each pair a p-value."""
    search = Search(Dictionary(problem), problem.reach, settings.time_varying)
    effects = np.flatnonzero(problem.allowed.any(axis=1))
    search.run(np.setdiff1d(effects, search.settle_flows(effects)))
    order = settings.order or supported_order(search.choices, search.prior)
    search.choices = [_pruned(choice, order) for choice in search.choices]
    search.prior = plain_prior(order).informed_by(_clearest(search.choices))

    evidence = _Evidence(problem)
    for remaining in range(ADMISSIONS, -1, -1):
        for some in search.pieces(effects):
            _test(search, some, evidence, first=remaining == ADMISSIONS)
        if remaining and len(effects):
            effects = _admit(
                search, evidence, significant(evidence.pvalues, problem.allowed, settings.fdr)
            )

    return Terms(
        dictionary=search.dictionary,
        order=order,
        features=[choice.features for choice in search.choices],
        weights=evidence.weights,
        residuals=evidence.residuals,
        pvalues=evidence.pvalues,
        chi2=evidence.chi2,
        influence=evidence.influence,
        noise=evidence.noise,
        faint=faint_coefficients(problem, evidence.weights, evidence.chi2),
        faint_lag=evidence.lags,
        unsteady=evidence.unsteady,
    )


def _pruned(choice: Choice, order: int) -> Choice:
    """Drop the features beyond the order, and an effect's bends if none of them is clear."""
    choice = choice.where(feature.last_lag(choice.features) <= order)
    linear = feature.is_linear(choice.features)
    return choice if (choice.chi2[~linear] > CLEAR_BEND).any() else choice.where(linear)


def _clearest(choices: list[Choice]) -> np.ndarray:
    """Return the strongest feature of each edge that is beyond doubt."""
    clearest = []
    for effect, choice in enumerate(choices):
        known = {effect}
        for found in choice.features[choice.chi2 > BEYOND_DOUBT].tolist():
            _, cause, _, partner, _ = found
            clearest += [found] * len({cause, partner} - known)
            known |= {cause, partner}
    return np.array(clearest, dtype=feature.FEATURE)


def _admit(search: Search, evidence: _Evidence, selected: np.ndarray) -> np.ndarray:
    """Give features to significant causes that have none, and return the effects that changed."""
    changed = []
    for i, (choice, best) in enumerate(zip(search.choices, evidence.best, strict=True)):
        chosen = feature.variables(choice.features)
        if missed := [j for j in best if selected[i, j] and j not in chosen]:
            # Several may only stand in for each other, so the weaker half waits for the next test.
            missed = sorted(missed, key=evidence.pvalues[i].__getitem__)[: (len(missed) + 1) // 2]
            features = feature.join(choice.features, np.array([best[j] for j in missed]))
            chi2 = np.r_[choice.chi2, evidence.chi2[i, missed]][: len(features)]
            search.choices[i] = Choice(features, chi2)
            changed.append(i)
    return np.array(changed, dtype=int)


def _test(search: Search, effects: np.ndarray, evidence: _Evidence, first: bool) -> None:
    """Test every cause of some effects: all of them roughly, and the contenders exactly."""
    allowed, prior = search.problem.allowed[effects], search.prior
    fits = [search.regression(effect, spare_lags=1) for effect in effects.tolist()]
    residuals = np.stack([unit_residual(fit) for fit in fits])
    odds, lags, evidence.chi2[effects] = _rough_tests(search, residuals)
    evidence.pvalues[effects] = np.where(allowed, np.minimum(MARGIN / odds, 1), 1)
    if first and not search.time_varying:
        evidence.unsteady[effects] = signs_of_change(search, fits, residuals)

    for fit, merit, lag in zip(fits, odds * allowed, lags, strict=True):
        for _, cause, its_lag, partner, _ in fit.features[::-1].tolist():
            lag[cause] = lag[partner] = its_lag
        chosen = feature.variables(fit.features)
        merit[chosen] = np.inf
        causes = top(merit, len(chosen) + CONTENDERS)
        causes = np.sort(causes[merit[causes] > 0])
        depth = min(prior.order, feature.depth(fit.features) + 1)
        tests = weigh_causes(fit, causes, lag[causes], depth, prior)
        i = fit.effect
        evidence.pvalues[i, causes], evidence.chi2[i, causes] = tests.pvalue, tests.chi2
        evidence.best[i] = dict(zip(causes.tolist(), tests.best, strict=True))
        evidence.lags[i] = lag
        evidence.weights[i] = fit.weights
        evidence.residuals[i] = fit.residual / (np.linalg.norm(fit.residual) + 1e-100)
        evidence.noise[i], evidence.influence[i, chosen] = _deviations(fit, chosen)


def _rough_tests(search: Search, residuals: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return one over each pair's p-value by the scan, its likeliest lag, and its statistic."""
    prior, shape = search.prior, (len(residuals), search.problem.n_variables)
    odds, most, chi2, lags = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.ones(shape, int)
    for scores in search.scanner.scores(residuals, prior.order):
        pvalues = np.maximum(special.erfc(np.sqrt(scores.chi2 / 2, dtype=float)), SMALLEST_PVALUE)
        more = prior.shapes[scores.shape] * prior.lags[scores.lag] / pvalues
        lags = np.where(more > most, scores.lag, lags)
        most, odds, chi2 = np.maximum(most, more), odds + more, np.maximum(chi2, scores.chi2)
    # Unless a lag stands out (p < 0.2), a cause's bends are sought where other edges act.
    lags[most < 5] = prior.lags.argmax()
    return odds, lags, chi2


def _deviations(fit: Regression, causes: list[int]) -> tuple[float, list[float]]:
    """Return the deviation of the noise, and of what each cause alone explains."""
    total, explained = np.sqrt(fit.weights.sum()) + 1e-100, fit.basis @ fit.target
    alone = [float(np.linalg.norm(fit.unique_to(j) @ explained) / total) for j in causes]
    return float(np.linalg.norm(fit.residual) / total), alone
