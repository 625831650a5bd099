"""Judge the pairs next to strong edges by what such pairs look like in this data set.

If a variable is read through noise or a filter, its neighbours in the graph carry news of it. They
then help to predict it and each other, and enough rows make these echoes significant. In clean
data, the pairs where echoes could arise are as quiet as any. So their median statistic tells how
far the null is off (genomic control: Devlin and Roeder, 1999; Efron, 2004).
"""

import numpy as np
from scipy import special

from sklgvar._statistics import features as feature
from sklgvar._statistics.regression import significant, tail
from sklgvar._terms.terms import Terms

# An echo has less than this share of the evidence of the edges that carry it.
ECHO_SHARE = 0.5
# The median chi-square of a pair that is no edge.
NULL_MEDIAN = special.chdtri(1, 0.5)
# Less inflation than this is the median's own error.
CLEAR_INFLATION = 2.0
# Fewer pairs than this cannot show a null, so a variable's own past must show more.
FEW_PAIRS = 5


def find_echoes(terms: Terms, selected: np.ndarray, fdr: float) -> np.ndarray:
    """Mark the selected pairs that do not stand out from the other possible echoes."""
    allowed = terms.dictionary.problem.allowed & ~np.eye(len(selected), dtype=bool)
    # Noise and filters give a variable a memory that trails off, where its own dynamics stop.
    memory = np.array(
        [feature.depth(some[some["cause"] == i]) for i, some in enumerate(terms.features)]
    )
    exposed = allowed & _exposed(terms.chi2, selected & allowed, memory > 1)
    if exposed.sum() < FEW_PAIRS:
        exposed &= _exposed(terms.chi2, selected & allowed, memory > 2)
    if not exposed.any():
        return exposed
    chi2 = special.chdtri(1, terms.pvalues[exposed])
    inflation = np.median(chi2) / NULL_MEDIAN
    if inflation < CLEAR_INFLATION:
        return np.zeros_like(exposed)
    pvalues = terms.pvalues.copy()
    pvalues[exposed] = tail(chi2 / inflation)
    return selected & exposed & ~significant(pvalues, allowed, fdr)


def _exposed(chi2: np.ndarray, edges: np.ndarray, hazy: np.ndarray) -> np.ndarray:
    """Mark the pairs that much stronger edges join through a `hazy` variable."""
    route, strength = np.zeros_like(chi2), np.where(edges, chi2, 0)
    for m in np.flatnonzero(hazy).tolist():
        route[m] = np.maximum(route[m], strength[:, m])  # its effects, turned round
        links = np.maximum(strength[m], strength[:, m])
        near, children = np.flatnonzero(links), np.flatnonzero(strength[:, m])
        among = np.ix_(children, near)  # its neighbours, as causes of its effects
        route[among] = np.maximum(
            route[among], np.minimum.outer(strength[children, m], links[near])
        )
    return chi2 < ECHO_SHARE * route
