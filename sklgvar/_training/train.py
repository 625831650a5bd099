"""Train a model on a problem."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from skorch.helper import predefined_split
from skorch.history import History

from sklgvar._input.problem import N_FOLDS, SAMPLE_LIMIT, Problem
from sklgvar._model import NEGLIGIBLE, Model
from sklgvar._training.batches import Batches
from sklgvar._training.loss import GVARLoss
from sklgvar._training.module import GVARModule
from sklgvar._training.net import GVARNet, diverged
from sklgvar._training.schedule import HeldOutSchedule
from sklgvar._training.start import Geometry, starting_point


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters that shape training."""

    penalty: str
    lam: float | str
    gamma: float
    l1_ratio: float
    hidden_layer_sizes: tuple[int, ...]
    learning_rate: float
    max_iter: int
    device: str
    seed: int


def train(
    problem: Problem, settings: Settings, callbacks: list, tie_break: bool = True
) -> tuple[Model, GVARNet]:
    """Return the trained model, and the net that trained it.

    Pairs that the default penalty removes would all tie at zero. With `tie_break` they keep a
    negligible multiple of their partial correlation, by which the strengths still rank them.
    """
    rng = np.random.default_rng(settings.seed)
    edge, weights = settings.penalty == "edge", problem.weights
    start, geometry = starting_point(problem, settings.hidden_layer_sizes, rng)
    if not edge:  # the paper's equation weighs all windows alike
        weights = np.ones_like(weights)
    n_seen = min(problem.n_windows, SAMPLE_LIMIT) * (N_FOLDS - 1) / N_FOLDS
    # An absent cause's correlation with the noise is about 1 / sqrt(n). Past the limit, the
    # noise of the batches outweighs that of the data.
    lam = 1.5 / math.sqrt(n_seen)
    if not edge:  # squared errors have gradients in proportion to the noise
        lam *= 2 * float(np.median(geometry.noise))
    lam = lam if settings.lam == "auto" else float(settings.lam)

    z = torch.tensor(problem.z, dtype=torch.float32, device=settings.device)
    batches = Batches(problem, z, weights, rng)
    schedule = HeldOutSchedule(problem.n_windows, choose_linear=edge)
    net = GVARNet(
        GVARModule(start, geometry, problem.allowed),
        GVARLoss(settings.penalty, lam, settings.gamma, settings.l1_ratio),
        optimizer=torch.optim.Adam,
        optimizer__betas=(0.85, 0.97),  # short memories, for a run of a few hundred steps
        optimizer__eps=1e-12,
        optimizer__fused=True,
        # Adam jitters every weight at once, so the more inputs an effect has, the smaller the step.
        lr=settings.learning_rate * min(1, 60 / (problem.order * len(problem.allowed))) ** 0.8,
        max_epochs=settings.max_iter,
        batch_size=batches.batch_size,
        train_split=predefined_split(Batches(problem, z, weights)),
        callbacks=[*callbacks, ("held_out_schedule", schedule)],
        device=settings.device,
        verbose=0,
    )
    del start
    net.fit(batches)
    net.train_split = None
    net.optimizer_.state.clear()
    net.optimizer_.zero_grad()
    model = net.module_.export()
    _refuse_divergence(net, model, geometry, settings)
    if edge:
        unit = net.module_.output_unit.cpu().numpy()
        remainder = 0.9 * NEGLIGIBLE * tie_break * problem.allowed * geometry.correlation
        model = _prune(model, geometry, unit * min(lam / 2, n_seen**-0.5), remainder)
        net.module_.load(model)
    return model, net


def restore_net(
    model: Model, settings: Settings, lam: float, history: list, converged: bool
) -> GVARNet:
    """Wrap a stored model in a net again, on the CPU."""
    p, ones = len(model.binary), np.ones(model.constant.shape[1:])
    geometry = Geometry(np.ones(p), 0 * ones, ones, 0 * ones)
    net = GVARNet(
        GVARModule(model, geometry, np.ones((p, p), dtype=bool)),
        GVARLoss(settings.penalty, lam, settings.gamma, settings.l1_ratio),
        train_split=None,
        verbose=0,
    ).initialize()
    net.history, net.converged_ = History(history), converged
    return net


def _refuse_divergence(net: GVARNet, model: Model, geometry: Geometry, settings: Settings) -> None:
    """Raise if the weights are not finite, or predict far worse than those they started from."""
    # The paper's penalties may shrink a model to the mean, whose error is 1; the default leaves
    # it the start. A cross-entropy starts below 2.
    start = np.where(model.binary, 2, geometry.noise if settings.penalty == "edge" else 1)
    last = np.median(net.history[-1, "batches", :, "prediction_loss"])
    arrays = [model.intercept, model.constant, model.readout, *model.weights, *model.biases]
    if last > 3 * start.sum() or not all(np.isfinite(array).all() for array in arrays):
        raise diverged()


def _prune(model: Model, geometry: Geometry, limit: np.ndarray, remainder: np.ndarray) -> Model:
    """Remove the pairs that the penalty holds at zero but for the optimiser's jitter."""
    linear = ((model.constant.mean(axis=0) * geometry.spread) ** 2).sum(axis=0)
    squares, first = model.readout**2, model.weights[0]
    varying = squares.sum(axis=(1, 3)).mean(axis=0)
    # A cause can also act through the hidden units, on the coefficients of other causes.
    used = squares.sum(axis=4, keepdims=True)
    used = used if len(model.weights) == 1 else used.sum(axis=3, keepdims=True)
    gating = (first**2 * used).sum(axis=(1, 3)).mean(axis=0)
    gone = linear + varying + gating < limit[:, None] ** 2
    np.fill_diagonal(gone, False)
    constant = np.where(gone, remainder, model.constant).astype(np.float32)
    own = np.arange(len(gone))
    constant[:, 0, own, own] += ((model.constant - constant) * geometry.overlap).sum(axis=(1, 3))
    kept = ~gone[:, None]
    weights = [first * kept, *model.weights[1:]]
    return replace(model, constant=constant, weights=weights, readout=model.readout * kept)
