"""What an effect's model may have left out, so that a false cause could stand in for it."""

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.features import COSINES, Shape, level_of, vary
from sklgvar._terms.candidates import MAIN_FEATURES, visible_features
from sklgvar._terms.regression import Fit
from sklgvar._terms.search import Search

# The effect and its causes are held fixed at this many lags, and by their mean over a longer past.
# So is the present of some stronger causes, through which a weaker one may act within the step.
CONTROL_LAGS, LONGER_PAST, MEDIATORS = 3, 8, 4
# A slow series can stand in for time in a product, so each factor's slope may also drift.
DRIFTS = intervals.encode(0, [12, 28], softness=2)
ROLES = "cause", "partner"


def control_features(search: Search, fits: list[Fit]) -> np.ndarray:
    """Return further lags, curves and products of some effects and their causes.

    Holding fixed what predicts the causes is the second step of double selection (Belloni,
    Chernozhukov and Hansen, 2014).
    """
    problem, predictors = search.dictionary.problem, search.scanner.predictors
    fits = [fit for fit in fits if fit.causes]
    features, past = visible_features(fits), min(LONGER_PAST, problem.order)
    read = feature.join(*(vary(level_of(features, role), lag=1) for role in ("effect", *ROLES)))
    causes, main = read[read["cause"] != read["effect"]], feature.rank(features) < MAIN_FEATURES
    products = features[features["cause"] != features["partner"]]
    plain = features[np.isin(features["shape"], [Shape.LEVEL, Shape.AVERAGE])]
    plain = feature.stack(causes, plain[plain["cause"] != plain["effect"]])
    alike = predictors[plain["cause"]]
    found = feature.stack(
        # These go beyond a short order, or a cause would stand in for the past that it cuts off.
        vary(read, lag=range(1, min(CONTROL_LAGS, problem.reach) + 1)),
        vary(read, shape=Shape.AVERAGE, lag=[past] * (past > CONTROL_LAGS)),
        vary(level_of(features[main]), shape=(*COSINES[:3], Shape.PRODUCT)),
        # Each cause's predictors take its place, alone and in products.
        vary(plain, cause=alike, partner=alike, interval=0),
        *(vary(products, **{role: predictors[products[role]]}) for role in ROLES),
        *(vary(level_of(products, role), interval=DRIFTS) for role in ROLES),
        np.array([each for fit in fits for each in _through_mediators(fit)], feature.FEATURE),
    )
    allowed = feature.allowed(found, problem.allowed)
    return feature.stack(found[allowed], search.factor_lags(fits))


def _through_mediators(fit: Fit) -> list[tuple[int, ...]]:
    """List the stronger causes' present values and, if the effect is nonlinear, their products."""
    i, mediators = fit.effect, fit.causes[:-1][:MEDIATORS]
    found: list[tuple[int, ...]] = [(i, Shape.LEVEL, j, 0, j, 0, 0) for j in mediators]
    for j in mediators if not feature.is_linear(fit.features).all() else []:
        found += [(i, Shape.PRODUCT, j, lag, k, 0, 0) for k in mediators for lag in (0, 1)]
        found.append((i, Shape.PRODUCT, j, 1, i, 0, 0))
    return found
