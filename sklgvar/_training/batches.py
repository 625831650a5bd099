"""Batches in which every copy of the model gets windows of its own."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from sklgvar._input.problem import N_FOLDS, Problem

STEPS_PER_EPOCH = 16
_HELD_OUT_LIMIT = 8192

Batch = tuple[dict[str, Tensor], Tensor]


class Batches(Dataset):
    """An epoch of batches, each gathered from the table of rows in one step."""

    def __init__(
        self,
        problem: Problem,
        z: Tensor,
        weights: np.ndarray,
        rng: np.random.Generator | None = None,
    ) -> None:
        """With `rng`, draw from the windows each copy may see; without, list those it may not."""
        self.windows, self.z, self.rng = problem.windows, z, rng
        self.weights = weights.astype(np.float32)
        # Batches grow with the rows, to keep their noise near the data's, while steps stay cheap.
        affordable = 2**20 // (problem.order * len(problem.allowed) ** 2)
        size = max(48, min(problem.n_windows // 12, affordable, 512))
        if rng is None:
            sample = problem.sample(_HELD_OUT_LIMIT)
            self.pools = [sample[part] for part in problem.parts(sample)]
            self.batch_size, self.length = 4 * size, max(map(len, self.pools))
        else:
            self.pools = [np.flatnonzero(problem.folds != fold) for fold in range(N_FOLDS)]
            self.batch_size = min(size, *map(len, self.pools))
            self.length = STEPS_PER_EPOCH * self.batch_size

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Batch]:
        positions = np.stack([self._draw(pool) for pool in self.pools], axis=1)  # (length, S)
        columns = self.windows.rows, self.windows.has_next, self.weights
        pieces = (torch.as_tensor(c[positions], device=self.z.device) for c in columns)
        for rows, paired, weight in zip(*(t.split(self.batch_size) for t in pieces), strict=True):
            values = torch.embedding(self.z, rows)  # (batch, S, K + 1, p)
            # The next window's lags are this one's target and all but its oldest lag.
            X = {"lags": values[:, :, 1:], "following": values[:, :, :-1]}
            yield X | {"paired": paired, "weight": weight}, values[:, :, 0]

    def _draw(self, pool: np.ndarray) -> np.ndarray:
        if self.rng is None:
            return np.resize(pool, self.length)
        # Whole passes over the pool give steadier gradients than independent draws.
        passes, rest = divmod(self.length, len(pool))
        drawn = [self.rng.choice(pool, rest, replace=False)]
        return np.concatenate(drawn + [self.rng.permutation(pool) for _ in range(passes)])
