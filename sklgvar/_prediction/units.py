"""Go between the standardised units of the model and those of the data, as [variable, path]."""

from dataclasses import dataclass

import numpy as np

from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table


@dataclass(frozen=True, eq=False)
class Units:
    """The scaling of n paths, which may belong to different recordings."""

    scaling: Scaling
    center: np.ndarray  # (p, n)
    scale: np.ndarray  # (p, n)

    def restore(self, z: np.ndarray) -> np.ndarray:
        """Return standardised values (p, n) in the data's units."""
        return self.scaling.in_units((self.center + z * self.scale).T).T

    def standardise(self, values: np.ndarray) -> np.ndarray:
        """Undo `restore`."""
        return (self.scaling.transformed(values.T).T - self.center) / self.scale

    def difference(self, z: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Return how far `z` lies above `base` in the data's units."""
        # Without the centre, which would cost digits.
        found, transformed = (z - base) * self.scale, list(self.scaling.transforms)
        if transformed:
            found[transformed] = (self.restore(z) - self.restore(base))[transformed]
        return found


def path_units(scaling: Scaling, table: Table, recordings: np.ndarray) -> Units:
    """Return the units of paths that lie in these recordings (n,) of a table."""
    center, scale = scaling.center_scale(table)
    return Units(scaling, center[recordings].T, scale[recordings].T)


def standardised_range(scaling: Scaling) -> np.ndarray:
    """Return each variable's lowest and highest reading, (2, p, 1)."""
    return ((scaling.levels.T - scaling.center) / scaling.scale)[..., None]


def from_probability(scaling: Scaling, out: np.ndarray) -> np.ndarray:
    """Replace the probabilities in (p, n) by the standardised values they lead one to expect."""
    low, high = standardised_range(scaling)
    return np.where(scaling.binary[:, None], low + out * (high - low), out)


def to_probability(scaling: Scaling, values: np.ndarray) -> np.ndarray:
    """Replace two-valued variables' means in (p, n), in the data's units, by probabilities."""
    values, binary = values.copy(), scaling.binary
    low, high = scaling.levels[binary].T[..., None]
    values[binary] = np.clip((values[binary] - low) / (high - low), 0, 1)
    return values
