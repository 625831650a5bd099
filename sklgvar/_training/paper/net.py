"""Train the paper's model, until the held-out error has settled."""

import math
from typing import Any

import numpy as np
import torch
from skorch.helper import predefined_split
from torch import Tensor

from sklgvar._input.parameters import Settings
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._terms.terms import Terms
from sklgvar._training.net import TERMS, GVARNet, diverged
from sklgvar._training.paper.adam import Adam
from sklgvar._training.paper.batches import Inputs, WindowBatches, Windows
from sklgvar._training.paper.loss import PaperLoss, mean_errors
from sklgvar._training.paper.module import Output, PaperModule
from sklgvar._training.paper.schedule import HeldOutSchedule
from sklgvar._training.paper.start import first_layer, fit_own_past

# lam="auto", in standard errors of a correlation. These penalties must do the selecting.
_AUTO_LAM = 1.5
_STEPS_PER_EPOCH, _RATE_CUTS = 16, 4
# An epoch must remove this share of the error to count, and the worth of this many parameters.
_SMALLEST_GAIN, _NOISE_GAIN = 1e-3, 4
# Adam jitters every weight at once, so beyond this many terms an effect takes smaller steps.
_FULL_STEP_TERMS = 60
# Windows whose inputs were all read count as the paper's; but this share is kept in any case.
_MIN_SHARE_OF_WINDOWS = 0.3


class PaperNet(GVARNet):
    """A net that takes one step of Adam for each batch of windows."""

    def get_loss(
        self, y_pred: Output, y_true: Tensor, X: Any = None, training: bool = False
    ) -> Tensor:
        if not training:
            return mean_errors(self.module_, y_pred.prediction, X, y_true).sum(1).mean()
        terms = self.criterion_(self.module_, y_pred, X, y_true)
        for name, value in zip(TERMS, terms.tolist(), strict=True):
            if not math.isfinite(value):
                raise diverged()
            self.history.record_batch(name, value)
        return terms.sum().requires_grad_()  # a Freezer may have left nothing to train

    def on_train_end(self, net: Any, **kwargs: Any) -> None:  # type: ignore[override]
        """Raise if the weights predict far worse than each variable's mean does."""
        # That has an error of 1 unless there are outliers; a cross-entropy starts below 2.
        worst = 3 * torch.where(self.module_.binary, 2, self.module_.noise.square().clamp(1)).sum()
        if self.interrupted_:
            return
        if np.median(self.history[-1, "batches", :, "prediction_loss"]) > worst.item():
            raise diverged()

    def predictions(self, X: Inputs, output: Output) -> Tensor:
        out = output.prediction
        return torch.where(self.module_.binary[:, None], out.sigmoid(), out)

    def share_done(self) -> float:
        return dict(self.callbacks_)["held_out_schedule"].cuts_ / _RATE_CUTS


def prepare_paper(
    problem: Problem, terms: Terms, settings: Settings, options: dict[str, Any]
) -> tuple[GVARNet, WindowBatches, float]:
    """Return the untrained net, its data and the `lam` in use. `options` go to the net."""
    order, sizes = terms.order, settings.hidden_layer_sizes
    rng = np.random.default_rng(settings.seed)
    usable = problem.usable & (problem.age >= order)
    missing = (~problem.seen[:, 1 : order + 1]).sum(axis=(0, 1))
    usable &= missing <= np.quantile(missing[usable], _MIN_SHARE_OF_WINDOWS)
    weights, n = 1.0 * usable * problem.seen[:, 0], int(usable.sum())
    own, first = (
        fit_own_past(problem, weights, order),
        first_layer(problem, weights, order, sizes[0]),
    )
    # Squared errors have gradients in proportion to the noise.
    lam = _AUTO_LAM * 2 * float(np.median(own.noise)) / math.sqrt(n * (1 - 1 / N_FOLDS))
    lam = lam if settings.lam == "auto" else float(settings.lam)

    windows = Windows(problem, weights, order, settings.device)
    schedule = HeldOutSchedule(max(_NOISE_GAIN / n, _SMALLEST_GAIN), _RATE_CUTS)
    net = PaperNet(
        PaperModule(problem, own, first, sizes, settings.gamma > 0, rng),
        PaperLoss(settings.penalty, settings.l1_ratio, lam, settings.gamma),
        optimizer=Adam,
        lr=settings.learning_rate * min(1, _FULL_STEP_TERMS / (order * len(weights))) ** 0.8,
        batch_size=windows.batch_size,
        train_split=predefined_split(WindowBatches(windows)),
        **options | {"callbacks": [*options["callbacks"], ("held_out_schedule", schedule)]},
    )
    return net, WindowBatches(windows, _STEPS_PER_EPOCH, rng), lam
