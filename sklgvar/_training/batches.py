"""Batches in which every copy of the model gets windows of its own."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from sklgvar._data.problem import N_FOLDS, Problem

STEPS_PER_EPOCH = 16
BMIN = 64
_HELD_OUT_LIMIT = 8192

Batch = tuple[dict[str, Tensor], Tensor]


class Batches(Dataset):
    """An epoch of batches, each gathered from the table of rows in one step."""

    def __init__(
        self,
        problem: Problem,
        z: Tensor,
        batch_size: int,
        rng: np.random.Generator | None = None,
    ) -> None:
        """With `rng`, draw from the windows each copy may see; without, list those it may not."""
        self.windows, self.z, self.rng = problem.windows, z, rng
        if rng is None:
            sample = problem.sample(_HELD_OUT_LIMIT)
            self.pools = [sample[problem.folds[sample] == fold] for fold in range(N_FOLDS)]
            self.length = max(map(len, self.pools))
            self.batch_size = 4 * batch_size
        else:
            self.pools = [np.flatnonzero(problem.folds != fold) for fold in range(N_FOLDS)]
            self.batch_size = min(batch_size, *map(len, self.pools))
            self.length = STEPS_PER_EPOCH * self.batch_size

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Batch]:
        positions = np.stack([self._draw(pool) for pool in self.pools], axis=1)  # (length, S)
        rows = torch.as_tensor(self.windows.rows[positions], device=self.z.device)
        paired = torch.as_tensor(self.windows.has_next[positions], device=self.z.device)
        for start in range(0, self.length, self.batch_size):
            part = slice(start, start + self.batch_size)
            values = torch.embedding(self.z, rows[part])  # (batch, S, K + 1, p)
            # The next window's lags are this one's target and all but its oldest lag.
            X = {"lags": values[:, :, 1:], "following": values[:, :, :-1], "paired": paired[part]}
            yield X, values[:, :, 0]

    def _draw(self, pool: np.ndarray) -> np.ndarray:
        if self.rng is None:
            return np.resize(pool, self.length)
        # Whole passes over the pool give steadier gradients than independent draws.
        passes, rest = divmod(self.length, len(pool))
        drawn = [self.rng.choice(pool, rest, replace=False)]
        return np.concatenate(drawn + [self.rng.permutation(pool) for _ in range(passes)])


def batch_size_for(problem: Problem) -> int:
    """Grow the batch with the rows, to keep its noise near the data's, while steps stay cheap."""
    affordable = 2**20 // (problem.order * len(problem.allowed) ** 2)
    return max(BMIN, min(problem.n_windows // 8, affordable, 512))
