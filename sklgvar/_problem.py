"""What the terms are screened on and the networks trained on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

N_FOLDS = 4
MIN_WINDOWS = 2 * N_FOLDS
# A fit reads about this many windows at most, so its cost stops growing with the rows.
SAMPLE_LIMIT = 50_000
# A persistent hidden driver shows only in this many lags together, whatever the order.
FACTOR_LAGS = 3
# What happens in a smaller share of the steps than this is an event.
RARE = 0.1
# From this many variables on, a table is wide: time matters, and chance has many tries.
WIDE = 100


class Viewed:
    """A class that pickles only its cached vectors: a view of every lag would be copied out."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not hasattr(type(self), name) or np.ndim(value) == 1
        }


@dataclass(frozen=True, eq=False)
class Series(Viewed):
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

    order: int  # the longest lag at which a variable may act; controls are read up to `reach`
    usable: np.ndarray  # (n,) the window may be a target's
    age: np.ndarray  # (n,) the steps since its recording began, or since a long gap
    allowed: np.ndarray  # (effect, cause)
    binary: np.ndarray  # (p,)
    recorded: np.ndarray  # (p,) the effect and its causes are modelled with their background in

    @property
    def wide(self) -> bool:
        return self.n_variables >= WIDE

    @cached_property
    def folds(self) -> np.ndarray:
        """The copy of the model that does not see each window.

        Blocks keep most neighbours in time together; interleaving them shows every copy every
        regime of the system.
        """
        block = max(1, min(10, int(self.usable.sum()) // MIN_WINDOWS))
        return (np.cumsum(self.usable) - 1) // block % N_FOLDS


def by_lag(cells: np.ndarray, reach: int) -> np.ndarray:
    """View cells (..., n_cells) as (..., reach + 1, n_cells - reach), without a copy."""
    return sliding_window_view(cells, cells.shape[-1] - reach, axis=-1)[..., ::-1, :]
