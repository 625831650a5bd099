"""What a model is fitted to: clean windows, dealt into folds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklgvar._input.windows import Windows

N_FOLDS = 4
MIN_WINDOWS = 2 * N_FOLDS
# Tests and medians read at most this many windows, so their cost stops growing with the rows.
SAMPLE_LIMIT = 50_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Standardised rows, their windows, and the edges that may exist."""

    z: np.ndarray  # (n_rows, p)
    windows: Windows
    allowed: np.ndarray  # (effect, cause)
    binary: np.ndarray  # (p,)

    @property
    def order(self) -> int:
        return self.windows.rows.shape[1] - 1

    @property
    def n_windows(self) -> int:
        return len(self.windows.rows)

    @cached_property
    def folds(self) -> np.ndarray:
        """The copy that does not see each window.

        Blocks keep most neighbours in time together; interleaving them shows every copy every
        regime of the system.
        """
        block = min(10, self.n_windows // MIN_WINDOWS)
        return np.arange(self.n_windows) // block % N_FOLDS

    @cached_property
    def weights(self) -> np.ndarray:
        """Weigh down the windows with far-out lags, of which a handful could steer everything.

        Errors out there grow like products, with the square of the distance, so squared errors
        are divided by its fourth power. Weighing by the target would bias the fit, so it must be
        four times as far out to count.
        """
        extreme = np.maximum(self.z.max(axis=1), -self.z.min(axis=1))[self.windows.rows]
        reach = np.maximum(extreme[:, 1:].max(axis=1), extreme[:, 0] / 4)
        usual = max(5, 2 * np.median(reach))  # among many variables, one is always far out
        return (usual / np.maximum(reach, usual)) ** 4

    def sample(self, limit: int = SAMPLE_LIMIT) -> np.ndarray:
        """Return the positions of all windows, or of `limit` spread over them, by fold."""
        chosen = np.arange(self.n_windows)
        if self.n_windows > limit:
            # Golden-ratio steps cover the series evenly and cannot lock on to a period.
            spread = np.arange(limit) * (5**0.5 - 1) / 2 % 1
            chosen = np.unique((spread * self.n_windows).astype(int))
        return chosen[np.argsort(self.folds[chosen], kind="stable")]

    def parts(self, positions: np.ndarray) -> list[slice]:
        """Return the slice of a `sample` that each fold takes up."""
        edges = np.searchsorted(self.folds[positions], np.arange(N_FOLDS + 1))
        return [slice(*edges[fold : fold + 2]) for fold in range(N_FOLDS)]

    def gather(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lags (K, n, p) and targets (n, p) of some windows; two values become 0, 1."""
        values = self.z[self.windows.rows[positions].T]
        return values[1:], np.where(self.binary, values[0] > 0, values[0])

    def reversed(self) -> "Problem":
        """Return the problem with time running backwards, and so every edge turned round."""
        return replace(self, windows=self.windows.reversed(), allowed=self.allowed.T)
