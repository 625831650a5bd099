"""The features that a round of the search tries: the scan's nominees, and their neighbours."""

from collections.abc import Iterator

import numpy as np

from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.features import COSINES, PRODUCTS, SHORT_LAGS, TAILS, Shape, level_of, vary
from sklgvar._terms.regression import Fit
from sklgvar._terms.scan import CURVES, NOMINEES, Scanner, unit_residuals
from sklgvar._terms.score import Prior

# The strongest features, whose curves, products and causes are nominated.
MAIN_FEATURES = 5
# The lengths of the averages that are always tried, and in bins those of the intervals.
AVERAGES = 2, 3, 4, 6, 9
LENGTHS = 1, 2, 3, 5, 8, 12, 16, 20, 26, 32


def candidates(
    scanner: Scanner, fits: list[Fit], prior: Prior, reach: int, shapes: tuple, timed: bool
) -> np.ndarray:
    """Return features up to a lag of `reach`. The scan seeks linear ones and some `shapes`."""
    effects, residuals = np.array([fit.effect for fit in fits]), unit_residuals(fits)
    so_far, half = visible_features(fits), NOMINEES // 2
    linear, nonlinear = scanner.scan(residuals, prior, reach, [s for s in shapes if s in CURVES])
    named = [
        scanner.nominees(effects, linear, prior, NOMINEES),
        scanner.nominees(effects, nonlinear, prior, half),
    ]
    if Shape.PRODUCT in shapes:
        named.append(scanner.products(effects, so_far, residuals, prior, reach))
    if timed:
        named.append(scanner.intervals(effects, residuals, range(1, reach + 1), LENGTHS, half)[1])
    nominees = feature.stack(*named)
    n_own = np.maximum(SHORT_LAGS, scanner.spans[effects, None])
    own_lags = np.minimum(np.arange(1, n_own.max() + 1), n_own)
    own = feature.make(effects[:, None], Shape.LEVEL, effects[:, None], own_lags)
    found = feature.stack(nominees, own, *_neighbours(own[:, 0], so_far, nominees))

    valid = feature.allowed(found, scanner.problem.allowed)
    valid &= (found["lag"] > (found["shape"] == Shape.AVERAGE)) & (found["lag"] <= reach)
    valid &= feature.last_lag(found) <= prior.order
    # Own lags come singly, and an own tail would only excuse a crash or an outlier.
    for_others = (found["span"] > 0) | np.isin(found["shape"], TAILS)
    valid &= ~for_others | (found["cause"] != found["effect"])
    return found.compress(valid)


def visible_features(fits: list[Fit]) -> np.ndarray:
    """Return the features of some fits, without those of hidden factors."""
    features = feature.stack(*(fit.features for fit in fits))
    return features[features["cause"] >= 0]


def _neighbours(own: np.ndarray, so_far: np.ndarray, nominees: np.ndarray) -> Iterator[np.ndarray]:
    """Yield what the scan understates, because it is much like a feature that is in."""
    levels, partners = level_of(so_far), level_of(so_far, "partner")
    last_values = feature.join(own, vary(levels, lag=1), vary(partners, lag=1))
    yield from (last_values, partners, vary(last_values, shape=Shape.AVERAGE, lag=AVERAGES))
    yield vary(levels, lag=levels["lag"][:, None] + [-1, 0, 1, 2])
    averages = so_far[so_far["shape"] == Shape.AVERAGE]
    yield vary(averages, lag=averages["lag"][:, None] + [-2, -1, 1, 2])

    main = so_far[feature.rank(so_far) < MAIN_FEATURES]
    curves = feature.stack(main, nominees[~feature.is_linear(nominees)])
    alone = curves["cause"] == curves["partner"]
    yield vary(level_of(feature.stack(main, curves[alone])), shape=(*COSINES, Shape.PRODUCT))
    yield vary(curves[~alone], shape=PRODUCTS)

    both = feature.stack(nominees, so_far)
    if len(timed := both[both["interval"] != 0]):
        yield from (level_of(timed), vary(timed, interval=intervals.neighbours(timed["interval"])))
