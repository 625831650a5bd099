"""GVAR written plainly from the paper, as the baseline for speed.

    python -m benchmarks.plain_gvar

It times a few epochs on Lorenz 96 and scales up to the paper's 1000 epochs in both directions of
time. Set OMP_NUM_THREADS as for the fit it is compared with.
"""

from __future__ import annotations

import time

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from sklgvar.datasets import make_lorenz96

# The paper's settings for Lorenz 96. The values of λ and γ do not affect the time.
ORDER, HIDDEN, EPOCHS, BATCH_SIZE, LEARNING_RATE = 5, 50, 1000, 64, 1e-4
LAM, GAMMA, L1_RATIO = 0.1, 0.01, 0.5


class PlainGVAR(nn.Module):
    """One MLP for each lag, mapping a row to a matrix of coefficients."""

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.nets = nn.ModuleList(
            nn.Sequential(
                nn.Linear(n_features, HIDDEN),
                nn.ReLU(),
                nn.Linear(HIDDEN, HIDDEN),
                nn.ReLU(),
                nn.Linear(HIDDEN, n_features**2),
                nn.Unflatten(1, (n_features, n_features)),
            )
            for _ in range(ORDER)
        )

    def forward(self, lagged: Tensor) -> tuple[Tensor, Tensor]:
        """Map (row, lag, cause) to predictions and to coefficients (row, lag, effect, cause)."""
        coefs = torch.stack([net(lagged[:, k]) for k, net in enumerate(self.nets)], dim=1)
        return (coefs @ lagged.unsqueeze(-1)).sum(dim=1).squeeze(-1), coefs


def loss(model: PlainGVAR, series: Tensor, steps: Tensor) -> Tensor:
    """Return the paper's loss for predicting the rows `steps` of `series`."""
    windows = steps[:, None] - torch.arange(1, ORDER + 1)
    prediction, coefs = model(series[windows])
    _, next_coefs = model(series[windows + 1])
    error = (series[steps] - prediction).square().sum()
    sparsity = L1_RATIO * coefs.abs().sum() + (1 - L1_RATIO) * coefs.square().sum()
    roughness = (next_coefs - coefs).square().sum()
    return (error + LAM * sparsity + GAMMA * roughness) / len(steps)


def estimate_fit_seconds(X: NDArray, n_timed: int = 20) -> float:
    """Time `n_timed` epochs, and scale the median up to a whole fit in both directions."""
    series = torch.tensor((X - X.mean(axis=0)) / X.std(axis=0), dtype=torch.float32)
    seconds = []
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        model = PlainGVAR(series.shape[1])
        optimizer = torch.optim.Adam(model.parameters(), lr=LEARNING_RATE)
        for _ in range(n_timed):
            start = time.perf_counter()
            for steps in (ORDER + torch.randperm(len(series) - ORDER)).split(BATCH_SIZE):
                optimizer.zero_grad()
                loss(model, series, steps).backward()
                optimizer.step()
            seconds.append(time.perf_counter() - start)
    # The median leaves out the first epoch's one-off costs, which scaling would multiply.
    return 2 * EPOCHS * float(torch.tensor(seconds).median())


if __name__ == "__main__":
    total = estimate_fit_seconds(make_lorenz96(random_state=0)[0].to_numpy())
    print(
        f"{total:.0f} s on {torch.get_num_threads()} thread(s) for {EPOCHS} epochs in both "
        "directions, scaled up from a few epochs"
    )
