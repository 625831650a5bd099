"""The three terms of the loss."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from sklgvar._training.module import GVARModule, Inputs, Output
from sklgvar._training.penalties import EdgePenalty, PaperPenalty, smoothness

TERMS = ("prediction_loss", "sparsity_loss", "smoothness_loss")


class GVARLoss(nn.Module):
    """Prediction error, `lam` times sparsity and `gamma` times smoothness, meaned over copies."""

    def __init__(self, sparsity: EdgePenalty | PaperPenalty, lam: float, gamma: float) -> None:
        super().__init__()
        self.sparsity, self.lam, self.gamma = sparsity, lam, gamma

    def forward(self, module: GVARModule, output: Output, X: Inputs, y: Tensor) -> Tensor:
        """Return the three terms, (3,), for what `module` made of the batch `X`."""
        error = self.error(module, output.prediction, X, y)
        rough = (
            self.gamma * smoothness(module, output, X) if self.gamma else torch.zeros_like(error)
        )
        return torch.stack([error, self.lam * self.sparsity(output), rough]).mean(1)

    def error(self, module: GVARModule, prediction: Tensor, X: Inputs, y: Tensor) -> Tensor:
        """Return each copy's prediction error, summed over the variables: (S,)."""
        error = mean_errors(module, prediction, X, y)
        if isinstance(self.sparsity, PaperPenalty):
            return error.sum(0)
        # With root errors the right penalty does not depend on the noise, and dividing a
        # cross-entropy by the target's deviation puts its gradient on the same scale.
        roots = error.clamp(min=1e-16).sqrt()
        if module.start.binary.any():
            roots = torch.where(module.binary[:, None], error / module.noise[:, None], roots)
        return roots.sum(0)


def mean_errors(module: GVARModule, prediction: Tensor, X: Inputs, y: Tensor) -> Tensor:
    """Return the weighted mean squared error, or cross-entropy if two-valued: (p, S)."""
    errors = (prediction - y).square()
    if module.start.binary.any():
        entropy = binary_cross_entropy_with_logits(prediction, y, reduction="none")
        errors = torch.where(module.binary[:, None, None], entropy, errors)
    return (errors * X.weight).mean(2)
