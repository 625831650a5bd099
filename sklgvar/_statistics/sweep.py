"""Many regressions side by side, by the sweep operator (Goodnight, 1979)."""

import numpy as np

from sklgvar._statistics.least_squares import ROUNDING

# A row is not added if those inside leave less than this share of it: rounding would take over.
TOLERANCE = 1e-10


class Sweep:
    """Regresses the last row of each Gram matrix (E, m, m) on its rows that are `inside`.

    A swept matrix is the Gram matrix less one outer product for each step. Only the steps are
    kept, with the `diagonal` and the last row, `products`: most other entries are never needed.
    """

    def __init__(self, grams: np.ndarray) -> None:
        self.grams, self.inside = grams, np.zeros(grams.shape[:2], dtype=bool)
        self.diagonal, self.products = grams.diagonal(0, 1, 2).copy(), grams[:, -1].copy()
        self.least = TOLERANCE * self.diagonal
        self.steps = np.empty((grams.shape[1], *self.inside.shape))  # (room, E, m)
        self.factors = np.zeros((len(grams), 0))  # (E, steps so far) of the outer products

    def toggle(self, rows: np.ndarray, moving: np.ndarray) -> None:
        """Add a row (E,) to each regression that is `moving`, or drop it if it is inside."""
        each, count = np.arange(len(rows)), self.factors.shape[1]
        if count == len(self.steps):
            self.steps = np.vstack([self.steps, self.steps])
        steps, pivot = self.steps[:count].swapaxes(0, 1), self.diagonal[each, rows]
        earlier = (steps[each, :, rows] * self.factors)[:, None] @ steps
        step, factor = self.grams[each, rows] - earlier[:, 0], moving / pivot
        step[each, rows] = pivot - np.sign(pivot)  # so that the row is divided by the pivot's size
        self.steps[count], self.factors = step, np.column_stack([self.factors, factor])
        self.products -= step * (step[:, -1] * factor)[:, None]
        # An exact fit could otherwise leave less than nothing.
        self.products[:, -1] = np.maximum(self.products[:, -1], ROUNDING * self.grams[:, -1, -1])
        self.diagonal -= step * step * factor[:, None]
        self.diagonal[each, rows] = np.where(moving, -factor, pivot)
        self.inside[each, rows] ^= moving

    def changes(self) -> np.ndarray:
        """Return the change in the deviance per window if each row is toggled, (E, m)."""
        # A row inside has a negative diagonal entry, so that dropping it adds to the error.
        sizes = np.where(self.inside | (self.diagonal > self.least), self.diagonal, np.inf)
        sizes = sizes * self.products[:, -1:] + 1e-300
        return np.log(np.maximum(1 - self.products**2 / sizes, 1e-300))
