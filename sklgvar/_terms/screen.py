"""The screen from top to bottom: choose each effect's model by the score, then test its pairs."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sklgvar._background.drivers import no_drivers
from sklgvar._input.parameters import Settings
from sklgvar._problem import Problem
from sklgvar._progress import SILENT, Progress
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._terms.evidence import gather_evidence
from sklgvar._terms.factors import COMMON, Factors, find_factors
from sklgvar._terms.regression import Fit, Regression, regress
from sklgvar._terms.scan import WIDE, Scanner
from sklgvar._terms.score import Prior
from sklgvar._terms.search import PROGRESS, Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.weights import reweighed
from sklgvar._terms.workers import Workers

# The rounds of a search that only has to find the main features, and the most that any gets.
FEW_ROUNDS, MAX_ROUNDS = 2, 6


def screen(
    problem: Problem,
    background_penalty: np.ndarray,
    settings: Settings,
    progress: Progress = SILENT,
) -> Terms:
    """Give each effect its features, and each pair a p-value.

    `background_penalty` (p,) is what each variable's background costs in the score.
    """
    p, effects = problem.n_variables, np.flatnonzero(problem.allowed.any(axis=1)).tolist()
    with Workers(problem, settings.n_jobs, progress) as workers:
        workers.begin("search", (6 if background_penalty.any() else 3) * len(effects))
        search, fits = _search(Dictionary(problem, False), effects, settings, workers)
        series, drivers = None, no_drivers(p)
        factors = find_factors(problem, fits) if settings.background else None
        if factors:
            proposed = factors.series(problem)
            rival = replace(search, dictionary=Dictionary(problem, False, proposed))
            others = workers.map(rival.with_factors, fits)
            others = workers.map(rival.improve, others, problem.reach, FEW_ROUNDS + 1)
            rival, others = _without_shared_noise(rival, others, factors, workers)
            if np.mean([(fit.features["cause"] < 0).any() for fit in others]) > COMMON:
                search, fits = rival, others
                series, drivers = proposed, factors.drivers(problem)
            else:
                search, fits = _without_shared_noise(search, fits, factors, workers)
        models = [(search, fits)]

        # The background must beat the causes: each effect that it touches is also searched without.
        has_background = [background_penalty[[fit.effect, *fit.causes]].any() for fit in fits]
        if touched := list(compress(fits, has_background)):
            effects = [fit.effect for fit in touched]
            rival, others = _search(Dictionary(problem, True, series), effects, settings, workers)
            if factors:  # estimated afresh, since these errors may be far smaller
                rest = list(compress(fits, np.logical_not(has_background)))
                rival, others = _without_shared_noise(rival, others, factors, workers, *rest)
            won = {
                fit.effect
                for fit, other in zip(touched, others, strict=True)
                if _advantage(search, fit, rival, other) < background_penalty[fit.effect]
            }
            models = [
                (search, [fit for fit in fits if fit.effect not in won]),
                (rival, [fit for fit in others if fit.effect in won]),
            ]
        workers.begin("tests", len(fits))
        return gather_evidence(problem, models, background_penalty > 0, drivers, settings, workers)


def quick_fits(problem: Problem, effects: list[int]) -> list[Fit]:
    """Find the main features of some effects, with all windows weighed alike."""
    dictionary = Dictionary(problem, False)
    search = Search(dictionary, Scanner(dictionary), Prior(problem.reach), False)
    with Workers(problem, None, SILENT) as workers:
        fits = workers.map(search.start, effects, 1)
        return workers.map(search.improve, fits, problem.reach, FEW_ROUNDS)


def _search(
    dictionary: Dictionary, effects: list[int], settings: Settings, workers: Workers
) -> tuple[Search, list[Fit]]:
    """Search from the last step alone, since a long past of its own can hide an effect's causes."""
    problem = dictionary.problem
    search = Search(dictionary, Scanner(dictionary), Prior(problem.reach), settings.time_varying)
    n_rounds = FEW_ROUNDS if problem.reach > 1 else 1  # with one lag, the next search continues it
    first = workers.map(search.start, effects, n_rounds)
    # A wide table has shown enough edges to learn from already, which may spare the last search.
    early = search.having_learnt(first) if len(effects) >= WIDE else search
    fits = workers.map(early.improve, reweighed(problem, first), problem.reach, FEW_ROUNDS)
    search = search.having_learnt(fits)
    # Under the same prior and the same weights, a further search would find the same.
    relearnt = search.prior.undercuts(early.prior)
    unsettled = [
        fit
        for fit, before in zip(reweighed(problem, fits), first, strict=True)
        if relearnt or fit.distance(before) > PROGRESS
    ]
    last = workers.map(search.improve, unsettled, problem.reach, MAX_ROUNDS)
    return search, list({fit.effect: fit for fit in fits + last}.values())


def _without_shared_noise(
    search: Search, fits: list[Fit], factors: Factors, workers: Workers, *rest: Fit
) -> tuple[Search, list[Fit]]:
    """Take the factors' present out of the errors, and search on for what that uncovers.

    The errors of the `rest` of the effects help to estimate it.
    """
    problem = search.dictionary.problem
    shared = factors.shared_noise(search.dictionary, [*fits, *rest])
    search = replace(search, dictionary=search.dictionary.less(shared))
    fits = [regress(search.dictionary, fit.effect, fit.features, fit.precision) for fit in fits]
    return search, workers.map(search.improve, reweighed(problem, fits), problem.reach, FEW_ROUNDS)


def _advantage(search: Search, fit: Fit, rival: Search, other: Fit) -> float:
    """Return by how much one fit's score is below another's, on the windows that they share."""
    precision, used = np.sqrt(fit.precision * other.precision), fit.used & other.used
    scores = []
    for view, each in (search, fit), (rival, other):
        regression = Regression(view.dictionary, each.effect, precision, used)
        scores.append(used.sum() * np.log(regression.fit(each.features).squares) + each.penalty)
    return scores[1] - scores[0]
