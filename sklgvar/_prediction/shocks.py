"""Run a model on from rows of its table twice, with and without a shock, under the same noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklgvar._prediction.draws import Draws
from sklgvar._prediction.errors import Errors
from sklgvar._prediction.simulation import Conditions, Simulator
from sklgvar._prediction.units import Units, path_units
from sklgvar._result.fitted import Fitted

# One path that ran away would swamp the mean. So what networks predict is kept within its range,
# widened at each end by this share of it, and by so much more for each deviation of the shock.
MARGIN, MARGIN_PER_SHOCK = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Shock:
    """What is added to the starting rows of n pairs of paths, in standardised units."""

    added: np.ndarray  # (p, n) to the shocked paths
    base: np.ndarray | float = 0.0  # to the others
    moves_drivers: bool = False


@dataclass(frozen=True, eq=False)
class Experiment:
    """Pairs of paths that start from some windows of the fit."""

    fitted: Fitted
    errors: Errors
    starts: np.ndarray  # (n,) positions among the windows

    @property
    def cells(self) -> np.ndarray:
        return self.errors.windows[self.starts] + self.errors.grid.reach

    @property
    def units(self) -> Units:
        table = self.fitted.table
        recordings = table.series[self.errors.grid.rows[self.cells]]
        return path_units(self.fitted.scaling, table, recordings)

    def run(
        self, shock: Shock, steps: int, seed: int, draws: Draws | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the shocked paths (p, n), the others, and which of the former met a bound (n,).

        That is for steps 0 to `steps`. One `seed` gives the same noise.
        """
        series, rng, cells = self.errors.series, np.random.default_rng(seed), self.cells
        bounds = self._bounds(max(np.abs(shock.added).max(), np.abs(shock.base).max()))
        shocked, control = (Simulator(self.fitted, series, cells, bounds, draws) for _ in range(2))
        shocked.push(shock.added)
        control.push(shock.base)
        shocked.clocks[:] = control.clocks[:] = 1  # the coefficients at the end of a recording
        yield shocked.last, control.last, shocked.held

        present, noise = np.append(self.errors.grid.present, False), self.errors.filled
        for _ in range(steps):
            # The background goes on as it did, and stays where the rows end.
            cells = cells + present[cells + 1]
            now = Conditions(
                background=series.state[:, cells] - series.values[:, cells],
                noise=noise[:, rng.integers(noise.shape[1], size=len(cells))],
                uniform=rng.random((self.fitted.model.binary.sum(), len(cells))),
            )
            drivers = None if shock.moves_drivers else control.drivers()
            yield shocked.step(now, drivers), control.step(now), shocked.held

    def _bounds(self, shock: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and the highest value (p, 1) that a path may take."""
        model, values = self.fitted.model, self.errors.series.values
        low, high = values.min(axis=1), values.max(axis=1)
        margin = (MARGIN + MARGIN_PER_SHOCK * shock) * (high - low)
        margin[model.binary | ~model.nonlinear] = np.inf
        return (low - margin)[:, None], (high + margin)[:, None]
