"""The torch loss and the NumPy model against one plain formula, one window at a time."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.special import expit

from sklgvar._background.parts import no_background
from sklgvar._background.remove import lay_out
from sklgvar._input.grid import make_grid, read_rows
from sklgvar._input.parameters import PENALTIES
from sklgvar._input.placement import fitted_times
from sklgvar._input.table import read_table
from sklgvar._networks import PADDING
from sklgvar._problem import Problem
from sklgvar._statistics import intervals
from sklgvar._statistics.features import Shape, make
from sklgvar._training.groups import GroupBatches, deal, make_group
from sklgvar._training.layout import sparse_layout
from sklgvar._training.loss import GroupLoss
from sklgvar._training.module import GroupModule, GVARModule
from sklgvar._training.paper.adam import Adam
from sklgvar._training.paper.batches import WindowBatches, Windows
from sklgvar._training.paper.loss import PENALISED_WINDOWS, PaperLoss
from sklgvar._training.paper.module import PaperModule
from sklgvar._training.paper.start import fit_own_past
from sklgvar._training.regression import linear_part

P, K, COPIES, LAM, GAMMA, ALPHA = 3, 3, 4, 0.3, 0.7, 0.4


def make_problem(z, ids, order, backwards=False):
    table, p = read_table(z, ids), z.shape[1]
    grid = make_grid(table, order).reversed() if backwards else make_grid(table, order)
    series = lay_out(z, grid, fitted_times(table), no_background(p), None)[0]
    cells = grid.windows(np.arange(order + 1), read_rows(table))
    return Problem(
        order=order,
        **vars(series),
        usable=np.isin(np.arange(order, len(grid.rows)), cells),
        age=grid.age[order:],
        allowed=np.ones((p, p), dtype=bool),
        binary=np.zeros(p, dtype=bool),
        recorded=np.zeros(p, dtype=bool),
    )


def random_problem(binary):
    z = np.random.default_rng(0).normal(size=(60, P)) * [1, 1, 4]  # the last is clipped
    z[:, 0] = np.sign(z[:, 0]) if binary else z[:, 0]
    problem = make_problem(z, np.arange(60) // 10, K)
    problem.allowed[2, 1], problem.binary[0] = False, binary
    return problem


def shake(module, rng):
    with torch.no_grad():
        for parameter in module.parameters():
            parameter += torch.tensor(rng.normal(size=parameter.shape)) / 4


class PaperCase:
    """The paper's module with random weights, and one batch from several recordings."""

    def __init__(self, penalty, layers=(2,), binary=False, batch_size=6):
        rng, problem = np.random.default_rng(0), random_problem(binary)
        weights = rng.uniform(0.5, 1, (P, problem.n_windows)) * problem.usable
        first = rng.normal(size=(K, P, layers[0], P)), rng.normal(size=(K, P, layers[0], 1))
        own = fit_own_past(problem, weights, K)
        self.module = PaperModule(problem, own, first, layers, True, rng)
        shake(self.module, rng)
        self.problem, self.penalty = problem, penalty
        self.weights = weights / weights[:, problem.usable].mean(axis=1, keepdims=True)
        self.windows = Windows(problem, weights, K, "cpu")
        self.batch = rng.choice(np.flatnonzero(problem.usable), (COPIES, batch_size))
        self.loss = PaperLoss(penalty, ALPHA, LAM, GAMMA)

    def terms(self):
        X, y = self.windows.gather(self.batch)
        return self.loss(self.module, self.module(X), X, y)


class DefaultCase:
    """The default module with random weights, a background, hidden drivers and a timed term."""

    def __init__(self, layers=(2,), binary=False, recorded=False):
        rng, problem = np.random.default_rng(0), random_problem(binary)
        background = rng.normal(size=problem.values.shape) * [[1], [0], [0]]
        self.problem = problem = replace(
            problem,
            values=problem.values - background,
            state=problem.values,
            drivers=rng.normal(size=(2, problem.n_windows)),
            recorded=np.full(P, recorded),
        )
        timed = make(0, Shape.LEVEL, 2, 1, interval=intervals.encode(10, 30, 2))
        features = [
            np.r_[
                make(0, Shape.LEVEL, 0, 1),
                make(0, Shape.CHANGE, 1, 1, span=1),
                make(0, Shape.PRODUCT, 2, 3, 1),
            ],
            np.r_[make(0, Shape.PRODUCT, 0, 2, 2), timed],
            np.r_[make(0, Shape.LEVEL, 2, 1), make(0, Shape.LEVEL, 0, 3)],
        ]
        model, labels = sparse_layout(problem, features, K, layers)
        self.windows = windows = np.flatnonzero(problem.usable)
        self.weights = rng.uniform(0.5, 1, (P, len(windows)))
        self.counted = problem.folds[windows] != np.arange(COPIES)[:, None]
        groups, modules, self.losses = [], [], []
        for number, effects in enumerate(deal(model, len(windows))):
            part = linear_part(model, problem, effects, self.weights[effects], windows)
            groups.append(make_group(number, model, problem, part, windows, "cpu"))
            modules.append(GroupModule(model, labels, part, rng))
            self.losses.append(GroupLoss(modules[-1], part, np.ones(len(effects)), LAM, GAMMA))
        self.module, self.batches = GVARModule(model, modules), GroupBatches(groups, self.counted)
        shake(self.module, rng)

    def terms(self):
        """The three terms of each effect and copy."""
        found = np.zeros((3, P, COPIES))
        for (X, _), module, loss in zip(self.batches, self.module.groups, self.losses, strict=True):
            found[:, module.effects] = (loss(module, module(X), X) * loss.unit).detach()
        return found


def coefficients(model, problem, copy, t):
    """Psi (K, p, p) of one copy, for the window that ends in cell t."""
    psi, nets = np.zeros((K, P, P)), model.networks
    outlines = dict(zip(model.timed, model.intervals, strict=True))
    for term, (i, j, k) in enumerate(zip(model.effect, model.cause, model.lag, strict=True)):
        on = 1
        if term in outlines:
            (start, end, softness), time = outlines[term], problem.clock[t - k]
            on = expit((time - start) / softness) - expit((time - end) / softness)
        psi[k - 1, i, j] += on * model.constant[term, copy]
    for b, (i, k, causes) in enumerate(zip(nets.effect, nets.lag, nets.inputs, strict=True)):
        real = causes != PADDING
        h = np.clip(problem.state[causes, t - k], *nets.limits[b].T) * real
        for weight, bias in zip(nets.weights, nets.biases, strict=True):
            h = (np.tanh if nets.smooth else np.abs)(weight[b, copy] @ h + bias[b, copy, :, 0])
        added = (h - nets.offset[b, copy, :, 0]) @ nets.readout[b, copy]
        psi[k - 1, i, causes[real]] += added[real]
    return psi


def output(model, problem, copy, t):
    """The deviation from the background that one copy predicts, or its logit."""
    psi, background = coefficients(model, problem, copy, t), problem.state - problem.values
    read = problem.state if model.recorded.all() else problem.values
    out = model.intercept[:, copy] + model.driver_slopes[..., copy] @ problem.drivers[:, t - K]
    out += sum(psi[k - 1] @ read[:, t - k] for k in range(1, K + 1))
    slopes = np.where(model.binary, model.background_slopes[:, copy], -1.0 * model.recorded)
    return out + slopes * background[:, t]


def errors_of(model, problem, copy, t):
    out = output(model, problem, copy, t)
    entropy = np.logaddexp(0, -out * np.sign(problem.state[:, t]))
    return np.where(problem.binary, entropy, (problem.values[:, t] - out) ** 2)


PAPER = {
    "elastic_net": lambda c: ALPHA * np.abs(c).sum() + (1 - ALPHA) * (c**2).sum(),
    "lasso": lambda c: np.abs(c).sum(),
    "lag_group": lambda c: sum(norm(c[k]) for k in range(K)),
    "componentwise": lambda c: sum(norm(c[k:, i]) for i, k in product(range(P), range(K))),
    "elementwise": lambda c: sum(
        norm(c[k:, i, j]) for i, j, k in product(range(P), range(P), range(K))
    ),
    "lag_weighted_lasso": lambda c: sum((k + 1) ** 0.5 * np.abs(c[k]).sum() for k in range(K)),
}


def plain_terms(case, model, copy):
    problem, errors, sparsity, changes = case.problem, [], [], []
    for window in case.batch[copy]:
        t = window + K
        psi = coefficients(model, problem, copy, t)
        errors.append(case.weights[:, window] @ errors_of(model, problem, copy, t))
        sparsity.append(PAPER[case.penalty](psi))
        if problem.usable[window + 1 : window + 2].any():
            changes.append(((coefficients(model, problem, copy, t + 1) - psi) ** 2).sum())
    return np.mean(errors), LAM * np.mean(sparsity[:PENALISED_WINDOWS]), GAMMA * np.mean(changes)


PAPER_CASES = [
    *((penalty, {}) for penalty in PENALTIES[1:]),
    ("elastic_net", {"layers": (3, 2), "binary": True}),
    ("lasso", {"batch_size": PENALISED_WINDOWS + 2}),
]
DEFAULT_CASES = [{}, {"layers": (3, 2), "binary": True}, {"recorded": True}]


@pytest.mark.parametrize(("penalty", "options"), PAPER_CASES)
def test_the_papers_loss_matches_the_formula(penalty, options):
    case = PaperCase(penalty, **options)
    paired = case.windows.gather(case.batch)[0].paired
    assert paired.any() and not paired.all()
    expected = np.mean([plain_terms(case, case.module.export(), s) for s in range(COPIES)], axis=0)
    assert (expected > 0.01).all()
    assert_allclose(case.terms().detach(), expected, rtol=1e-4)


@pytest.mark.parametrize("options", DEFAULT_CASES)
def test_the_default_error_and_roughness_match_the_formula(options):
    case = DefaultCase(**options)
    model, problem, cells = case.module.export(), case.problem, case.windows + K
    error, _, roughness = case.terms()
    for copy, counted in enumerate(case.counted):
        errors = np.transpose([errors_of(model, problem, copy, t) for t in cells])
        mean = np.average(errors, axis=1, weights=case.weights * counted)
        rate = np.average(problem.state[0, cells] > 0, weights=case.weights[0])
        expected = np.where(problem.binary, mean / np.sqrt(rate * (1 - rate)), np.sqrt(mean))
        assert_allclose(error[:, copy], expected, rtol=1e-4)
        # Only true neighbours in time count, and not the two sides of a gap.
        psi = np.array([coefficients(model, problem, copy, t) for t in cells])
        changes = (np.diff(psi, axis=0)[np.diff(cells) == 1] ** 2).sum(axis=(1, 3)).mean(axis=0)
        assert_allclose(roughness[:, copy], GAMMA * changes, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("options", [*DEFAULT_CASES, None])
def test_the_numpy_model_is_the_formulas_mean_over_the_copies(options):
    case = PaperCase("lasso", (3, 2), True) if options is None else DefaultCase(**options)
    model, problem = case.module.export(), case.problem
    windows = np.flatnonzero(problem.usable)[::4]
    psi, out = (
        np.mean([[formula(model, problem, s, w + K) for w in windows] for s in range(COPIES)], 0)
        for formula in (coefficients, output)
    )
    assert_allclose(model.predict(problem, windows).T, np.where(problem.binary, expit(out), out))
    assert not psi[:, :, 2, 1].any()  # forbidden
    for lag in range(1, K + 1):
        given = lag, problem.states[:, lag][:, windows], problem.clocks[lag, windows]
        model.matrices(*given, found := np.empty((len(windows), P, P)))
        # The coefficients may be split otherwise than the networks' outputs, but add up alike.
        read = (problem.states if model.recorded.all() else problem.lagged)[:, lag, windows]
        assert_allclose(np.einsum("nij,jn->ni", found - psi[:, lag - 1], read), 0, atol=1e-10)
        assert options is not None or np.allclose(found, psi[:, lag - 1])
        for i, j in product(range(P), range(P)):
            assert_allclose(model.path(i, j, *given), found[:, i, j], atol=1e-12)


def test_our_adam_takes_the_steps_of_torchs():
    ours, theirs = (torch.nn.Parameter(torch.arange(5.0)) for _ in range(2))
    optimizers = Adam([ours], 0.1, (0.8, 0.9)), torch.optim.Adam([theirs], 0.1, (0.8, 0.9))
    for parameter, optimizer in zip((ours, theirs), optimizers, strict=True):
        for _ in range(20):
            optimizer.zero_grad()
            (parameter.sin() + parameter / 3).sum().backward()
            optimizer.step()
    torch.testing.assert_close(ours, theirs)


def numbered_windows(backwards=False):
    """Each value is its row's number. Recordings end after rows 29 and 59; row 40 is missing."""
    z = np.where(np.arange(60) == 40, np.nan, np.arange(60.0))[:, None]
    problem = make_problem(z, np.arange(60) // 30, 2, backwards)
    return Windows(problem, 1.0 * problem.usable[None], 2, "cpu")


@pytest.mark.parametrize(("step", "ends"), [(1, {29, 39, 59}), (-1, {0, 30, 41})])
def test_smoothness_pairs_are_true_neighbours(step, ends):
    X, y = next(iter(WindowBatches(numbered_windows(backwards=step < 0))))
    assert (X.rows[0] == X.rows[1] + step).all()
    assert set(y[:, 0][X.paired == 0].tolist()) == ends


def test_no_copy_trains_on_its_held_out_windows():
    seen, held = (
        torch.cat([y[:, 0] for _, y in WindowBatches(numbered_windows(), 4, rng)], dim=1)
        for rng in (np.random.default_rng(0), None)
    )
    for copy in range(COPIES):
        a, b = set(seen[copy].tolist()), set(held[copy].tolist())
        assert not a & b
        assert a | b == set(range(60)) - {0, 1, 30, 31, 40, 41, 42}


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_tensor_stays_on_the_device(penalty):
    """The meta device has no data, and refuses to mix with the CPU."""
    case = DefaultCase(binary=True) if penalty == "edge" else PaperCase(penalty, binary=True)
    if penalty == "edge":
        X, module, loss = list(case.batches)[-1][0], case.module.groups[-1], case.losses[-1]
        rest = ()
    else:
        (X, y), module, loss = case.windows.gather(case.batch), case.module, case.loss
        rest = (y.to("meta"),)
    X = replace(X, **{name: x.to("meta") for name, x in vars(X).items() if torch.is_tensor(x)})
    module.to("meta"), loss.to("meta")
    terms = loss(module, module(X), X, *rest)
    terms.sum().backward()
    tensors = [terms, *module.buffers(), *(p.grad for p in module.parameters())]
    assert {tensor.device.type for tensor in tensors} == {"meta"}
