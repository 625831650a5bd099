"""The default GVAR as a PyTorch module, with one submodule for each group of effects."""

import copy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sklgvar._model import Model
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group, networks_of, padded
from sklgvar._training.net import as_array, as_tensor
from sklgvar._training.regression import LinearPart, write_slopes


class Output(NamedTuple):
    """What a group's copies make of its windows."""

    change: Tensor  # (E, S, n) from the start's prediction, in the effect's `unit`
    hidden: Tensor | None  # (E, K, S, H, n)


class GroupModule(nn.Module):
    """Some effects. Each parameter begins with the axes (E, S), and has a scale of about 1."""

    def __init__(
        self, model: Model, effects: np.ndarray, parts: list[LinearPart], rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.effects, self.unit = effects, np.array([part.unit for part in parts])
        self.center = padded([part.center for part in parts])
        self.basis = padded([part.basis for part in parts])
        self.networks, inputs = networks_of(model, effects)
        self.constant = nn.Parameter(as_tensor(padded([part.start for part in parts])))
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        if not self.networks.size:
            return
        # Random hidden layers and a readout of 0: training starts from the linear regression.
        shape = len(effects), N_FOLDS, self.networks.shape[1]
        sizes = [bias.shape[2] for bias in model.networks.biases]
        real = (inputs != PADDING)[:, None, :, None]
        for reads, size in zip([real, *map(np.ones, sizes[:-1])], sizes, strict=True):
            weight = rng.normal(size=(*shape, size, reads.shape[-1])) * reads
            weight /= np.sqrt(reads.sum(axis=-1, keepdims=True))
            self.weights.append(nn.Parameter(as_tensor(weight)))
            self.biases.append(nn.Parameter(as_tensor(rng.normal(0, 0.7, (*shape, size, 1)))))
        self.readout = nn.Parameter(as_tensor(np.zeros((*shape, sizes[-1], inputs.shape[2]))))

    def forward(self, X: Group) -> Output:
        """Predict all windows, without forming the coefficients."""
        change = torch.bmm(self.constant, X.rows)
        if not self.networks.size:
            return Output(change, None)
        # In the first layer and the readout, a network's copies are one wider network.
        hidden = X.state
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            batches = len(X.state) * (N_FOLDS if depth else 1)
            weight, bias = (_batched(array, batches) for array in (weight, bias))
            hidden = hidden.view(batches, weight.shape[2], -1)
            # tanh z = 2 sigmoid(2 z) - 1, which torch computes several times faster.
            hidden = torch.baddbmm(bias, weight, hidden, beta=2, alpha=2).sigmoid_()
            hidden = torch.add(hidden.new_tensor(-1), hidden, alpha=2)
        hidden = hidden.view(*self.networks.shape, N_FOLDS, -1, change.shape[2])
        gated = torch.bmm(_batched(self.readout, len(X.values)), X.values).view(hidden.shape)
        return Output(change + (hidden * gated).sum((1, 3)), hidden)

    def write(self, model: Model) -> None:
        """Put the present weights into a model, in the data's standardised units."""
        slopes = self.center[..., None] + self.basis @ as_array(self.constant.mT)
        for effect, some in zip(self.effects, slopes, strict=True):
            write_slopes(model, effect, some)
        if self.networks.size:
            nets = model.networks
            arrays = [*nets.weights, *nets.biases, nets.readout]
            learnt = [*self.weights, *self.biases, self.readout]
            for array, parameter in zip(arrays, learnt, strict=True):
                array[self.networks, ..., : parameter.shape[-1]] = as_array(parameter).swapaxes(
                    1, 2
                )
            nets.readout[self.networks] *= self.unit[:, None, None, None, None]


class GVARModule(nn.Module):
    """The trainable form of a `Model`."""

    def __init__(self, blank: Model, groups: list[GroupModule]) -> None:
        super().__init__()
        self.blank, self.groups = blank, nn.ModuleList(groups)

    def forward(self, X: Group) -> Output:
        """Predict one group."""
        return self.groups[X.number](X)

    def export(self) -> Model:
        """Return the present weights as arrays."""
        blank = self.blank
        model = copy.deepcopy(blank, {id(x): x for x in (blank.faint, blank.faint_lag)})
        for group in self.groups:
            group.write(model)  # type: ignore[operator]
        return model


def _batched(parameter: Tensor, batches: int) -> Tensor:
    """Rearrange (E, S, K, units, inputs) as (E K, S units, inputs) or (E K S, units, inputs)."""
    return parameter.transpose(1, 2).reshape(batches, -1, parameter.shape[-1])
