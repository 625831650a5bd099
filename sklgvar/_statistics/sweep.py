"""Least squares on a matrix of sums of products, by the sweep operator (Goodnight, 1979)."""

import numpy as np
from scipy.linalg import blas


class Sweep:
    """The regression of every row on those that are `inside`.

    Between two rows outside, `matrix` holds the product of their residuals. Between one inside and
    one outside it holds a slope, and between two inside, minus an entry of the inverse.
    """

    def __init__(self, gram: np.ndarray) -> None:
        self.matrix = np.array(gram, order="F")
        self.inside = np.zeros(len(gram), dtype=bool)

    def copy(self) -> "Sweep":
        twin = Sweep(self.matrix)
        twin.inside[:] = self.inside
        return twin

    def toggle(self, *rows: int) -> "Sweep":
        """Add each row to the regressors, or drop it if it is one."""
        matrix = self.matrix
        for k in rows:
            pivot, column = matrix[k, k], matrix[:, k].copy()
            blas.dger(-1 / pivot, column, column, a=matrix, overwrite_a=True)
            matrix[k] = matrix[:, k] = column / abs(pivot)
            matrix[k, k] = -1 / pivot
            self.inside[k] = not self.inside[k]
        return self

    def changes(self) -> np.ndarray:
        """Return the change in the last row's deviance per window, if each row is toggled."""
        products = self.matrix[:, -1]
        # A row inside has a negative diagonal entry, so that dropping it adds to the error.
        sizes = self.matrix.diagonal() * products[-1] + 1e-300
        return np.log(np.maximum(1 - products * products / sizes, 1e-300))
