"""Whether an edge changes with time, and when it is active."""

from dataclasses import dataclass, replace

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import spells
from sklgvar._statistics.regression import SMALLEST_PVALUE, Regression, tail
from sklgvar._terms.terms import Terms

# An edge is active where its coefficient is this many standard errors from 0.
ACTIVE = 3.0
FADED = 1 / 3
# A change is shown in the periods if its p-value is below this.
CLEAR_CHANGE = 0.01
# Kuiper's test has this share of the error rate. The rest is for brief spells.
KUIPER_SHARE = 0.8
BRIEF_LENGTHS = 1, 2, 3, 5, 8


@dataclass(frozen=True, eq=False)
class Changes:
    """What is known of each pair's course in time."""

    pvalues: np.ndarray  # (effect, cause); NaN for a pair without terms
    pairs: np.ndarray  # (n_changing, 2) the effect and the cause of each edge that changes
    signs: np.ndarray  # (n_changing, N_BINS) its sign in each bin of the clock, or 0


def find_changes(terms: Terms) -> Changes:
    """Test every pair that has terms, and follow those that change."""
    pvalues, pairs, signs = np.full(terms.pvalues.shape, np.nan), [], []
    for effect in range(len(pvalues)):
        fit = terms.regression(effect)
        for cause in terms.causes(effect):
            mine = feature.involves(fit.features, cause)
            pvalues[effect, cause] = _change_pvalue(fit, mine)
            if pvalues[effect, cause] < CLEAR_CHANGE and fit.features["spell"][mine].any():
                pairs.append((effect, cause))
                signs.append(_signs(fit, mine))
    return Changes(
        pvalues,
        np.array(pairs, dtype=int).reshape(-1, 2),
        np.array(signs, dtype=int).reshape(-1, spells.N_BINS),
    )


def _change_pvalue(fit: Regression, mine: np.ndarray) -> float:
    """Hold a cause's effect steady, and ask whether its score strays in any stretch of time."""
    steady = fit.features[mine].copy()
    steady["spell"] = 0
    null = replace(fit, features=feature.join(steady, fit.features[~mine]))
    n_own = len(feature.join(steady))
    part = (
        null.design[0]
        if fit.features["spell"][mine].any()
        else null.slopes[:n_own] @ null.design[:n_own]
    )
    others = replace(fit, features=fit.features[~mine]).basis
    scores = (part - others @ part @ others) * null.residual
    memory = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-300), 0, 0.99)
    scores /= np.sqrt((scores @ scores + 1e-300) * (1 + memory) / (1 - memory))

    # In the time that their variance keeps, the summed scores of a steady edge are a Brownian
    # bridge (Nyblom, 1989; Hansen, 1992). Its range is Kuiper's statistic.
    clock = fit.problem.clocks[1]
    spread = np.ptp(np.r_[0, np.cumsum(scores[np.argsort(clock, kind="stable")])])
    k = np.arange(1, 30) * spread
    kuiper = 2 * ((4 * k**2 - 1) * np.exp(-2 * k**2)).sum() if spread > 0.4 else 1.0

    bins, (start, end) = spells.bins(clock), spells.candidates(BRIEF_LENGTHS).T
    sums, shares = (
        np.r_[0, np.cumsum(np.bincount(bins, w, spells.N_BINS))] for w in (scores, scores**2)
    )
    total, share = sums[end] - sums[start], (shares[end] - shares[start]) / (shares[-1] + 1e-300)
    brief = len(start) * tail((total**2 / (share * (1 - share) + 1e-9)).max())
    return float(
        np.clip(min(kuiper / KUIPER_SHARE, brief / (1 - KUIPER_SHARE)), SMALLEST_PVALUE, 1)
    )


def _signs(fit: Regression, mine: np.ndarray) -> np.ndarray:
    """Return the sign of a cause's coefficient in each bin, where it stands out from 0."""
    features = fit.features
    lag = features["lag"][mine & (features["spell"] != 0)][0]
    linear = mine & feature.is_linear(features) & (features["lag"] == lag)
    centres = (np.arange(spells.N_BINS) + 0.5) / spells.N_BINS
    on = np.where(
        features["spell"][:, None], spells.activity(spells.outlines(features["spell"]), centres), 1
    )
    on *= linear[:, None]
    error = np.sqrt(fit.variance) * np.linalg.norm(fit.root @ on, axis=0)
    # Where a spell has faded, its error has too. The coefficient is no better known than at best.
    error = np.maximum(
        error, np.sqrt(fit.variance) * np.linalg.norm(fit.root[:, linear], axis=0).min()
    )
    path = fit.slopes @ on
    # A soft spell never quite ends, so it counts down to a share of its height.
    soft = spells.decode(features["spell"][linear])[2].any()
    return np.sign(path) * (
        np.abs(path) > np.maximum(ACTIVE * error, soft * FADED * np.abs(path).max())
    )
