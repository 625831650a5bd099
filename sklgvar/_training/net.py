"""The skorch net that trains the module."""

import math
from collections.abc import Iterator
from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping, EpochTimer, PassthroughScoring, PrintLog
from skorch.callbacks.scoring import ScoringBase
from torch import Tensor

from sklgvar._training.batches import Batch, Batches
from sklgvar._training.loss import TERMS
from sklgvar._training.module import Inputs, Output


class _Converged(Exception):
    """Ends training. skorch's own signal for that is the same as a user's Ctrl-C."""


class GVARNet(NeuralNet):
    """A net whose data are ready-made `Batches`, and whose history holds the loss's terms."""

    def get_default_callbacks(self) -> list[tuple[str, Any]]:
        return [
            ("epoch_timer", EpochTimer()),
            *((name, PassthroughScoring(name, on_train=True)) for name in ("train_loss", *TERMS)),
            ("valid_loss", PassthroughScoring("valid_loss")),
        ]

    def initialize_callbacks(self) -> "GVARNet":
        super().initialize_callbacks()
        # skorch's callbacks print only for a verbose net, and a PrintLog asks for just that.
        self.verbose = int(any(isinstance(each, PrintLog) for _, each in self.callbacks_))
        self.use_caching = True  # the batches cannot be turned back into one X and y
        return self

    def get_all_learnable_params(self) -> Iterator[tuple[str, Tensor]]:
        """Name the parameters as the patterns of a Freezer do: "constant", "weights.0", ..."""
        for name, parameter in super().get_all_learnable_params():
            yield name.removesuffix(".distance"), parameter

    def notify(self, method_name: str, **kwargs: Any) -> None:
        getattr(self, method_name)(self, **kwargs)
        for _, callback in self.callbacks_:
            scores = method_name == "on_batch_end" and isinstance(callback, ScoringBase)
            given = kwargs | self._to_score(kwargs["batch"], kwargs["y_pred"]) if scores else kwargs
            getattr(callback, method_name)(self, **given)

    def _to_score(self, batch: Batch, output: Output) -> dict[str, Any]:
        """Give a batch as a metric takes it: its real readings and their predictions, both 1-D."""
        (X, y), out = batch, output.prediction.detach()
        out = torch.where(self.module_.binary[:, None, None], out.sigmoid(), out)
        return {"batch": (X, y[X.weight > 0]), "y_pred": out[X.weight > 0]}

    def on_epoch_begin(self, net: Any, **kwargs: Any) -> None:
        if self.converged_:  # only now, so that every callback has seen the last epoch end
            raise _Converged
        super().on_epoch_begin(net, **kwargs)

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
        return terms.sum().requires_grad_()  # a Freezer may have left nothing to train

    def fit_loop(self, X: Any, y: Any = None, **fit_params: Any) -> "GVARNet":
        self.converged_, self.interrupted_ = False, False
        try:
            super().fit_loop(X, y, **fit_params)
        except _Converged:
            pass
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
