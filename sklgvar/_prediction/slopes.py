"""The mean derivative of each prediction by each of its terms' causes."""

import numpy as np

from sklgvar._prediction.errors import Errors
from sklgvar._result.fitted import Fitted

# The mean is taken over at most this many windows, by differences this wide.
_WINDOWS, _WIDTH = 2000, 0.01


def mean_slopes(fitted: Fitted, errors: Errors) -> np.ndarray:
    """Return a slope for each term (T,), standardised. Terms of one cause and lag share theirs."""
    model, series = fitted.model, errors.series
    windows = errors.windows[:: len(errors.windows) // _WINDOWS + 1]
    values, states = series.lagged[..., windows], series.states[..., windows]
    rest = series.clocks[:, windows], series.drivers[:, windows]
    found = np.zeros(len(model.effect))
    for cause, lag in np.unique(np.c_[model.cause, model.lag], axis=0):
        step = np.zeros((*values.shape[:2], 1))
        step[cause, lag] = _WIDTH / 2
        up, down = (model.step(values + s, states + s, *rest) for s in (step, -step))
        terms = (model.cause == cause) & (model.lag == lag)
        effects = model.effect[terms]
        slopes = ((up - down) * errors.unit).mean(axis=1) / _WIDTH
        found[terms] = slopes[effects] / np.bincount(effects)[effects]
    return found
