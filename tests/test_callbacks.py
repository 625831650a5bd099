"""Every callback that skorch ships works, or is refused by name before training."""

import inspect
import json
import pickle
import subprocess
import sys
from unittest.mock import MagicMock

import numpy as np
import pytest
import skorch.callbacks
import torch
from conftest import CHAIN, ROOT, caught, chain, chain_truth, estimator, fit, signed_edges, square
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import mean_squared_error
from skorch.callbacks import (
    BatchScoring,
    Callback,
    Checkpoint,
    EarlyStopping,
    EpochScoring,
    EpochTimer,
    Freezer,
    GradientNormClipping,
    Initializer,
    InputShapeSetter,
    LoadInitState,
    LRScheduler,
    MlflowLogger,
    NeptuneLogger,
    ParamMapper,
    PassthroughScoring,
    PrintLog,
    ProgressBar,
    SacredLogger,
    TensorBoard,
    TrainEndCheckpoint,
    Unfreezer,
    WandbLogger,
)

from sklgvar import make_ba_scorer

pytestmark = pytest.mark.filterwarnings("error::sklgvar.exceptions.GVARWarning")


class Watcher(Callback):
    """Keeps each run's gradient norms, and the last run's parameters from epoch 0 on."""

    def __init__(self):
        self.runs = []

    def on_train_begin(self, net, **kwargs):
        self.runs.append([])
        self.states = [parameters(net)]

    def on_epoch_end(self, net, **kwargs):
        gradients = [p.grad.norm().item() for p in net.module_.parameters() if p.grad is not None]
        self.runs[-1].append(np.linalg.norm(gradients))
        self.states.append(parameters(net))


def parameters(net):
    return {name: p.detach().clone() for name, p in net.get_all_learnable_params()}


def test_every_callback_of_skorch_is_tested_here():
    shipped = inspect.getmembers(skorch.callbacks, inspect.isclass)
    names = {name for name, kind in shipped if issubclass(kind, Callback)}
    assert len(names) > 15
    assert names - {"ScoringBase"} <= set(globals())


ONLOOKERS = {
    "timer": EpochTimer,
    "log": PrintLog,
    "log as a class": lambda: PrintLog,
    "bar": ProgressBar,
    "passthrough": lambda: PassthroughScoring("train_batch_size", on_train=True),
    "epoch score": lambda: EpochScoring("r2", lower_is_better=False),
    "uncached score": lambda: EpochScoring(mean_squared_error, on_train=True, use_caching=False),
    "batch score": lambda: BatchScoring("neg_mean_absolute_error"),
    "checkpoint": lambda: Checkpoint(f_pickle="net.pkl"),
    "last checkpoint": lambda: TrainEndCheckpoint(f_pickle="net.pkl"),
    "patient stopper": lambda: EarlyStopping(patience=99),
    "unfreezer": lambda: Unfreezer("*"),
    "mapper": lambda: ParamMapper("*"),
}


@pytest.mark.parametrize("kind", ONLOOKERS)
def test_looking_on_changes_nothing(kind, square_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = clone(estimator(callbacks=[ONLOOKERS[kind]()], verbose=1)).fit(square())
    assert_array_equal(model.coef_paths_, square_model.coef_paths_)
    twin = pickle.loads(pickle.dumps(model)).fit(square())
    assert_array_equal(twin.coef_paths_, square_model.coef_paths_)


def test_all_at_once_in_both_runs_of_the_papers_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    params = {"penalty": "elastic_net", "selection": "stability"}
    model = fit(chain(), callbacks=[make() for make in ONLOOKERS.values()], **params)
    assert_array_equal(model.coef_paths_, fit(chain(), **params).coef_paths_)


@pytest.mark.parametrize(
    "callback",
    [
        Initializer("*", fn=torch.nn.init.normal_),
        InputShapeSetter(),
        InputShapeSetter,
        LoadInitState(Checkpoint()),
        EpochScoring(None),
        EpochScoring("accuracy"),
        EpochScoring(make_ba_scorer(chain_truth())),
        BatchScoring("roc_auc"),
    ],
)
def test_refusals_come_before_training(callback):
    watcher, name = Watcher(), getattr(callback, "__name__", type(callback).__name__)
    for given in callback, ("mine", callback):
        with pytest.raises(ValueError, match=f"^callbacks holds {name}"):
            fit(chain(), callbacks=[watcher, given])
    assert not watcher.runs


def test_callbacks_see_every_run_and_the_kept_one_last():
    watcher = Watcher()
    model = fit(chain(), order="auto", selection="stability", callbacks=[("watcher", watcher)])
    assert len(watcher.runs) == 2
    assert len(watcher.runs[-1]) == model.n_iter_ == len(model.net_.history)
    torch.testing.assert_close(watcher.states[-1], parameters(model.net_))


def test_a_log_prints_every_epoch(capsys):
    model = fit(chain(), callbacks=[PrintLog()])
    header, _, *lines = capsys.readouterr().out.splitlines()
    assert "valid_loss" in header
    assert [int(line.split()[0]) for line in lines] == list(range(1, model.n_iter_ + 1))


def test_scores_are_those_of_the_readings():
    # Nothing predicts noise, and its holes would count as perfect predictions.
    X = chain(2000).assign(d=np.random.default_rng(1).normal(size=2000))
    X.loc[::2, "d"] = np.nan
    scorers = [EpochScoring(mean_squared_error, name="all"), BatchScoring(mean_squared_error)]
    with caught():
        model = fit(X, callbacks=scorers)
    errors = ((model.predict(X) - X) / X.std()) ** 2
    for name in "all", "mean_squared_error":
        assert model.net_.history[-1, name] == pytest.approx(np.nanmean(errors), abs=0.02)


def test_a_scoring_function_of_ones_own():
    def count(net, X, y):
        return len(net.predict(X)) - len(y) + len(net.history)

    model = fit(chain(), callbacks=[EpochScoring(count)])
    assert model.net_.history[:, "count"] == list(range(1, model.n_iter_ + 1))


def test_a_checkpoint_can_be_read(tmp_path):
    checkpoint = Checkpoint(monitor=None, dirname=tmp_path, f_pickle="net.pkl")
    model = fit(square(), callbacks=[checkpoint], verbose=1)
    net = pickle.loads((tmp_path / "net.pkl").read_bytes())
    torch.testing.assert_close(parameters(net), parameters(model.net_))
    torch.testing.assert_close(torch.load(tmp_path / "params.pt"), model.net_.module_.state_dict())
    assert torch.load(tmp_path / "optimizer.pt")["state"]
    assert len(json.loads((tmp_path / "history.json").read_text())) == model.n_iter_


@pytest.mark.parametrize("kind", ["checkpoint", "stopper"])
def test_loading_the_best_epoch(kind, tmp_path):
    keeps_first = {
        "checkpoint": Checkpoint(lambda net: len(net.history) == 1, load_best=True),
        "stopper": EarlyStopping(threshold=0.9, load_best=True),
    }[kind]
    keeps_first.dirname = tmp_path
    model = fit(square(), callbacks=[keeps_first])
    with pytest.warns(match="max_iter"):
        first = fit(square(), max_iter=1)
    assert_array_equal(model.coef_paths_, first.coef_paths_)
    assert model.nonlinear_.tolist() == [False, True, False]


@pytest.mark.parametrize("load_best", [False, True])
def test_early_stopping_is_silent_and_no_interrupt(load_best, capsys):
    stopper = EarlyStopping(patience=2, threshold=0.9, load_best=load_best)
    model = fit(square(), callbacks=[stopper], learning_rate=1e-3)
    assert model.n_iter_ == 3
    assert set(signed_edges(model)) == {("a", "b"), ("a", "c")}
    assert not capsys.readouterr().out


def test_a_scheduler_sets_the_rate():
    scheduler = LRScheduler("StepLR", step_size=1, gamma=0.1)
    model = fit(chain(), selection="stability", callbacks=[scheduler])
    rates = np.array(model.net_.history[:, "event_lr"])
    assert rates[0] > 1e-3  # begun afresh after the reversed run
    assert (rates[1:] / rates[:-1] < 0.1001).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"policy": "ReduceLROnPlateau", "patience": 0},
        {"policy": "CosineAnnealingLR", "T_max": 5},
        {"policy": "CyclicLR", "base_lr": 1e-3, "max_lr": 0.02, "step_every": "batch"},
    ],
)
def test_other_schedulers(options, chain_model):
    model = fit(chain(), callbacks=[LRScheduler(**options)])
    assert signed_edges(model) == CHAIN
    assert_allclose(model.strength_matrix_, chain_model.strength_matrix_, atol=0.05)


def test_gradients_can_be_clipped():
    watcher = Watcher()
    model = fit(square(), callbacks=[GradientNormClipping(0.05), watcher])
    assert max(watcher.runs[0]) == pytest.approx(0.05, rel=1e-2)
    assert model.held_out_r2_.model["b"] > 0.9


@pytest.mark.parametrize("pattern", ["constant", "weights.0", "*"])
def test_frozen_parameters_stay_until_they_are_unfrozen(pattern):
    watcher = Watcher()
    model = fit(square(), callbacks=[Freezer(pattern), Unfreezer(pattern, at=3), watcher])
    start, second, last = (watcher.states[k] for k in (0, 2, -1))
    still = {name for name in start if torch.equal(start[name], second[name])}
    assert still == (set(start) if pattern == "*" else {pattern})
    assert not any(torch.equal(start[name], last[name]) for name in start)
    assert model.held_out_r2_.model["b"] > 0.9


@pytest.fixture
def service(monkeypatch, tmp_path):
    """A mock of any tracking service."""
    for module in "neptune", "neptune.types", "neptune.handler":
        monkeypatch.setitem(sys.modules, module, MagicMock(Handler=int))
    return MagicMock(dir=tmp_path)


@pytest.mark.parametrize(
    "make",
    [TensorBoard, WandbLogger, SacredLogger, NeptuneLogger, lambda mock: MlflowLogger(mock, mock)],
)
def test_loggers_get_every_epoch(make, service, chain_model):
    model = fit(chain(), callbacks=[make(service)])
    assert_array_equal(model.coef_paths_, chain_model.coef_paths_)
    logged = str(service.mock_calls)
    assert all(repr(loss) in logged for loss in model.net_.history[:, "valid_loss"])


def test_a_logger_that_stops_its_run_cannot_log_two(service):
    with pytest.raises(ValueError, match="NeptuneLogger.*close_after_train=False"):
        fit(chain(), selection="stability", callbacks=[NeptuneLogger(service)])
    fit(chain(), selection="stability", callbacks=[NeptuneLogger(service, close_after_train=False)])
    service.stop.assert_not_called()


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
@pytest.mark.parametrize("params", [{"gamma": 0.1}, {"penalty": "lasso", "selection": "stability"}])
def test_fits_where_gradients_are_off(mode, params):
    with mode():
        model = pickle.loads(pickle.dumps(fit(square(), **params)))
        assert not torch.is_grad_enabled()
    assert_array_equal(model.coef_paths_, fit(square(), **params).coef_paths_)


def test_a_first_fit_does_not_import_the_compiler():
    script = (
        "import pickle, sys, sklgvar, sklgvar.datasets as d;"
        "model = sklgvar.GVARGrangerEstimator().fit(d.make_linear(random_state=0)[0]);"
        "pickle.loads(pickle.dumps(model));"
        "assert 'torch._dynamo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
