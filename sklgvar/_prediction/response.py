"""The mean difference that a shock makes to simulated paths, with its interval."""

import numpy as np
import pandas as pd

from sklgvar._checks.memory import require_memory
from sklgvar._input.labels import listing
from sklgvar._prediction.draws import Bootstrap, Draws, draw_changes
from sklgvar._prediction.errors import Errors
from sklgvar._prediction.simulation import BATCH, EXPLOSION, MARGIN, shocked_paths, without_runaways
from sklgvar._prediction.units import standardised_range
from sklgvar._result.fitted import Fitted
from sklgvar.exceptions import NonStationarityWarning, _warn

INTERVAL = 0.025, 0.975
# Draws of the coefficients, and paths for each. All paths of a linear model respond alike.
LINEAR_PLAN, NONLINEAR_PLAN = (399, 1), (199, 20)
# A response also explodes if this share of the paths ends at a bound.
MAX_ESCAPED = 0.05
# A linear response is followed this far, over which a growth of 1.6% a step counts as exploding.
PROBED_STEPS = 200
# A lag can be too weak to find, as an edge can. With order="auto", intervals allow for so many.
FURTHER_LAGS = 2


def response_table(
    fitted: Fitted, cause: int, steps: int, size: float | None, correlated: bool
) -> pd.DataFrame:
    """Follow every variable for `steps` steps after `cause` is raised by `size`."""
    model, scaling, names = fitted.model, fitted.scaling, fitted.names
    varies = (model.nonlinear | model.binary).any() or scaling.per_series or scaling.transforms
    n_draws, n_paths = NONLINEAR_PLAN if varies else LINEAR_PLAN
    needed = 32 * (n_draws + 2 * n_paths) * (steps + 1) * len(names)
    require_memory(needed, f"A response over {steps:,} steps", "Ask for fewer steps.")

    errors, rng = Errors(fitted), np.random.default_rng(0)
    n_windows, shock = len(errors.windows), _Shock(errors, cause, size, correlated)
    bootstrap = Bootstrap(n_windows, n_draws, rng)
    evenly = np.linspace(0, n_windows, n_paths * n_draws, endpoint=False).astype(int)
    starts = rng.permutation(evenly).reshape(n_paths, n_draws)
    with np.errstate(over="ignore", invalid="ignore"):
        # Each draw's paths run under the estimate and under the draw, so that their noise cancels.
        estimated, escaped = shock.respond(starts, steps)
        response = estimated.mean(axis=-1)
        draws = draw_changes(errors, bootstrap, _open_terms(fitted, cause, response))
        draws = without_runaways(errors, draws, correlated)
        drawn, _ = shock.respond(starts, steps, draws, bootstrap.draw(shock.influence))
        # Add the error of averaging over some starting rows, and not over all states of the system.
        sampling = np.sqrt(1 / n_draws + n_paths / n_windows) * (estimated - response[..., None])
        # Quantiles at k / (draws + 1) have the right coverage however few the draws are.
        ends = np.quantile(drawn - estimated + sampling, INTERVAL, axis=-1, method="weibull")
        if escaped > MAX_ESCAPED or shock.explodes(response):
            _warn(
                f"The response to {listing(names[[cause]])} explodes: the model is unstable, "
                "so only the first steps mean anything. If the series grow, fit their logs or "
                "differences; if the shock leads out of the data's range, lower size.",
                NonStationarityWarning,
            )
        if cause not in scaling.transforms or np.isclose(response[0, cause], shock.size, atol=0):
            response[0, cause] = shock.size  # without the rounding of a mean
        ends[:, 0, cause] = 0
        return pd.DataFrame(
            {
                "step": np.arange(steps + 1).repeat(len(names)),
                "variable": names[np.tile(np.arange(len(names)), steps + 1)],
                "response": response.ravel(),
                "low": (response + np.minimum(ends[0], 0)).ravel(),
                "high": (response + np.maximum(ends[1], 0)).ravel(),
            }
        )


class _Shock:
    """One variable raised by `size` in its own units; by default, by its error's deviation."""

    def __init__(self, errors: Errors, cause: int, size: float | None, correlated: bool) -> None:
        self.errors, self.fitted = errors, errors.fitted
        self.cause, self.correlated = cause, correlated
        if size is None:
            actual = errors.series.state[:, errors.cells]
            own = errors.units.difference(actual, actual - errors.standardised, errors.recordings)
            size = own[cause, errors.seen[cause]].std() if errors.seen[cause].any() else 0
        self.size = float(size)

        # A correlated shock moves each variable by the slope of its error on the cause's.
        values, alone = errors.standardised, np.arange(len(errors.seen))[:, None] == cause
        regressor = values[cause] * (errors.seen & ~alone) * correlated
        weights = regressor / np.maximum((regressor**2).sum(axis=1, keepdims=True), 1e-300)
        slopes = (weights * values).sum(axis=1, keepdims=True)
        self.impact = alone + slopes  # (p, 1)
        self.influence = weights * (values - slopes * regressor)  # (p, n) of each window on it

    def respond(
        self,
        starts: np.ndarray,
        steps: int,
        draws: Draws | None = None,
        impact_errors: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, float]:
        """Average the response (steps + 1, p, D) over the windows `starts`, (n_paths, D).

        Also return the share of the paths that ends at a bound.
        """
        errors, (n_paths, n_draws), p = self.errors, starts.shape, len(self.impact)
        impacts = np.broadcast_to(self.impact + impact_errors, (p, n_draws))
        per_path = p * (steps + self.fitted.reach) + len(self.fitted.model.effect)
        batch, escaped = max(1, BATCH // (2 * n_paths * per_path)), 0
        found = np.empty((steps + 1, p, n_draws))
        for first in range(0, n_draws, batch):
            some = slice(first, first + batch)
            windows, impact = starts[:, some].ravel(), np.tile(impacts[:, some], n_paths)
            raised, base, share = self._push(windows)
            paths = shocked_paths(
                errors, windows, impact * raised, steps, base=impact * base,
                moves_drivers=self.correlated, seed=first, draws=draws and draws.take(some),
            )  # fmt: skip
            for step, (shocked, control, held) in enumerate(paths):
                change = errors.units.difference(shocked, control, errors.recordings[windows])
                found[step, :, some] = share * change.reshape(p, n_paths, -1).mean(axis=1)
                escaped += held.sum() if step == steps else 0
        return found, escaped / starts.size

    def _push(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray | float, float]:
        """Return what is added to the cause (n,) in the shocked paths and in the others.

        Also return a factor for the response, which is 1 unless the cause is two-valued.
        """
        errors, scaling, cause = self.errors, self.fitted.scaling, self.cause
        units, where = errors.units, errors.recordings[windows]
        states, readings = errors.series.state[:, errors.cells[windows]], errors.series.state[cause]
        if scaling.binary[cause]:
            # A two-valued cause can only be switched. Raising its mean switches a share of cases.
            low, high = standardised_range(scaling)[:, cause] - states[cause]
            return high, low, self.size / float(np.ptp(scaling.levels[cause]))
        if cause not in scaling.transforms:
            return self.size / units.scale[cause, where], 0.0, 1.0
        # A small step past the short tail of a skewed variable is huge on its fitted scale.
        raised = units.standardise(units.restore(states, where) + self.size, where)[cause]
        margin = MARGIN * np.ptp(readings)
        raised = raised.clip(readings.min() - margin, readings.max() + margin)
        return raised - states[cause], 0.0, 1.0

    def explodes(self, response: np.ndarray) -> bool:
        """Judge a nonlinear response (steps + 1, p) by its size, and a linear one by its growth."""
        model, scaling = self.fitted.model, self.fitted.scaling
        if not np.isfinite(response).all():
            return True
        if model.nonlinear.any():
            ranges = np.ptp(scaling.in_units(scaling.levels.T), axis=0)
            ranges[scaling.constant] = 1
            shock = abs(self.size) / ranges[self.cause]
            return bool((np.abs(response) / ranges > EXPLOSION * (1 + shock)).any())
        steps, first = max(PROBED_STEPS, 8 * model.order), (response[0] / scaling.scale)[:, None]
        start = np.zeros(1, dtype=int)
        paths = shocked_paths(self.errors, start, first, steps, moves_drivers=self.correlated)
        sizes = np.array([np.abs(shocked - control).max() for shocked, control, _ in paths])
        return not sizes[-steps // 4 :].max() <= EXPLOSION * sizes[: steps // 4].max()


def _open_terms(fitted: Fitted, cause: int, response: np.ndarray) -> np.ndarray:
    """List each (cause, lag) by how much the response would gain from an edge there, most first."""
    sizes = ((response / fitted.scaling.scale) ** 2).sum(axis=0)
    sizes[cause] = np.inf
    n_lags = fitted.model.order + (0 if fitted.settings.order else FURTHER_LAGS)
    lags, causes = np.mgrid[1 : n_lags + 1, : len(sizes)].reshape(2, -1)
    return np.c_[causes, lags][np.argsort(-sizes[causes] / lags, kind="stable")]
