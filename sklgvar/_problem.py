"""What the terms are screened on and the networks trained on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

N_FOLDS = 4
MIN_WINDOWS = 2 * N_FOLDS
# A fit reads about this many windows at most, so its cost stops growing with the rows.
SAMPLE_LIMIT = 50_000
# n (1 - rho) stays below this in 99 of 100 random walks with a constant (Fuller, 1976).
UNIT_ROOT_BOUND = 20.7
# What happens in a smaller share of the steps than this is an event.
RARE = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """Standardised series on a grid. Every cell after the first `reach` ends one window."""

    values: np.ndarray  # (p, n_cells) less the background; filled where there is no reading
    state: np.ndarray  # (p, n_cells) with the background, as the networks see it
    observed: np.ndarray  # (p, n_cells) a real reading
    clock: np.ndarray  # (n_cells,) how far through its recording each cell is, from 0 to 1
    drivers: np.ndarray  # (n_drivers, n) what the past says of each hidden driver
    reach: int

    @property
    def n_variables(self) -> int:
        return len(self.values)

    @property
    def n_windows(self) -> int:
        return self.values.shape[1] - self.reach

    @cached_property
    def lagged(self) -> np.ndarray:
        """The values as [variable, lag, window]; lag 0 is the target."""
        return by_lag(self.values, self.reach)

    @cached_property
    def states(self) -> np.ndarray:
        """The state as [variable, lag, window]."""
        return by_lag(self.state, self.reach)

    @cached_property
    def seen(self) -> np.ndarray:
        """Which entries of `lagged` are real readings."""
        return by_lag(self.observed, self.reach)

    @cached_property
    def clocks(self) -> np.ndarray:
        """The clock as [lag, window]."""
        return by_lag(self.clock, self.reach)


@dataclass(frozen=True, eq=False)
class Problem(Series):
    """Series to fit, with the windows that count and the edges that may exist."""

    usable: np.ndarray  # (n,) the window may be a target's
    age: np.ndarray  # (n,) the steps since its recording began, or since a long gap
    allowed: np.ndarray  # (effect, cause)
    binary: np.ndarray  # (p,)
    confounded: bool = False  # a hidden driver was found
    # (p,) the effects that are modelled on `states`, their own and their causes'. None is none.
    recorded: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.recorded is None:
            object.__setattr__(self, "recorded", np.zeros(self.n_variables, dtype=bool))

    def read_by(self, effect: int) -> np.ndarray:
        """Return what an effect's target and terms read, as [variable, lag, window]."""
        return self.states if self.recorded[effect] else self.lagged

    @cached_property
    def folds(self) -> np.ndarray:
        """The copy of the model that does not see each window.

        Blocks keep most neighbours in time together; interleaving them shows every copy every
        regime of the system.
        """
        block = max(1, min(10, int(self.usable.sum()) // MIN_WINDOWS))
        return (np.cumsum(self.usable) - 1) // block % N_FOLDS

    @cached_property
    def events(self) -> np.ndarray:
        """Mark where a variable leaves the one value that it nearly always has, (p, n)."""
        found = np.zeros((self.n_variables, self.n_windows), dtype=bool)
        for row, state, read in zip(found, self.states[:, 0], self.seen[:, 0], strict=True):
            readings = state[read]
            # Only a variable that mostly repeats itself can have one, which is quick to see.
            if len(readings) > 1 and np.mean(np.abs(np.diff(readings)) > 1e-9) < 2 * RARE:
                away = read & (np.abs(state - np.median(readings)) > 1e-9)
                row[:] = away & (away.sum() < RARE * len(readings))
        return found

    @cached_property
    def wandering(self) -> np.ndarray:
        """Mark the variables for which a unit root cannot be rejected, (p,)."""
        both = self.seen[:, 0] & self.seen[:, 1]
        now, before = self.lagged[:, 0], self.lagged[:, 1]
        moves = ((now - before) ** 2).sum(axis=1, where=both)
        variance = (before**2).sum(axis=1, where=both) / np.maximum(both.sum(axis=1), 1)
        # In a short series the bound says nothing, so the series must also look persistent.
        bound = np.minimum(UNIT_ROOT_BOUND, 0.2 * both.sum(axis=1))
        return moves < 2 * bound * variance


def by_lag(cells: np.ndarray, reach: int) -> np.ndarray:
    """View cells (..., n_cells) as (..., reach + 1, n_cells - reach), without a copy."""
    return sliding_window_view(cells, cells.shape[-1] - reach, axis=-1)[..., ::-1, :]
