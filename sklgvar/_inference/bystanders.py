"""Tell a weak cause from a bystander that only soaks up what the model gets wrong.

A real cause keeps its slope whatever else is known of the effect's other causes. A bystander's
slope goes once those are given room to bend, and once it is known where they went within the
step. Comparing the two slopes is Hausman's (1978) specification test.
"""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import whitener
from sklgvar._statistics.paths import N_PATHS, paths
from sklgvar._statistics.regression import Regression
from sklgvar._terms.terms import Terms

# A bystander keeps less than this share of its slope, and loses the rest by two standard errors.
KEPT_SLOPE, STANDARD_ERRORS = 0.5, 2.0
# To stand in for another, a cause needs this many times its evidence in a linear effect, and one
# over this in a curved one. A far weaker rival may be no cause at all, but an effect of the effect.
STRONGER = 2.0


def find_bystanders(terms: Terms, selected: np.ndarray) -> np.ndarray:
    """Mark the selected pairs whose slope does not survive, [effect, cause]."""
    found = np.zeros_like(selected)
    for effect, features in enumerate(terms.features):
        causes = sorted(
            (j for j in terms.causes(effect) if selected[effect, j]),
            key=lambda j: -terms.chi2[effect, j],
        )
        curved = not feature.is_linear(features).all()
        evidence = terms.chi2[effect, causes]
        if causes and (curved or evidence[0] > STRONGER * evidence[-1]):
            found[
                effect, _bystanders(terms.regression(effect), causes, terms.chi2[effect], curved)
            ] = True
    return found


def _bystanders(fit: Regression, causes: list[int], chi2: np.ndarray, curved: bool) -> list[int]:
    """Challenge an effect's causes, which come strongest first, from the weakest up."""
    rivals = causes[:N_PATHS]
    products, reads = paths(fit, rivals, curved)
    rows = np.vstack([fit.basis, products, fit.target])
    gram = rows @ rows.T
    d, found = len(fit.features), []
    for j in reversed(causes):
        barred = [
            k
            for k, m in enumerate(rivals)
            if m == j or m in found or chi2[m] < chi2[j] * (1 / STRONGER if curved else STRONGER)
        ]
        given = d + np.flatnonzero(~reads[:, barred].any(axis=1))
        if len(given) and _loses_slope(fit, gram, j, given):
            found.append(j)
    return found


def _loses_slope(fit: Regression, gram: np.ndarray, cause: int, given: np.ndarray) -> bool:
    """Refit what the cause alone explains, beside the other features and the `given` rows."""
    d, alone = len(fit.features), fit.unique_to(cause)
    explained = gram[:d, -1]
    part = alone @ explained @ alone  # in terms of the basis; its slope is 1 so far
    rest = np.eye(d) - alone.T @ alone
    # Work with what the other features leave of the given rows, of that part and of the effect.
    kept = np.r_[given, -1]
    cross = gram[:d, kept]
    left = gram[np.ix_(kept, kept)] - cross.T @ rest @ cross
    root = whitener(left[:-1, :-1] + np.diag(1e-9 * gram.diagonal()[given]))
    x, y = root @ (part @ cross[:, :-1]), root @ left[:-1, -1]
    size = part @ part - x @ x
    if size <= 1e-9 * (part @ part):
        return False
    slope = (part @ part - x @ y) / size
    noise = max(left[-1, -1] - y @ y - slope**2 * size, 0) / max(fit.dof - len(given), 1)
    # The two slopes share most of their error, so their difference has less than either.
    variance = (noise * (x @ x) / size + max(fit.variance - noise, 0)) / (part @ part)
    return bool(slope < KEPT_SLOPE and (1 - slope) ** 2 > STANDARD_ERRORS**2 * variance)
