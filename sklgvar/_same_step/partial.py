"""Two variables' errors given those of some others, and the test of their correlation."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from sklgvar._statistics.least_squares import orthonormal
from sklgvar._statistics.significance import serial_inflation, tail


@dataclass(frozen=True, eq=False)
class Partial:
    """What is left of two variables' errors, at variance 1, where all that is needed was read."""

    first: np.ndarray  # (m,)
    second: np.ndarray  # (m,)
    dof: int

    @property
    def correlation(self) -> float:
        return float(np.clip(self.first @ self.second / max(len(self.first), 1), -1, 1))

    @property
    def pvalue(self) -> float:
        """Test for no correlation, robustly to heteroskedasticity and autocorrelation."""
        if self.dof < 2:
            return 1.0
        # The robust variance fails on mostly-zero data, and the classical one on heavy tails.
        spread = max(float(np.mean((self.first * self.second) ** 2)), 1.0)
        spread *= float(serial_inflation(self.first, self.second))
        return float(tail(self.dof * self.correlation**2 / spread))


def partial_out(errors: np.ndarray, seen: np.ndarray, i: int, j: int, given: Set[int]) -> Partial:
    """Regress rows `i` and `j` of the errors (p, n) on a constant and the rows `given`."""
    members = [i, j, *sorted(given)]
    rows = errors[members].compress(seen[members].all(axis=0), axis=1)
    dof = rows.shape[1] - len(given) - 1
    if dof < 2:
        return Partial(np.zeros(0), np.zeros(0), 0)
    rows -= rows.mean(axis=1, keepdims=True)
    basis = orthonormal(rows[2:])
    pair = rows[:2] - rows[:2] @ basis.T @ basis
    pair /= pair.std(axis=1, keepdims=True) + 1e-100
    return Partial(pair[0], pair[1], dof)
