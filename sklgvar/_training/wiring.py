"""Which connections a group's networks have, and where their weights start.

Axes: E effects, S copies, K networks of each effect, H units, M inputs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sklgvar._model import Model
from sklgvar._networks import PADDING
from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import networks_of


@dataclass(frozen=True, eq=False)
class Wiring:
    """Masks of the weights that are trained, in the shape of one copy's: (E, 1, K, H, inputs)."""

    layers: list[np.ndarray]
    readout: np.ndarray
    start: np.ndarray  # the first layer's weight on the input that each unit starts from

    def first_weights(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each layer's weights and biases. Copies that start apart have a steadier mean."""
        for depth, wired in enumerate(self.layers):
            size, width = wired.shape[3:]
            wired = wired.repeat(N_FOLDS, axis=1)
            start = np.eye(width)[np.arange(size) % width] * wired if depth else self.start
            noise = rng.normal(0, 0.3, wired.shape) * wired
            weight = start + noise / np.sqrt(wired.sum(axis=4, keepdims=True).clip(min=1))
            # The units that start from one input bend on either side of 0 in turn.
            on = np.broadcast_to(start != 0, wired.shape)
            turn = (on.cumsum(axis=3) * on).sum(axis=4, keepdims=True)
            yield weight, -0.8 * (-1) ** turn + rng.normal(0, 0.5, turn.shape)


def wire(model: Model, labels: np.ndarray, effects: np.ndarray) -> Wiring:
    """Let the units take the inputs in turn. Each is connected to those of its input's label.

    The data say nothing of what lies between the two values of a two-valued input, so the law is
    to be a straight line there. Such an input is multiplied by units, and not read by them. Only
    if another one interacts with it do its own units read it, by a fixed weight so small that they
    are nearly straight.
    """
    nets, (networks, inputs) = model.networks, networks_of(model, effects)
    width, sizes = inputs.shape[2], [bias.shape[2] for bias in nets.biases]
    labels, real = labels[networks, :width], inputs != PADDING
    linked = (labels[..., None] == labels[..., None, :]) & real[..., None]  # (E, K, M, M)
    binary = model.binary[inputs] & real
    taken = real & (~binary | ((linked & binary[..., None, :]).sum(axis=3) > 1))

    turn = np.arange(max(sizes))[:, None] % taken.sum(axis=2).clip(min=1)[..., None, None]
    own = (turn == taken.cumsum(axis=2)[..., None, :] - 1) & taken[..., None, :]  # (E, K, H, M)
    serves = own @ linked
    together = serves @ serves.swapaxes(2, 3)
    layers = [(serves & ~binary[..., None, :])[..., : sizes[0], :]]
    layers += [together[..., :size, :before] for before, size in pairwise(sizes)]
    readout = (serves & ~(own & binary[..., None, :]))[..., : sizes[-1], :]
    gap = np.ptp(nets.limits[networks, :width], axis=3)
    start = (own / np.where(binary, gap.clip(min=1), 1)[..., None, :])[..., : sizes[0], :]
    return Wiring([layer[:, None] for layer in layers], readout[:, None], start[:, None])
