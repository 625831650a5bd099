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
from sklgvar._model import PADDING
from sklgvar._problem import Problem
from sklgvar._statistics import spells
from sklgvar._statistics.features import Shape, make
from sklgvar._training.batches import Batches, Windows
from sklgvar._training.layout import dense_layout, sparse_layout
from sklgvar._training.loss import GVARLoss
from sklgvar._training.module import GVARModule
from sklgvar._training.optimizer import Adam
from sklgvar._training.penalties import PENALISED_WINDOWS, EdgePenalty, PaperPenalty
from sklgvar._training.start import fit_own_past

P, K, COPIES, LAM, GAMMA, ALPHA = 3, 3, 4, 0.3, 0.7, 0.4


def make_problem(z, ids, order, backwards=False):
    table, p = read_table(z, ids), z.shape[1]
    grid = make_grid(table, order).reversed() if backwards else make_grid(table, order)
    series = lay_out(z, grid, fitted_times(table), no_background(p), None)[0]
    cells = grid.windows(np.arange(order + 1), read_rows(table))
    return Problem(
        **vars(series),
        usable=np.isin(np.arange(order, len(grid.rows)), cells),
        age=grid.age[order:],
        allowed=np.ones((p, p), dtype=bool),
        binary=np.zeros(p, dtype=bool),
    )


class Case:
    """A module with random weights, and one batch from several recordings."""

    def __init__(self, penalty, layers=(2,), binary=False, batch_size=6):
        rng = np.random.default_rng(0)
        z = rng.normal(size=(60, P)) * [1, 1, 4]  # the last goes beyond the networks' clipping
        z[:, 0] = np.sign(z[:, 0]) if binary else z[:, 0]
        problem = make_problem(z, np.arange(60) // 10, K)
        problem.allowed[2, 1], problem.binary[0] = False, binary
        spell = spells.encode(10, 30, 2)
        features = [
            np.r_[make(Shape.LEVEL, 0, 1), make(Shape.CHANGE, 1, 1), make(Shape.SIZE, 2, 3)],
            np.r_[make(Shape.PRODUCT, 0, 2, 2), make(Shape.LEVEL, 2, 1, spell=spell)],
            np.r_[make(Shape.LEVEL, 2, 1), make(Shape.LEVEL, 0, 3)],
        ]
        if penalty == "edge":
            # Only this model has a background, which parts values from the state, and drivers.
            state = (
                problem.values + rng.normal(size=problem.values.shape) * ~problem.binary[:, None]
            )
            problem = replace(problem, state=state, drivers=rng.normal(size=(2, problem.n_windows)))
            start = sparse_layout(problem, features, np.ones(P, dtype=int), K, layers, rng)
        else:
            start = dense_layout(problem, features, rng.random((P, P)), K, layers, rng)
        start.driver_slopes[:] = rng.normal(size=start.driver_slopes.shape)
        weights = rng.uniform(0.5, 1, (P, problem.n_windows)) * problem.usable
        geometry = fit_own_past(start, problem, weights)
        self.module = GVARModule(start, geometry, problem.allowed)
        with torch.no_grad():
            for parameter in self.module.parameters():
                parameter += torch.tensor(rng.normal(size=parameter.shape)) / 4

        self.problem, self.penalty, self.noise = problem, penalty, geometry.noise
        self.loading = rng.uniform(size=(P, P))
        self.weights = weights / weights[:, problem.usable].mean(axis=1, keepdims=True)
        self.windows = Windows(problem, start, weights, True, "cpu")
        self.batch = rng.choice(np.flatnonzero(problem.usable), (COPIES, batch_size))
        if penalty == "edge":
            self.loss = GVARLoss(EdgePenalty(start, self.loading), LAM, GAMMA)
        else:
            self.loss = GVARLoss(PaperPenalty(penalty, ALPHA, K), LAM, GAMMA)

    def terms(self):
        X, y = self.windows.gather(self.batch)
        return self.loss(self.module, self.module(X), X, y)


def coefficients(model, problem, copy, t):
    """Psi (K, p, p) of one copy, for the window that ends in cell t."""
    psi, nets = np.zeros((K, P, P)), model.networks
    outlines = dict(zip(model.timed, model.spells, strict=True))
    for term, (i, j, k) in enumerate(zip(model.effect, model.cause, model.lag, strict=True)):
        on = 1
        if term in outlines:
            (start, end, softness), time = outlines[term], problem.clock[t - k]
            on = expit((time - start) / softness) - expit((time - end) / softness)
        psi[k - 1, i, j] += on * model.constant[term, copy]
    for b, (i, k, causes) in enumerate(zip(nets.effect, nets.lag, nets.inputs, strict=True)):
        real = causes != PADDING
        h = np.clip(problem.state[causes, t - k], -5, 5) * real
        for weight, bias in zip(nets.weights, nets.biases, strict=True):
            h = np.abs(weight[b, copy] @ h + bias[b, copy, :, 0])
        added = (h - nets.offset[b, copy, :, 0]) @ nets.readout[b, copy]
        psi[k - 1, i, causes[real]] += added[real]
    return psi


def output(model, problem, copy, t):
    psi = coefficients(model, problem, copy, t)
    lagged = sum(psi[k - 1] @ problem.values[:, t - k] for k in range(1, K + 1))
    return model.intercept[:, copy] + lagged + model.driver_slopes @ problem.drivers[:, t - K]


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


def edge_penalty(model, loading, copy):
    total, nets = 0, model.networks
    for i, j in product(range(P), range(P)):
        constants = model.constant[(model.effect == i) & (model.cause == j), copy]
        networks, places = np.nonzero((nets.effect[:, None] == i) & (nets.inputs == j))
        readout = nets.readout[networks, copy, :, places]
        total += loading[i, j] * norm(np.r_[constants, readout.ravel()])
    return total


def plain_terms(case, model, copy):
    problem, errors, sparsity, changes = case.problem, [], [], []
    for window in case.batch[copy]:
        t = window + K
        psi, out = coefficients(model, problem, copy, t), output(model, problem, copy, t)
        y = problem.values[:, t]
        error = np.where(problem.binary, np.logaddexp(0, -out * np.sign(y)), (y - out) ** 2)
        errors.append(case.weights[:, window] * error)
        sparsity.append(PAPER.get(case.penalty, norm)(psi))
        if problem.usable[window + 1 : window + 2].any():
            changes.append(((coefficients(model, problem, copy, t + 1) - psi) ** 2).sum())
    error, sparsity = np.mean(errors, axis=0), np.mean(sparsity[:PENALISED_WINDOWS])
    if case.penalty == "edge":
        error = np.where(problem.binary, error / case.noise, np.sqrt(error))
        sparsity = edge_penalty(model, case.loading, copy)
    return error.sum(), LAM * sparsity, GAMMA * np.mean(changes)


CASES = [
    *((penalty, {}) for penalty in PENALTIES),
    *((penalty, {"layers": (3, 2), "binary": True}) for penalty in ("edge", "elastic_net")),
    ("lasso", {"batch_size": PENALISED_WINDOWS + 2}),
]


@pytest.mark.parametrize(("penalty", "options"), CASES)
def test_the_loss_matches_the_formula(penalty, options):
    case = Case(penalty, **options)
    paired = case.windows.gather(case.batch)[0].paired
    assert paired.any() and not paired.all()
    expected = np.mean([plain_terms(case, case.module.export(), s) for s in range(COPIES)], axis=0)
    assert (expected > 0.01).all()
    assert_allclose(case.terms().detach(), expected, rtol=1e-4)


@pytest.mark.parametrize(("penalty", "options"), CASES[:2] + CASES[-3:-1])
def test_the_gradient_is_the_slope_of_the_formula(penalty, options):
    case, rng, step = Case(penalty, **options), np.random.default_rng(1), 1e-6
    case.terms().sum().backward()
    case.module.double()
    for parameter in case.module.parameters():
        direction, losses = torch.tensor(rng.normal(size=parameter.shape)), []
        for move in step, -2 * step:
            parameter.data += move * direction
            model = case.module.export()
            losses.append(np.sum([plain_terms(case, model, s) for s in range(COPIES)]) / COPIES)
        slope = (losses[0] - losses[1]) / (2 * step)
        assert float((parameter.grad * direction).sum()) == pytest.approx(slope, rel=2e-3, abs=1e-3)


@pytest.mark.parametrize(("penalty", "options"), CASES[:2] + CASES[-3:-1])
def test_the_numpy_model_is_the_formulas_mean_over_the_copies(penalty, options):
    case = Case(penalty, **options)
    model, problem, windows = case.module.export(), case.problem, case.batch[0]
    psi, out = (
        np.mean([[formula(model, problem, s, w + K) for w in windows] for s in range(COPIES)], 0)
        for formula in (coefficients, output)
    )
    assert_allclose(model.predict(problem, windows).T, np.where(problem.binary, expit(out), out))
    assert not psi[:, :, 2, 1].any()  # forbidden
    for lag in range(1, K + 1):
        given = lag, problem.states[:, lag][:, windows], problem.clocks[lag, windows]
        model.matrices(*given, found := np.empty((len(windows), P, P)))
        assert_allclose(found, psi[:, lag - 1], atol=1e-12)
        for i, j in product(range(P), range(P)):
            assert_allclose(model.path(i, j, *given), psi[:, lag - 1, i, j], atol=1e-12)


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
    model = sparse_layout(problem, [make(Shape.LEVEL, 0, [1, 2])], [1], 2, (2,), None)
    return Windows(problem, model, 1.0 * problem.usable[None], True, "cpu")


@pytest.mark.parametrize(("step", "ends"), [(1, {29, 39, 59}), (-1, {0, 30, 41})])
def test_smoothness_pairs_are_true_neighbours(step, ends):
    X, y = next(iter(Batches(numbered_windows(backwards=step < 0))))
    paired = X.paired[0] > 0
    assert (X.next_state == X.state + step)[:, paired].all()
    assert set(y[0, ~paired].tolist()) == ends


def test_no_copy_trains_on_its_held_out_windows():
    seen, held = (
        torch.cat([y[0] for _, y in Batches(numbered_windows(), 4, rng)], dim=1)
        for rng in (np.random.default_rng(0), None)
    )
    for copy in range(COPIES):
        a, b = set(seen[copy].tolist()), set(held[copy].tolist())
        assert not a & b
        assert a | b == set(range(60)) - {0, 1, 30, 31, 40, 41, 42}


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_tensor_stays_on_the_device(penalty):
    """The meta device has no data, and refuses to mix with the CPU."""
    case = Case(penalty, binary=True)
    case.module.to("meta"), case.loss.to("meta")
    case.windows.table = case.windows.table.to("meta")
    terms = case.terms()
    terms.sum().backward()
    tensors = [terms, *case.module.buffers(), *(p.grad for p in case.module.parameters())]
    assert {tensor.device.type for tensor in tensors} == {"meta"}
