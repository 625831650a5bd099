"""Run a model on from rows of its table twice, with and without a shock, under the same noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from sklgvar._prediction.draws import Draws
from sklgvar._prediction.errors import Errors
from sklgvar._prediction.predict import as_input
from sklgvar._result.fitted import Fitted

# Networks know nothing far beyond the data, and one path that ran away there would swamp the mean.
# So what they predict is kept within its range, widened at each end by this share of it, and by so
# much more for each standard deviation of the shock.
MARGIN, MARGIN_PER_SHOCK = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Paths:
    """What a shock does on each of n paths."""

    change: np.ndarray  # (steps + 1, p, n) in the data's units
    escaped: np.ndarray  # (n,) the path ends where it had to be held back


@dataclass(frozen=True, eq=False)
class Experiment:
    """A shock to one variable of a fitted model."""

    fitted: Fitted
    errors: Errors
    cause: int

    @cached_property
    def units(self) -> np.ndarray:
        """The data's units in one standardised unit, or in a probability of 1: (p, n_windows)."""
        fitted, grid = self.fitted, self.errors.grid
        recording = fitted.table.series[grid.rows[self.errors.windows + grid.reach]]
        scale = fitted.scaling.center_scale(fitted.table)[1][recording].T
        return np.where(fitted.model.binary[:, None], np.diff(fitted.scaling.levels), scale)

    @cached_property
    def noise(self) -> np.ndarray:
        """The errors (p, n_windows), in which a variable's others stand in for its missing ones."""
        noise = self.errors.values.copy()
        for row, seen in zip(noise, self.errors.seen, strict=True):
            row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
        return noise

    def run(
        self, size: float, steps: int, starts: np.ndarray, seed: int, draws: Draws | None = None
    ) -> Paths:
        """Run from `starts` (n,), positions among the windows. One `seed` gives the same noise."""
        fitted, series, grid = self.fitted, self.errors.series, self.errors.grid
        binary, n, rng = fitted.model.binary, len(starts), np.random.default_rng(seed)
        # Draws change a logit, so the model must hand it over as it is.
        model = replace(fitted.model, binary=np.zeros_like(binary))
        cells, units = self.errors.windows[starts] + grid.reach, self.units[:, starts]

        # As [variable, time, path], latest first. The second half of the paths gets the shock.
        past = np.tile(cells, 2) - np.arange(grid.reach)[:, None]
        values, states = np.zeros((2, len(binary), steps + grid.reach, 2 * n))
        values[:, steps:], states[:, steps:] = series.values[:, past], series.state[:, past]
        push, share = self._push(size, states[self.cause, steps, :n], units[self.cause])
        values[self.cause, steps] += push
        states[self.cause, steps] += push
        clocks = np.ones((grid.reach + 1, 2 * n))
        lowest, highest = self._bounds(np.abs(push).max())

        out = np.zeros((steps + 1, len(binary), n))
        out[0, self.cause] = size
        for step in range(1, steps + 1):
            now = steps - step
            lagged = values[:, now : now + grid.reach + 1], states[:, now : now + grid.reach + 1]
            # The filters infer hidden drivers from the variables, but a shock moves no driver.
            drivers = np.tile(fitted.background.drivers.at(lagged[0][..., :n]), 2)
            mean = model.step(*lagged, clocks, drivers)
            if draws is not None:
                mean += draws.change(*lagged)
            mean[binary] = expit(mean[binary])
            out[step] = (mean[:, n:] - mean[:, :n]) * units * share

            # The background goes on as it did, and stays where the rows end.
            cells = cells + np.append(grid.present, False)[cells + 1]
            shift = np.tile(series.state[:, cells] - series.values[:, cells], 2)
            noise = self.noise[:, rng.integers(self.noise.shape[1], size=n)]
            free = mean + np.tile(noise, 2)
            state = np.clip(free, lowest, highest) + shift
            if binary.any():
                state[binary] = np.tile(rng.random((binary.sum(), n)), 2) < mean[binary]
                state = as_input(fitted, state.T).T
            states[:, now], values[:, now] = state, state - shift
        return Paths(out, ((free < lowest) | (free > highest))[:, n:].any(axis=0))

    def _bounds(self, shock: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and the highest value (p, 1) that a path may take."""
        model, values = self.fitted.model, self.errors.series.values
        low, high = values.min(axis=1), values.max(axis=1)
        margin = (MARGIN + MARGIN_PER_SHOCK * shock) * (high - low)
        margin[model.binary | ~model.nonlinear] = np.inf
        return (low - margin)[:, None], (high + margin)[:, None]

    def _push(self, size: float, state: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, float]:
        """Return what each path's cause is raised by, and the share of the outcome that counts."""
        if not self.fitted.model.binary[self.cause]:
            return np.r_[np.zeros(len(state)), size / unit], 1.0
        # A two-valued cause can only be switched. Raising its mean switches a share of the cases.
        low, high = as_input(self.fitted, np.array([[0.0], [1.0]]))[:, self.cause]
        return np.r_[low - state, high - state], size / unit[0]
