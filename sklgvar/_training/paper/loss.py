"""The paper's loss: squared errors, one of its sparsity penalties, and smoothness."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from sklgvar._training.net import root
from sklgvar._training.paper.batches import Inputs
from sklgvar._training.paper.module import Output, PaperModule

# The penalties need every coefficient of a window, which costs more than all the rest. Batches are
# random, so this many of their windows estimate the mean penalty without bias.
PENALISED_WINDOWS = 16


class PaperLoss(nn.Module):
    """Prediction error, `lam` times sparsity and `gamma` times smoothness, meaned over copies."""

    def __init__(self, penalty: str, l1_ratio: float, lam: float, gamma: float) -> None:
        super().__init__()
        self.penalty, self.l1_ratio, self.lam, self.gamma = penalty, l1_ratio, lam, gamma

    def forward(self, module: PaperModule, output: Output, X: Inputs, y: Tensor) -> Tensor:
        """Return the three terms, (3,), for what `module` made of the batch `X`."""
        error = mean_errors(module, output.prediction, X, y).sum(1)
        rough = self.gamma * _roughness(output, X) if self.gamma else torch.zeros_like(error)
        return torch.stack([error, self.lam * self._sparsity(output), rough]).mean(1)

    def _sparsity(self, output: Output) -> Tensor:
        hidden, readout = output.hidden[..., :PENALISED_WINDOWS].mT, output.readout
        psi = (hidden @ readout).add_(output.constant.unsqueeze(3)).transpose(0, 1)
        if self.penalty == "elastic_net":
            return _ElasticNet.apply(psi, self.l1_ratio) / psi.shape[3]
        return _PLAIN[self.penalty](psi) / psi.shape[3]


def mean_errors(module: PaperModule, prediction: Tensor, X: Inputs, y: Tensor) -> Tensor:
    """Return the weighted mean squared error, or cross-entropy if two-valued: (S, p)."""
    errors = (prediction - y).square()
    if module.any_binary:
        entropy = binary_cross_entropy_with_logits(prediction, y, reduction="none")
        errors = torch.where(module.binary[:, None], entropy, errors)
    return (errors * X.weight).mean(2)


class _Gram(torch.autograd.Function):
    """``rows @ rows.mT``, whose gradient takes one product and not autograd's two."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor) -> Tensor:
        ctx.save_for_backward(rows)
        return rows @ rows.mT

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> Tensor:  # type: ignore[override]
        return (outer + outer.mT) @ ctx.saved_tensors[0]


def _roughness(output: Output, X: Inputs) -> Tensor:
    """Return the mean of ``|Psi_{t+1} - Psi_t|^2`` over the batch's true neighbours in time."""
    assert output.following is not None
    change = (output.following - output.hidden).mul_(X.paired[:, None, None])
    squares = _Gram.apply(change) * _Gram.apply(output.readout)
    return squares.sum((0, 2, 3, 4)).clamp(min=0) / X.paired.sum(1).clamp(min=1)


# The penalties take coefficients of shape (S, K, effect, batch, cause), and sum the batch.


def _lasso(psi: Tensor) -> Tensor:
    return psi.abs().sum((1, 2, 3, 4))


class _ElasticNet(torch.autograd.Function):
    """The coefficients are the largest array of a step, and autograd would copy them often."""

    @staticmethod
    def forward(ctx: Any, psi: Tensor, l1_ratio: float) -> Tensor:
        share = psi.sign().mul_(l1_ratio).add_(psi, alpha=1 - l1_ratio)
        total = (share * psi).sum((1, 2, 3, 4))
        ctx.slope = share.add_(psi, alpha=1 - l1_ratio)
        return total

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple:  # type: ignore[override]
        return ctx.slope * outer.view(-1, 1, 1, 1, 1), None


def _lag_group(psi: Tensor) -> Tensor:
    return root(psi.square().sum((2, 4))).sum((1, 2))


def _componentwise(psi: Tensor) -> Tensor:
    return root(psi.square().sum(4).flip(1).cumsum(1)).sum((1, 2, 3))


def _elementwise(psi: Tensor) -> Tensor:
    return root(psi.square().flip(1).cumsum(1)).sum((1, 2, 3, 4))


def _lag_weighted_lasso(psi: Tensor) -> Tensor:
    lag = torch.arange(1, psi.shape[1] + 1, device=psi.device, dtype=psi.dtype)
    return psi.abs().sum((2, 3, 4)) @ lag.sqrt()


_PLAIN: dict[str, Callable[[Tensor], Tensor]] = {
    "lasso": _lasso,
    "lag_group": _lag_group,
    "componentwise": _componentwise,
    "elementwise": _elementwise,
    "lag_weighted_lasso": _lag_weighted_lasso,
}
