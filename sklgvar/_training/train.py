"""Train a model on the terms that the screen chose, or on all of them as the paper does."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from skorch.history import History
from torch import nn

from sklgvar._input.parameters import Settings
from sklgvar._model import Model
from sklgvar._problem import Problem
from sklgvar._terms.terms import Terms
from sklgvar._training.default import prepare_default
from sklgvar._training.lbfgs import BatchedLBFGS
from sklgvar._training.net import GVARNet, as_tensor, diverged
from sklgvar._training.paper.net import prepare_paper


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and the net that trained it."""

    model: Model
    net: GVARNet
    lam: float


def train(problem: Problem, terms: Terms, settings: Settings, callbacks: list) -> Trained:
    """Train four copies of the model, each without one fold of the windows."""
    prepare = prepare_default if settings.penalty == "edge" else prepare_paper
    options = {"callbacks": callbacks, "max_epochs": settings.max_iter, "device": settings.device}
    with torch.inference_mode(False), torch.enable_grad():
        net, batches, lam = prepare(problem, terms, settings, options | {"verbose": 0})
        net.fit(batches)
    net.train_split = None
    net.optimizer_.state.clear()
    net.optimizer_.zero_grad()
    if not all(parameter.isfinite().all() for parameter in net.module_.parameters()):
        raise diverged()
    model = net.module_.export()
    if settings.penalty == "edge" and settings.selection != "stability":
        # Algorithm 1 would take the likeness of two rankings of absent pairs for agreement.
        faint = terms.faint.copy()
        faint[model.effect, model.cause] = 0
        model = replace(model, faint=faint, faint_lag=terms.faint_lag)
    return Trained(model, net, lam)


def restore_net(model: Model, history: list, converged: bool) -> GVARNet:
    """Wrap a stored model's weights and its history in a net again, on the CPU."""
    nets, module = model.networks, nn.Module()

    def parameter(array: np.ndarray) -> nn.Parameter:
        return nn.Parameter(as_tensor(array))

    module.constant, module.readout = parameter(model.constant), parameter(nets.readout)
    module.weights = nn.ParameterList(map(parameter, nets.weights))
    module.biases = nn.ParameterList(map(parameter, nets.biases))
    net = GVARNet(module, nn.MSELoss, optimizer=BatchedLBFGS, train_split=None, verbose=0)
    net.initialize()
    net.history, net.converged_ = History(history), converged
    return net
