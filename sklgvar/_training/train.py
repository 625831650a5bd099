"""Train a model on the terms that the screen chose, or on all of them as the paper does."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from skorch.helper import predefined_split
from skorch.history import History

from sklgvar._input.parameters import Settings
from sklgvar._model import Model
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._terms.terms import Terms
from sklgvar._training.batches import Batches, Windows
from sklgvar._training.layout import dense_layout, sparse_layout
from sklgvar._training.loss import GVARLoss
from sklgvar._training.module import GVARModule
from sklgvar._training.net import GVARNet, diverged
from sklgvar._training.optimizer import Adam
from sklgvar._training.penalties import EdgePenalty, PaperPenalty
from sklgvar._training.schedule import HeldOutSchedule
from sklgvar._training.start import Geometry, fit_own_past, fit_readout

# lam="auto", in standard errors of a correlation. The default's terms are already selected, and
# shrink by under 1% if they are significant. The paper's penalties must do the selecting.
_REFIT_LAM, _SELECTING_LAM = 0.03, 1.5
# The default starts from least squares, so it takes small steps, short epochs and few cuts of the
# rate, and an epoch must remove this share of the error to count.
_POLISH_RATE, _POLISH_STEPS, _POLISH_CUTS, _POLISH_GAIN = 0.5, 6, 2, 0.03
# The paper's penalties start far from their optimum.
_PAPER_STEPS, _PAPER_CUTS, _PAPER_GAIN = 16, 4, 1e-3
# A gain below the worth of this many parameters is noise.
_NOISE_GAIN = 4
# Adam jitters every weight at once, so beyond this many terms an effect takes smaller steps.
_FULL_STEP_TERMS = 60
# Windows whose inputs were all read count as the paper's; but this share is kept in any case.
_MIN_SHARE_OF_WINDOWS = 0.3


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and the net that trained it."""

    model: Model
    net: GVARNet
    lam: float


@dataclass(frozen=True, eq=False)
class _Plan:
    """How one kind of penalty is trained."""

    start: Model
    geometry: Geometry
    weights: np.ndarray  # (p, n)
    loss: GVARLoss
    rate: float  # as a share of `learning_rate`
    steps_per_epoch: int
    schedule: HeldOutSchedule


def train(problem: Problem, terms: Terms, settings: Settings, callbacks: list) -> Trained:
    """Train four copies of the model, each without one fold of the windows."""
    rng = np.random.default_rng(settings.seed)
    make_plan = _default_plan if settings.penalty == "edge" else _paper_plan
    plan = make_plan(problem, terms, settings, rng)
    with torch.inference_mode(False), torch.enable_grad():
        windows = Windows(problem, plan.start, plan.weights, settings.gamma > 0, settings.device)
        batches = Batches(windows, plan.steps_per_epoch, rng)
        net = GVARNet(
            GVARModule(plan.start, plan.geometry, problem.allowed),
            plan.loss,
            optimizer=Adam,
            lr=settings.learning_rate * plan.rate,
            max_epochs=settings.max_iter,
            batch_size=batches.batch_size,
            train_split=predefined_split(Batches(windows)),
            callbacks=[*callbacks, ("held_out_schedule", plan.schedule)],
            device=settings.device,
            verbose=0,
        )
        net.fit(batches)
    net.train_split = None
    net.optimizer_.state.clear()
    net.optimizer_.zero_grad()
    model = net.module_.export()
    _refuse_divergence(net, model, plan)
    if settings.penalty == "edge" and settings.selection != "stability":
        # Algorithm 1 would take the likeness of two rankings of absent pairs for agreement.
        faint = terms.faint.copy()
        faint[model.effect, model.cause] = 0
        model = replace(model, faint=faint, faint_lag=terms.faint_lag)
    return Trained(model, net, plan.loss.lam)


def _default_plan(
    problem: Problem, terms: Terms, settings: Settings, rng: np.random.Generator
) -> _Plan:
    n, given = int(problem.usable.sum()), settings.lam != "auto"
    lam = float(settings.lam) if given else _REFIT_LAM / math.sqrt(n)
    start = sparse_layout(
        problem,
        terms.surviving(lam),
        terms.dictionary.spans,
        terms.order,
        settings.hidden_layer_sizes,
        rng,
    )
    # gamma spreads a switch over about its root in steps, as in any penalised spline.
    softness = math.sqrt(settings.gamma) / max(problem.age.max(), 1)
    start.spells[:, 2] = np.hypot(start.spells[:, 2], softness)
    geometry = fit_readout(start, problem, terms, lam * given, settings.gamma)
    with torch.inference_mode(False):
        loss = GVARLoss(EdgePenalty(start, geometry.loading), lam, settings.gamma)
    schedule = HeldOutSchedule(max(_NOISE_GAIN / n, _POLISH_GAIN), _POLISH_CUTS)
    return _Plan(start, geometry, terms.weights, loss, _POLISH_RATE, _POLISH_STEPS, schedule)


def _paper_plan(
    problem: Problem, terms: Terms, settings: Settings, rng: np.random.Generator
) -> _Plan:
    order, p = terms.order, problem.n_variables
    usable = problem.usable & (problem.age >= order)
    missing = (~problem.seen[:, 1 : order + 1]).sum(axis=(0, 1))
    usable &= missing <= np.quantile(missing[usable], _MIN_SHARE_OF_WINDOWS)
    weights, n = 1.0 * usable * problem.seen[:, 0], int(usable.sum())
    start = dense_layout(
        problem, terms.features, terms.chi2, order, settings.hidden_layer_sizes, rng
    )
    geometry = fit_own_past(start, problem, weights)
    # Squared errors have gradients in proportion to the noise.
    lam = _SELECTING_LAM * 2 * float(np.median(geometry.noise)) / math.sqrt(n * (1 - 1 / N_FOLDS))
    lam = lam if settings.lam == "auto" else float(settings.lam)
    loss = GVARLoss(PaperPenalty(settings.penalty, settings.l1_ratio, order), lam, settings.gamma)
    rate = min(1, _FULL_STEP_TERMS / (order * p)) ** 0.8
    schedule = HeldOutSchedule(max(_NOISE_GAIN / n, _PAPER_GAIN), _PAPER_CUTS)
    return _Plan(start, geometry, weights, loss, rate, _PAPER_STEPS, schedule)


def restore_net(
    model: Model, settings: Settings, lam: float, history: list, converged: bool
) -> GVARNet:
    """Wrap a stored model in a net again, on the CPU."""
    p, n_terms = model.n_variables, len(model.effect)
    geometry = Geometry(
        np.ones(p), np.full(p, -1), np.zeros(n_terms), np.ones(n_terms), np.ones((p, p))
    )
    if settings.penalty == "edge":
        penalty: EdgePenalty | PaperPenalty = EdgePenalty(model, geometry.loading)
    else:
        penalty = PaperPenalty(settings.penalty, settings.l1_ratio, model.order)
    module = GVARModule(model, geometry, np.ones((p, p), dtype=bool))
    loss = GVARLoss(penalty, lam, settings.gamma)
    net = GVARNet(module, loss, optimizer=Adam, train_split=None, verbose=0).initialize()
    net.history, net.converged_ = History(history), converged
    return net


def _refuse_divergence(net: GVARNet, model: Model, plan: _Plan) -> None:
    """Raise if the weights are not finite, or predict far worse than a variable's mean does."""
    # A variable's mean has an error of 1 unless it holds outliers; a cross-entropy starts below 2.
    worst = 3 * np.where(model.binary, 2, np.maximum(plan.geometry.noise**2, 1)).sum()
    last = np.median(net.history[-1, "batches", :, "prediction_loss"])
    nets = model.networks
    arrays = [model.intercept, model.constant, nets.readout, *nets.weights, *nets.biases]
    if last > worst or not all(np.isfinite(array).all() for array in arrays):
        raise diverged()
