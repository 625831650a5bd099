"""Train the default model: each effect on the terms that the screen chose, until it has settled."""

import math
from typing import Any

import numpy as np
import torch
from skorch.callbacks import Callback, PassthroughScoring
from skorch.helper import predefined_split
from skorch.utils import TeeGenerator
from torch import Tensor, nn

from sklgvar._input.parameters import Settings
from sklgvar._parallel import in_threads
from sklgvar._problem import N_FOLDS, Problem
from sklgvar._terms.terms import Terms
from sklgvar._training.curvature import inverse_curvature
from sklgvar._training.groups import Group, GroupBatches, deal, make_group
from sklgvar._training.layout import sparse_layout
from sklgvar._training.lbfgs import STEPS, BatchedLBFGS, Descent
from sklgvar._training.loss import GroupLoss
from sklgvar._training.module import GroupModule, GVARModule
from sklgvar._training.net import TERMS, GVARNet, diverged
from sklgvar._training.regression import linear_part

# lam="auto", in standard errors of a correlation. The terms are already selected, and shrink by
# under 1% if they are significant.
_AUTO_LAM = 0.03
# An effect has settled once an epoch gains less log-likelihood than this for each parameter.
# Fitting noise gains 0.5, and the bar rises towards that as the parameters near the windows in
# number.
_SETTLED = 0.05
# Without noise the likelihood rises for ever. So it has also settled once an epoch removes less
# than this share of the linear regression's squared error.
_NEGLIGIBLE = 1e-5
# A nonlinear part with a smaller share of the error is weak. A rough fit of it predicts nearly
# as well, which saves most of the training in a table of this many values.
_WEAK, _LARGE = 0.1, 400_000
# Training waits this long for a callback to unfreeze what another has frozen.
_EPOCHS_FROZEN = 10


class _Latest(PassthroughScoring):
    """Each batch records the total over all effects, so an epoch's loss is its last batch's."""

    def get_avg_score(self, history: Any) -> float:
        return history[-1, "batches", :, self.name][-1]


class DefaultNet(GVARNet):
    """A net that trains one group of effects in each batch, and drops the groups that settle."""

    scoring = _Latest

    def on_train_begin(self, net: Any, X: GroupBatches, **kwargs: Any) -> None:  # type: ignore[override]
        self.losses_ = np.zeros((len(TERMS) + 1, len(X.groups)))
        self.settled_ = [np.zeros(len(group), dtype=bool) for group in X.groups]
        self.latest_ = 0
        self.outputs_: dict[int, Tensor] = {}  # of each group, at its present weights
        self.ahead_: dict[int, tuple[Tensor, Tensor]] = {}
        modules, losses = self.module_.groups, self.criterion_
        self.guesses_ = in_threads(
            lambda k: inverse_curvature(modules[k], X.groups[k], losses[k].decay),
            range(len(X.groups)),
        )

    def on_train_end(self, net: Any, **kwargs: Any) -> None:  # type: ignore[override]
        del self.outputs_, self.ahead_, self.guesses_

    def infer(self, x: Group, **fit_params: Any) -> Tensor:
        """Training has predicted the held-out windows too, so validation need not."""
        return self.outputs_[x.number]

    def on_epoch_end(self, net: Any, dataset_train: GroupBatches, **kwargs: Any) -> None:  # type: ignore[override]
        dataset_train.groups = [
            X for X in dataset_train.groups if not self.settled_[X.number].all()
        ]
        self.converged_ = not dataset_train.groups

    def run_single_epoch(self, iterator: GroupBatches, training: bool, **kwargs: Any) -> None:  # type: ignore[override]
        """Groups are independent, so threads train them ahead unless a callback watches each."""
        if training and not any(_watches_batches(callback) for _, callback in self.callbacks_):
            done = in_threads(lambda X: self._descend(iterator.batch(X)), iterator.groups)
            self.ahead_ = {X.number: each for X, each in zip(iterator.groups, done, strict=True)}
        super().run_single_epoch(iterator, training, **kwargs)

    def train_step(self, batch: tuple[Group, Tensor], **fit_params: Any) -> dict[str, Any]:
        number = batch[0].number
        self.module_.groups[self.latest_].zero_grad()  # callbacks see one group's gradients
        self.latest_ = number
        terms, output = self.ahead_.pop(number) if self.ahead_ else self._descend(batch)
        self.losses_[:-1, number] = (terms * self.criterion_[number].unit).mean(2).sum(1).tolist()
        totals = self.losses_[:-1].sum(axis=1)
        for name, total in zip(TERMS, totals.tolist(), strict=True):
            self.history.record_batch(name, total)
        return {"loss": torch.tensor(totals.sum()), "y_pred": output}

    def _descend(self, batch: tuple[Group, Tensor]) -> tuple[Tensor, Tensor]:
        """Train one group. As skorch does, return its loss and output from before the step."""
        X = batch[0]
        module, criterion = self.module_.groups[X.number], self.criterion_[X.number]
        parameters = list(module.parameters())
        evaluations: list[tuple[Tensor, Tensor]] = []

        def closure() -> Tensor:
            for parameter in parameters:
                parameter.grad = None
            output = module(X)
            terms = criterion(module, output, X)
            if terms.requires_grad:  # a Freezer may have left nothing to train
                terms.sum().backward()
            named = TeeGenerator(self.get_all_learnable_params())
            self.notify("on_grad_computed", named_parameters=named, batch=batch, training=True)
            evaluations.append((terms.detach(), output.detach()))
            return terms.detach().sum(0)

        least_gain = self._worth(X).amin(1, keepdim=True) / (STEPS * X.rows.shape[2])
        descent = self.optimizer_.step(
            closure, parameters, self.guesses_[X.number], self._tolerance(X), least_gain
        )
        outputs = torch.stack([output for _, output in evaluations])
        kept = descent.kept[None, ..., None].expand_as(outputs[:1])
        self.outputs_[X.number] = outputs.gather(0, kept)[0]
        terms, output = evaluations[0]
        if not terms.isfinite().all():
            raise diverged()
        self.settled_[X.number] |= self._settled(X, terms[0], descent)
        return terms, output

    def _worth(self, X: Group) -> Tensor:
        """Return the log-likelihood that an epoch must gain each effect and copy, (E, S)."""
        n_parameters = self.criterion_[X.number].decay.shape[2]
        return (n_parameters / X.weight.count_nonzero(2)).clamp(_SETTLED, 0.5) * n_parameters

    def _tolerance(self, X: Group) -> Tensor:
        """Return the share of its loss that a step must promise each effect, (E, 1)."""
        nonlinear, n = self.criterion_[X.number].nonlinear, X.rows.shape[2]
        large = self.module_.blank.n_variables * n >= _LARGE
        rough = (nonlinear < _WEAK) & (len(X.state) > 0 and large)
        # The usual bar is a hundredth of a unit of log-likelihood.
        return torch.where(rough, nonlinear / math.sqrt(n), max(0.01 / n, 1e-6))

    def _settled(self, X: Group, error: Tensor, descent: Descent) -> np.ndarray:
        """Tell which of a group's effects gained next to nothing in this epoch, (E,)."""
        module, criterion = self.module_.groups[X.number], self.criterion_[X.number]
        frozen = not all(each.requires_grad for each in module.parameters())
        if frozen and len(self.history) < _EPOCHS_FROZEN:
            return np.zeros(len(X), dtype=bool)
        if descent.arrived:
            return np.ones(len(X), dtype=bool)
        n_windows = X.weight.count_nonzero(2)
        likelihood = n_windows * descent.gain / torch.where(criterion.binary, 1, error)
        small = (likelihood - self._worth(X)).mean(1) < 0
        small |= (2 * error * descent.gain).mean(1) < _NEGLIGIBLE
        # A small gain says nothing if the learning rate is what kept it small.
        return (small & ~descent.held_back.all(1)).cpu().numpy()

    def get_loss(self, y_pred: Tensor, y_true: Tensor, X: Any = None, **kwargs: Any) -> Tensor:  # type: ignore[override]
        """Return the held-out error of all effects, with that of this group brought up to date."""
        criterion = self.criterion_[X.number]
        self.losses_[-1, X.number] = (criterion.error(y_pred, X) * criterion.unit).mean(1).sum()
        return torch.tensor(self.losses_[-1].sum())

    def predictions(self, X: Group, output: Tensor) -> Tensor:
        criterion = self.criterion_[X.number]
        unit, binary = criterion.unit[..., None], criterion.binary[..., None]
        values = X.target + unit * (output - X.residual)
        return torch.where(binary, (unit * output).sigmoid(), values)

    def share_done(self) -> float:
        return max(np.concatenate(self.settled_).mean(), len(self.history) / self.max_epochs)


def _watches_batches(callback: Callback) -> bool:
    hooks = "on_batch_begin", "on_grad_computed", "on_batch_end"
    return any(getattr(type(callback), hook) is not getattr(Callback, hook) for hook in hooks)


def prepare_default(
    problem: Problem, terms: Terms, settings: Settings, options: dict[str, Any]
) -> tuple[GVARNet, GroupBatches, float]:
    """Return the untrained net, its data and the `lam` in use. `options` go to the net."""
    windows = np.flatnonzero(problem.usable)
    lam = _AUTO_LAM / math.sqrt(len(windows)) if settings.lam == "auto" else float(settings.lam)
    features, sizes = terms.surviving(lam), settings.hidden_layer_sizes
    model, labels = sparse_layout(problem, features, terms.order, sizes)
    # gamma spreads a switch over about its root in steps, as in any penalised spline.
    ticks = np.abs(problem.clocks[0] - problem.clocks[1])[windows]
    model.intervals[:, 2] = np.hypot(
        model.intervals[:, 2], math.sqrt(settings.gamma) * np.median(ticks)
    )

    def set_up(number: int) -> tuple[Group, GroupModule, GroupLoss]:
        effects, rng = dealt[number], np.random.default_rng(seeds[number])
        weight = terms.weights[effects].take(windows, axis=1).astype(float)
        part = linear_part(model, problem, effects, weight, windows)
        module = GroupModule(model, labels, part, rng)
        loss = GroupLoss(module, part, terms.noise[effects], lam, settings.gamma)
        return make_group(number, model, problem, part, windows, settings.device), module, loss

    dealt = list(deal(model, len(windows)))
    seeds = np.random.SeedSequence(settings.seed).spawn(len(dealt))
    groups, modules, losses = map(list, zip(*in_threads(set_up, range(len(dealt))), strict=True))
    held_out = problem.folds[windows] == np.arange(N_FOLDS)[:, None]
    net = DefaultNet(
        GVARModule(model, modules),
        nn.ModuleList(losses),
        optimizer=BatchedLBFGS,
        lr=settings.learning_rate,
        train_split=predefined_split(GroupBatches(groups, held_out)),
        **options,
    )
    return net, GroupBatches(groups, ~held_out), lam
