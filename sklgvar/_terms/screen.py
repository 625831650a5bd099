"""The screen from top to bottom: choose each effect's model by the score, then test its pairs."""

from dataclasses import replace

import numpy as np

from sklgvar._background.drivers import no_drivers
from sklgvar._input.parameters import Settings
from sklgvar._problem import Problem
from sklgvar._progress import SILENT, Progress
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._terms.evidence import gather_evidence
from sklgvar._terms.factors import find_factors
from sklgvar._terms.regression import Fit, Regression
from sklgvar._terms.scan import Scanner
from sklgvar._terms.score import Prior
from sklgvar._terms.search import Search
from sklgvar._terms.terms import Terms
from sklgvar._terms.weights import reweighed
from sklgvar._terms.workers import Workers

# The rounds of a search that only has to find the main features, and the most that any gets.
FEW_ROUNDS, MAX_ROUNDS = 2, 6
USED = 0.5
BGCOST = 1.0


def screen(
    problem: Problem, background_size: np.ndarray, settings: Settings, progress: Progress = SILENT
) -> Terms:
    """Give each effect its features, and each pair a p-value.

    `background_size` (p,) counts the numbers that were fitted for each variable's background.
    """
    p, effects = problem.n_variables, np.flatnonzero(problem.allowed.any(axis=1)).tolist()
    with Workers(problem, settings.n_jobs, progress) as workers:
        workers.begin("search", (6 if background_size.any() else 3) * len(effects))
        search, fits = _search(Dictionary(problem, False), effects, settings, workers)
        factors, drivers = None, no_drivers(p)
        if settings.background and (found := find_factors(problem, fits)):
            rival = replace(search, dictionary=Dictionary(problem, False, found[0]))
            better = workers.map(rival.with_factors, fits)
            better = workers.map(rival.improve, better, problem.reach, FEW_ROUNDS + 1)
            used = np.mean([(fit.features["cause"] >= p).any() for fit in better])
            if used > USED:
                search, fits, (factors, drivers) = rival, better, found
        models = [(search, fits)]

        # The background must beat the causes: each effect that it touches is also searched without.
        touched = [fit for fit in fits if background_size[[fit.effect, *fit.causes(p)]].any()]
        if touched:
            effects = [fit.effect for fit in touched]
            rival, others = _search(Dictionary(problem, True, factors), effects, settings, workers)
            won = {
                fit.effect
                for fit, other in zip(touched, others, strict=True)
                if _advantage(search, fit, rival, other) < BGCOST * background_size[fit.effect]
            }
            models = [
                (search, [fit for fit in fits if fit.effect not in won]),
                (rival, [fit for fit in others if fit.effect in won]),
            ]
        workers.begin("tests", len(fits))
        return gather_evidence(problem, models, drivers, settings, workers)


def _search(
    dictionary: Dictionary, effects: list[int], settings: Settings, workers: Workers
) -> tuple[Search, list[Fit]]:
    """Search from the last step alone, since a long past of its own can hide an effect's causes."""
    problem = dictionary.problem
    search = Search(dictionary, Scanner(dictionary), Prior(problem.reach), settings.time_varying)
    fits = workers.map(search.improve, search.start(effects), 1, FEW_ROUNDS)
    fits = workers.map(search.improve, reweighed(problem, fits), problem.reach, FEW_ROUNDS)
    search = search.having_learnt(fits)
    return search, workers.map(search.improve, reweighed(problem, fits), problem.reach, MAX_ROUNDS)


def _advantage(search: Search, fit: Fit, rival: Search, other: Fit) -> float:
    """Return by how much one fit's score is below another's, on the windows that they share."""
    weights, scores = np.sqrt(fit.weights * other.weights), []
    for view, each in (search, fit), (rival, other):
        regression = Regression(view.dictionary, each.effect, each.features, weights)
        squares = regression.on_first(len(each.features)).matrix[-1, -1]
        scores.append(regression.n_windows * np.log(squares) + each.penalty)
    return scores[1] - scores[0]
