"""Choose each effect's terms, whose coefficients may differ from one recording to the next.

The fit to all recordings together gives the edges that they share. It misses one that is in few
of them, or has opposite signs. So further terms are tested within each recording, and one is
added if those tests differ by more than chance.
"""

import numpy as np
from scipy import special

from sklgvar._edge_features.recording import Recording
from sklgvar._edge_features.regression import Regression, Term
from sklgvar._input.grid import longest_lag
from sklgvar._result.fitted import Fitted

# With order="auto", further terms are sought up to this lag.
SEARCHED_LAGS = 10
# No term is added once the typical recording has fewer windows than this for each.
WINDOWS_PER_TERM = 5


def searched_lags(fitted: Fitted) -> int:
    """Return the longest lag at which further terms are sought."""
    return fitted.settings.order or min(SEARCHED_LAGS, longest_lag(fitted.table))


def select_terms(fitted: Fitted, recordings: list[Recording], effect: int) -> list[Term]:
    """Return an effect's terms, those with the most evidence first."""
    n_lags, allowed = searched_lags(fitted), fitted.graph.allowed
    level = fitted.settings.fdr / max(allowed.sum() * n_lags, 1)  # Bonferroni's
    causes, lags = np.mgrid[: len(allowed), 1 : n_lags + 1][:, allowed[effect]].reshape(2, -1)
    shared = _shared_terms(fitted, recordings, effect)
    terms, untried = shared.copy(), np.ones(len(causes), dtype=bool)
    for term in shared:
        untried &= (causes != term.cause) | (lags != term.lag)

    while untried.any():
        regressions = [Regression(recording, effect, terms) for recording in recordings]
        if np.median([each.windows.sum() for each in regressions]) < WINDOWS_PER_TERM * len(terms):
            break
        z = np.array(
            [
                regression.score_tests(recording.innovations[causes[untried], lags[untried]])
                for regression, recording in zip(regressions, recordings, strict=True)
            ]
        )
        chi2 = (z - np.ma.masked_invalid(z).mean(axis=0).filled(0)) ** 2
        significant = _combined_pvalues(chi2) < level
        if not significant.any():
            break
        best = np.flatnonzero(untried)[np.argmax(np.nansum(chi2, axis=0) * significant)]
        terms.append(Term(int(causes[best]), int(lags[best])))
        untried[best] = False

    # An early term may only have stood in for later ones.
    while True:
        chi2 = _chi2(recordings, effect, terms)
        pvalues = _combined_pvalues(chi2)[len(shared) :]
        if not (pvalues >= level).any():
            return [terms[k] for k in np.argsort(-np.nansum(chi2, axis=0), kind="stable")]
        del terms[len(shared) + int(pvalues.argmax())]


def _shared_terms(fitted: Fitted, recordings: list[Recording], effect: int) -> list[Term]:
    """Return the fit's terms of the edges into an effect, and the effect's own last value."""
    model, graph = fitted.model, fitted.graph
    edges = np.flatnonzero(graph.selected[effect]).tolist()
    kept = (model.effect == effect) & graph.selected[effect, model.cause]
    pairs = [(effect, 1)] if graph.allowed[effect, effect] else []
    pairs += [(cause, int(graph.lag[effect, cause])) for cause in edges]
    pairs += zip(model.cause[kept].tolist(), model.lag[kept].tolist(), strict=True)
    terms = [Term(*pair) for pair in dict.fromkeys(pairs)]

    # A nonlinear edge keeps its fitted curve if that serves the recordings better than a line.
    for cause in edges if model.nonlinear[effect] else []:
        k = terms.index(Term(cause, int(graph.lag[effect, cause])))
        nonlinear = [*terms[:k], _contribution_term(recordings, effect, terms[k]), *terms[k + 1 :]]
        terms = min(terms, nonlinear, key=lambda some: _misfit(recordings, effect, some))
    return terms


def _contribution_term(recordings: list[Recording], effect: int, term: Term) -> Term:
    """Return the term for a fitted curve, scaled to the variance of its cause.

    Its sign makes it rise with the cause, or with the cause's square if it follows that better.
    """
    values = np.concatenate([each.series.lagged[term.cause, term.lag] for each in recordings])
    curve = np.concatenate([each.contribution(effect, term.cause, term.lag) for each in recordings])
    if not curve.std():
        return term
    likeness = max((np.cov(curve, x)[0, 1] / (x.std() or 1) for x in (values, values**2)), key=abs)
    return term._replace(scale=float(np.sign(likeness) * values.std() / curve.std()))


def _misfit(recordings: list[Recording], effect: int, terms: list[Term]) -> float:
    """Return the sum of squared residuals over all recordings."""
    regressions = (Regression(recording, effect, terms) for recording in recordings)
    return sum(float(each.residuals @ each.residuals) for each in regressions if each.degrees > 1)


def _chi2(recordings: list[Recording], effect: int, terms: list[Term]) -> np.ndarray:
    return np.array([Regression(recording, effect, terms).chi2 for recording in recordings])


def _combined_pvalues(chi2: np.ndarray) -> np.ndarray:
    """Test that a term is in no recording, from its chi-squares (n_recordings, m) with NaN.

    Their sum shows a term that many recordings have, and their largest one that few have.
    """
    count, chi2 = np.maximum((~np.isnan(chi2)).sum(axis=0), 1), np.nan_to_num(chi2)
    of_sum = special.chdtrc(count, chi2.sum(axis=0))
    return 2 * np.minimum(of_sum, count * special.chdtrc(1, chi2.max(axis=0)))
