"""The skorch net that trains the module."""

import math
from typing import Any

from skorch import NeuralNet
from skorch.callbacks import EarlyStopping, EpochTimer, PassthroughScoring
from torch import Tensor

from sklgvar._training.batches import Batches
from sklgvar._training.loss import TERMS
from sklgvar._training.module import Inputs
from sklgvar._training.schedule import Converged


class GVARNet(NeuralNet):
    """A net whose data are ready-made `Batches`, and whose history holds the loss's terms."""

    def get_default_callbacks(self) -> list[tuple[str, Any]]:
        return [
            ("epoch_timer", EpochTimer()),
            *((name, PassthroughScoring(name, on_train=True)) for name in ("train_loss", *TERMS)),
            ("valid_loss", PassthroughScoring("valid_loss")),
        ]

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        if isinstance(dataset, Batches):
            return dataset
        return super().get_iterator(dataset, training)

    def infer(self, x: Any, **fit_params: Any) -> Any:
        if isinstance(x, Inputs):
            return self.module_(x)
        return super().infer(x, **fit_params)

    def get_loss(
        self, y_pred: Any, y_true: Tensor, X: Any = None, training: bool = False
    ) -> Tensor:
        if not training:
            return self.criterion_.error(self.module_, y_pred.prediction, X, y_true).mean()
        return self._record(self.criterion_(self.module_, y_pred, X, y_true))

    def _record(self, terms: Tensor) -> Tensor:
        for name, value in zip(TERMS, terms.tolist(), strict=True):
            if not math.isfinite(value):
                raise diverged()
            self.history.record_batch(name, value)
        return terms.sum()

    def fit_loop(self, X: Any, y: Any = None, **fit_params: Any) -> "GVARNet":
        self.converged_, self.interrupted_ = False, False
        try:
            super().fit_loop(X, y, **fit_params)
        except Converged:
            self.converged_ = True
        except KeyboardInterrupt:
            # EarlyStopping ends a fit with the same exception as Ctrl-C does.
            self.converged_ = any(
                isinstance(callback, EarlyStopping) and callback.misses_ >= callback.patience
                for _, callback in self.callbacks_
            )
            self.interrupted_ = not self.converged_
        return self

    def partial_fit(self, X: Any, y: Any = None, **fit_params: Any) -> "GVARNet":
        super().partial_fit(X, y, **fit_params)
        if self.interrupted_:  # skorch would swallow it and hand back a half-trained net
            raise KeyboardInterrupt
        return self


def diverged() -> ValueError:
    """Make the error for a training run that blew up."""
    return ValueError(
        "Training diverged: the loss grew or is not finite. Lower learning_rate, or lam and gamma "
        "if they are huge."
    )
