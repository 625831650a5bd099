"""The screen from top to bottom: choose each effect's model by the score, then test its pairs."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sklgvar._background.drivers import no_drivers
from sklgvar._input.parameters import Settings
from sklgvar._parallel import Workers
from sklgvar._problem import WIDE, Problem
from sklgvar._progress import SILENT, Progress
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._terms.evidence import gather_evidence
from sklgvar._terms.factors import COMMON, Factors, find_factors
from sklgvar._terms.regression import Fit, Regressions
from sklgvar._terms.scan import Scanner
from sklgvar._terms.score import Prior
from sklgvar._terms.search import PROGRESS, ROUNDS, Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.weights import reweighed


def screen(
    problem: Problem,
    background_penalty: np.ndarray,
    settings: Settings,
    progress: Progress = SILENT,
) -> Terms:
    """Give each effect its features, and each pair a p-value.

    `background_penalty` (p,) is what each variable's background costs in the score.
    """
    effects = np.flatnonzero(problem.allowed.any(axis=1)).tolist()
    workers = Workers(problem, progress)
    workers.begin("search", (10 if background_penalty.any() else 5) * len(effects))
    search, fits = _search(Dictionary(problem, False), effects, settings, workers)
    series, drivers = None, no_drivers(problem.n_variables)
    factors = find_factors(problem, fits) if settings.background else None
    if factors:
        proposed = factors.series(problem)
        rival = replace(search, dictionary=Dictionary(problem, False, proposed))
        others = workers.map(rival.with_factors, fits)
        others = workers.map(rival.improve, others, problem.reach)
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
        gains = workers.map(_advantage, list(zip(touched, others, strict=True)), search, rival)
        won = set(compress(effects, gains < background_penalty[effects]))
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
    workers = Workers(problem, SILENT)
    fits = workers.map(search.start, effects, 1)
    return workers.map(search.improve, fits, problem.reach)


def _search(
    dictionary: Dictionary, effects: list[int], settings: Settings, workers: Workers
) -> tuple[Search, list[Fit]]:
    """Search from the last step alone, since a long past of its own can hide an effect's causes."""
    problem = dictionary.problem
    search = Search(dictionary, Scanner(dictionary), Prior(problem.reach), settings.time_varying)
    n_rounds = ROUNDS if problem.reach > 1 else 1  # with one lag, the next search continues it
    first = workers.map(search.start, effects, n_rounds)
    # A wide table has shown enough edges to learn from already, which may spare the last search.
    early = search.having_learnt(first) if len(effects) >= WIDE else search
    fits = workers.map(search.refit, reweighed(problem, first))
    fits = workers.map(early.improve, fits, problem.reach)
    search = search.having_learnt(fits)
    # Under the same prior and the same weights, a further search would find the same.
    relearnt = search.prior.undercuts(early.prior)
    moved = (fit.distance(before) > PROGRESS for fit, before in zip(fits, first, strict=True))
    unsettled = list(compress(reweighed(problem, fits), (relearnt or each for each in moved)))
    last = workers.map(search.refit, unsettled)
    last = workers.map(search.improve, last, problem.reach)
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
    fits = workers.map(search.refit, reweighed(problem, workers.map(search.refit, fits)))
    return search, workers.map(search.improve, fits, problem.reach)


def _advantage(pairs: list[tuple[Fit, Fit]], search: Search, rival: Search) -> list[float]:
    """Return by how much each first fit's score is below the second's, on their shared windows."""
    precision = np.sqrt([fit.precision * other.precision for fit, other in pairs])
    used, scores = np.array([fit.used & other.used for fit, other in pairs]), []
    for view, fits in zip([search, rival], zip(*pairs, strict=True), strict=True):
        regressions = Regressions(view.dictionary, [fit.effect for fit in fits], precision, used)
        squares = [fit.squares for fit in regressions.fit([fit.features for fit in fits])]
        scores.append(regressions.n_windows * np.log(squares) + [fit.penalty for fit in fits])
    return (scores[1] - scores[0]).tolist()
