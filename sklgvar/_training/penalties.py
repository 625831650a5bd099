"""The sparsity and smoothness penalties. Each returns one value for each copy of the model."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

# Of the varying part's group lasso, against 1 for each other term of the edge penalty.
GROUP_WEIGHT = 1.5


def edge_loadings(spread: np.ndarray, drivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what the edge penalty charges for constant (K, p, p) and varying (K, 1, 1) parts.

    A constant coefficient pays in proportion to its cause's `spread`, so that all face the same
    signal-to-noise threshold. A variable's own last value is free. Outside `drivers` pay a
    quarter, so that the variables they drive do not stand in for them.
    """
    # A prior chance of 1 / k for lag k raises the squared threshold in proportion to log k.
    # The varying part has many more ways to fit noise, so its threshold rises faster.
    weight = 1 + np.log(np.arange(1, len(spread) + 1))[:, None, None]
    loading = np.sqrt(weight) * spread * np.where(drivers, 0.25, 1)
    np.fill_diagonal(loading[0], 0)
    return loading, weight


def edge_penalty(constant: Tensor, readout: Tensor, weights: list[Tensor], lag: Tensor) -> Tensor:
    """Penalise each edge from the weights alone: `constant` comes multiplied by its loadings.

    Both parts pay a lasso, which picks lags and units, and a group lasso, which picks edges.
    """
    linear = constant.abs().sum(1) + root(constant.square().sum(1))
    # A bound on how fast each unit changes with the state. Below 1 it earns nothing, or shrinking
    # the hidden layers would make the readout free.
    slope = weights[0].abs().sum(-1, keepdim=True)
    for weight in weights[1:]:
        slope = weight.abs() @ slope
    readout = readout * lag.unsqueeze(3)
    single = (readout.abs().sum(-1, keepdim=True) * slope.clamp(min=1)).flatten(1).sum(1)
    grouped = root((readout * readout).sum(1).sum(2))
    return (linear.add(grouped, alpha=GROUP_WEIGHT).flatten(1).sum(1) + single) / 2


def smoothness(change: Tensor, readout: Tensor) -> Tensor:
    """Sum ``|Psi_{t+1} - Psi_t|^2`` over a batch, from the change (S, K, p, H, batch) of units."""
    return ((change @ change.mT) * (readout @ readout.mT)).sum((1, 2, 3, 4)).clamp(min=0)


# The paper's penalties take coefficients of shape (S, K, effect, batch, cause), and sum the batch.


def _lasso(psi: Tensor) -> Tensor:
    return psi.abs().flatten(1).sum(1)


def _elastic_net(psi: Tensor, l1_ratio: float) -> Tensor:
    return l1_ratio * _lasso(psi) + (1 - l1_ratio) * psi.square().flatten(1).sum(1)


def _lag_group(psi: Tensor) -> Tensor:
    return root(psi.square().sum((2, 4))).sum((1, 2))


def _componentwise(psi: Tensor) -> Tensor:
    return root(psi.square().sum(4).flip(1).cumsum(1)).sum((1, 2, 3))


def _elementwise(psi: Tensor) -> Tensor:
    return root(psi.square().flip(1).cumsum(1)).sum((1, 2, 3, 4))


def _lag_weighted_lasso(psi: Tensor) -> Tensor:
    lag = torch.arange(1, psi.shape[1] + 1, device=psi.device, dtype=psi.dtype)
    return psi.abs().sum((2, 3, 4)) @ lag.sqrt()


def paper_penalty(name: str, psi: Tensor, l1_ratio: float) -> Tensor:
    """Apply one of the paper's penalties."""
    return _elastic_net(psi, l1_ratio) if name == "elastic_net" else _PLAIN[name](psi)


def root(squares: Tensor) -> Tensor:
    """Take a square root whose gradient at zero is zero instead of NaN."""
    return squares.clamp(min=1e-24).sqrt()


_PLAIN: dict[str, Callable[[Tensor], Tensor]] = {
    "lasso": _lasso,
    "lag_group": _lag_group,
    "componentwise": _componentwise,
    "elementwise": _elementwise,
    "lag_weighted_lasso": _lag_weighted_lasso,
}
PENALTIES = ("edge", "elastic_net", *_PLAIN)
