"""A table that has passed the checks, with what the later stages need of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sklgvar._checks.preparation import Action
from sklgvar._input.forbidden import outside_drivers
from sklgvar._input.grid import Grid, longest_lag, make_grid
from sklgvar._input.placement import Times, fitted_times
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._problem import FACTOR_LAGS


@dataclass(frozen=True, eq=False)
class Data:
    """The input of a fit."""

    table: Table
    codes: dict[int, list[float]]  # by column: the values that mean "missing"
    scaling: Scaling
    allowed: np.ndarray  # (effect, cause)
    order: int | None
    preparation: list[Action] = field(default_factory=list)

    @cached_property
    def longest_lag(self) -> int:
        return self.order or longest_lag(self.table)

    @cached_property
    def grid(self) -> Grid:
        return make_grid(self.table, max(self.longest_lag, FACTOR_LAGS))

    @cached_property
    def times(self) -> Times:
        return fitted_times(self.table)

    def z(self) -> np.ndarray:
        """Standardise the rows anew, (n_rows, p): a copy that was kept would double the memory."""
        return self.scaling.apply(self.table)

    def less_outside_drivers(self) -> np.ndarray:
        """Return `z` less its regression on the outside drivers, which may record a background."""
        z, outside = self.z(), outside_drivers(self.allowed) & ~self.scaling.constant
        if outside.any():
            drivers = np.nan_to_num(z[:, outside])
            z -= drivers @ np.linalg.lstsq(drivers, np.nan_to_num(z), rcond=None)[0]
            z[:, outside] = 0
        return z
