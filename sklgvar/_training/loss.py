"""The default loss: each effect's root mean squared error, a group lasso, and smoothness.

With root errors the right penalty does not depend on the noise (Belloni, Chernozhukov and Wang,
2011). A two-valued effect has its cross-entropy over its deviation, which has the same scale.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from sklgvar._design import RIDGE, UNIT_DEVIATION
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group
from sklgvar._training.lbfgs import flat
from sklgvar._training.module import GroupModule
from sklgvar._training.net import as_tensor, root
from sklgvar._training.regression import LinearPart

# The share of the linear fit's error variance that a network is allowed in any case.
_LEAST_NONLINEAR = 0.05
# Even without noise, weights decay as if this share of the linear fit's error were noise.
_LEAST_NOISE = 0.01


class GroupLoss(nn.Module):
    """The loss of each effect and copy of one group, (E, S), in the effect's `unit`."""

    unit: Tensor
    binary: Tensor
    nonlinear: Tensor
    decay: Tensor
    to_partial: Tensor
    partial_center: Tensor
    to_timed: Tensor
    timed_center: Tensor
    member: Tensor

    def __init__(
        self, module: GroupModule, part: LinearPart, noise: np.ndarray, lam: float, gamma: float
    ) -> None:
        """`noise` (E,) is the deviation of the errors that the screen's nonlinear terms leave."""
        super().__init__()
        unit, binary = part.unit[:, None], part.binary[:, None]
        self.lam, self.gamma, self.any_binary = lam, gamma, binary.any()
        # The share of the linear fit's error variance that the screen found to be nonlinear.
        noise = np.where(binary, 1, np.clip(noise[:, None] / unit, _LEAST_NOISE, 1))
        nonlinear = np.where(binary, 1, np.maximum(1 - noise**2, _LEAST_NONLINEAR))
        n = np.count_nonzero(part.weight, axis=1, keepdims=True).clip(min=1) * (1 - 1 / N_FOLDS)
        partial = part.partial.swapaxes(1, 2) / unit[..., None]
        timed = np.sqrt(part.roughness)[:, None]
        buffers = {
            "unit": unit,
            "binary": binary,
            "nonlinear": nonlinear,
            # More rows or less noise, less decay.
            "decay": (_precisions(module, binary, nonlinear) * noise / (2 * n))[:, None],
            "to_partial": part.basis.swapaxes(1, 2) @ partial,
            "partial_center": part.center[:, None] @ partial,
            "to_timed": part.basis.swapaxes(1, 2) * timed,
            "timed_center": part.center[:, None] * timed,
            "member": _members(module, part),
        }
        for name, value in buffers.items():
            self.register_buffer(name, as_tensor(value))

    def forward(self, module: GroupModule, output: Tensor, X: Group) -> Tensor:
        """Return the error, the penalty on size and that on roughness, (3, E, S)."""
        error = self.error(output, X)
        rough = self.gamma * self.roughness(module, X) if self.gamma else 0 * error.detach()
        return torch.stack([error, self.size(module), rough])

    def error(self, output: Tensor, X: Group) -> Tensor:
        """Return the root mean squared error, or the cross-entropy."""
        error = output - X.residual
        error = root(torch.linalg.vecdot(error * X.weight, error))
        if self.any_binary:
            logit = output * self.unit[..., None]
            entropy = binary_cross_entropy_with_logits(
                logit, X.target.expand_as(logit), X.weight, reduction="none"
            )
            error = torch.where(self.binary, entropy.sum(2), error)
        return error

    def size(self, module: GroupModule) -> Tensor:
        """Return the weight decay, and `lam` times the size of what each cause alone explains."""
        squares = torch.baddbmm(self.partial_center, module.constant, self.to_partial).square()
        if module.networks.size:
            gated = UNIT_DEVIATION**2 * module.readout.square().sum(3).flatten(2)
            squares = torch.cat([squares, gated], 2)
        decay = torch.linalg.vecdot(self.decay, flat(module.parameters()).square())
        return decay + self.lam * root(torch.bmm(squares, self.member)).sum(2)

    def roughness(self, module: GroupModule, X: Group) -> Tensor:
        """Return the mean squared change of the coefficients from one step to the next."""
        timed = torch.baddbmm(self.timed_center, module.constant, self.to_timed)
        total = timed.square().sum(2) / self.unit
        if module.networks.size:
            change = module.hidden(X).diff() * X.paired
            readout = module.readout.transpose(1, 2)
            squares = (change @ change.mT) * (readout @ readout.mT)
            total = total + self.unit * squares.sum((1, 3, 4)) / X.paired.sum().clamp(min=1)
        return total


def _precisions(module: GroupModule, binary: np.ndarray, nonlinear: np.ndarray) -> np.ndarray:
    """Return those of each parameter's normal prior, (E, parameters).

    The hidden weights are standard normal. The output weights together expect to explain the
    `nonlinear` share, so a network with more of them is no freer to fit noise.
    """
    constant, *others = module.trained()
    found = [RIDGE * binary * constant]
    if others:
        readout, *hidden = others
        n_weights = readout.sum(axis=1, keepdims=True)
        found += [readout * n_weights * UNIT_DEVIATION**2 / nonlinear, *hidden]
    return np.hstack(found)


def _members(module: GroupModule, part: LinearPart) -> np.ndarray:
    """Tell which other variable each slope and each network's input belongs to, (E, d + K M, .)."""
    inputs = module.inputs.reshape(len(part.effects), -1)
    causes = np.c_[part.cause, np.where(inputs == part.effects[:, None], PADDING, inputs)]
    same = (causes[..., None] == causes[:, None]) & (causes != PADDING)[..., None]
    # A cause takes the column of its first place.
    return 1.0 * same * (same.argmax(axis=1) == np.arange(causes.shape[1]))[:, None]
