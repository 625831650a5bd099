"""The screen from top to bottom: choose each effect's model by the score, then test its pairs."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sklgvar._background.parts import Background
from sklgvar._input.parameters import Settings
from sklgvar._parallel import Workers
from sklgvar._problem import Problem
from sklgvar._progress import SILENT, Progress
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.significance import effective_size
from sklgvar._terms.evidence import gather_evidence
from sklgvar._terms.factors import Factors, find_factors
from sklgvar._terms.regression import Fit, Regressions
from sklgvar._terms.scan import Scanner
from sklgvar._terms.score import Prior
from sklgvar._terms.search import Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.weights import Weigher

# An effect gets another round, up to this many, if the last removed this share of its errors'
# variance for each round so far. Later rounds mostly refine curves, which the networks do anyway.
ROUNDS, PROGRESS = 4, 0.05
# Two searches of one effect can end this far apart in the score by chance. Where the causes beat
# the background in most effects, they also win a closer call than that in the others.
CLOSE_CALL = 20.0


def screen(
    problem: Problem,
    background: Background,
    leverage: np.ndarray,
    settings: Settings,
    progress: Progress = SILENT,
) -> Terms:
    """Give each effect its features, and each pair a p-value.

    `leverage` (p,) is the mean weight of a reading in its own background.
    """
    background_penalty = background.penalty(problem.n_windows)
    effects = np.flatnonzero(problem.allowed.any(axis=1)).tolist()
    workers, weigh = Workers(problem, progress), Weigher(problem)
    workers.begin("search", (6 if background_penalty.any() else 3) * len(effects))
    search, fits = _search(Dictionary(problem, False), effects, settings, workers, weigh)
    series, factors = None, find_factors(problem, fits) if settings.background else None
    if factors:
        proposed = factors.weights @ problem.values
        rival = replace(search, dictionary=Dictionary(problem, False, proposed))
        others = workers.map(rival.with_factors, fits)
        rival, others = _without_shared_noise(rival, others, factors, workers, weigh)
        search, fits = _without_shared_noise(search, fits, factors, workers, weigh)
        if factors.are_drivers(others):
            search, fits, series = rival, others, proposed
            background = replace(background, drivers=factors.drivers())
    models = [(search, fits)]

    # The background must beat the causes: each effect that it touches is also searched without.
    has_background = [background_penalty[[fit.effect, *fit.causes]].any() for fit in fits]
    if touched := list(compress(fits, has_background)):
        effects = [fit.effect for fit in touched]
        rival, others = _search(
            Dictionary(problem, True, series), effects, settings, workers, weigh
        )
        if factors:  # estimated afresh, since these errors may be far smaller
            rest = list(compress(fits, np.logical_not(has_background)))
            rival, others = _without_shared_noise(rival, others, factors, workers, weigh, *rest)
        gains = workers.map(_advantage, list(zip(touched, others, strict=True)), search, rival)
        margins = gains - background_penalty[effects]
        margins += np.median(margins).clip(-CLOSE_CALL, 0)
        won = set(compress(effects, margins < 0))
        models = [
            (search, [fit for fit in fits if fit.effect not in won]),
            (rival, [fit for fit in others if fit.effect in won]),
        ]
    workers.begin("tests", len(fits))
    return gather_evidence(problem, models, leverage, background, settings, workers)


def quick_fits(problem: Problem, effects: list[int]) -> list[Fit]:
    """Find the main features of some effects, with all windows weighed alike."""
    dictionary = Dictionary(problem, False)
    search = Search(dictionary, Scanner(dictionary), Prior(problem.order), False)
    workers = Workers(problem, SILENT)
    return workers.map(search.improve, workers.map(search.start, effects))


def _search(
    dictionary: Dictionary, effects: list[int], settings: Settings, workers: Workers, weigh: Weigher
) -> tuple[Search, list[Fit]]:
    """Search in rounds, between which the windows are weighed anew."""
    problem = dictionary.problem
    search = Search(dictionary, Scanner(dictionary), Prior(problem.order), settings.time_varying)
    fits = workers.map(search.start, effects)
    if problem.wide:  # it has shown enough edges to learn from already, which may spare a round
        search = search.having_learnt(fits)
    if problem.order > 1:  # or the rare, large effects of a late cause would pass for outliers
        fits = _updated(fits, workers.map(search.explain_spikes, list(filter(_is_spiky, fits))))
    relearnt = True
    for k in range(ROUNDS):
        moved = {fit.effect for fit in fits if fit.gain > k * PROGRESS}
        # What has been found to drive its main cause may drive an effect too, at a later lag.
        watched = ([fit.effect, *fit.causes[: int(problem.order > 1)]] for fit in fits)
        unsettled = [relearnt or not moved.isdisjoint(each) for each in watched]
        if not any(unsettled):
            break
        search = search.knowing(fits)
        again = workers.map(search.improve, list(compress(weigh(fits), unsettled)))
        fits, before = _updated(fits, again), search.prior
        if k == 0:
            search = search.having_learnt(fits)
        relearnt = search.prior.undercuts(before)
    return search, fits


def _is_spiky(fit: Fit) -> bool:
    return bool(effective_size(fit.residual) < np.count_nonzero(fit.residual))


def _updated(fits: list[Fit], newer: list[Fit]) -> list[Fit]:
    return list({fit.effect: fit for fit in fits + newer}.values())


def _without_shared_noise(
    search: Search, fits: list[Fit], factors: Factors, workers: Workers, weigh: Weigher, *rest: Fit
) -> tuple[Search, list[Fit]]:
    """Take the factors' present out of the errors, and search on for what that uncovers.

    The errors of the `rest` of the effects help to estimate it.
    """
    shared = factors.shared_noise(search.dictionary, [*fits, *rest])
    search = replace(search, dictionary=search.dictionary.less(shared))
    return search, workers.map(search.improve, weigh(workers.map(search.refit, fits)))


def _advantage(pairs: list[tuple[Fit, Fit]], search: Search, rival: Search) -> list[float]:
    """Return by how much each first fit's score is below the second's, on their shared windows."""
    precision = np.sqrt([fit.precision * other.precision for fit, other in pairs])
    used, views = np.array([fit.used & other.used for fit, other in pairs]), []
    for view, fits in zip([search, rival], zip(*pairs, strict=True), strict=True):
        alike = [replace(fit, precision=row) for fit, row in zip(fits, precision, strict=True)]
        views.append(Regressions(view.dictionary, alike, used))
    # Both read the longer past alike, or what is left of a noiseless cycle would predict itself.
    views[0].trace = views[1].trace = np.maximum(views[0].trace, views[1].trace)
    scores = np.array([[_score(fit) for fit in view.fit()] for view in views])
    return (scores[1] - scores[0]).tolist()


def _score(fit: Fit) -> float:
    return np.count_nonzero(fit.used) * np.log(fit.squares) + fit.penalty
