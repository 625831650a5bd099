"""A first guess of the loss's inverse curvature, which L-BFGS then corrects.

Given the hidden units, the constants and the readout are the slopes of a ridge regression, whose
curvature is known. So the first step solves that regression, and a weak law needs no other.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group
from sklgvar._training.module import GroupModule
from sklgvar._training.net import as_array, as_tensor

# The hidden weights act through the readout and the units' slopes, so their curvature is below 1.
_HIDDEN = 4.0
# More ridge, as the units will move: what they barely span at first is no guide to later steps.
_DAMPING = 0.01
# A readout with more weights than this is not worth the cost of its regression.
_MAX_REGRESSORS = 256


@dataclass(frozen=True, eq=False)
class InverseCurvature:
    """A diagonal, plus a block for some parameters. One that has 0 in both never moves."""

    diagonal: Tensor  # (E, 1, parameters)
    places: Tensor  # (E, S, d)
    block: Tensor  # (E, S, d, d)

    def __call__(self, vector: Tensor) -> Tensor:
        solved = (vector.gather(2, self.places)[:, :, None] @ self.block)[:, :, 0]
        return (vector * self.diagonal).scatter_add_(2, self.places, solved)


@torch.no_grad()
def inverse_curvature(module: GroupModule, X: Group, decay: Tensor) -> InverseCurvature:
    """Guess it for the untrained `module`, whose parameters have this `decay`."""
    (n_effects, d, n), masks = X.rows.shape, module.trained()
    effect, trained = np.arange(n_effects)[:, None], np.hstack(masks)
    rows, places = X.rows[:, None].expand(-1, N_FOLDS, -1, -1), np.tile(range(d), (n_effects, 1))
    if module.networks.size and (size := masks[1].sum(axis=1).max()) <= _MAX_REGRESSORS:
        wired = np.argsort(~masks[1], kind="stable")[:, :size]
        k, h, m = np.unravel_index(wired, module.readout.shape[2:])
        units = module.hidden(X)[effect, k, :, h].transpose(1, 2)
        values = X.values.view(*module.networks.shape, -1, n)[effect, k, m]
        rows, places = torch.cat([rows, units.mul_(values[:, None])], 2), np.c_[places, d + wired]

    moves = trained[effect, places][:, None, None]
    moves = moves * moves.swapaxes(2, 3)
    gram, k = as_array(rows * X.weight[:, None] @ rows.mT) * moves, np.arange(places.shape[1])
    gram[..., k[:d], k[:d]] = 1  # these are whitened, or 0
    gram[..., k[d:], k[d:]] += 2 * as_array(decay)[effect, 0, places[:, d:]][:, None] + _DAMPING
    trained[effect, places] = 0
    diagonal, block = _HIDDEN * trained[:, None], np.linalg.inv(gram) * moves
    arrays = diagonal, places[:, None].repeat(N_FOLDS, axis=1), block
    return InverseCurvature(*(as_tensor(array).to(rows.device) for array in arrays))
