"""What an effect's model may have left out, so that a false cause could stand in for it."""

import numpy as np
from sklearn.utils import gen_batches

from sklgvar._problem import Problem
from sklgvar._statistics import features as feature
from sklgvar._statistics import intervals
from sklgvar._statistics.features import COSINES, Feature, Shape, single
from sklgvar._terms.regression import Fit
from sklgvar._terms.scan import top
from sklgvar._terms.search import MAIN_FEATURES, Search

# This many lags of the effect and of its causes, and the present of this many stronger causes,
# through which a weaker one may act within the step.
CONTROL_LAGS, MEDIATORS = 8, 4
# And this many predictors of each cause, if they have this deviance. It is high because persistent
# series are correlated by chance, and a control that is like the cause by chance only costs power.
PREDICTORS, CLEAR_PREDICTOR = 4, 100.0
_VARIABLES_AT_ONCE = 512
# A slow series can stand in for time in a product, so each factor's slope may also drift.
DRIFTS = intervals.encode(0, [8, 20, 32], softness=2).tolist()
# The half-waves of time that follow what a rigid trend misses.
SLOW_WAVES = 12


def find_predictors(levels: np.ndarray) -> np.ndarray:
    """Return the variables that best predict each of some standardised ones (p, n), as (p, k).

    Holding them fixed is the second step of double selection (Belloni, Chernozhukov and Hansen,
    2014). A variable takes the places that no other earns.
    """
    found, (p, n) = [], levels.shape
    for some in gen_batches(p, _VARIABLES_AT_ONCE):
        r_squared = (levels[some] @ levels.T / n) ** 2
        best = top(r_squared, PREDICTORS + 1)
        clear = np.take_along_axis(r_squared, best, axis=1) > -np.expm1(-CLEAR_PREDICTOR / n)
        found.append(np.where(clear, best, np.arange(p)[some, None]))
    return np.vstack(found)


def control_features(
    search: Search, fit: Fit, causes: list[int], predictors: np.ndarray
) -> list[Feature]:
    """Return further lags, curves and products of an effect and its causes, strongest first.

    `predictors` are those of its causes.
    """
    problem, level = search.dictionary.problem, Shape.LEVEL.value
    if not causes:
        return []
    allowed, mediators = problem.allowed[fit.effect], causes[:-1][:MEDIATORS]
    known = [fit.effect] * int(allowed[fit.effect]) + causes
    lags = range(1, min(CONTROL_LAGS, search.prior.order) + 1)
    features = fit.features[fit.features["cause"] < problem.n_variables].tolist()
    found = [single(level, j, lag) for j in known for lag in lags]
    for _, j, lag, *_ in features[:MAIN_FEATURES]:
        found += [single(shape, j, lag) for shape in (*COSINES[:3], Shape.PRODUCT)]
    found += [single(level, j, 0) for j in mediators]
    found += [single(level, j, 1) for j in predictors[allowed[predictors]].tolist()]
    found += search.factor_lags.ravel().tolist()
    if not feature.is_linear(fit.features).all():
        for j in mediators:
            found += [(Shape.PRODUCT, j, lag, k, 0, 0) for k in mediators for lag in (0, 1)]
            found.append((Shape.PRODUCT, j, 1, fit.effect, 0, 0))
        for _, j, lag, partner, *_ in features:
            if j != partner:
                found += [single(level, k, lag, drift) for k in (j, partner) for drift in DRIFTS]
    return found


def time_controls(problem: Problem, variables: list[int]) -> np.ndarray | None:
    """Return some variables' backgrounds and slow waves, (m, n), or None if there are no variables.

    An effect may share a background too faint to have been found, or less rigid than the one found.
    """
    if not variables:
        return None
    waves = np.cos(np.pi * np.arange(1, SLOW_WAVES + 1)[:, None] * problem.clocks[0])
    return np.vstack([problem.states[variables, 0] - problem.lagged[variables, 0], waves])
