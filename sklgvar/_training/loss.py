"""The default loss: each effect's root mean squared error, a group lasso, and smoothness.

With root errors the right penalty does not depend on the noise (Belloni, Chernozhukov and Wang,
2011). A two-valued effect has its cross-entropy over its deviation, which has the same scale.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from sklgvar._design import RIDGE
from sklgvar._model import Model
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group, networks_of, padded
from sklgvar._training.module import GroupModule
from sklgvar._training.net import as_tensor, root
from sklgvar._training.regression import LinearPart

# The deviation of a hidden unit in use, which turns output weights into the size of an effect.
_UNIT_DEVIATION = 0.5
# The share of the linear fit's error variance that a network is allowed in any case.
_LEAST_NONLINEAR = 0.01


class GroupLoss(nn.Module):
    """The loss of each effect and copy of one group, (E, S), in the effect's `unit`."""

    unit: Tensor
    binary: Tensor
    decay: Tensor
    nonlinear: Tensor
    ridge: Tensor
    to_partial: Tensor
    partial_center: Tensor
    to_timed: Tensor
    timed_center: Tensor
    member: Tensor

    def __init__(
        self,
        model: Model,
        effects: np.ndarray,
        parts: list[LinearPart],
        noise: np.ndarray,
        lam: float,
        gamma: float,
    ) -> None:
        """`noise` (E,) is the deviation of the errors that the screen's nonlinear terms leave."""
        super().__init__()
        binary, unit = model.binary[effects], np.array([part.unit for part in parts])
        n = np.maximum([np.count_nonzero(part.weight) for part in parts], 1) * (1 - 1 / N_FOLDS)
        self.lam, self.gamma, self.any_binary = lam, gamma, binary.any()
        nonlinear = np.clip(1 - (noise / unit) ** 2, _LEAST_NONLINEAR, 1)
        timed = [np.diag(np.sqrt(part.roughness)) for part in parts]

        # Which cause each slope and each input of a network belongs to, (E, d + K M, causes).
        inputs = networks_of(model, effects)[1].reshape(len(effects), -1)
        inputs = np.where(inputs == effects[:, None], PADDING, inputs)
        causes = np.c_[padded([part.cause + 1 for part in parts]) - 1, inputs]
        member = padded([some[:, None] == np.unique(some[some >= 0]) for some in causes])
        buffers = {
            "unit": unit[:, None],
            "binary": binary[:, None],
            # Standard normal priors on the networks' weights: more rows or less noise, less decay.
            "decay": (np.where(binary, 1, np.clip(noise / unit, 0.01, 1)) / (2 * n))[:, None],
            # The share of the linear fit's error variance that the screen found to be nonlinear.
            "nonlinear": np.where(binary, 1, nonlinear)[:, None],
            "ridge": (binary * RIDGE / (2 * n))[:, None],
            "to_partial": padded([(part.partial @ part.basis).T / part.unit for part in parts]),
            "partial_center": padded([[part.partial @ part.center / part.unit] for part in parts]),
            "to_timed": padded([(r @ part.basis).T for r, part in zip(timed, parts, strict=True)]),
            "timed_center": padded(
                [[r @ part.center] for r, part in zip(timed, parts, strict=True)]
            ),
            "member": member,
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
        penalty = self.ridge * module.constant.square().sum(2) if self.any_binary else 0
        if module.networks.size:
            # The readout's prior is only as wide as the nonlinear part.
            readout = module.readout.flatten(2) * self.nonlinear[..., None].rsqrt()
            weights = [*module.weights, *module.biases, readout]
            flat = torch.cat([weight.flatten(2) for weight in weights], 2)
            penalty = penalty + self.decay * flat.square().sum(2)
            gated = _UNIT_DEVIATION**2 * module.readout.square().sum(3).flatten(2)
            squares = torch.cat([squares, gated], 2)
        return penalty + self.lam * root(torch.bmm(squares, self.member)).sum(2)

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
