"""Forward selection and backward elimination among one effect's nominated features."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sklgvar._statistics import features as feature
from sklgvar._statistics.least_squares import ROUNDING, whitener
from sklgvar._statistics.regression import Regression, robust_chi2
from sklgvar._terms.prior import Prior

# New causes that an effect is expected to admit by chance, for the tests to throw out.
CHANCE_ENTRIES = 0.1
# The rate at which a cause that is already in may bring a further feature by chance. It is
# lenient, since a cause that is poorly fitted lets bystanders in.
COMPLETION_RATE = 0.1
# Windows that a regression keeps for each of its features.
WINDOWS_PER_FEATURE = 5


@dataclass(frozen=True, eq=False)
class Choice:
    """An effect's features, strongest first, each with the statistic of dropping it."""

    features: np.ndarray
    chi2: np.ndarray

    def where(self, keep: np.ndarray) -> "Choice":
        return Choice(self.features[keep], self.chi2[keep])


def stepwise(fit: Regression, nominees: np.ndarray, prior: Prior) -> Choice:
    """Start from the features of `fit`, and add and drop until no step is worth its price."""
    pool = feature.join(fit.features, nominees)
    rows = np.vstack([fit.design, fit.rows(pool[len(fit.features) :]), fit.target])
    gram = rows @ rows.T
    # The chi-square that each feature must reach if it brings in 0, 1 or 2 variables.
    entry_rate = CHANCE_ENTRIES / fit.problem.n_variables
    rates = np.array([COMPLETION_RATE, entry_rate, entry_rate / fit.problem.n_variables])
    prices = special.ndtri(rates[:, None] * prior.of(pool) / 2) ** 2 * fit.spurious(pool)
    chosen = _select(fit, pool, rows, gram, prices)
    return _eliminate(fit, pool, chosen, gram, prices)


def _select(
    fit: Regression, pool: np.ndarray, rows: np.ndarray, gram: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Add the feature that most exceeds its price, again and again. The target is the last row."""
    n, chosen = fit.n_windows, list(range(len(fit.features)))
    limit = min(max(n // WINDOWS_PER_FEATURE, 2, len(chosen)), len(pool))
    floor = 100 * ROUNDING * gram.diagonal() + 1e-20
    known = np.zeros(fit.problem.n_variables, dtype=bool)
    known[[fit.effect, *feature.variables(fit.features)]] = True
    price, has_events = _price(pool, known, prices), fit.problem.events[fit.effect].any()

    # A Cholesky factor, grown a row at a time, gives what the chosen features leave of the rest.
    factor, basis = np.empty((limit, len(gram))), np.empty((limit, rows.shape[1]))
    factor[: len(chosen)], basis[: len(chosen)] = fit.root @ gram[chosen], fit.basis
    start, residual = factor[: len(chosen)], fit.residual
    left, score = gram.diagonal() - (start**2).sum(axis=0), gram[-1] - start[:, -1] @ start
    left[chosen] = 0
    while (d := len(chosen)) < limit and left[-1] > floor[-1]:
        share = (score**2 / np.maximum(left, floor) * (left > floor))[:-1] / left[-1]
        margin = (d + 2 - n) * np.log1p(-np.minimum(share, 1 - ROUNDING)) - price
        best = margin.argmax()
        if margin[best] <= 0:
            break
        length = np.sqrt(left[best])
        direction = (rows[best] - factor[:d, best] @ basis[:d]) / length
        slope, left[best] = score[best] / length, 0
        rest = residual - slope * direction
        errors = rest / np.maximum(1 - direction**2, 1e-6)
        variance = max(rest @ rest, floor[-1]) / (n - d - 2)
        chi2 = robust_chi2(direction, slope, errors, variance, n - d - 2)
        if has_events:
            chi2 = np.maximum(chi2, fit.event_chi2(direction, residual))
        if chi2 <= price[best]:
            continue
        factor[d] = (gram[best] - factor[:d, best] @ factor[:d]) / length
        basis[d], residual = direction, rest
        left, score = left - factor[d] ** 2, score - slope * factor[d]
        chosen.append(best)
        _, cause, _, partner, _ = pool[best].item()
        if not (known[cause] and known[partner]):
            known[cause] = known[partner] = True
            price = _price(pool, known, prices)
    return np.array(chosen, dtype=int)


def _price(features: np.ndarray, known: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Pick each feature's price by the number of variables that it would bring in."""
    cause, partner = features["cause"], features["partner"]
    newcomers = 2 - known[cause] - (known[partner] | (partner == cause))
    return prices[newcomers, np.arange(len(features))]


def _eliminate(
    fit: Regression, pool: np.ndarray, chosen: np.ndarray, gram: np.ndarray, prices: np.ndarray
) -> Choice:
    """Drop, one at a time, the features that later ones have made needless."""
    root = whitener(gram[chosen][:, chosen])
    inverse, moments = root.T @ root, root @ gram[chosen, -1]
    slopes = moments @ root
    error = max(gram[-1, -1] - moments @ moments, ROUNDING * gram[-1, -1], 1e-300)
    while len(chosen):
        features = pool[chosen]
        cause, partner = features["cause"], features["partner"]
        uses = np.bincount(np.concatenate([cause, partner[partner != cause], [fit.effect] * 2]))
        loss = slopes**2 / np.maximum(inverse.diagonal(), 1e-300)
        chi2 = (fit.n_windows - len(chosen) - 1) * np.log1p(loss / error)
        margin = chi2 - _price(features, uses > 1, prices[:, chosen])
        worst = margin.argmin()
        if margin[worst] > 0:
            return Choice(features, chi2).where(np.argsort(-chi2))
        keep, column = np.arange(len(chosen)) != worst, inverse[worst] / inverse[worst, worst]
        slopes, error = (slopes - slopes[worst] * column)[keep], error + loss[worst]
        inverse, chosen = (inverse - np.outer(column, inverse[worst]))[keep][:, keep], chosen[keep]
    return Choice(pool[:0], np.zeros(0))
