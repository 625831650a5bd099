"""The default GVAR as a PyTorch module, with one submodule for each group of effects."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from sklgvar._model import Model
from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group, networks_of
from sklgvar._training.net import as_array, as_tensor
from sklgvar._training.regression import LinearPart, write_slopes
from sklgvar._training.wiring import wire


class _LastLayer(torch.autograd.Function):
    """Sum ``tanh(weight @ inputs) * (readout @ values)`` over each copy's H units.

    This is most of the work of training. By hand, it takes two large arrays and not ten. It uses
    tanh z = 2 sigmoid(2 z) - 1, which torch computes several times faster.
    """

    @staticmethod
    def forward(
        ctx: Any, weight: Tensor, inputs: Tensor, readout: Tensor, values: Tensor
    ) -> Tensor:
        """Map (B, S, H, m), (B, m, n) or (B S, m, n), (B, S, H, M) and (B, M, n) to (B, S, n)."""
        shape = *weight.shape[:3], values.shape[2]
        units = torch.bmm(2 * weight.reshape(len(inputs), -1, inputs.shape[1]), inputs)
        units = units.view(shape).sigmoid_()
        # A readout starts at 0, where it adds nothing and alone has a gradient. A GPU is not asked,
        # since it would have to stop to answer.
        if readout.is_cpu and not readout.any():
            ctx.arrays = weight, inputs, values, units, None
            return torch.zeros_like(units[:, :, 0])
        gated = torch.bmm(readout.flatten(1, 2), values).view(shape).mul_(units)
        ctx.arrays = weight, inputs, values, units, gated
        return torch.baddbmm(gated.sum(2), readout.sum(2), values, beta=2, alpha=-1)

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple:  # type: ignore[override]
        weight, inputs, values, units, gated = ctx.arrays
        del ctx.arrays  # they are overwritten
        by_weight, by_inputs = torch.zeros_like(weight), None
        if gated is not None:
            inner = gated.addcmul_(gated, units, value=-1).mul_(4 * outer[:, :, None])
            inner = inner.view(len(inputs), -1, inputs.shape[2])
            by_weight = (inputs @ inner.mT).mT.view(weight.shape)
            if ctx.needs_input_grad[1]:
                by_inputs = weight.reshape(len(inputs), -1, inputs.shape[1]).mT @ inner
        by_readout = (values @ units.mul_(2 * outer[:, :, None]).flatten(1, 2).mT).mT
        by_readout = by_readout.view(*units.shape[:3], -1) - (outer @ values.mT)[:, :, None]
        return by_weight, by_inputs, by_readout, None


class GroupModule(nn.Module):
    """Some effects. Each parameter begins with the axes (E, S), and has a scale of about 1."""

    def __init__(
        self, model: Model, labels: np.ndarray, part: LinearPart, rng: np.random.Generator
    ) -> None:
        """`labels` (B, M) tell which of each network's inputs interact."""
        super().__init__()
        self.effects, self.unit = part.effects, part.unit
        self.center, self.basis = part.center, part.basis
        self.networks, self.inputs = networks_of(model, part.effects)
        self.constant = nn.Parameter(as_tensor(part.start))
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        if not self.networks.size:
            return
        self.wiring = wire(model, labels, part.effects)
        for weight, bias in self.wiring.first_weights(rng):
            self.weights.append(nn.Parameter(as_tensor(weight)))
            self.biases.append(nn.Parameter(as_tensor(bias)))
        # A readout of 0: training starts from the linear regression.
        self.readout = nn.Parameter(as_tensor(0.0 * self.wiring.readout.repeat(N_FOLDS, axis=1)))

    def trained(self) -> list[np.ndarray]:
        """Mark the entries of each of `parameters` that are trained, (E, entries)."""
        masks = [np.ones(self.center.shape)]
        if self.networks.size:
            layers = self.wiring.layers
            masks += [self.wiring.readout, *layers, *(np.ones(layer.shape[:4]) for layer in layers)]
        return [mask.reshape(len(mask), -1) for mask in masks]

    def forward(self, X: Group) -> Tensor:
        """Return the change (E, S, n) from the start's prediction, in the effect's `unit`."""
        change = torch.bmm(self.constant, X.rows)
        if not self.networks.size:
            return change
        added = _LastLayer.apply(*self._last_layer(X), _by_network(self.readout), X.values)
        return change + added.unflatten(0, self.networks.shape).sum(1)

    def hidden(self, X: Group) -> Tensor:
        """Return the last layer's units, (E, K, S, H, n)."""
        return _units(*self._last_layer(X)).view(*self.networks.shape, N_FOLDS, -1, X.rows.shape[2])

    def _last_layer(self, X: Group) -> tuple[Tensor, Tensor]:
        """Return its weights and its inputs. The bias is the weight of a last input that is 1."""
        pairs = zip(self.weights, self.biases, strict=True)
        *first, last = (_by_network(torch.cat(pair, dim=4)) for pair in pairs)
        inputs = X.state
        for weight in first:
            inputs = pad(_units(weight, inputs), (0, 0, 0, 1), value=1.0)
        return last, inputs

    def write(self, model: Model) -> None:
        """Put the present weights into a model, in the data's standardised units."""
        slopes = self.center[..., None] + self.basis @ as_array(self.constant.mT)
        write_slopes(model, self.effects, slopes)
        if self.networks.size:
            nets = model.networks
            arrays = [*nets.weights, *nets.biases, nets.readout]
            learnt = [*self.weights, *self.biases, self.readout]
            for array, found in zip(arrays, map(as_array, learnt), strict=True):
                array[self.networks, ..., : found.shape[-1]] = found.swapaxes(1, 2)
            nets.readout[self.networks] *= self.unit[:, None, None, None, None]


class GVARModule(nn.Module):
    """The trainable form of a `Model`."""

    def __init__(self, blank: Model, groups: list[GroupModule]) -> None:
        super().__init__()
        self.blank, self.groups = blank, nn.ModuleList(groups)

    def forward(self, X: Group) -> Tensor:
        """Predict one group."""
        return self.groups[X.number](X)

    def export(self) -> Model:
        """Return the present weights as arrays."""
        blank = self.blank
        model = copy.deepcopy(blank, {id(x): x for x in (blank.faint, blank.faint_lag)})
        for group in self.groups:
            group.write(model)  # type: ignore[operator]
        return model


def _by_network(parameter: Tensor) -> Tensor:
    """Rearrange (E, S, K, units, inputs) as (E K, S, units, inputs)."""
    return parameter.transpose(1, 2).flatten(0, 1)


def _units(weight: Tensor, inputs: Tensor) -> Tensor:
    """Apply a layer, (E K S, units, n). In the first, a network's copies share their inputs."""
    out = 2 * weight.reshape(len(inputs), -1, inputs.shape[1]) @ inputs
    out = 2 * out.sigmoid_() if out.requires_grad else out.sigmoid_().mul_(2)
    return out.sub_(1).view(-1, weight.shape[2], inputs.shape[2])
