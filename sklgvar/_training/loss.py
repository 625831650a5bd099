"""The three terms of the loss."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from sklgvar._training.module import GVARModule
from sklgvar._training.penalties import edge_penalty, paper_penalty, smoothness

TERMS = ("prediction_loss", "sparsity_loss", "smoothness_loss")
# The paper's penalties need every coefficient of a window, which costs more than all the rest.
# Batches are random, so this many of their windows estimate the mean penalty without bias.
PENALISED_WINDOWS = 16


class GVARLoss(nn.Module):
    """Prediction error, `lam` times sparsity and `gamma` times smoothness, meaned over copies."""

    def __init__(self, penalty: str, lam: float, gamma: float, l1_ratio: float) -> None:
        super().__init__()
        self.penalty, self.lam, self.gamma, self.l1_ratio = penalty, lam, gamma, l1_ratio

    def forward(self, module: GVARModule, output: tuple, X: dict[str, Tensor], y: Tensor) -> Tensor:
        """Return the three terms, (3,), for what `module` made of the batch `X`."""
        prediction, _, hidden, constant, weights, readout = output
        if self.penalty == "edge":
            sparsity = edge_penalty(constant * module.loading, readout, weights, module.lag_loading)
        else:
            psi = constant.unsqueeze(3) + hidden[..., :PENALISED_WINDOWS].mT @ readout
            sparsity = paper_penalty(self.penalty, psi, self.l1_ratio) / psi.shape[3]
        rough = torch.zeros_like(sparsity)
        if self.gamma:
            paired = X["paired"].T[:, None, None, None]  # (S, 1, 1, 1, batch)
            following = module.hidden(X["following"].permute(1, 2, 3, 0), weights)
            rough = smoothness((following - hidden) * paired, readout)
            rough = rough / X["paired"].sum(0).clamp(min=1)
        error = self.error(module, prediction, X, y)
        return torch.stack([error, self.lam * sparsity, self.gamma * rough]).mean(1)

    def error(
        self, module: GVARModule, prediction: Tensor, X: dict[str, Tensor], y: Tensor
    ) -> Tensor:
        """Return each copy's prediction error, summed over the variables: (S,)."""
        error = (errors(module, prediction, y) * X["weight"].T.unsqueeze(1)).mean(2)
        if self.penalty == "edge":
            # With root errors the right penalty does not depend on the noise, and dividing a
            # cross-entropy by the target's deviation puts its gradient on the same scale.
            roots = error.clamp(min=1e-16).sqrt()
            error = (
                torch.where(module.binary, error * module.output_unit, roots)
                if module.any_binary
                else roots
            )
        return error.sum(1)


def errors(module: GVARModule, prediction: Tensor, y: Tensor) -> Tensor:
    """Return each entry's squared error, or cross-entropy where the variable is two-valued."""
    y = y.permute(1, 2, 0)
    squares = (prediction - y).square()
    if not module.any_binary:
        return squares
    entropy = binary_cross_entropy_with_logits(prediction, (y > 0).to(y.dtype), reduction="none")
    return torch.where(module.binary[:, None], entropy, squares)
