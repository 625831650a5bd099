"""Batches in which every copy of the model gets windows of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sklgvar._problem import N_FOLDS, Problem
from sklgvar._training.net import Batches, as_tensor
from sklgvar._training.paper.start import targets

_HELD_OUT_LIMIT = 2048  # windows of each fold
# Batches grow with the rows, to keep their noise near the data's, while steps stay cheap.
_MIN_BATCH, _MAX_BATCH, _NUMBERS_PER_STEP = 48, 512, 2**18


@dataclass(frozen=True, eq=False)
class Inputs:
    """A batch of windows."""

    rows: Tensor  # (K + 1, S, p, batch) by lag. Only the smoothness penalty reads lag 0
    weight: Tensor  # (S, p, batch)
    paired: Tensor  # (S, batch) 1 if the next step also ends a window

    def __len__(self) -> int:
        return self.weight.shape[2]


class Windows:
    """All that training reads."""

    def __init__(self, problem: Problem, weights: np.ndarray, order: int, device: str) -> None:
        counted = problem.usable & weights.any(axis=0)
        weights = weights / np.maximum(weights[:, counted].mean(axis=1, keepdims=True), 1e-12)
        arrays = problem.values.T, targets(problem)[:, problem.reach :].T, weights.T
        self.cells, self.target, self.weight = (as_tensor(array).to(device) for array in arrays)
        self.paired = as_tensor(np.r_[counted[1:], 0.0]).to(device)
        self.back = as_tensor(problem.reach - np.arange(order + 1))[:, None, None].to(device)
        self.positions, self.folds = np.flatnonzero(counted), problem.folds[counted]
        affordable = _NUMBERS_PER_STEP // (order * problem.n_variables**2)
        self.batch_size = max(_MIN_BATCH, min(len(self.positions) // 12, affordable, _MAX_BATCH))

    def gather(self, positions: np.ndarray) -> tuple[Inputs, Tensor]:
        """Return the windows (S, batch), and their targets (S, p, batch)."""
        some = as_tensor(positions).to(self.cells.device)
        rows = torch.embedding(self.cells, some + self.back).mT.contiguous()
        weight, target = (torch.embedding(table, some).mT for table in (self.weight, self.target))
        return Inputs(rows, weight, self.paired[some]), target


class WindowBatches(Batches):
    """An epoch of batches."""

    def __init__(
        self, windows: Windows, steps: int = 0, rng: np.random.Generator | None = None
    ) -> None:
        """With `rng`, draw from the windows each copy may see; without, list those it may not."""
        self.windows, self.rng = windows, rng
        if rng is None:
            pools = (windows.positions[windows.folds == fold] for fold in range(N_FOLDS))
            self.pools = [pool[:: len(pool) // _HELD_OUT_LIMIT + 1] for pool in pools]
            self.batch_size, self.length = 4 * windows.batch_size, max(map(len, self.pools))
        else:
            self.pools = [windows.positions[windows.folds != fold] for fold in range(N_FOLDS)]
            self.batch_size = min(windows.batch_size, *map(len, self.pools))
            self.length = steps * self.batch_size
        self.pools = [pool if len(pool) else windows.positions for pool in self.pools]

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[tuple[Inputs, Tensor]]:
        positions = np.stack([self._draw(pool) for pool in self.pools])
        for start in range(0, self.length, self.batch_size):
            yield self.windows.gather(positions[:, start : start + self.batch_size])

    def _draw(self, pool: np.ndarray) -> np.ndarray:
        if self.rng is None:
            return np.resize(pool, self.length)
        # Whole passes over the pool give steadier gradients than independent draws.
        passes, rest = divmod(self.length, len(pool))
        drawn = [self.rng.choice(pool, rest, replace=False)]
        return np.concatenate(drawn + [self.rng.permutation(pool) for _ in range(passes)])
