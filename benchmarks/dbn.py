"""A linear Gaussian dynamic Bayesian network, by max-min hill-climbing (Tsamardinos et al., 2006).

Tests of partial correlation give each variable a short list of neighbours, and a greedy search on
BIC picks its parents from that list. Arcs run only from the past to the present, so no cycle can
arise and each effect is searched by itself.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from benchmarks.peers import Graph, sign_of_largest, windows

MAX_CONDITIONS = 3  # the subsets to test grow exponentially without a bound


def dbn(X: NDArray, order: int, alpha: float) -> Graph:
    """Learn the network with tests at level `alpha`; a strength is the largest |coefficient|."""
    past, present = windows(X, order)
    n, p = present.shape
    coefs = np.zeros((p, order * p))
    for effect in range(p):
        # The effect comes last, here and in the functions below.
        covariance = np.cov(past, present[:, effect], rowvar=False)
        parents = _hill_climb(covariance, n, _max_min(covariance, n, alpha))
        among = covariance[np.ix_(parents, parents)]
        coefs[effect, parents] = np.linalg.solve(among, covariance[parents, -1])
    by_lag = coefs.reshape(p, order, p).transpose(1, 0, 2)
    strengths = np.abs(by_lag).max(axis=0)
    return Graph(strengths, (strengths > 0).astype(int), sign_of_largest(by_lag))


def _max_min(covariance: NDArray, n: int, alpha: float) -> list[int]:
    """Return the terms that no subset of the other neighbours makes independent of the effect."""
    critical = stats.norm.isf(alpha / 2)

    def weakest(terms: list[int], others: list[int]) -> NDArray:
        sizes = range(MAX_CONDITIONS + 1)
        subsets = (list(subset) for size in sizes for subset in combinations(others, size))
        return np.min([_fisher_z(covariance, n, terms, given) for given in subsets], axis=0)

    neighbours: list[int] = []
    candidates = list(range(len(covariance) - 1))
    while candidates:
        association = dict(zip(candidates, weakest(candidates, neighbours), strict=True))
        candidates = [term for term in candidates if association[term] > critical]
        if candidates:
            neighbours.append(max(candidates, key=association.__getitem__))
            candidates.remove(neighbours[-1])
    # An early choice may be explained away by later ones.
    for term in list(neighbours):
        if weakest([term], [other for other in neighbours if other != term])[0] <= critical:
            neighbours.remove(term)
    return neighbours


def _hill_climb(covariance: NDArray, n: int, neighbours: list[int]) -> list[int]:
    """Add or remove one parent at a time, while that lowers BIC."""

    def bic(parents: set[int]) -> float:
        variance = _partial(covariance, [-1], sorted(parents)).item()
        return n * np.log(variance) + len(parents) * np.log(n)

    parents: set[int] = set()
    while True:
        best = min([parents, *(parents ^ {term} for term in neighbours)], key=bic)
        if best == parents:
            return sorted(parents)
        parents = best


def _fisher_z(covariance: NDArray, n: int, terms: list[int], given: list[int]) -> NDArray:
    """Return |z| for each term's partial correlation with the effect."""
    partial = _partial(covariance, [*terms, -1], given)
    correlation = partial[:-1, -1] / np.sqrt(partial.diagonal()[:-1] * partial[-1, -1])
    return np.abs(np.arctanh(correlation)) * np.sqrt(n - len(given) - 3)


def _partial(covariance: NDArray, kept: list[int], given: list[int]) -> NDArray:
    """Return the covariance of `kept` after regression on `given`."""
    cross = covariance[np.ix_(given, kept)]
    explained = cross.T @ np.linalg.solve(covariance[np.ix_(given, given)], cross)
    return covariance[np.ix_(kept, kept)] - explained
