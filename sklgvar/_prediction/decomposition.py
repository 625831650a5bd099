"""Each variable's share in the variance of the others' forecast errors.

A variable's error is drawn again, the other errors move as they usually do with it, and the
squared differences that follow are summed over the steps. In a linear model that is the numerator
of Pesaran and Shin's (1998) generalised decomposition. Rows are scaled to sum to 1, as by Diebold
and Yilmaz (2012). Rescaled columns stay on their fitted scale, since on their own a few large
values would make up the whole variance.
"""

import numpy as np
import pandas as pd

from sklgvar._prediction.errors import Errors
from sklgvar._prediction.simulation import BATCH, shocked_paths
from sklgvar._result.fitted import Fitted

# Paths for each cause in a nonlinear model. A wide one has fewer, so that all fill one batch.
MOST_PATHS, FEWEST_PATHS = 4000, 20
# The cost grows with the steps, and the shares of a stable model have long settled by then.
MAX_STEPS = 10_000


def variance_shares(fitted: Fitted, steps: int) -> pd.DataFrame:
    """Return the shares [effect, cause] in the errors of forecasts `steps` steps ahead."""
    if steps > MAX_STEPS:
        raise ValueError(f"steps must be at most {MAX_STEPS:,}. Ask for fewer steps.")
    errors, p, names = Errors(fitted), fitted.model.n_variables, fitted.names
    linear = not (fitted.model.nonlinear | fitted.model.binary).any()
    n_paths = 1 if linear else int(np.clip(BATCH // p**2, FEWEST_PATHS, MOST_PATHS))
    starts = np.linspace(0, len(errors.windows), n_paths, endpoint=False).astype(int)
    slopes, sizes = _error_slopes(errors), np.ones((p, 1)) if linear else _redraw(errors, starts)

    squares, batch = np.zeros((p, p)), max(1, BATCH // (n_paths * p * (fitted.reach + 1)))
    for some in np.split(np.arange(p), np.arange(batch, p, batch)):
        shock = (slopes[:, some, None] * sizes[some]).reshape(p, -1)
        paths = shocked_paths(errors, np.tile(starts, len(some)), shock, steps - 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for shocked, control, _ in paths:
                squares[:, some] += ((shocked - control) ** 2).reshape(p, -1, n_paths).sum(axis=2)
    if not np.isfinite(squares).all():
        raise ValueError(f"The model is unstable, and overflows in {steps} steps. Ask for fewer.")
    # Scale from the drawn shocks' variance to the true one, which makes linear shares exact.
    variances = squares / np.maximum((sizes**2).sum(axis=1), 1e-300) * errors.deviation**2
    variances += np.diag(variances.sum(axis=1) == 0)  # a constant gets a share of 1 in itself
    shares = variances / variances.sum(axis=1, keepdims=True)
    return pd.DataFrame(shares, names.rename("effect"), names.rename("cause"))


def _error_slopes(errors: Errors) -> np.ndarray:
    """Return the slope of each error on each other one, [effect, cause].

    The chance correlations of many variables would add up to a large share. So those below the
    universal threshold (Donoho and Johnstone, 1994) for a row's p - 1 others count as zero.
    """
    correlation, deviation = errors.correlation, errors.deviation
    chance = np.sqrt(2 * np.log(max(len(deviation) - 1, 1)) / errors.overlap)
    kept = (np.abs(correlation) > chance) | np.eye(len(deviation), dtype=bool)
    return correlation * kept * deviation[:, None] / np.where(deviation > 0, deviation, 1)


def _redraw(errors: Errors, starts: np.ndarray) -> np.ndarray:
    """Return the change (p, n) when the errors of some windows are drawn again."""
    rng = np.random.default_rng(0)
    own, chance = errors.filled[:, starts], errors.predicted[:, starts]
    switched = ((rng.random(len(starts)) < chance) - chance) * errors.seen[:, starts]
    again = np.where(errors.fitted.model.binary[:, None], switched, rng.permutation(own, axis=1))
    return (again - own) * errors.unit
