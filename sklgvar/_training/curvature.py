"""A first guess of the loss's inverse curvature, which L-BFGS then corrects.

Given the hidden units, the constants and the readout are the slopes of a ridge regression, whose
curvature is known. So the first step solves that regression, and a weak law needs no other.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding

from sklgvar._problem import N_FOLDS
from sklgvar._training.groups import Group
from sklgvar._training.module import GroupModule
from sklgvar._training.net import as_tensor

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
    (n_effects, d, _), masks = X.rows.shape, module.trained()
    effect, trained = np.arange(n_effects)[:, None], np.hstack(masks)
    places = np.tile(range(d), (n_effects, 1))
    # The constants' regressors are whitened.
    gram = torch.eye(d, dtype=decay.dtype, device=decay.device).expand(n_effects, N_FOLDS, d, d)
    if module.networks.size and (size := masks[1].sum(axis=1).max()) <= _MAX_REGRESSORS:
        wired = np.argsort(~masks[1], kind="stable")[:, :size]
        cross, own = _readout_products(module, X, wired)
        own += torch.diag_embed(2 * decay[effect, 0, d + wired] + _DAMPING)[:, None]
        gram = torch.cat([torch.cat([gram, cross.mT], 3), torch.cat([cross, own], 3)], 2)
        places = np.c_[places, d + wired]

    # Padding is kept out of the regression.
    moves = as_tensor(trained[effect, places]).to(decay.device)[:, None]
    both = moves[..., None] * moves[..., None, :]
    factor, failed = torch.linalg.cholesky_ex(gram * both + torch.diag_embed(1 - moves))
    factor[failed > 0] = torch.eye(gram.shape[3]).to(factor)  # no guess, then
    block = torch.cholesky_inverse(factor) * both
    trained[effect, places] = 0
    arrays = _HIDDEN * trained[:, None], places[:, None].repeat(N_FOLDS, axis=1)
    diagonal, where = (as_tensor(array).to(decay.device) for array in arrays)
    return InverseCurvature(diagonal, where, block)


def _readout_products(module: GroupModule, X: Group, wired: np.ndarray) -> tuple[Tensor, Tensor]:
    """Average the products of what some readout weights (E, r) multiply: a unit times a cause.

    Return those with the constants' regressors (E, S, r, d), and with each other (E, S, r, r).
    """
    effect, root = np.arange(len(X))[:, None], X.weight.sqrt()
    network, unit, cause = np.unravel_index(wired, module.readout.shape[2:])
    values = X.values.unflatten(0, module.networks.shape)[effect, network, cause].mul_(root)
    units, copy = module.hidden(X), np.arange(N_FOLDS)[:, None]
    at = effect[:, None], network[:, None], copy, unit[:, None]
    places = as_tensor(np.ravel_multi_index(at, units.shape[:4])).to(units.device)
    rows = embedding(places, units.flatten(0, 3)).mul_(values[:, None])  # quicker than indexing
    cross = rows.flatten(1, 2) @ (X.rows * root).mT
    return cross.unflatten(1, rows.shape[1:3]), rows @ rows.mT
