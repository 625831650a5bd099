"""Judge each pair against what the pairs that are no edges look like in this data set.

If a variable is read through noise or a filter, or moved by a driver that nobody recorded, other
series carry news of it, and enough rows make these echoes significant. In clean data, the pairs
where echoes could arise are as quiet as any. So their median statistic tells how far the null is
off (genomic control: Devlin and Roeder, 1999; Efron, 2004).
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import dot
from sklgvar._statistics.regression import significant, tail
from sklgvar._terms.terms import Terms

# An echo has less than this share of the evidence of the edges that carry it.
ECHO_SHARE = 0.5
# One from further away has less than this share of the strongest edge at each of its ends.
DISTANT_SHARE = 0.1
# An edge with a smaller chi-square has no echo that could be significant.
LOUD = 60.0
# Hidden drivers lift some pairs far more than others, so their haze is measured above the median.
HAZE_QUANTILE = 0.75
# Real edges among the pairs can raise their median about this much.
CLEAR_INFLATION = 3.0
# Beside one kind of pair that is clearly loud, another need only be louder than the null.
SOME_INFLATION = 1.5
# Fewer pairs of a kind cannot show a null. All pairs together can from ten variables on.
FEW_PAIRS, FEW_VARIABLES = 3, 10
# Errors that are correlated by this many standard errors are linked within a step.
LINKED = 3.0
# Two directions whose evidence is closer than this cannot be told apart, and both stay.
CLEARLY_WEAKER = 1.3


def find_echoes(terms: Terms, selected: np.ndarray) -> np.ndarray:
    """Mark the selected pairs that lie where this data set is seen to have echoes.

    Noise echoes both backwards along an edge and two steps onwards. A graph that is merely dense
    has no backward pairs that are loud, and one that is merely two-way has no onward ones.
    """
    allowed = terms.dictionary.problem.allowed & ~np.eye(len(selected), dtype=bool)
    noisy = _hazy(terms) & _noisy(terms.dictionary.problem)
    strength = terms.chi2 * (selected & allowed & (terms.chi2 > LOUD))
    routes = _routes(strength, noisy)
    backward, *onward = (allowed & (terms.chi2 < ECHO_SHARE * route) for route in routes)
    inflation = [_inflation(terms.pvalues[kind]) for kind in (backward, *onward)]
    if inflation[0] > SOME_INFLATION and max(inflation[1:]) > CLEAR_INFLATION:
        loudest = np.maximum(strength.max(axis=0), strength.max(axis=1))
        distant = allowed & (terms.chi2 < DISTANT_SHARE * np.minimum.outer(loudest, loudest))
        return selected & (backward | np.any(onward, axis=0) | distant)
    return np.zeros_like(selected)


def find_confounded(terms: Terms, fdr: float) -> np.ndarray:
    """Mark the pairs that do not stand out from all others, where hidden drivers leave a haze."""
    hazy = _hazy(terms)
    allowed = terms.dictionary.problem.allowed & ~np.eye(len(hazy), dtype=bool)
    judged = (
        terms.dictionary.problem.confounded and len(hazy) >= FEW_VARIABLES and hazy.mean() > 0.5
    )
    if not judged or _inflation(terms.pvalues[allowed]) <= CLEAR_INFLATION:
        return np.zeros_like(allowed)
    inflation = _inflation(terms.pvalues[allowed], HAZE_QUANTILE)
    return allowed & ~significant(tail(_as_chi2(terms.pvalues) / inflation), allowed, fdr)


def _inflation(pvalues: np.ndarray, quantile: float = 0.5) -> float:
    """Return how many times a quantile of the chi-squares exceeds that of a true null."""
    if len(pvalues) < FEW_PAIRS:
        return 0.0
    return float(np.quantile(_as_chi2(pvalues), quantile) / special.chdtri(1, 1 - quantile))


def _as_chi2(pvalues: np.ndarray) -> np.ndarray:
    return special.ndtri(pvalues / 2) ** 2


def find_reflections(terms: Terms, selected: np.ndarray) -> np.ndarray:
    """Mark the weaker direction of a two-way pair, if a link within the step would explain it.

    Where a cause acts faster than the sampling, or is read with noise, its effect is a second
    look at it and helps to predict it. That lagged correlation is a fraction of the same-step one.
    """
    found = np.zeros_like(selected)
    weaker = (
        selected & selected.T & (CLEARLY_WEAKER * terms.chi2 < terms.chi2.T) & _hazy(terms)[:, None]
    )
    for effect, cause in zip(*np.nonzero(weaker), strict=True):
        first, second = terms.residuals[[effect, cause]]
        link, n = abs(first @ second), np.count_nonzero(first * second)
        influence = terms.influence[effect, cause]
        lagged = influence / np.hypot(influence, terms.noise[effect])
        found[effect, cause] = link > max(LINKED / np.sqrt(n + 1), lagged)
    return found


def _hazy(terms: Terms) -> np.ndarray:
    """Mark the variables whose last value does not sum up their past."""
    return np.array(
        [feature.depth(some[some["cause"] == i]) > 1 for i, some in enumerate(terms.features)]
    )


def _noisy(problem: Problem) -> np.ndarray:
    """Mark the variables with a positive partial autocorrelation at lag 2.

    A noisy reading is best averaged with the one before. Smooth dynamics subtract that one.
    """
    x = problem.values * problem.observed
    covariances = [
        dot(x[:, lag:], x[:, : x.shape[1] - lag])
        / np.maximum(
            (problem.observed[:, lag:] & problem.observed[:, : x.shape[1] - lag]).sum(axis=1), 1
        )
        for lag in range(3)
    ]
    return covariances[0] * covariances[2] > covariances[1] ** 2


def _routes(strength: np.ndarray, hazy: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each pair's weakest edge on its way through a `hazy` variable, for each kind of way."""
    yield strength.T * hazy[:, None]  # an edge turned round
    for senders in (strength, strength.T):  # a cause of the variable; another of its effects
        route = np.zeros_like(strength)
        for m in np.flatnonzero(hazy).tolist():
            effects, others = np.flatnonzero(strength[:, m]), np.flatnonzero(senders[m])
            among = np.ix_(effects, others)
            route[among] = np.maximum(
                route[among], np.minimum.outer(strength[effects, m], senders[m, others])
            )
        yield route
