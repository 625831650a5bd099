"""The mean difference that a shock makes to simulated paths, with its interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.labels import listing
from sklgvar._prediction.draws import Bootstrap, Draws, draw_changes
from sklgvar._prediction.errors import Errors, training_errors
from sklgvar._prediction.shocks import MARGIN, Experiment, Shock
from sklgvar._prediction.simulation import BATCH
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
# A lag can be too weak to find, as an edge can. With order="auto", intervals allow for so many.
FURTHER_LAGS = 2


@dataclass(frozen=True, eq=False)
class _Question:
    """One variable of a fitted model, raised by so much in its own units."""

    fitted: Fitted
    errors: Errors
    cause: int
    size: float
    correlated: bool


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What all paths together show."""

    response: np.ndarray  # (steps + 1, p)
    deviations: np.ndarray  # (steps + 1, p, n_draws) draws of its error
    escaped: float  # the share of the paths that ends at a bound


def response_table(
    fitted: Fitted, cause: int, steps: int, size: float | None, correlated: bool
) -> pd.DataFrame:
    """Follow every variable for `steps` steps after `cause` is raised by `size`."""
    names = fitted.table.names.to_flat_index()
    model, scaling = fitted.model, fitted.scaling
    uneven = (model.nonlinear | model.binary).any() or scaling.per_series or scaling.transforms
    n_draws, n_paths = NONLINEAR_PLAN if uneven else LINEAR_PLAN
    needed = 32 * (n_draws + 2 * n_paths) * (steps + 1) * len(names)
    require_memory(needed, f"A response over {steps:,} steps", "Ask for fewer steps.")

    errors = training_errors(fitted)
    size = _error_deviation(fitted, errors, cause) if size is None else size
    question = _Question(fitted, errors, cause, size, correlated)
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
    bootstrap = Bootstrap.sample(n_windows, n_draws, rng)
    evenly = np.linspace(0, n_windows, n_paths * n_draws, endpoint=False).astype(int)
    starts = rng.permutation(evenly).reshape(n_paths, n_draws)
    impact, impact_changes = _impact(question, bootstrap)

    estimated, drawn = np.empty((2, steps + 1, p, n_draws))
    per_path = p * (steps + fitted.reach) + len(fitted.model.effect)
    size = max(1, BATCH // (2 * n_paths * per_path))
    batches, escaped = [slice(first, first + size) for first in range(0, n_draws, size)], 0
    for some in batches:
        estimated[..., some], held = _respond(question, impact, starts[:, some], steps, some.start)
        escaped += held
    response = estimated.mean(axis=-1)

    draws = draw_changes(fitted, question.errors, bootstrap, _open_terms(question, response))
    for some in batches:
        impacts = np.tile(impact + impact_changes[:, some], n_paths)
        setting = starts[:, some], steps, some.start, draws.take(some)
        drawn[..., some], _ = _respond(question, impacts, *setting)
    # Add the error of averaging over some starting rows, and not over all states of the system.
    sampling = np.sqrt(1 / n_draws + n_paths / n_windows) * (estimated - response[..., None])
    return _Outcome(response, drawn - estimated + sampling, escaped / starts.size)


def _impact(question: _Question, bootstrap: Bootstrap) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each variable moves with the cause at step 0 (p, 1), and draws of its error.

    For a correlated shock that is the slope of its one-step error on the cause's.
    """
    errors, cause = question.errors.standardised, question.cause
    alone = np.arange(len(errors))[:, None] == cause
    shock = errors[cause] * (question.errors.seen & ~alone) * question.correlated
    weights = shock / np.maximum((shock**2).sum(axis=1, keepdims=True), np.finfo(float).tiny)
    slopes = (weights * errors).sum(axis=1, keepdims=True)
    return alone + slopes, bootstrap.draw(weights * (errors - slopes * shock))


def _open_terms(question: _Question, response: np.ndarray) -> np.ndarray:
    """List each (cause, lag) by how much the response would gain from an edge there, most first."""
    fitted = question.fitted
    sizes = ((response / fitted.scaling.scale) ** 2).sum(axis=0)
    sizes[question.cause] = np.inf
    n_lags = fitted.model.order + (0 if fitted.settings.order else FURTHER_LAGS)
    lags, causes = np.mgrid[1 : n_lags + 1, : len(sizes)].reshape(2, -1)
    return np.c_[causes, lags][np.argsort(-sizes[causes] / lags, kind="stable")]


def _respond(
    question: _Question,
    impact: np.ndarray,
    starts: np.ndarray,
    steps: int,
    seed: int,
    draws: Draws | None = None,
) -> tuple[np.ndarray, int]:
    """Return the mean response (steps + 1, p, D) from `starts` (n_paths, D), and the escapes."""
    experiment = Experiment(question.fitted, question.errors, starts.ravel())
    units = experiment.units
    raised, base, share = _push(question, experiment)
    shock = Shock(impact * raised, impact * base, moves_drivers=question.correlated)
    means, escapes = [], 0
    for shocked, control, held in experiment.run(shock, steps, seed, draws):
        means.append(units.difference(shocked, control).reshape(-1, *starts.shape).mean(axis=1))
        escapes = int(held.sum())
    return share * np.array(means), escapes


def _push(question: _Question, experiment: Experiment) -> tuple[np.ndarray, np.ndarray, float]:
    """Return what is added to the cause (n,) in the shocked paths and in the others.

    Also return the share of the outcome that counts.
    """
    scaling, cause, units = question.fitted.scaling, question.cause, experiment.units
    states = question.errors.series.state
    state = states[cause, experiment.cells]
    if scaling.binary[cause]:
        # A two-valued cause can only be switched. Raising its mean switches a share of the cases.
        low, high = standardised_range(scaling)[:, cause]
        return high - state, low - state, question.size / float(np.ptp(scaling.levels[cause]))
    if cause not in scaling.transforms:
        return question.size / units.scale[cause], np.zeros(len(state)), 1.0
    # A little way beyond the short end of a skewed variable is very far on its fitted scale.
    raised = units.standardise(units.restore(states[:, experiment.cells]) + question.size)[cause]
    margin = MARGIN * np.ptp(states[cause])
    raised = np.clip(raised, states[cause].min() - margin, states[cause].max() + margin)
    return raised - state, np.zeros(len(state)), 1.0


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
    first = (outcome.response[0] / scaling.scale)[:, None]
    paths = experiment.run(Shock(first, moves_drivers=question.correlated), steps, seed=0)
    sizes = np.array([np.abs(shocked - control).max() for shocked, control, _ in paths])
    return not sizes[-steps // 4 :].max() <= EXPLOSION * sizes[: steps // 4].max()
