"""Run a model forward on many paths at once. Forecasts and responses are all made here.

Everything is in standardised units, and the last axis runs over the n paths.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.utils import gen_batches

from sklgvar._prediction.draws import Draws
from sklgvar._prediction.errors import Errors
from sklgvar._prediction.units import from_probability, within_reach
from sklgvar._problem import Series
from sklgvar._result.fitted import Fitted

# Paths are run in batches of about this many numbers.
BATCH = 2**22
# After a shock, a nonlinear variable is kept within its range, widened at each end by this share
# of it, and by so much more for each standard deviation of the shock.
MARGIN, MARGIN_PER_SHOCK = 0.1, 0.5
# A path explodes if it goes this many times as far as its start, or as the data do.
EXPLOSION = 10.0
# Drawn coefficients run away if, within so many steps, they carry an error that much further than
# the estimate does. A root up to 1.06 passes, which short, persistent series cannot rule out.
RUNAWAY_STEPS, MAX_HALVINGS = 40, 5


class Conditions(NamedTuple):
    """What the paths meet at one step, apart from their own past."""

    background: np.ndarray  # (p, n)
    clock: np.ndarray | float = 1.0
    correction: np.ndarray | float = 0.0  # what past errors add to the prediction
    noise: np.ndarray | float = 0.0
    # (n_binary, n) these decide the two-valued variables, which otherwise stay at their means
    uniform: np.ndarray | None = None


class Paths:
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
        draws: Draws | None,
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

    def step(self, now: Conditions, control: "Paths | None" = None) -> np.ndarray:
        """Take a step, and return it (p, n) before the bounds, with two-valued variables' means.

        Hidden drivers are inferred from the paths. But an intervention moves no driver, so paths
        that have one take the drivers of a `control` that has none, and has yet to take this step.
        """
        model, scaling, binary = self.fitted.model, self.fitted.scaling, self.fitted.model.binary
        self.values[:, 0], self.states[:, 0], self.clocks[0] = 0, now.background, now.clock
        drivers = self.fitted.background.drivers.at((control or self).values)
        windows = self.values, self.states, self.clocks, drivers
        mean = model.output(*windows) + (0 if self.draws is None else self.draws.change(*windows))
        mean[binary] = expit(mean[binary])
        mean = within_reach(scaling, mean, self.values[:, 1], now.background)

        free, level = mean + now.noise, now.background + now.correction
        bounded = np.clip(free, *self.bounds)
        self.held = (bounded != free).any(axis=0)
        state, expected = bounded + level, free + level
        state[binary] = mean[binary] if now.uniform is None else now.uniform < mean[binary]
        expected[binary] = mean[binary]
        self.states[:, 0] = from_probability(scaling, state)
        self.values[:, 0] = self.states[:, 0] - now.background
        self.values, self.states, self.clocks = (np.roll(x, 1, axis=-2) for x in windows[:3])
        return from_probability(scaling, expected)


def shocked_paths(
    errors: Errors,
    starts: np.ndarray,
    shock: np.ndarray,
    steps: int,
    *,
    base: np.ndarray | float = 0.0,
    moves_drivers: bool = True,
    seed: int = 0,
    draws: Draws | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Run on from some windows (n,) of the fit twice, under the same resampled errors.

    `shock` (p, n) is added to the first row of one path, and `base` to that of the other. For
    steps 0 to `steps`, yield both (p, n), and which of the shocked paths met a bound (n,).
    """
    series, model, cells = errors.series, errors.fitted.model, errors.cells[starts]
    low, high = series.values.min(axis=1, keepdims=True), series.values.max(axis=1, keepdims=True)
    largest_shock = max(np.abs(shock).max(), np.abs(base).max())
    margin = (MARGIN + MARGIN_PER_SHOCK * largest_shock) * (high - low)
    margin[model.binary | ~model.nonlinear] = np.inf
    bounds = low - margin, high + margin
    shocked, control = (Paths(errors.fitted, series, cells, bounds, draws) for _ in range(2))
    shocked.push(shock)
    control.push(base)
    shocked.clocks[:] = control.clocks[:] = 1  # the coefficients at the end of a recording
    yield shocked.last, control.last, shocked.held

    present, rng = np.append(errors.grid.present, False), np.random.default_rng(seed)
    for _ in range(steps):
        # The background goes on as it did, and stays where the rows end.
        cells = cells + present[cells + 1]
        now = Conditions(
            background=series.state[:, cells] - series.values[:, cells],
            noise=errors.filled[:, rng.integers(len(errors.cells), size=len(cells))],
            uniform=rng.random((model.binary.sum(), len(cells))),
        )
        yield shocked.step(now, None if moves_drivers else control), control.step(now), shocked.held


def without_runaways(errors: Errors, draws: Draws, moves_drivers: bool = True) -> Draws:
    """Halve each draw's changes, a few times at most, while it runs away.

    Effects have different terms, so where series move together their draws do not offset each
    other, and can make a stable model explode.
    """
    rng, count, p = np.random.default_rng(0), len(draws.added), len(errors.seen)
    starts = rng.integers(len(errors.cells), size=count)
    shock = errors.deviation[:, None] * rng.normal(size=(p, count))

    def furthest(draws: Draws | None) -> np.ndarray:
        found = np.zeros(count)
        for some in gen_batches(count, BATCH // (p * errors.fitted.reach) + 1):
            paths = shocked_paths(
                errors, starts[some], shock[:, some], RUNAWAY_STEPS,
                moves_drivers=moves_drivers, draws=draws and draws.take(some),
            )  # fmt: skip
            for shocked, control, _ in paths:
                found[some] = np.maximum(found[some], np.abs(shocked - control).max(axis=0))
        return found

    with np.errstate(over="ignore", invalid="ignore"):
        limit = EXPLOSION * furthest(None).max()
        for _ in range(MAX_HALVINGS):
            if (calm := furthest(draws) <= limit).all():
                break
            draws = draws.scaled(np.where(calm, 1, 0.5))
    return draws
