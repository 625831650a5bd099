"""Each variable's share in the variance of the others' forecast errors.

A variable's error is drawn again, the other errors move as they usually do with it, and the
squared differences that follow are summed over the steps. In a linear model that is the numerator
of Pesaran and Shin's (1998) generalised decomposition. Rows are scaled to sum to 1, as by Diebold
and Yilmaz (2012). Rescaled columns stay on their fitted scale, since on their own a few large
values would make up the whole variance.
"""

import numpy as np
import pandas as pd

from sklgvar._prediction.errors import Errors, training_errors
from sklgvar._prediction.shocks import Experiment, Shock
from sklgvar._prediction.simulation import BATCH
from sklgvar._result.fitted import Fitted

# Paths for each cause in a nonlinear model. A wide one has fewer, so that all fill one batch.
MOST_PATHS, FEWEST_PATHS = 4000, 20
# The cost grows with the steps, and the shares of a stable model have long settled by then.
MAX_STEPS = 10_000


def variance_shares(fitted: Fitted, steps: int) -> pd.DataFrame:
    """Return the shares [effect, cause] in the errors of forecasts `steps` steps ahead."""
    if steps > MAX_STEPS:
        raise ValueError(f"steps must be at most {MAX_STEPS:,}. Ask for fewer steps.")
    errors, p, names = training_errors(fitted), fitted.model.n_variables, fitted.table.names
    linear = not (fitted.model.nonlinear | fitted.model.binary).any()
    n_paths = 1 if linear else int(np.clip(BATCH // p**2, FEWEST_PATHS, MOST_PATHS))
    slopes = _error_slopes(errors)
    batch = max(1, BATCH // (n_paths * p * (fitted.reach + 1)))
    with np.errstate(over="ignore", invalid="ignore"):
        variances = np.hstack(
            [
                _variances(fitted, errors, slopes, causes, steps, n_paths)
                for causes in np.split(np.arange(p), np.arange(batch, p, batch))
            ]
        )
    if not np.isfinite(variances).all():
        raise ValueError(f"The model is unstable, and overflows in {steps} steps. Ask for fewer.")
    variances += np.diag(variances.sum(axis=1) == 0)  # a constant owes nothing to the others
    return pd.DataFrame(
        variances / variances.sum(axis=1, keepdims=True),
        index=names.to_flat_index().rename("effect"),
        columns=names.to_flat_index().rename("cause"),
    )


def _error_slopes(errors: Errors) -> np.ndarray:
    """Return the slope of each error on each other one, [effect, cause].

    The chance correlations of many variables would add up to a large share. So those below the
    universal threshold (Donoho and Johnstone, 1994) for a row's p - 1 others count as zero.
    """
    correlation, deviation = errors.correlation, errors.deviation
    chance = np.sqrt(2 * np.log(max(len(deviation) - 1, 1)) / np.maximum(errors.overlap, 1))
    kept = (np.abs(correlation) > chance) | np.eye(len(deviation), dtype=bool)
    return correlation * kept * deviation[:, None] / np.where(deviation > 0, deviation, 1)


def _variances(
    fitted: Fitted, errors: Errors, slopes: np.ndarray, causes: np.ndarray, steps: int, n_paths: int
) -> np.ndarray:
    """Return the variance (p, len(causes)) that is due to each of some causes' errors."""
    starts = np.linspace(0, len(errors.windows), n_paths, endpoint=False).astype(int)
    sizes = np.ones((len(causes), 1)) if n_paths == 1 else _redraw(errors, causes, starts, fitted)
    experiment = Experiment(fitted, errors, np.tile(starts, len(causes)))
    shock = Shock((slopes[:, causes, None] * sizes).reshape(len(slopes), -1), moves_drivers=True)

    total = np.zeros(shock.added.shape)
    for shocked, control, _ in experiment.run(shock, steps - 1, seed=0):
        total += (shocked - control) ** 2
    # Dividing by the sizes that were drawn leaves a linear path no sampling error.
    weight = errors.deviation[causes] ** 2 / np.maximum(
        (sizes**2).sum(axis=1), np.finfo(float).tiny
    )
    return total.reshape(len(slopes), len(causes), n_paths).sum(axis=2) * weight


def _redraw(errors: Errors, causes: np.ndarray, starts: np.ndarray, fitted: Fitted) -> np.ndarray:
    """Return the change (len(causes), n) when the errors of some windows are drawn again."""
    rng, own = np.random.default_rng(0), errors.filled[causes][:, starts]
    chance = errors.predicted[causes][:, starts]
    switched = ((rng.random(len(starts)) < chance) - chance) * errors.seen[causes][:, starts]
    again = np.where(
        fitted.model.binary[causes, None], switched, own[:, rng.permutation(len(starts))]
    )
    return (again - own) * errors.unit[causes]
