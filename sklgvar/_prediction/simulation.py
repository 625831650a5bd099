"""Run a model forward on many paths at once. Forecasts and responses are all made here.

Everything is in standardised units, and the last axis runs over the n paths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sklgvar._prediction.draws import Draws
from sklgvar._prediction.units import from_probability
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted

# Paths are run in batches of about this many numbers.
BATCH = 2**22


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the paths meet at one step, apart from their own past."""

    background: np.ndarray  # (p, n)
    clock: np.ndarray | float = 1.0
    correction: np.ndarray | float = 0.0  # what past errors add to the prediction
    noise: np.ndarray | float = 0.0
    # (n_binary, n) these decide the two-valued variables, which otherwise stay at their means
    uniform: np.ndarray | None = None


class Simulator:
    """Paths that go on from some cells (n,) of a series.

    A network knows nothing far beyond the data, and its output can run away when it is fed back.
    So each deviation from the background is kept within `bounds`, a lowest and a highest value.
    """

    def __init__(
        self,
        fitted: Fitted,
        series: Series,
        cells: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        draws: Draws | None = None,
    ) -> None:
        self.fitted, self.bounds, self.draws = fitted, bounds, draws
        # As [variable, lag, path]. Lag 0 waits for the next step.
        reach = max(series.reach, 0 if draws is None else draws.reach)
        past = np.maximum(cells - np.r_[0, np.arange(reach)][:, None], 0)
        self.values, self.states = series.values[:, past], series.state[:, past]
        self.clocks = series.clock[past]
        self.held = np.zeros(len(cells), dtype=bool)  # the last step met a bound

    @property
    def last(self) -> np.ndarray:
        """The latest state, (p, n)."""
        return self.states[:, 1].copy()

    def push(self, shock: np.ndarray | float, lags: int | slice = 1) -> None:
        """Add a shock to the latest state (p, n), or to several [variable, lag, path]."""
        self.values[:, lags] += shock
        self.states[:, lags] += shock

    def drivers(self) -> np.ndarray:
        """Return what the paths so far say of the hidden drivers, (n_drivers, n)."""
        return self.fitted.background.drivers.at(self.values)

    def step(self, now: Conditions, drivers: np.ndarray | None = None) -> np.ndarray:
        """Take a step, and return it (p, n) before the bounds, with two-valued variables' means.

        Hidden drivers are inferred from the paths. An intervention moves no driver, so the paths
        that have one take the `drivers` of paths that have none.
        """
        binary = self.fitted.model.binary[:, None]
        self.values[:, 0], self.states[:, 0], self.clocks[0] = 0, now.background, now.clock
        predicted = self._predict(self.drivers() if drivers is None else drivers)
        free = predicted + now.noise
        bounded = np.clip(free, *self.bounds)
        self.held = (bounded != free).any(axis=0)

        outcome = predicted.copy()
        if now.uniform is not None:
            outcome[binary[:, 0]] = now.uniform < predicted[binary[:, 0]]
        level, scaling = now.background + now.correction, self.fitted.scaling
        self.states[:, 0] = np.where(binary, from_probability(scaling, outcome), bounded + level)
        self.values[:, 0] = self.states[:, 0] - now.background
        self.values, self.states, self.clocks = (
            np.roll(array, 1, axis=-2) for array in (self.values, self.states, self.clocks)
        )
        return np.where(binary, from_probability(scaling, predicted), free + level)

    def _predict(self, drivers: np.ndarray) -> np.ndarray:
        """Return the next deviation from the background, or a probability, (p, n)."""
        model, windows = self.fitted.model, (self.values, self.states, self.clocks, drivers)
        out = model.output(*windows)
        if self.draws is not None:
            out += self.draws.change(*windows)
        out[model.binary] = expit(out[model.binary])
        return out
