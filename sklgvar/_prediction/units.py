"""Go between the standardised units of the model and those of the data, as [variable, path]."""

import numpy as np

from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table


class Units:
    """The scaling of a table's recordings. `where` (n,) is the recording of each path."""

    def __init__(self, scaling: Scaling, table: Table) -> None:
        self.scaling = scaling
        self.center, self.scale = (each.T for each in scaling.center_scale(table))
        # Undoing a rescaling is exponential, so one stray path could outweigh all others in a mean.
        # Such a variable goes no further beyond its readings than they reach, on the fitted scale.
        self.limits = np.outer([-np.inf, np.inf], np.ones(len(scaling.scale)))
        self.extremes = self.limits.copy()  # of the rescaled variables' readings, in their units
        if rescaled := list(scaling.transforms):
            ends = np.array([np.fmin.reduce(table.values), np.fmax.reduce(table.values)])
            read = np.vstack([scaling.levels.T, scaling.transformed(ends)])[:, rescaled]
            low, high = np.nanmin(read, axis=0), np.nanmax(read, axis=0)
            self.limits[:, rescaled] = 2 * low - high, 2 * high - low
            self.extremes[:, rescaled] = low, high
            self.extremes = scaling.in_units(self.extremes)

    def restore(self, z: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Return standardised values (p, n) in the data's units."""
        values = (self.center[:, where] + z * self.scale[:, where]).T
        return self.scaling.in_units(values.clip(*self.limits)).T

    def standardise(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Undo `restore`."""
        return (self.scaling.transformed(values.T).T - self.center[:, where]) / self.scale[:, where]

    def difference(self, z: np.ndarray, base: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Return how far `z` lies above `base` in the data's units."""
        found = (z - base) * self.scale[:, where]  # adding a large centre would cost digits
        if rescaled := list(self.scaling.transforms):
            found[rescaled] = (self.restore(z, where) - self.restore(base, where))[rescaled]
        return found

    def derivatives(self, j: int, z: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the derivative of `restore` for variable `j` at z (n,), and that of its log."""
        scale = self.scale[j, where]
        if j not in self.scaling.transforms:
            return scale, 0 * scale
        width, transformed = self.scaling.transforms[j][1], self.center[j, where] + z * scale
        return scale * width * np.cosh(transformed), scale * np.tanh(transformed)


def standardised_range(scaling: Scaling) -> np.ndarray:
    """Return each variable's lowest and highest reading, (2, p, 1)."""
    return ((scaling.levels.T - scaling.center) / scaling.scale)[..., None]


def from_probability(scaling: Scaling, out: np.ndarray) -> np.ndarray:
    """Replace the probabilities in (p, n) by the standardised values they lead one to expect."""
    low, high = standardised_range(scaling)
    return np.where(scaling.binary[:, None], low + out * (high - low), out)
