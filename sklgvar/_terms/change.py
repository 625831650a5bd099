"""Whether an edge changes with time, and when it is active."""

from dataclasses import dataclass

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.dictionary import Dictionary
from sklgvar._statistics.least_squares import whitener
from sklgvar._statistics.significance import SMALLEST_PVALUE, serial_inflation, tail
from sklgvar._terms.regression import Fit, Regressions

# An edge is active where its coefficient is this many standard errors from 0.
ACTIVE = 3.0
# A soft interval never quite ends, so it counts down to this share of its height.
FADED = 1 / 3
# A change is shown in the periods if its p-value is below this.
CLEAR_CHANGE = 0.01
# Kuiper's test has this share of the error rate. The rest is for brief intervals.
KUIPER_SHARE = 0.8
BRIEF_LENGTHS = 1, 2, 3, 5, 8


@dataclass(frozen=True, eq=False)
class Changes:
    """What is known of each pair's course in time."""

    pvalues: np.ndarray  # (effect, cause); NaN for a pair without terms
    pairs: np.ndarray  # (n_changing, 2) the effect and the cause of each edge that changes
    signs: np.ndarray  # (n_changing, N_BINS) its sign in each bin of the clock, or 0


def find_changes(p: int, fits: list[tuple[Dictionary, Fit]]) -> Changes:
    """Test every pair that has features, and follow those that change."""
    pvalues, pairs, signs = np.full((p, p), np.nan), [], []
    for dictionary, fit in sorted(fits, key=lambda each: each[1].effect):
        for cause in fit.causes:
            mine = feature.involves(fit.features, cause)
            pvalues[fit.effect, cause] = _change_pvalue(dictionary, fit, mine)
            if pvalues[fit.effect, cause] < CLEAR_CHANGE and fit.features["interval"][mine].any():
                pairs.append((fit.effect, cause))
                signs.append(_signs(dictionary, fit, mine))
    return Changes(
        pvalues,
        np.array(pairs, dtype=int).reshape(-1, 2),
        np.array(signs, dtype=int).reshape(-1, intervals.N_BINS),
    )


def _table(dictionary: Dictionary, fit: Fit, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    *_, (rows,), (gram,) = next(Regressions(dictionary, [fit], fit.used[None]).tables([features]))
    return rows, gram


def _change_pvalue(dictionary: Dictionary, fit: Fit, mine: np.ndarray) -> float:
    """Hold a cause's effect steady, and ask whether its score strays in any stretch of time."""
    steady, d = fit.features[mine].copy(), int(np.count_nonzero(~mine))
    steady["interval"] = 0
    null = feature.join(fit.features[~mine], steady)
    rows, gram = _table(dictionary, fit, null)
    root = whitener(gram)
    own = rows[d:-1] - (root[:d, :d] @ gram[:d, d:-1]).T @ root[:d, :d] @ rows[:d]
    part = own[0] if fit.features["interval"][mine].any() else root[-1, d:-1] @ own
    residual = root[-1] @ rows
    scores = part * residual
    scores /= np.sqrt((scores @ scores + 1e-300) * serial_inflation(part, residual))

    # If the edge is steady, the running sum of its scores is a Brownian bridge, as in the tests of
    # Nyblom (1989) and Hansen (1992). The bridge's range has Kuiper's distribution.
    clock = dictionary.problem.clocks[1]
    spread = np.ptp(np.r_[0, np.cumsum(scores[np.argsort(clock, kind="stable")])])
    k = np.arange(1, 30) * spread
    kuiper = 2 * ((4 * k**2 - 1) * np.exp(-2 * k**2)).sum() if spread > 0.4 else 1.0

    bins, (start, end) = intervals.bins(clock), intervals.candidates(BRIEF_LENGTHS).T
    sums, shares = (
        np.r_[0, np.cumsum(np.bincount(bins, w, intervals.N_BINS))] for w in (scores, scores**2)
    )
    total, share = sums[end] - sums[start], (shares[end] - shares[start]) / (shares[-1] + 1e-300)
    brief = len(start) * tail((total**2 / (share * (1 - share) + 1e-9)).max())
    return float(
        np.clip(min(kuiper / KUIPER_SHARE, brief / (1 - KUIPER_SHARE)), SMALLEST_PVALUE, 1)
    )


def _signs(dictionary: Dictionary, fit: Fit, mine: np.ndarray) -> np.ndarray:
    """Return the sign of a cause's coefficient in each bin, where it stands out from 0."""
    features = fit.features
    lag = features["lag"][mine & (features["interval"] != 0)][0]
    linear = mine & feature.is_linear(features) & (features["lag"] == lag)
    centres = (np.arange(intervals.N_BINS) + 0.5) / intervals.N_BINS
    on = np.where(
        features["interval"][:, None],
        intervals.activity(intervals.outlines(features["interval"]), centres),
        1,
    )
    on *= linear[:, None]
    gram = _table(dictionary, fit, features)[1]
    root = whitener(gram[:-1, :-1])
    covariance = root.T @ root * fit.squares / np.count_nonzero(fit.used)
    # Where an interval has faded, its error has too. The coefficient is never known better than
    # any one of its parts.
    variance = (on * (covariance @ on)).sum(axis=0)
    error = np.sqrt(np.maximum(variance, covariance.diagonal()[linear].min()))
    path = root @ gram[:-1, -1] @ root @ on
    soft = intervals.decode(features["interval"][linear])[2].any()
    return np.sign(path) * (
        np.abs(path) > np.maximum(ACTIVE * error, soft * FADED * np.abs(path).max())
    )
