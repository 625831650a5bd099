"""Hidden common drivers, as a fitted model knows them: by what the last rows say of each."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Drivers:
    """Linear filters of the last rows, whose outputs are regressors of every effect."""

    filters: np.ndarray  # (n_filters, n_lags, p)
    touched: np.ndarray  # (n_drivers, p) the variables that each driver moves

    def at(self, lagged: np.ndarray) -> np.ndarray:
        """Map values [variable, lag, window] to the filters' outputs, (n_filters, n)."""
        found = np.zeros((len(self.filters), lagged.shape[2]))
        for lag in range(min(self.filters.shape[1], lagged.shape[1] - 1)):
            found += self.filters[:, lag] @ lagged[:, lag + 1]
        return found


def no_drivers(p: int) -> Drivers:
    return Drivers(np.zeros((0, 0, p)), np.zeros((0, p), dtype=bool))
