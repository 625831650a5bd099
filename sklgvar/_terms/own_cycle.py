"""Tell a season from a cycle that the system makes itself and keeps in phase.

Both are lines in the spectrum. But a season only adds to the error of predicting the next step,
whereas a nonlinear law no longer holds once its own cycle is subtracted.
"""

from dataclasses import replace

import numpy as np

from sklgvar._background.parts import Background
from sklgvar._background.remove import make_problem
from sklgvar._input.data import Data
from sklgvar._statistics.features import Dictionary
from sklgvar._terms.search import Search

# The most seasonal columns, which decide for all.
N_JUDGES = 5
# The cycle is the system's own if leaving it in cuts their median error variance to this share.
BETTER = 0.5


def without_own_cycle(background: Background, data: Data) -> Background:
    """Return the background, less its seasons if the series are predicted far better with them."""
    timelines = background.timelines
    seasons = [season for timeline in timelines.values() for season in timeline.seasons]
    if not seasons:
        return background
    power = np.sum([(np.abs(season.amplitudes) ** 2).sum(axis=1) for season in seasons], axis=0)
    judges = np.argsort(-power)[: min(N_JUDGES, np.count_nonzero(power))]
    trends = {k: replace(each, seasons=[]) for k, each in timelines.items() if each.trend}
    rival = replace(background, timelines=trends)
    ratios = _errors(rival, data, judges) / _errors(background, data, judges)
    return rival if np.median(ratios) < BETTER else background


def _errors(background: Background, data: Data, effects: np.ndarray) -> np.ndarray:
    """Return the variance that the last step leaves of some effects, beside a background."""
    problem = make_problem(data, data.grid, background, robust=True)[0]
    search = Search(Dictionary(problem), order=1, time_varying=False)
    search.run(effects[problem.allowed[effects].any(axis=1)])
    search.volatility[:] = 1
    return np.array([search.regression(effect).variance for effect in effects.tolist()])
