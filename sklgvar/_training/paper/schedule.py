"""Decide from held-out error how long to train."""

from typing import Any

import torch
from skorch.callbacks import Callback
from torch import Tensor

from sklgvar._training.paper.loss import mean_errors

_DECAY = 0.3
# One variable that still improves this many times faster also counts: a mean would hide it.
_STRAGGLER = 20


class HeldOutSchedule(Callback):
    """Cut the learning rate after each epoch that does not lower the held-out error.

    An epoch must gain `tolerance`, as a share of the first error. Cut `n_cuts` ends training.
    """

    def __init__(self, tolerance: float, n_cuts: int) -> None:
        self.tolerance, self.n_cuts = tolerance, n_cuts

    def initialize(self) -> "HeldOutSchedule":
        self.cuts_ = 0
        self.best_: Tensor | None = None
        self.seen_: list[tuple[Tensor, int]] = []
        return self

    def on_batch_end(self, net: Any, batch: tuple, training: bool, **step: Any) -> None:
        if not training:
            errors = mean_errors(net.module_, step["y_pred"].prediction, *batch).mean(0)
            self.seen_.append((errors, batch[1].shape[2]))

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        error = torch.stack([errors * size for errors, size in self.seen_]).sum(0)
        error /= sum(size for _, size in self.seen_)
        error /= torch.where(net.module_.binary, 0.5, net.module_.noise**2)
        self.seen_ = []
        best, self.best_ = self.best_, error if self.best_ is None else error.fmin(self.best_)
        if best is None:
            return
        gain = best - error
        if gain.mean() > self.tolerance or gain.max() > _STRAGGLER * self.tolerance:
            return
        self.cuts_ += 1
        net.converged_ = self.cuts_ == self.n_cuts
        for group in net.optimizer_.param_groups:
            group["lr"] *= _DECAY
