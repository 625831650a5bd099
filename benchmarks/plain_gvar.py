"""GVAR written plainly from the paper: the baseline for speed, and a check on the paper's method.

    python -m benchmarks.paper --methods plain --experiments linear

Nothing here is shared with sklgvar.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from benchmarks.peers import Graph, sign_of_largest

EPOCHS, BATCH_SIZE, LEARNING_RATE, L1_RATIO, N_LEVELS = 1000, 64, 1e-4, 0.5, 20


class Settings(NamedTuple):
    """What the paper varies between its experiments."""

    order: int
    hidden: tuple[int, ...]
    lam: float
    gamma: float


LORENZ = Settings(5, (50, 50), lam=0.1, gamma=0.01)  # only timed, and λ and γ cost no time
LINEAR = Settings(1, (50,), lam=0.2, gamma=0.5)


class PlainGVAR(nn.Module):
    """One MLP for each lag, mapping a row to a matrix of coefficients."""

    def __init__(self, n_features: int, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.nets = nn.ModuleList(_mlp(n_features, settings.hidden) for _ in range(settings.order))

    def forward(self, lagged: Tensor) -> tuple[Tensor, Tensor]:
        """Map (row, lag, cause) to predictions and to coefficients (row, lag, effect, cause)."""
        coefs = torch.stack([net(lagged[:, k]) for k, net in enumerate(self.nets)], dim=1)
        return (coefs @ lagged.unsqueeze(-1)).sum(dim=1).squeeze(-1), coefs


def _mlp(p: int, hidden: tuple[int, ...]) -> nn.Module:
    layers: list[nn.Module] = []
    for n_in, n_out in pairwise((p, *hidden)):
        layers += [nn.Linear(n_in, n_out), nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(hidden[-1], p * p), nn.Unflatten(1, (p, p)))


def loss(model: PlainGVAR, series: Tensor, steps: Tensor) -> Tensor:
    """Return the paper's loss for predicting the rows `steps` of `series`."""
    order, _, lam, gamma = model.settings
    windows = steps[:, None] - torch.arange(1, order + 1)
    prediction, coefs = model(series[windows])
    _, next_coefs = model(series[windows + 1])
    error = (series[steps] - prediction).square().sum()
    sparsity = L1_RATIO * coefs.abs().sum() + (1 - L1_RATIO) * coefs.square().sum()
    roughness = (next_coefs - coefs).square().sum()
    return (error + lam * sparsity + gamma * roughness) / len(steps)


def plain_gvar(X: NDArray, settings: Settings, epochs: int = EPOCHS) -> Graph:
    """Fit in both directions of time, and select the edges by the paper's Algorithm 1."""
    forward, backward = (_coefficients(rows, settings, epochs) for rows in (X, X[::-1]))
    strengths, mirrored = (np.median(abs(c), axis=0).max(axis=0) for c in (forward, backward))
    adjacency = stable_graph(strengths, mirrored.T).astype(int)
    return Graph(strengths, adjacency, adjacency * sign_of_largest(np.median(forward, axis=0)))


def stable_graph(first: NDArray, second: NDArray) -> NDArray:
    """Cut `first` at the lowest quantile where it agrees best with `second` cut likewise."""
    off = ~np.eye(len(first), dtype=bool)

    def agreement(level: float) -> float:
        a, b = ((matrix >= np.quantile(matrix, level))[off] for matrix in (first, second))
        if a.all() or b.all() or not a.any() or not b.any():
            return 0
        recalls = [b[a].mean(), (~b)[~a].mean(), a[b].mean(), (~a)[~b].mean()]
        return round(float(np.mean(recalls)), 12)  # so that rounding error breaks no tie

    return first >= np.quantile(first, max(np.linspace(0, 1, N_LEVELS), key=agreement))


def estimate_fit_seconds(X: NDArray, n_timed: int = 20) -> float:
    """Time `n_timed` epochs at the settings for Lorenz 96, and scale up to both directions."""
    ends = [time.perf_counter() for _ in islice(_epochs(_standardised(X), LORENZ), n_timed + 1)]
    # The differences leave out the first epoch's one-off costs, which scaling would multiply.
    return 2 * EPOCHS * float(np.median(np.diff(ends)))


def _coefficients(X: NDArray, settings: Settings, epochs: int) -> NDArray:
    """Train, and return every window's coefficients as (row, lag, effect, cause)."""
    series = _standardised(X)
    *_, model = islice(_epochs(series, settings), epochs)
    steps = torch.arange(settings.order, len(series))
    _, coefs = model(series[steps[:, None] - torch.arange(1, settings.order + 1)])
    return coefs.detach().numpy()


def _epochs(series: Tensor, settings: Settings) -> Iterator[PlainGVAR]:
    """Train without end, and yield the model after each epoch."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        model = PlainGVAR(series.shape[1], settings)
    generator = torch.Generator().manual_seed(0)
    optimizer = torch.optim.Adam(model.parameters(), lr=LEARNING_RATE)
    while True:
        shuffled = torch.randperm(len(series) - settings.order, generator=generator)
        for steps in (settings.order + shuffled).split(BATCH_SIZE):
            optimizer.zero_grad()
            loss(model, series, steps).backward()
            optimizer.step()
        yield model


def _standardised(X: NDArray) -> Tensor:
    return torch.tensor((X - X.mean(axis=0)) / X.std(axis=0), dtype=torch.float32)
