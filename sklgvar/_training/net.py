"""What the skorch nets of the default model and of the paper's have in common."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from skorch.callbacks import Callback, EarlyStopping, EpochTimer, PassthroughScoring, PrintLog
from skorch.callbacks.scoring import ScoringBase
from torch import Tensor
from torch.optim import Optimizer
from torch.utils.data import Dataset

from sklgvar._progress import Progress

TERMS = ("prediction_loss", "sparsity_loss", "smoothness_loss")


class Batches(Dataset):
    """A data set that yields ready-made batches."""


class LightOptimizer(Optimizer):
    """An optimiser without the second or two that torch's spend importing its compiler."""

    # The wrappers that are taken off here only tell the compiler to keep out.
    add_param_group = inspect.unwrap(Optimizer.add_param_group)
    zero_grad = inspect.unwrap(Optimizer.zero_grad)


class _Converged(Exception):
    """Ends training. skorch's own signal for that is the same as a user's Ctrl-C."""


class GVARNet(NeuralNet):
    """A net whose data are ready-made `Batches`, and whose history holds the loss's terms."""

    scoring: type[PassthroughScoring] = PassthroughScoring  # makes an epoch's loss of its batches'

    def get_default_callbacks(self) -> list[tuple[str, Any]]:
        return [
            ("epoch_timer", EpochTimer()),
            *((name, self.scoring(name, on_train=True)) for name in ("train_loss", *TERMS)),
            ("valid_loss", self.scoring("valid_loss")),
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
            yield re.sub(r"^groups\.\d+\.|\.distance$", "", name), parameter

    def notify(self, method_name: str, **kwargs: Any) -> None:
        getattr(self, method_name)(self, **kwargs)
        for _, callback in self.callbacks_:
            scores = method_name == "on_batch_end" and isinstance(callback, ScoringBase)
            given = kwargs | self._to_score(kwargs["batch"], kwargs["y_pred"]) if scores else kwargs
            getattr(callback, method_name)(self, **given)

    def _to_score(self, batch: tuple, output: Any) -> dict[str, Any]:
        """Give a batch as a metric takes it: its real readings and their predictions, both 1-D."""
        (X, y), out = batch, self.predictions(batch[0], output).detach()
        return {"batch": (X, y.expand_as(out)[X.weight > 0]), "y_pred": out[X.weight > 0]}

    def predictions(self, X: Any, output: Any) -> Tensor:
        """Turn the module's output into standardised values or probabilities."""
        raise NotImplementedError

    def share_done(self) -> float:
        """Tell how far training has come, from 0 to 1."""
        raise NotImplementedError

    def on_epoch_begin(self, net: Any, **kwargs: Any) -> None:
        if self.converged_:  # only now, so that every callback has seen the last epoch end
            raise _Converged
        super().on_epoch_begin(net, **kwargs)

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        if isinstance(dataset, Batches):
            return dataset
        return super().get_iterator(dataset, training)

    def infer(self, x: Any, **fit_params: Any) -> Any:
        return self.module_(x)

    def _set_training(self, training: bool = True) -> None:
        """No module has a mode, and skorch would visit them all for each batch to set it."""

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


class Advance(Callback):
    """Moves a stage of the bar. The epochs to come are unknown, so the net says how far it is."""

    def __init__(self, progress: Progress, stage: str) -> None:
        self.progress, self.stage = progress, stage

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        note = f"epoch {len(net.history)}, held-out loss {net.history[-1, 'valid_loss']:.4g}"
        self.progress(self.stage, net.share_done(), note)


def diverged() -> ValueError:
    """Make the error for a training run that blew up."""
    return ValueError(
        "Training diverged: the loss grew or is not finite. Lower learning_rate, or lam and gamma "
        "if they are huge."
    )


def root(squares: Tensor) -> Tensor:
    """Take a square root whose gradient at zero is zero instead of NaN."""
    return squares.clamp(min=1e-24).sqrt()


def as_tensor(array: np.ndarray) -> Tensor:
    """Copy an array: real numbers in single precision, whatever torch's default is."""
    kinds = {"f": torch.float32, "b": torch.bool}
    return torch.tensor(np.ascontiguousarray(array), dtype=kinds.get(array.dtype.kind, torch.int64))


def as_array(tensor: Tensor) -> np.ndarray:
    """Copy a tensor to the CPU, in double precision."""
    return tensor.detach().cpu().numpy().astype(float)
