"""Deal the effects into groups that are trained side by side. A batch is all windows of a group.

Axes: E effects of a group, S copies, K networks of each effect, M inputs, d slopes, n windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from sklgvar._model import Model
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._training.net import Batches, as_tensor
from sklgvar._training.regression import LinearPart, members

# A group holds about this many numbers for each layer, which a processor's cache can.
_GROUP_SIZE = 2**21


@dataclass(frozen=True, eq=False)
class Group:
    """The data of some effects that have equally many networks, padded with zeros."""

    number: int
    rows: Tensor  # (E, d, n) the whitened regressors
    residual: Tensor  # (E, 1, n)
    target: Tensor  # (E, 1, n)
    weight: Tensor  # (E, 1, n), and in a batch (E, S, n), with a sum of 1
    state: Tensor  # (E K, M + 1, n) what the networks read, and 1
    values: Tensor  # (E K, M, n) what their outputs multiply
    paired: Tensor  # (n - 1,) the next window is the next step

    def __len__(self) -> int:
        return len(self.rows)


def deal(model: Model, n_windows: int) -> Iterator[np.ndarray]:
    """Yield the effects of each group. Effects of a like shape go together, to save padding."""
    nets, p = model.networks, model.n_variables
    n_networks = np.bincount(nets.effect, minlength=p)
    n_inputs = np.bincount(nets.effect, (nets.inputs != PADDING).sum(axis=1), minlength=p)
    order = np.lexsort((np.bincount(model.effect, minlength=p), n_inputs, n_networks))
    width = max(bias.shape[2] for bias in nets.biases)
    for count, alike in groupby(order, key=n_networks.__getitem__):
        effects = np.array(list(alike))
        size = len(effects) * n_windows * N_FOLDS * (1 + count * width)
        yield from np.array_split(effects, min(size // _GROUP_SIZE + 1, len(effects)))


def networks_of(model: Model, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the networks (E, K) of a group, and their inputs (E, K, M)."""
    networks = members(model.networks.effect, effects)
    inputs = model.networks.inputs[networks]
    return networks, inputs[..., : (inputs != PADDING).sum(axis=2).max(initial=0)]


def make_group(
    number: int, model: Model, problem: Problem, part: LinearPart, windows: np.ndarray, device: str
) -> Group:
    """Gather a group's data on the device."""
    nets, (networks, inputs) = model.networks, networks_of(model, part.effects)
    networks, inputs = networks.ravel(), np.concatenate(inputs)
    b, m = np.nonzero(inputs != PADDING)
    at, limits = (inputs[b, m], nets.lag[networks[b]]), nets.limits[networks[b], m]
    state = np.zeros((len(inputs), inputs.shape[1] + 1, len(windows)), np.float32)
    values, read = state[:, 1:].copy(), problem.states[at].take(windows, axis=1)
    state[b, m], state[:, -1] = read.clip(limits[:, :1], limits[:, 1:]), 1
    recorded = problem.recorded[nets.effect[networks[b]], None]
    values[b, m] = np.where(recorded, read, problem.lagged[at].take(windows, axis=1))
    arrays = {
        "rows": part.rows,
        "residual": part.residual[:, None],
        "target": part.target[:, None],
        "weight": part.weight[:, None],
        "state": state,
        "values": values,
        "paired": 1.0 * (np.diff(windows) == 1),
    }
    return Group(number, **{name: as_tensor(array).to(device) for name, array in arrays.items()})


class GroupBatches(Batches):
    """An epoch: one batch for each group, in which copy s counts the windows `counted[s]`."""

    def __init__(self, groups: list[Group], counted: np.ndarray) -> None:
        self.groups, self.counted = groups, as_tensor(1.0 * counted)

    def __len__(self) -> int:
        return sum(map(len, self.groups))

    def __iter__(self) -> Iterator[tuple[Group, Tensor]]:
        return map(self.batch, self.groups)

    def batch(self, group: Group) -> tuple[Group, Tensor]:
        weight = group.weight * self.counted.to(group.weight.device)
        weight /= weight.sum(2, keepdim=True).clamp(min=torch.finfo(weight.dtype).tiny)
        return replace(group, weight=weight), group.target
