"""The generalised impulse response (Koop, Pesaran and Potter, 1996), with its interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.labels import listing
from sklgvar._prediction.draws import draw_changes
from sklgvar._prediction.errors import training_errors
from sklgvar._prediction.simulation import Experiment
from sklgvar._result.fitted import Fitted
from sklgvar.exceptions import NonStationarityWarning, _warn

INTERVAL = 0.025, 0.975
# Draws of the coefficients, and paths for each. All paths of a linear model respond alike.
LINEAR_PLAN, NONLINEAR_PLAN = (399, 1), (199, 20)
# A response explodes if it grows this many times beyond its own start or the range of the data.
EXPLOSION = 10.0
# It also does if this share of the paths ends beyond the data's range.
MAX_ESCAPED = 0.05
# A linear response is followed this far to see that, which shows a growth of 1.6% a step.
PROBED_STEPS = 200
# Paths are run in batches of about this many numbers.
_BATCH = 2**22


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What all paths together show."""

    response: np.ndarray  # (steps + 1, p)
    deviations: np.ndarray  # (steps + 1, p, n_draws) draws of its error
    escaped: float  # the share of the paths that did


def response_table(fitted: Fitted, cause: int, steps: int, size: float | None) -> pd.DataFrame:
    """Follow every variable for `steps` steps after `cause` alone is raised by `size`."""
    model, names = fitted.model, fitted.table.names.to_flat_index()
    alike = not (model.nonlinear.any() or model.binary.any() or fitted.scaling.per_series)
    n_draws, n_paths = LINEAR_PLAN if alike else NONLINEAR_PLAN
    needed = 32.0 * (n_draws + 2 * n_paths) * (steps + 1) * len(names)
    require_memory(needed, f"A response over {steps:,} steps", "Ask for fewer steps.")

    errors = training_errors(fitted)
    experiment = Experiment(fitted, errors, cause)
    if size is None:
        own = (errors.values * experiment.units)[cause, errors.seen[cause]]
        size = float(own.std()) if len(own) else 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        outcome = _simulate(experiment, size, steps, n_draws, n_paths)
        response, deviations = outcome.response, outcome.deviations
        # Weibull's positions hold their share of a distribution however few the draws are.
        low, high = response + np.quantile(deviations, INTERVAL, axis=-1, method="weibull")
        if _explodes(experiment, size, outcome):
            _warn(
                f"The response to {listing(names[[cause]])} explodes: the model is unstable, "
                "so only the first steps mean anything. If the series grow, fit their logs or "
                "differences; if the shock leads out of the data's range, lower size.",
                NonStationarityWarning,
            )
    response[0, cause] = low[0, cause] = high[0, cause] = size  # without the rounding of a mean
    return pd.DataFrame(
        {
            "step": np.arange(steps + 1).repeat(len(names)),
            "variable": names[np.tile(np.arange(len(names)), steps + 1)],
            "response": response.ravel(),
            "low": np.minimum(low, response).ravel(),
            "high": np.maximum(high, response).ravel(),
        }
    )


def _simulate(
    experiment: Experiment, size: float, steps: int, n_draws: int, n_paths: int
) -> _Outcome:
    """Run each draw's paths under the estimate and under the draw, so that their noise cancels."""
    fitted, n_windows = experiment.fitted, len(experiment.errors.windows)
    p, rng = fitted.model.n_variables, np.random.default_rng(0)
    draws = draw_changes(fitted, experiment.errors, n_draws, rng)
    evenly = np.linspace(0, n_windows, n_paths * n_draws, endpoint=False).astype(int)
    starts = rng.permutation(evenly).reshape(n_paths, n_draws)

    estimated, drawn = np.empty((2, steps + 1, p, n_draws))
    escaped = 0
    per_path = p * (steps + fitted.reach) + len(fitted.model.effect)
    batch = max(1, _BATCH // (2 * n_paths * per_path))
    for first in range(0, n_draws, batch):
        some = slice(first, first + batch)
        setting = size, steps, starts[:, some].ravel(), first
        paths, changed = experiment.run(*setting), experiment.run(*setting, draws.take(some))
        estimated[..., some] = paths.change.reshape(steps + 1, p, n_paths, -1).mean(axis=2)
        drawn[..., some] = changed.change.reshape(steps + 1, p, n_paths, -1).mean(axis=2)
        escaped += int(paths.escaped.sum())

    response = estimated.mean(axis=-1)
    # The paths are only a sample of the table's states, and those a sample of the system's.
    sampling = np.sqrt(1 / n_draws + n_paths / n_windows) * (estimated - response[..., None])
    return _Outcome(response, drawn - estimated + sampling, escaped / starts.size)


def _explodes(experiment: Experiment, size: float, outcome: _Outcome) -> bool:
    """Judge a linear model by its growth, and a nonlinear one by where its paths went."""
    model, scaling = experiment.fitted.model, experiment.fitted.scaling
    if not np.isfinite(outcome.response).all() or outcome.escaped > MAX_ESCAPED:
        return True
    if model.nonlinear.any():
        ranges = np.diff(scaling.levels)[:, 0] / scaling.scale
        shock = abs(size) / scaling.scale[experiment.cause]
        return bool((np.abs(outcome.response) / scaling.scale > EXPLOSION * (ranges + shock)).any())
    steps = max(PROBED_STEPS, 8 * model.order)
    path = experiment.run(size, steps, np.zeros(1, dtype=int), seed=0).change[..., 0]
    sizes = np.abs(path / scaling.scale).max(axis=1)
    return not sizes[-steps // 4 :].max() <= EXPLOSION * sizes[: steps // 4].max()
