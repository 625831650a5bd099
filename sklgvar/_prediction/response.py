"""The mean difference that a shock makes to simulated paths, with its interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.labels import listing
from sklgvar._prediction.draws import Draws, draw_changes
from sklgvar._prediction.errors import Errors, training_errors
from sklgvar._prediction.shocks import MARGIN, Experiment, Shock, responds_alike
from sklgvar._prediction.units import standardised_range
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
class _Question:
    """One variable of a fitted model, raised by so much in its own units."""

    fitted: Fitted
    errors: Errors
    cause: int
    size: float


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What all paths together show."""

    response: np.ndarray  # (steps + 1, p)
    deviations: np.ndarray  # (steps + 1, p, n_draws) draws of its error
    escaped: float  # the share of the paths that ends at a bound


def response_table(fitted: Fitted, cause: int, steps: int, size: float | None) -> pd.DataFrame:
    """Follow every variable for `steps` steps after `cause` is raised by `size`."""
    names = fitted.table.names.to_flat_index()
    n_draws, n_paths = LINEAR_PLAN if responds_alike(fitted) else NONLINEAR_PLAN
    needed = 32 * (n_draws + 2 * n_paths) * (steps + 1) * len(names)
    require_memory(needed, f"A response over {steps:,} steps", "Ask for fewer steps.")

    errors = training_errors(fitted)
    size = _error_deviation(fitted, errors, cause) if size is None else size
    question = _Question(fitted, errors, cause, size)
    with np.errstate(over="ignore", invalid="ignore"):
        outcome = _simulate(question, steps, n_draws, n_paths)
        response, deviations = outcome.response, outcome.deviations
        # Weibull's positions hold their share of a distribution however few the draws are.
        low, high = response + np.quantile(deviations, INTERVAL, axis=-1, method="weibull")
        if _explodes(question, outcome):
            _warn(
                f"The response to {listing(names[[cause]])} explodes: the model is unstable, "
                "so only the first steps mean anything. If the series grow, fit their logs or "
                "differences; if the shock leads out of the data's range, lower size.",
                NonStationarityWarning,
            )
    if cause not in fitted.scaling.transforms or np.isclose(response[0, cause], size, atol=0):
        response[0, cause] = size  # without the rounding of a mean
    low[0, cause] = high[0, cause] = response[0, cause]
    return pd.DataFrame(
        {
            "step": np.arange(steps + 1).repeat(len(names)),
            "variable": names[np.tile(np.arange(len(names)), steps + 1)],
            "response": response.ravel(),
            "low": np.minimum(low, response).ravel(),
            "high": np.maximum(high, response).ravel(),
        }
    )


def _error_deviation(fitted: Fitted, errors: Errors, cause: int) -> float:
    """Return the standard deviation of a variable's one-step error, in its units."""
    everywhere = Experiment(fitted, errors, np.flatnonzero(errors.seen[cause]))
    actual = errors.series.state[:, everywhere.cells]
    predicted = actual - errors.standardised[:, everywhere.starts]
    own = everywhere.units.difference(actual, predicted)[cause]
    return float(own.std()) if len(own) else 0.0


def _simulate(question: _Question, steps: int, n_draws: int, n_paths: int) -> _Outcome:
    """Run each draw's paths under the estimate and under the draw, so that their noise cancels."""
    fitted, n_windows = question.fitted, len(question.errors.windows)
    p, rng = fitted.model.n_variables, np.random.default_rng(0)
    draws = draw_changes(fitted, question.errors, n_draws, rng)
    evenly = np.linspace(0, n_windows, n_paths * n_draws, endpoint=False).astype(int)
    starts = rng.permutation(evenly).reshape(n_paths, n_draws)

    estimated, drawn = np.empty((2, steps + 1, p, n_draws))
    escaped = 0
    per_path = p * (steps + fitted.reach) + len(fitted.model.effect)
    batch = max(1, _BATCH // (2 * n_paths * per_path))
    for first in range(0, n_draws, batch):
        some = slice(first, first + batch)
        estimated[..., some], held = _respond(question, starts[:, some], steps, first)
        drawn[..., some], _ = _respond(question, starts[:, some], steps, first, draws.take(some))
        escaped += held

    response = estimated.mean(axis=-1)
    # The paths are only a sample of the table's states, and those a sample of the system's.
    sampling = np.sqrt(1 / n_draws + n_paths / n_windows) * (estimated - response[..., None])
    return _Outcome(response, drawn - estimated + sampling, escaped / starts.size)


def _respond(
    question: _Question, starts: np.ndarray, steps: int, seed: int, draws: Draws | None = None
) -> tuple[np.ndarray, int]:
    """Return the mean response (steps + 1, p, D) from `starts` (n_paths, D), and the escapes."""
    experiment = Experiment(question.fitted, question.errors, starts.ravel())
    units = experiment.units
    shock, share = _shock(question, experiment)
    means, escapes = [], 0
    for shocked, control, held in experiment.run(shock, steps, seed, draws):
        means.append(units.difference(shocked, control).reshape(-1, *starts.shape).mean(axis=1))
        escapes = int(held.sum())
    return share * np.array(means), escapes


def _shock(question: _Question, experiment: Experiment) -> tuple[Shock, float]:
    """Return the shock to each starting row, and the share of its outcome that counts."""
    scaling, cause, units = question.fitted.scaling, question.cause, experiment.units
    state = question.errors.series.state[:, experiment.cells]
    alone = np.arange(len(state))[:, None] == cause
    low, high = standardised_range(scaling)[:, cause]
    if scaling.binary[cause]:
        # A two-valued cause can only be switched. Raising its mean switches a share of the cases.
        share = question.size / float(np.ptp(scaling.levels[cause]))
        return Shock(alone * (high - state[cause]), alone * (low - state[cause])), share
    if cause not in scaling.transforms:
        return Shock(alone * question.size / units.scale[cause]), 1.0
    # A little way beyond the short end of a skewed variable is very far on its fitted scale.
    raised = units.standardise(units.restore(state) + question.size * alone)[cause]
    readings = question.errors.series.state[cause]
    margin = MARGIN * np.ptp(readings)
    raised = np.clip(raised, readings.min() - margin, readings.max() + margin)
    return Shock(alone * (raised - state[cause])), 1.0


def _explodes(question: _Question, outcome: _Outcome) -> bool:
    """Judge a linear model by its growth, and a nonlinear one by where its paths went."""
    model, scaling = question.fitted.model, question.fitted.scaling
    if not np.isfinite(outcome.response).all() or outcome.escaped > MAX_ESCAPED:
        return True
    if model.nonlinear.any():
        ranges = np.where(scaling.constant, 1.0, np.ptp(scaling.in_units(scaling.levels.T), axis=0))
        shock = abs(question.size) / ranges[question.cause]
        return bool((np.abs(outcome.response) / ranges > EXPLOSION * (1 + shock)).any())
    steps = max(PROBED_STEPS, 8 * model.order)
    experiment = Experiment(question.fitted, question.errors, np.zeros(1, dtype=int))
    paths = experiment.run(_shock(question, experiment)[0], steps, seed=0)
    sizes = np.array([np.abs(shocked - control).max() for shocked, control, _ in paths])
    return not sizes[-steps // 4 :].max() <= EXPLOSION * sizes[: steps // 4].max()
