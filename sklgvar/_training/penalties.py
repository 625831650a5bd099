"""The sparsity and smoothness penalties. Each returns one value for each copy of the model."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from sklgvar._model import Model
from sklgvar._training.module import GVARModule, Inputs, Output, as_tensor

# The paper's penalties need every coefficient of a window, which costs more than all the rest.
# Batches are random, so this many of their windows estimate the mean penalty without bias.
PENALISED_WINDOWS = 16


class EdgePenalty(nn.Module):
    """A group lasso with one group for each pair: its constants and its networks' readout."""

    pair: Tensor
    loading: Tensor

    def __init__(self, model: Model, loading: np.ndarray) -> None:
        super().__init__()
        nets, p = model.networks, model.n_variables
        effect = np.r_[model.effect, nets.effect.repeat(nets.inputs.shape[1])]
        cause = np.r_[model.cause, nets.inputs.ravel() % p]  # padding has a readout of 0
        pairs, pair = np.unique(effect * p + cause, return_inverse=True)
        self.register_buffer("pair", as_tensor(pair))
        self.register_buffer("loading", as_tensor(loading.ravel()[pairs]))

    def forward(self, output: Output) -> Tensor:
        squares = output.constant.squeeze(2).square()
        if len(output.readout):
            squares = torch.cat([squares, output.readout.square().sum(2).mT.flatten(0, 1)])
        groups = squares.new_zeros(len(self.loading), squares.shape[1])
        return self.loading @ root(groups.index_add(0, self.pair, squares))


class PaperPenalty(nn.Module):
    """One of the paper's penalties, for a model that has every cause at every lag."""

    def __init__(self, name: str, l1_ratio: float, order: int) -> None:
        super().__init__()
        self.name, self.l1_ratio, self.order = name, l1_ratio, order

    def forward(self, output: Output) -> Tensor:
        varying = output.hidden[..., :PENALISED_WINDOWS].mT @ output.readout  # (B, S, batch, cause)
        psi = varying + output.constant.view(len(varying), -1, varying.shape[1], 1).permute(
            0, 2, 3, 1
        )
        psi = psi.unflatten(0, (-1, self.order)).permute(2, 1, 0, 3, 4)
        total = (
            _elastic_net(psi, self.l1_ratio)
            if self.name == "elastic_net"
            else _PLAIN[self.name](psi)
        )
        return total / psi.shape[3]


def smoothness(module: GVARModule, output: Output, X: Inputs) -> Tensor:
    """Return the mean of ``|Psi_{t+1} - Psi_t|^2`` over the batch's true neighbours in time."""
    paired = X.paired  # (1, S, batch)
    total = (
        (output.constant[module.timed] * (X.next_spells - X.spells) * paired).square().sum((0, 2))
    )
    if len(output.readout):
        change = (module.hidden(X.next_state) - output.hidden) * paired.unsqueeze(2)
        squares = (change @ change.mT) * (output.readout @ output.readout.mT)
        total = total + squares.sum((0, 2, 3)).clamp(min=0)
    return total / paired.sum((0, 2)).clamp(min=1)


# The paper's penalties take coefficients of shape (S, K, effect, batch, cause), and sum the batch.


def _lasso(psi: Tensor) -> Tensor:
    return psi.abs().sum((1, 2, 3, 4))


def _elastic_net(psi: Tensor, l1_ratio: float) -> Tensor:
    return l1_ratio * _lasso(psi) + (1 - l1_ratio) * psi.square().sum((1, 2, 3, 4))


def _lag_group(psi: Tensor) -> Tensor:
    return root(psi.square().sum((2, 4))).sum((1, 2))


def _componentwise(psi: Tensor) -> Tensor:
    return root(psi.square().sum(4).flip(1).cumsum(1)).sum((1, 2, 3))


def _elementwise(psi: Tensor) -> Tensor:
    return root(psi.square().flip(1).cumsum(1)).sum((1, 2, 3, 4))


def _lag_weighted_lasso(psi: Tensor) -> Tensor:
    lag = torch.arange(1, psi.shape[1] + 1, device=psi.device, dtype=psi.dtype)
    return psi.abs().sum((2, 3, 4)) @ lag.sqrt()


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
