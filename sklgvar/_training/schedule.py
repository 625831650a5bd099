"""Decide from held-out error how long to train, and which variables need a nonlinear model."""

from typing import Any

import torch
from skorch.callbacks import Callback
from torch import Tensor

from sklgvar._training.batches import Batch
from sklgvar._training.loss import errors

CUTS = 4
_DECAY = 0.3
# By this cut the optimiser's jitter is small, and two epochs remain to adapt to the decision.
_DECIDING_CUT = 2


class Converged(Exception):
    """Ends training. skorch's own signal for that is the same as a user's Ctrl-C."""


class HeldOutSchedule(Callback):
    """Cut the learning rate after each epoch that does not lower the held-out error.

    Training ends at the last cut. With `choose_linear`, variables whose varying coefficients do
    not help on held-out rows lose them on the way.
    """

    def __init__(self, n_windows: int, choose_linear: bool) -> None:
        self.n_windows, self.choose_linear = n_windows, choose_linear

    def initialize(self) -> "HeldOutSchedule":
        self.cuts_ = 0
        self.best_: Tensor | None = None
        self.seen_: list[Tensor] = []
        return self

    def on_batch_end(self, net: Any, batch: Batch, training: bool, **step: Any) -> None:
        if not training:
            (X, y), outputs = batch, step["y_pred"][:2]
            parts = [*(o.permute(2, 0, 1) for o in outputs), y, X["weight"][..., None].expand_as(y)]
            self.seen_.append(torch.stack(parts).flatten(1, 2))

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        module = net.module_
        prediction, varying, y, weight = torch.cat(self.seen_, dim=1)  # each (n, p)
        self.seen_ = []
        # As a share of what the variable's own last value leaves unexplained.
        error = (errors(module, prediction.T[None], y[:, None])[0] * weight.T).mean(1)
        error = error / torch.where(module.binary, 0.5, module.noise**2)
        best, self.best_ = self.best_, error if self.best_ is None else error.fmin(self.best_)
        if best is None:
            return
        # Gains below the worth of a few parameters are noise. One variable that still
        # improves fast also counts, since the mean of many would hide it.
        gain, tolerance = best - error, max(4 / self.n_windows, 1e-3)
        if gain.mean() > tolerance or gain.max() > 20 * tolerance:
            return
        self.cuts_ += 1
        if self.cuts_ == CUTS:
            raise Converged
        for group in net.optimizer_.param_groups:
            group["lr"] *= _DECAY
        if self.cuts_ == _DECIDING_CUT and self.choose_linear:
            module.readout_unit[_varying_t(module.binary, prediction, varying, y, weight) < 2] = 0


def _varying_t(
    binary: Tensor, prediction: Tensor, varying: Tensor, y: Tensor, weight: Tensor
) -> Tensor:
    """Return the t statistic (p,) of the varying part, given any rescaling of the linear part."""
    linear = prediction - varying
    linear = torch.where(binary, linear.sigmoid(), linear)
    y = torch.where(binary, (y > 0).to(y.dtype), y)
    share, root = weight / weight.sum(0), weight.sqrt()
    linear, varying, y = (root * (a - (share * a).sum(0)) for a in (linear, varying, y))
    size = linear.square().sum(0).clamp(min=1e-20)
    varying, y = (a - linear * (a * linear).sum(0) / size for a in (varying, y))
    return torch.cosine_similarity(varying, y, dim=0, eps=1e-20) * len(y) ** 0.5
