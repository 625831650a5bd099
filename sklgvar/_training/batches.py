"""Batches in which every copy of the model gets windows of its own."""

from collections.abc import Iterator

import numpy as np
from torch import Tensor
from torch.utils.data import Dataset

from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._statistics.spells import activity
from sklgvar._training.module import Inputs, as_tensor, columns

_HELD_OUT_LIMIT = 2048  # windows of each fold
# Batches grow with the rows, to keep their noise near the data's, while steps stay cheap.
_MIN_BATCH, _MAX_BATCH, _NUMBERS_PER_STEP = 48, 512, 2**18

Batch = tuple[Inputs, Tensor]


class Windows:
    """All that training reads, each as (rows, windows)."""

    def __init__(
        self, problem: Problem, model: Model, weights: np.ndarray, smooth: bool, device: str
    ) -> None:
        causes, lags = columns(model)
        counted = problem.usable & weights.any(axis=0)
        arrays = {
            "values": problem.lagged[causes, lags],
            "state": problem.states[causes, lags],
            "spells": activity(model.spells, problem.clocks[model.lag[model.timed]]),
            "drivers": model.driver_slopes @ problem.drivers,
            "weight": weights / np.maximum(weights[:, counted].mean(axis=1, keepdims=True), 1e-12),
            "target": np.where(
                problem.binary[:, None], problem.states[:, 0] > 0, problem.lagged[:, 0]
            ),
        }
        arrays["paired"] = 1.0 * counted[None]
        for name, now in ("next_state", "state"), ("next_spells", "spells"), ("paired", "paired"):
            arrays[name] = np.roll(arrays[now][: None if smooth else 0], -1, axis=1)
        arrays["paired"][:, -1] = 0
        self.heights = {name: len(array) for name, array in arrays.items()}
        # One table, a window to a line, so that a batch is gathered in one step.
        self.table = as_tensor(np.vstack(list(arrays.values()), dtype=np.float32).T).to(device)
        self.positions, self.folds = np.flatnonzero(counted), problem.folds[counted]
        affordable = _NUMBERS_PER_STEP // max(len(model.effect), 1)
        self.batch_size = max(_MIN_BATCH, min(len(self.positions) // 12, affordable, _MAX_BATCH))

    def gather(self, positions: np.ndarray) -> Batch:
        """Return the windows (S, batch) as tensors (rows, S, batch)."""
        lines = self.table[as_tensor(positions).to(self.table.device)].permute(2, 0, 1).contiguous()
        X = dict(zip(self.heights, lines.split(list(self.heights.values())), strict=True))
        target = X.pop("target")
        return Inputs(**X), target


class Batches(Dataset):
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

    def __iter__(self) -> Iterator[Batch]:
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
