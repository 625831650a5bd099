"""Go between the standardised units of the model and those of the data, as [variable, path]."""

import numpy as np

from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table

# Undoing a rescaling is exponential, so one stray path could outweigh all others in a mean. Such a
# variable goes at most this many times the range of its readings beyond them.
MAX_RANGES = 2.0
# For the same reason its prediction is at most this many times its furthest or its last reading.
MAX_GROWTH = 2.0


class Units:
    """The scaling of a table's recordings. `where` (n,) is the recording of each path."""

    def __init__(self, scaling: Scaling, table: Table) -> None:
        self.scaling = scaling
        self.center, self.scale = (each.T for each in scaling.center_scale(table))
        self.rescaled = list(scaling.transforms)
        fitted = scaling.in_units(scaling.levels.T)
        read = np.vstack([fitted[:, self.rescaled], table.values[:, self.rescaled]])
        self.extremes = np.array([np.nanmin(read, axis=0), np.nanmax(read, axis=0)])[..., None]

    def restore(self, z: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Return standardised values (p, n) in the data's units."""
        with np.errstate(over="ignore"):  # of a path that is then capped
            return self.scaling.in_units((self.center[:, where] + z * self.scale[:, where]).T).T

    def capped(self, values: np.ndarray) -> np.ndarray:
        """Hold the rescaled variables of many paths (p, n) near their readings or their median."""
        values, some = values.copy(), values[self.rescaled]
        median = np.median(some, axis=1, keepdims=True)
        low, high = np.minimum(self.extremes[0], median), np.maximum(self.extremes[1], median)
        margin = MAX_RANGES * (high - low)
        values[self.rescaled] = some.clip(low - margin, high + margin)
        return values

    def standardise(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Undo `restore`."""
        return (self.scaling.transformed(values.T).T - self.center[:, where]) / self.scale[:, where]

    def difference(self, z: np.ndarray, base: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Return how far `z` lies above `base` in the data's units."""
        found = (z - base) * self.scale[:, where]  # adding a large centre would cost digits
        if self.rescaled:
            above, below = (self.capped(self.restore(each, where)) for each in (z, base))
            found[self.rescaled] = (above - below)[self.rescaled]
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


def within_reach(
    scaling: Scaling, predicted: np.ndarray, last: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """Hold the rescaled variables' predicted deviations from the background (p, n) to `MAX_GROWTH`.

    `last` are the deviations of the step before, so a trend or a season is never held back.
    """
    if not scaling.transforms or scaling.per_series:  # there the pooled range says nothing
        return predicted
    margin, (low, high) = np.full((len(predicted), 1), np.inf), standardised_range(scaling)
    rescaled = list(scaling.transforms)  # on their scale, a factor is a difference
    margin[rescaled, 0] = np.log(MAX_GROWTH) / scaling.scale[rescaled]
    low, high = np.minimum(low - background, last), np.maximum(high - background, last)
    return predicted.clip(low - margin, high + margin)


def from_probability(scaling: Scaling, out: np.ndarray) -> np.ndarray:
    """Replace the probabilities in (p, n) by the standardised values they lead one to expect."""
    low, high = standardised_range(scaling)
    return np.where(scaling.binary[:, None], low + out * (high - low), out)
