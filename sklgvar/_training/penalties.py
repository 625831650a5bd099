"""The sparsity and smoothness penalties. Each returns one value for each copy of the model."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.linalg import vector_norm

LN, TAU, LW = 0.87, 0.0, 1.0


def edge_penalty(constant: Tensor, first_layer: Tensor, readout: Tensor, spread: Tensor) -> Tensor:
    """Penalise each edge as a whole, from the weights alone.

    The constant part pays half a lasso and half a group lasso across lags, and the varying part
    a bound on its slope in the state. A variable's own last value is free.
    """
    order = len(spread)
    lag = torch.arange(1, order + 1, device=spread.device, dtype=spread.dtype)
    # A prior chance of 1 / k for lag k raises the squared threshold in proportion to log k.
    weight = (1 + lag.log()).sqrt()[:, None, None]
    loading = weight * spread
    loading[0].fill_diagonal_(0)
    scaled = constant * loading
    linear = (scaled.abs().sum(1) + _root(scaled.square().sum(1))).sum((1, 2)) / 2
    # Shrinking the first layer alone must not make the readout free.
    slope = first_layer.abs().sum(-1).clamp(min=1)
    return linear + LN * (readout.abs().sum(-1) * slope * weight**LW).sum((1, 2, 3))


def smoothness(change: Tensor, readout: Tensor) -> Tensor:
    """Sum ``|Psi_{t+1} - Psi_t|^2`` over a batch, from the change (S, K, p, H, batch) of units."""
    return ((change @ change.mT) * (readout @ readout.mT)).sum((1, 2, 3, 4)).clamp(min=0)


# The paper's penalties take coefficients of shape (S, K, effect, batch, cause), and sum the batch.


def _lasso(psi: Tensor) -> Tensor:
    return vector_norm(psi.flatten(1), 1, dim=1)


def _elastic_net(psi: Tensor, l1_ratio: float) -> Tensor:
    return l1_ratio * _lasso(psi) + (1 - l1_ratio) * psi.square().flatten(1).sum(1)


def _lag_group(psi: Tensor) -> Tensor:
    return _root(psi.square().sum((2, 4))).sum((1, 2))


def _componentwise(psi: Tensor) -> Tensor:
    return _root(psi.square().sum(4).flip(1).cumsum(1)).sum((1, 2, 3))


def _elementwise(psi: Tensor) -> Tensor:
    return _root(psi.square().flip(1).cumsum(1)).sum((1, 2, 3, 4))


def _lag_weighted_lasso(psi: Tensor) -> Tensor:
    lag = torch.arange(1, psi.shape[1] + 1, device=psi.device, dtype=psi.dtype)
    return psi.abs().sum((2, 3, 4)) @ lag.sqrt()


def paper_penalty(name: str, psi: Tensor, l1_ratio: float) -> Tensor:
    """Apply one of the paper's penalties."""
    return _elastic_net(psi, l1_ratio) if name == "elastic_net" else _PLAIN[name](psi)


def _root(squares: Tensor) -> Tensor:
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
